"""Wang and Li (2017): a walker among pillars, and the number of particles."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial

import numpy as np

from uwb_imu_fusion.evaluation.papers.experiment import Experiment, Paper, Trial
from uwb_imu_fusion.evaluation.papers.runs import TEXTBOOK, run, sketch
from uwb_imu_fusion.samples import RangeRound
from uwb_imu_fusion.simulation import layouts
from uwb_imu_fusion.simulation.pillars import Pillar
from uwb_imu_fusion.simulation.radio import RangeModel
from uwb_imu_fusion.simulation.routes import Route
from uwb_imu_fusion.simulation.scenario import Simulation
from uwb_imu_fusion.simulation.walking import Walk, simulate_walk

_HEIGHT = 1.75
_EXCESS = 1.6  # m, which gives the ranges of path II the RMS error that the paper measured
_RECTANGLE = Route(
    corners=((3, 7.5), (3, 12.5), (22, 12.5), (22, 2.5), (3, 2.5)),
    height=_HEIGHT,
    speed=2.0,
    rounding=1.0,
)
_DETOUR = ((22, 2.5), (15, 2.5), (15, 9), (10, 9), (10, 2.5), (3, 2.5))

PATH_I = Walk(
    duration=_RECTANGLE.duration(laps=3),
    route=_RECTANGLE,
    anchors=layouts.ceiling(25.0, 15.0, 1.12),
    ranges=RangeModel(rate=2.0, noise=0.3),
    pillars=[Pillar((x, 7.5), excess=_EXCESS) for x in (25 / 3, 50 / 3)],
)
PATH_II = replace(
    PATH_I, duration=107.0, route=replace(_RECTANGLE, corners=(*_RECTANGLE.corners[:3], *_DETOUR))
)
SETTINGS = replace(
    TEXTBOOK,
    base_height=_HEIGHT,
    range_stddev=0.5,
    motion_noise_density=0.1 * math.sqrt(2.0),  # 0.1 m/s a round
    particle_count=4000,
)


def _path(walk: Walk, seed: int) -> Trial:
    simulation = simulate_walk(walk, seed)
    runs = {
        name: run(simulation, SETTINGS, estimator=name, particle_seed=seed)
        for name in ("zupt", "particle_uwb", "particle")
    }
    figures = {name: each.mean_error for name, each in runs.items()}
    figures["ranges (RMS)"] = _range_error(simulation)
    drawing = sketch(simulation, runs)._replace(pillars=[pillar.centre for pillar in walk.pillars])
    return Trial(figures, drawing)


def _range_error(simulation: Simulation) -> float:
    rounds = [sample for sample in simulation.samples if isinstance(sample, RangeRound)]
    places = simulation.motion_at([sample.t for sample in rounds]).position
    errors = [
        item.range - math.dist(place, simulation.anchors[item.anchor].position)
        for sample, place in zip(rounds, places, strict=True)
        for item in sample.ranges
    ]
    return math.sqrt(np.mean(np.square(errors)))


def _counts(seed: int) -> Trial:
    simulation = simulate_walk(PATH_II, seed)
    return Trial(
        {
            f"{name}, {count}": run(
                simulation, SETTINGS, estimator=name, particle_count=count, particle_seed=seed
            ).mean_error
            for name in ("particle_uwb", "particle")
            for count in (30, 100, 1000, 5000)
        }
    )


_CLAIMS = [("particle_uwb", "zupt"), ("particle", "particle_uwb")]
_REMARK = (
    "Our simulated foot has no impacts and no scale errors, and zupt learns the gyroscope's bias "
    "before it sets out, so it drifts far less than the paper's did. The routes, the pillars' "
    "places and the course of the range errors are only plotted there, so the particle filters "
    "face our guess of them. Here zupt is the foot, whose distance from the head counts as error."
)

PAPER = Paper(
    "Wang and Li, ISPRS International Journal of Geo-Information, 2017",
    [
        Experiment(
            title="Path I",
            measure="mean error (m)",
            given="Three clockwise laps of a hall of 25 × 15 m with two pillars, at about 2 m/s. "
            "Four anchors at 1.12 m give 2 Hz and 30 cm, and the foot's IMU 128 Hz. The filters "
            "have 4,000 particles and the paper's noise.",
            chosen="Anchors in the corners, pillars at the thirds, a lap of 19 × 10 m and a "
            "consumer IMU. All three methods start from the ranges, not from the truth.",
            trial=partial(_path, PATH_I),
            runs=6,
            published={"zupt": 3.09, "particle_uwb": 1.63, "particle": 0.708},
            claims=_CLAIMS,
            remark=_REMARK,
        ),
        Experiment(
            title="Path II",
            measure="mean error (m)",
            given="The same for 107 s, with more corners and more time behind the pillars. The "
            "four anchors' ranges had an RMS error of 0.56 m.",
            chosen=f"A detour between the pillars. A pillar adds {_EXCESS} m on average, to match "
            "that RMS error, so its row is an input and no result.",
            trial=partial(_path, PATH_II),
            runs=6,
            published={"zupt": 3.20, "particle_uwb": 1.76, "particle": 0.726},
            claims=_CLAIMS,
            remark=_REMARK,
        ),
        Experiment(
            title="The number of particles",
            measure="mean error (m)",
            given="Path II. The fused filter gains nothing beyond 1,000 particles, and the other "
            "needs 5,000. The result is only plotted.",
            chosen="The counts.",
            trial=_counts,
            runs=3,
            claims=[
                ("particle, 1000", "particle, 100"),
                ("particle_uwb, 5000", "particle_uwb, 1000"),
                ("particle, 1000", "particle_uwb, 5000"),
            ],
            remark="Both filters are near their limit with these counts, and the runs are few.",
        ),
    ],
)
