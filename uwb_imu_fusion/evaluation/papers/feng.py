"""Feng et al. (2020): planar filters, one anchor, WLS, HDOP, and the approximate motion models."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.interpolate import CubicSpline

from uwb_imu_fusion.estimators.baselines.planar.six_states import transition
from uwb_imu_fusion.evaluation.papers.experiment import Experiment, Paper, Trial
from uwb_imu_fusion.evaluation.papers.planar_bound import least_mean_error
from uwb_imu_fusion.evaluation.papers.runs import TEXTBOOK, run, sketch
from uwb_imu_fusion.ranging import least_squares
from uwb_imu_fusion.ranging.dop import hdop
from uwb_imu_fusion.rotations import Array
from uwb_imu_fusion.simulation import layouts
from uwb_imu_fusion.simulation.motion import Curve, Motion
from uwb_imu_fusion.simulation.radio import RangeModel
from uwb_imu_fusion.simulation.routes import Route
from uwb_imu_fusion.simulation.scenario import Scenario, simulate
from uwb_imu_fusion.simulation.sensors import ImuModel

_NOISE = 0.1  # m and rad, from variances of 0.01
_JERK = 1e-4  # m/s³, from Q = 1e-8
_SETTINGS = replace(TEXTBOOK, range_stddev=_NOISE)
LAYOUTS = {
    "triangle": [(-5, -5), (5, -5), (5, 5)],
    "square": [(-5, -4.5), (5, -4.5), (5, 4.5), (-5, 4.5)],
    "X": [(-5, -5.5), (5, -5.5), (5, 5.5), (-5, 5.5), (0, 0)],
}


@dataclass(frozen=True)
class _Accelerating:
    """The paper's state equation, with its process noise."""

    seed: int

    def at(self, t: Array) -> Motion:
        states = [np.repeat([0.0, 0.15, 0.002], 2)]
        for jerk in np.random.default_rng(self.seed).normal(0.0, _JERK, (51, 2)):
            states.append(transition(1.0) @ states[-1] + np.outer([1 / 6, 1 / 2, 1], jerk).ravel())
        x, y = (CubicSpline(np.arange(52.0), axis) for axis in np.transpose(states)[:2])
        level = Curve.constant(t, 0.0)
        return Motion.from_curves(
            [Curve(s(t), s(t, 1), s(t, 2)) for s in (x, y)] + [level], [level] * 3
        )


def _filters(seed: int) -> Trial:
    three = Scenario(
        duration=50.0,
        trajectory=_Accelerating(seed),
        anchors=layouts.numbered([(-1.0, -1.0, 0.0), (11.0, -1.0, 0.0), (-1.0, 11.0, 0.0)]),
        imu=None,
        ranges=RangeModel(rate=1.0, noise=_NOISE),
    )
    radio = RangeModel(rate=1.0, noise=_NOISE, bearing_noise=_NOISE)
    one = replace(three, anchors={"1": three.anchors["1"]}, ranges=radio)
    runs, simulations = {}, [simulate(three, seed), simulate(one, seed)]
    for simulation, fixes, count in zip(simulations, ("ls", "dpa"), ("3", "1"), strict=True):
        for name in (fixes, "planar_ekf", "planar_ukf"):
            label = f"{name}, {count} anchor{'s' * (count != '1')}"
            runs[label] = run(simulation, _SETTINGS, estimator=name, jerk_noise_density=_JERK)
    shown = {label: runs[label] for label in ("dpa, 1 anchor", "planar_ukf, 1 anchor")}
    figures = {label: 100.0 * each.mean_error for label, each in runs.items()}
    path = simulations[1].motion_at(one.start_time + runs["dpa, 1 anchor"].t).position[:, :2]
    anchor = np.array(one.anchors["1"].position[:2])
    for start, prior in {"unknown": np.eye(6), "known": np.zeros((6, 6))}.items():
        bound = least_mean_error(path, anchor, prior, 1.0, _JERK, _NOISE)
        figures[f"CRLB, 1 anchor, start {start}"] = 100.0 * bound
    return Trial(figures, sketch(simulations[1], shown))


def _weighting(seed: int) -> Trial:
    rng = np.random.default_rng(seed)
    anchors = rng.uniform(0.0, 10.0, (4, 3)) * (1, 1, 0)
    errors: dict[str, list[float]] = {"ls": [], "wls": []}
    for point in rng.uniform(0.0, 10.0, (200, 3)) * (1, 1, 0):
        ranges = np.linalg.norm(anchors - point, axis=1) + rng.normal(0.0, _NOISE, 4)
        circles = least_squares.project(anchors, ranges, np.full(4, _NOISE**2), 0.0)
        plain, weighted = least_squares.ls(circles), least_squares.wls(circles)
        if plain and weighted:
            errors["ls"].append(math.dist(plain.position, point[:2]))
            errors["wls"].append(math.dist(weighted.position, point[:2]))
    return Trial({name: 100.0 * float(np.mean(values)) for name, values in errors.items()})


def _geometry(_: int) -> Trial:
    x, y = np.meshgrid(np.arange(-4.95, 5.0, 0.1), np.arange(-4.45, 4.5, 0.1))
    floor = np.column_stack([x.ravel(), y.ravel()])
    return Trial(
        {
            name: float(hdop(np.array(anchors, dtype=float), floor, planar=True).mean())
            for name, anchors in LAYOUTS.items()
        }
    )


def _smoothness(seed: int) -> Trial:
    route = Route(corners=((1, 1), (5, 1), (5, 5), (1, 5)), height=0.0, rounding=0.2)
    scenario = Scenario(
        duration=route.duration(laps=2),
        trajectory=route,
        anchors=layouts.ceiling(6.0, 6.0, 0.0),
        imu=ImuModel(rate=100.0),
        ranges=RangeModel(rate=50.0, noise=_NOISE),
    )
    simulation = simulate(scenario, seed)
    runs = {
        name: run(simulation, _SETTINGS, estimator=name, update_period=0.02)
        for name in ("ls", "aum", "auam")
    }
    figures = {}
    for name, each in runs.items():
        steps = np.linalg.norm(each.error[2:] - each.error[:-2], axis=1)
        figures[f"{name}, jitter"] = 100.0 * float(steps.mean())
    figures |= {f"{name}, error": 100.0 * each.mean_error for name, each in runs.items()}
    return Trial(figures, sketch(simulation, runs))


PAPER = Paper(
    "Feng, Wang, He, Zhuang and Xia, IEEE Internet of Things Journal, 2020",
    [
        Experiment(
            title="Three anchors, and one that measures bearings",
            measure="mean error (cm)",
            given="The tag leaves the origin at 0.15 m/s and 0.002 m/s² along both axes, for 50 "
            "steps of 1 s. The variances are 0.01 for ranges and bearings, and 1e-8 for the jerk.",
            chosen="The anchors are at (−1, −1), (11, −1) and (−1, 11), and the first is the "
            "single one. The filters start from the ranges. The paper simulates no IMU readings, "
            "so there are none.",
            trial=_filters,
            runs=60,
            published={
                "ls, 3 anchors": 15,
                "planar_ekf, 3 anchors": 6,
                "planar_ukf, 3 anchors": 5,
                "dpa, 1 anchor": 53,
                "planar_ekf, 1 anchor": 18,
                "planar_ukf, 1 anchor": 13,
            },
            claims=[
                ("planar_ekf, 3 anchors", "ls, 3 anchors"),
                ("planar_ukf, 3 anchors", "planar_ekf, 3 anchors"),
                ("planar_ekf, 1 anchor", "dpa, 1 anchor"),
                ("planar_ukf, 1 anchor", "planar_ekf, 1 anchor"),
            ],
            remark="The paper's figures for one anchor are below the CRLB of a filter that must "
            "find its own start, so its filters were given the start, or its anchor was nearer. "
            "Our EKF is already close to that bound, which leaves the UKF nothing to gain.",
        ),
        Experiment(
            title="WLS against LS",
            measure="mean error (cm)",
            given="Four random anchors and 200 random points in 10 × 10 m, with a range variance "
            "of 0.01. The result is only plotted.",
            chosen="Each run draws new anchors.",
            trial=_weighting,
            runs=200,
            claims=[("wls", "ls")],
        ),
        Experiment(
            title="Anchor layouts",
            measure="mean HDOP",
            given="The coordinates of all three layouts. The result is only plotted.",
            chosen="The mean is over the square's floor of 10 × 9 m.",
            trial=_geometry,
            runs=1,
            claims=[("square", "triangle"), ("X", "square")],
        ),
        Experiment(
            title="Approximate motion models",
            measure="mean (cm)",
            given="Two laps of a square of 4 m from (1, 1), with ranges at 50 Hz and the IMU at "
            "100 Hz. The result is only plotted.",
            chosen="Anchors at the corners of 6 × 6 m, 0.5 m/s, 10 cm of range noise and a "
            "consumer IMU. Jitter is the change of the error from one fix to the next.",
            trial=_smoothness,
            runs=3,
            claims=[
                ("aum, jitter", "ls, jitter"),
                ("auam, jitter", "ls, jitter"),
                ("aum, error", "auam, error"),
            ],
            remark="The paper's AUAM drifts as its accelerometer's error builds up. Ours "
            "integrates the acceleration only from one fix to the next, so nothing builds up.",
        ),
    ],
)
