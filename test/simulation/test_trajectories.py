"""Every derivative is checked against finite differences."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from uwb_imu_fusion.simulation.trajectories import (
    DifferentialDrive,
    FigureOfEight,
    Poses,
    Still,
    Straight,
)

TIMES = np.linspace(0.013, 130.1, 900)
PATHS = [
    Still(rpy=(0.3, -0.2, 2.0)),
    FigureOfEight(heading=2.5, swing=(0.8, 0.7, 2.0), period=9.0),
    FigureOfEight(rest=0.0),
    Straight(heading=-1.0),
    Poses(),
    DifferentialDrive(heading=0.7, speed=0.8),
    DifferentialDrive(speed=-0.5, rest=0.0, straights=(30.0, 0.0)),
]


@pytest.mark.parametrize("path", PATHS, ids=lambda path: type(path).__name__)
def test_derivatives_match_finite_differences(path):
    step = 1e-5
    before, now, after = (path.at(TIMES + shift) for shift in (-step, 0.0, step))
    for quantity, derivative in [
        ("position", "velocity"),
        ("velocity", "acceleration"),
        ("angular_velocity", "angular_acceleration"),
    ]:
        difference = (getattr(after, quantity) - getattr(before, quantity)) / (2 * step)
        np.testing.assert_allclose(getattr(now, derivative), difference, atol=1e-5)
    turn = Rotation.from_quat(before.orientation).inv() * Rotation.from_quat(after.orientation)
    np.testing.assert_allclose(now.angular_velocity, turn.as_rotvec() / (2 * step), atol=1e-6)


@pytest.mark.parametrize("kind", [FigureOfEight, Straight, DifferentialDrive])
def test_it_rests_first_unless_told_otherwise(kind):
    speeds = np.linalg.norm(kind(rest=3.0).at(np.array([0.0, 2.99, 5.0])).velocity, axis=1)
    assert speeds[0] == speeds[1] == 0.0
    assert speeds[2] > 0.09
    assert np.linalg.norm(kind(rest=0.0).at(np.zeros(1)).velocity) > 0.09


@pytest.mark.parametrize("heading", np.linspace(-3.0, 3.0, 7))
def test_the_robot_keeps_to_the_room_and_never_slides(heading):
    motion = DifferentialDrive(heading=heading, speed=0.5, rest=0.0).at(TIMES)
    assert Rotation.from_quat(motion.orientation[0]).as_rotvec()[2] == pytest.approx(heading)
    np.testing.assert_allclose(motion.in_body(motion.velocity) - [0.5, 0, 0], 0.0, atol=1e-12)
    assert np.all((motion.position[:, :2] > 0.5) & (motion.position[:, :2] < [9.5, 7.5]))
    # The laps close: there is no jump where one ends.
    assert np.linalg.norm(np.diff(motion.position, axis=0), axis=1).max() < 0.5 * 0.145
