"""One estimator on one simulation, through the same localizer as in the node."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from uwb_imu_fusion.evaluation.papers.experiment import Sketch
from uwb_imu_fusion.localizer.localizer import Localizer
from uwb_imu_fusion.localizer.replay import replay
from uwb_imu_fusion.rotations import Array
from uwb_imu_fusion.samples import RangeRound, Sample
from uwb_imu_fusion.settings.fusion import Settings
from uwb_imu_fusion.simulation.radio import RangeModel
from uwb_imu_fusion.simulation.scenario import Simulation

# The papers' filters know of no range error but white noise, and reject nothing.
TEXTBOOK = Settings(
    learn_radio=False,
    planar=True,
    innovation_threshold=1e12,
    tag_offset_stddev=0.0,
    anchor_offset_stddev=0.0,
    range_slope_stddev=0.0,
    multipath_stddev=0.0,
    latency_stddev=0.0,
    power_weighting=False,
    zero_velocity_updates=False,
    gyro_motion_noise=0.0,
)

# For the papers that name this radio and give no figures for it.
DW1000 = RangeModel(noise=0.05, offset=0.05, anchor_offset_stddev=0.04, drift_stddev=0.04)
DW1000_IN_WORDS = (
    "ranges at 10 Hz with 5 cm of white noise, 4 cm of slow drift and offsets of 5 ± 4 cm"
)


class Run(NamedTuple):
    t: Array  # since the start
    position: Array  # x, y
    error: Array  # x, y

    @property
    def mean_error(self) -> float:
        return float(np.linalg.norm(self.error, axis=1).mean())

    @property
    def rmse(self) -> float:
        return math.sqrt((self.error**2).sum(axis=1).mean())

    def where(self, rows: Array) -> Run:
        return Run(self.t[rows], self.position[rows], self.error[rows])


def run(
    simulation: Simulation, settings: Settings, samples: Sequence[Sample] = (), **changes: Any
) -> Run:
    """`samples` replaces the simulation's own, and `changes` apply to the settings."""
    localizer = Localizer(simulation.anchors, replace(settings, **changes))
    estimates = replay(localizer, samples or simulation.samples)
    table = np.array([(estimate.t, *estimate.position[:2]) for estimate in estimates])
    t, position = table[:, 0], table[:, 1:]
    error = position - simulation.motion_at(t).position[:, :2]
    return Run(t - simulation.scenario.start_time, position, error)


def ranges_alone(simulation: Simulation) -> list[Sample]:
    """For a method that needs no IMU, which is then scored at its fixes and not between them."""
    return [sample for sample in simulation.samples if isinstance(sample, RangeRound)]


def sketch(simulation: Simulation, runs: Mapping[str, Run]) -> Sketch:
    anchors = np.array([anchor.position[:2] for anchor in simulation.anchors.values()])
    tracks = {label: _thinned(one.position) for label, one in runs.items()}
    return Sketch(anchors, _thinned(simulation.truth.position[:, :2]), tracks)


def _thinned(points: Array) -> Array:
    return points[:: math.ceil(len(points) / 1500)]
