"""Drives with no reference track, for the tests of `survey` and `calibrate robot`."""

from dataclasses import replace

import numpy as np

from uwb_imu_fusion import Anchor, RangeRound
from uwb_imu_fusion.commissioning.drive import read_drive
from uwb_imu_fusion.commissioning.problem import Problem
from uwb_imu_fusion.settings.fusion import Settings
from uwb_imu_fusion.simulation.radio import RangeModel
from uwb_imu_fusion.simulation.scenario import Scenario, simulate
from uwb_imu_fusion.simulation.sensors import ImuModel, WheelModel
from uwb_imu_fusion.simulation.trajectories import DifferentialDrive

# It has no symmetry, so that its mirror image is another site.
SITE = {
    "A": Anchor((0.0, 0.0, 2.5)),
    "B": Anchor((10.0, 0.5, 2.0)),
    "C": Anchor((9.0, 8.0, 2.6)),
    "D": Anchor((0.5, 7.0, 1.8)),
    "E": Anchor((3.0, -0.5, 2.2)),
}
LAPS = Scenario(
    duration=40.0,
    trajectory=DifferentialDrive(centre=(5.0, 4.0, 0.0), speed=0.8, heading=0.4),
    anchors=SITE,
    imu=ImuModel(rate=40.0, accel_noise_density=0.004),
    ranges=RangeModel(rate=5.0),
    wheels=WheelModel(rate=20.0),
)


def laps(seed=0, **changes):
    return simulate(replace(LAPS, **changes), seed)


def delayed(samples, latency):
    late = (replace(s, t=s.t + latency) if isinstance(s, RangeRound) else s for s in samples)
    return sorted(late, key=lambda sample: sample.t)


def problem_of(samples, anchors=SITE, **settings):
    drive = read_drive(samples, {})
    heights = {k: anchors[name].position[2] for k, name in enumerate(drive.anchors)}
    return Problem(drive, Settings(**settings), heights, np.zeros((len(drive.tags), 3)))


def plan(anchors, names=None):
    return np.array([anchors[name].position[:2] for name in names or anchors])


def overlay_errors(found, true):
    """Distances after the best shift and turn, by Kabsch's method, with no mirroring."""
    a, b = (points[:, :2] - points[:, :2].mean(axis=0) for points in (found, true))
    u, _, vt = np.linalg.svd(a.T @ b)
    return np.linalg.norm(a @ u @ np.diag([1.0, np.linalg.det(u @ vt)]) @ vt - b, axis=1)
