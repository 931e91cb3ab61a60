"""The adaptive-robust complementary Kalman filter: spikes, bad ranges, anchors and the CRLB."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from uwb_imu_fusion.evaluation.papers.experiment import Experiment, Paper, Trial
from uwb_imu_fusion.evaluation.papers.runs import TEXTBOOK, Run, run, sketch
from uwb_imu_fusion.evaluation.scoring.crlb import position_bound
from uwb_imu_fusion.samples import STANDARD_GRAVITY, Range, RangeRound, Sample
from uwb_imu_fusion.settings.fusion import Settings
from uwb_imu_fusion.simulation import faults, layouts
from uwb_imu_fusion.simulation.radio import RangeModel
from uwb_imu_fusion.simulation.routes import Point, Route
from uwb_imu_fusion.simulation.scenario import Scenario, Simulation, simulate
from uwb_imu_fusion.simulation.sensors import ImuModel

_DURATION = 150.0  # s: 300 rounds at 2 Hz
_RATE = 32.0  # Hz, which is plenty for a slow trolley
_SPIKE = 316.0 * _RATE / 256.0  # m/s²: the same change of velocity as one sample of the x-IMU
_SPIKE_TIMES = (10.0, _DURATION - 10.0)
_RECTANGLE = ((0.5, 0.5), (4.5, 0.5), (4.5, 9.5), (0.5, 9.5))
_EIGHT = ((0.5, 0.5), (4.5, 0.5), (4.5, 5), (0.5, 5), (0.5, 9.5), (4.5, 9.5), (4.5, 5), (0.5, 5))
_SHARES = (3, 5, 7, 10)  # %

PLAIN = replace(
    TEXTBOOK,
    estimator="ekf",
    range_stddev=0.1,
    accel_noise_density=0.0613,
    gyro_noise_density=0.0125,
    accel_bias_walk=0.00613,
    gyro_bias_walk=0.00125,
)
PUBLISHED = replace(PLAIN, estimator="arckf", arckf_as_published=True, innovation_threshold=6.2)
_FILTERS = {"plain": PLAIN, "as published": PUBLISHED, "our arckf": Settings(planar=True)}


def _trolley(corners: Sequence[Point], seed: int) -> Simulation:
    route = Route(corners=corners, height=1.0)
    scenario = Scenario(
        duration=_DURATION,
        trajectory=replace(route, speed=2.0 * route.length / _DURATION),
        anchors=layouts.ceiling(5.0, 10.0, 1.5),
        imu=ImuModel(
            rate=_RATE,
            accel_noise_density=218e-6 * STANDARD_GRAVITY,
            gyro_noise_density=math.radians(0.01),
        ),
        ranges=RangeModel(rate=2.0, noise=0.1),
    )
    simulation = simulate(scenario, seed)

    def lengthen(_: float, item: Range) -> Range:
        return replace(item, range=item.range + 0.4 * (1.10 - math.exp(-0.17 * item.range)))

    return replace(simulation, samples=faults.map_ranges(simulation.samples, lengthen))


def _run_filters(simulation: Simulation, samples: Sequence[Sample], case: str) -> dict[str, Run]:
    yaw = float(simulation.scenario.trajectory.at(np.zeros(1)).orientation[0, 2])
    start = {"initial_yaw": 2.0 * math.asin(yaw), "initial_yaw_stddev": 0.1}
    return {
        f"{name}, {case}": run(
            simulation, settings, samples, base_height=1.0, update_period=0.1, **start
        )
        for name, settings in _FILTERS.items()
    }


def _trial(simulation: Simulation, runs: dict[str, Run], shown: str) -> Trial:
    figures = {label: runs[label].rmse for name in _FILTERS for label in runs if name in label}
    drawn = {label: each for label, each in runs.items() if label.endswith(shown)}
    return Trial(figures, sketch(simulation, drawn))


def _spikes(seed: int) -> Trial:
    simulation, rng = _trolley(_RECTANGLE, seed), np.random.default_rng(seed)
    samples = simulation.samples
    runs: dict[str, Run] = {}
    for count in range(1, 5):
        x, y, z = rng.normal(0.0, _SPIKE, 3).tolist()
        t = simulation.scenario.start_time + rng.uniform(*_SPIKE_TIMES)
        samples = faults.accel_spike(samples, t, (x, y, z))
        runs |= _run_filters(simulation, samples, _spike_case(count))
    return _trial(simulation, runs, "3 spikes")


def _spike_case(count: int) -> str:
    return f"{count} spike{'s' * (count > 1)}"


def _bad_ranges(seed: int) -> Trial:
    simulation = _trolley(_EIGHT, seed)
    runs: dict[str, Run] = {}
    for share in _SHARES:
        samples = _disturbed(simulation.samples, share / 100.0, seed)
        runs |= _run_filters(simulation, samples, f"{share}%")
    return _trial(simulation, runs, "10%")


def _disturbed(samples: Sequence[Sample], share: float, seed: int) -> list[Sample]:
    rng = np.random.default_rng(seed)

    def disturb(_: float, item: Range) -> Range:
        chance, error = rng.random(), rng.normal(0.0, 10.0)
        bad = item.anchor in ("2", "4") and chance < share
        return replace(item, range=abs(item.range + error)) if bad else item

    return faults.map_ranges(samples, disturb)


def _anchors(seed: int) -> Trial:
    simulation, bounds = _trolley(_EIGHT, seed), {}
    runs: dict[str, Run] = {}
    begun = simulation.scenario.start_time + 2.0
    for kept in ("13", "123", "1234"):
        samples = [
            replace(sample, ranges=tuple(item for item in sample.ranges if item.anchor in kept))
            if isinstance(sample, RangeRound) and sample.t > begun
            else sample
            for sample in simulation.samples
        ]
        case = f"{len(kept)} anchors"
        runs |= _run_filters(simulation, samples, case)
        bound = position_bound(
            replace(simulation, samples=samples), yaw_stddev=0.1, known_height=True
        )
        settled = bound[simulation.truth.t > begun, :2]
        bounds[f"CRLB, {case}"] = math.sqrt(settled.sum(axis=1).mean())
    trial = _trial(simulation, runs, "2 anchors")
    return trial._replace(figures={**trial.figures, **bounds})


def _table(cases: Sequence[str], plain: Sequence[float], own: Sequence[float]) -> dict[str, float]:
    labels = [f"{name}, {case}" for name in ("plain", "as published") for case in cases]
    return dict(zip(labels, [*plain, *own], strict=True))


_SPIKE_CASES = [_spike_case(count) for count in range(1, 5)]
_SHARE_CASES = [f"{share}%" for share in _SHARES]

PAPER = Paper(
    "The adaptive-robust complementary Kalman filter (ARCKF)",
    [
        Experiment(
            title="Accelerometer spikes",
            measure="RMSE (m)",
            given="A trolley makes two laps of a rectangle among four anchors in 5 × 10 m, with "
            "300 rounds. Ranges have 10 cm of noise, and an error of 0.4 (1.1 − exp(−0.17 d)). "
            "The IMU's and the filter's noise are tabled. A spike has 316 m/s².",
            chosen="Rounds at 2 Hz, the IMU at 32 Hz, and that error as a bias. The route keeps "
            "0.5 m inside the anchors, and has no columns. Height and first heading are known. A "
            "spike lasts 1/256 s, as one sample of the x-IMU does. 'plain' is ekf with no gate, "
            "and 'our arckf' has the default settings.",
            trial=_spikes,
            runs=4,
            published=_table(_SPIKE_CASES, (0.87, 1.26, 1.56, 2.27), (0.49, 0.58, 0.79, 1.02)),
            claims=[(f"as published, {case}", f"plain, {case}") for case in _SPIKE_CASES],
            remark="The paper gives a spike's height but not the IMU's rate, and so not the jump "
            "in velocity. Ours is 1.2 m/s an axis, which any filter absorbs in a few rounds, so "
            "the ranges' bias sets the error. Jumps eight times as large give errors of the "
            "published size.",
        ),
        Experiment(
            title="Bad ranges",
            measure="RMSE (m)",
            given="The same trolley on a figure of eight. A share of the ranges to anchors 2 and 4 "
            "gets noise of 10 m.",
            chosen="The eight is two stacked rectangles. A range that turns negative is mirrored.",
            trial=_bad_ranges,
            runs=4,
            published=_table(_SHARE_CASES, (0.67, 1.06, 1.36, 1.67), (0.39, 0.45, 0.52, 0.59)),
            claims=[(f"as published, {case}", f"plain, {case}") for case in _SHARE_CASES],
            remark="With no gate, the error is the outliers times the filter's gain. That "
            "depends on the rates of both sensors and on how the tabled process noise is scaled "
            "to them, none of which the paper gives. The published filter diverges when its L1 fit "
            "passes through an outlier, as it may when two come in one round: it then blames "
            "its own state.",
        ),
        Experiment(
            title="Two, three and four anchors, and the CRLB",
            measure="RMSE (m)",
            given="The figure of eight. Two anchors, on a diagonal, distort the track badly. The "
            "results are only plotted. Its CRLB, at 0.6 to 0.7 m, is above its own filter's RMSE, "
            "and so cannot be compared with ours.",
            chosen="All four anchors serve for the first 2 s, since two give no first fix. The "
            "posterior CRLB is that of the white noise alone. It is local, and so blind to the "
            "mirror image that two anchors leave.",
            trial=_anchors,
            runs=3,
            claims=[
                ("as published, 3 anchors", "as published, 2 anchors"),
                ("as published, 4 anchors", "as published, 3 anchors"),
                ("CRLB, 4 anchors", "as published, 4 anchors"),
            ],
        ),
    ],
)
