"""A small site and a brisk robot for the tests of `setup`, and how its files are scored."""

import math
from dataclasses import replace

import numpy as np

from uwb_imu_fusion import Anchor
from uwb_imu_fusion.recordings.site.site_files import read_anchors
from uwb_imu_fusion.simulation.radio import RangeModel
from uwb_imu_fusion.simulation.routes import Route
from uwb_imu_fusion.simulation.scenario import Scenario
from uwb_imu_fusion.simulation.sensors import ImuModel, WheelModel

HEIGHT, TAG = 2.2, (0.25, -0.1, 0.5)
# It has no symmetry, so that its mirror image is another site.
PLAN = {"0": (0.0, 0.3), "1": (6.0, 0.0), "2": (6.3, 5.0), "3": (2.5, 5.2), "4": (-0.2, 4.0)}
ANCHORS = {name: Anchor((*place, HEIGHT)) for name, place in PLAN.items()}
EIGHT = Route(
    corners=((3.0, 2.5), (5.6, 4.6), (5.6, 0.4), (0.4, 4.6), (0.4, 0.4)),
    height=0.0,
    speed=1.3,
    rounding=0.5,
    stops=[(t, t + 2.5) for t in range(9, 300, 11)],
)
ROBOT = Scenario(
    duration=32.0,
    trajectory=EIGHT,
    anchors=ANCHORS,
    tags={"": TAG},
    imu=ImuModel(rate=50.0, rpy=(math.pi, 0.0, math.pi / 2)),
    ranges=RangeModel(offset=0.1),
    wheels=WheelModel(rate=20.0, speed_scale=1.02, yaw_rate_scale=0.95),
)
ANSWERS = ("--heights", HEIGHT, "--tag-height", TAG[2])


def robot(**changes):
    return replace(ROBOT, **changes)


def into_true_frame(anchors_file):
    """The turn and shift that lay the anchors over the true ones, for points x + iy."""
    found = read_anchors(anchors_file)
    ours = np.array([complex(*anchor.position[:2]) for anchor in found.values()])
    true = np.array([complex(*PLAN[name.rpartition("_")[2]]) for name in found])
    turn = np.vdot(ours - ours.mean(), true - true.mean())
    turn /= abs(turn)
    assert np.abs(turn * (ours - ours.mean()) - (true - true.mean())).max() < 0.15
    return lambda points: turn * (np.asarray(points) @ (1, 1j, 0) - ours.mean()) + true.mean()
