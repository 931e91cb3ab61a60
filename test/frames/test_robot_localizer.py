"""A pose survives a late description and new anchors."""

from dataclasses import replace

import numpy as np
import pytest

from uwb_imu_fusion import Anchor, Settings, State, rotations
from uwb_imu_fusion.frames.robot_localizer import RobotLocalizer, StartPose
from uwb_imu_fusion.simulation.scenario import Scenario, simulate
from uwb_imu_fusion.simulation.sensors import ImuModel
from uwb_imu_fusion.simulation.trajectories import FigureOfEight, Still

RPY, ARM = (0.0, 0.0, 1.5), (0.4, 0.0, 0.3)
MOUNTING = ((0.1, 0.0, 0.0), rotations.from_rpy(*RPY))


def simulation(trajectory, duration):
    imu = ImuModel(position=MOUNTING[0], rpy=RPY)
    return simulate(Scenario(duration=duration, trajectory=trajectory, imu=imu, tags={"": ARM}), 1)


def feed(robot, run, start, end):
    samples = [sample for sample in run.samples if start <= sample.t - 1000.0 < end]
    return list(filter(None, map(robot.add, samples)))


@pytest.fixture(scope="module")
def rest():
    return simulation(Still(position=(4.0, 3.0, 0.0), rpy=(0.0, 0.0, 2.0)), 5.0)


@pytest.fixture(scope="module")
def flight():
    return simulation(FigureOfEight(period=12.0, rest=1.0, centre=(5.0, 4.0, 2.0)), 10.0)


@pytest.mark.parametrize("described_at", [0.0, 3.0])
def test_a_given_pose_outlasts_the_placing_of_the_imu(rest, described_at):
    robot = RobotLocalizer(rest.anchors, Settings(), rest.tags)
    robot.set_pose(StartPose(4.1, 3.1, 2.0, 0.5, 0.1))
    feed(robot, rest, 0.0, described_at)
    robot.set_imu_mounting(*MOUNTING)
    assert feed(robot, rest, described_at, 5.0)[-1].yaw == pytest.approx(2.0, abs=0.1)
    assert robot.state is State.TRACKING


def test_a_pose_that_the_robot_has_left_is_not_set_again(flight):
    robot = RobotLocalizer(flight.anchors, Settings(imu_rpy=RPY), flight.tags)
    robot.set_pose(StartPose(5.0, 4.0, 0.0, 0.2, 0.1))
    feed(robot, flight, 0.0, 5.0)
    robot.set_imu_mounting(*MOUNTING)
    errors = flight.position_errors(feed(robot, flight, 5.0, 6.0))
    assert np.linalg.norm(errors[:, :2], axis=1).max() < 1.5  # the start is 3 m away


def flying(flight, **settings):
    robot = RobotLocalizer(flight.anchors, Settings(**settings), {})
    robot.set_imu_mounting(*MOUNTING)
    robot.set_tag_position("", ARM)
    feed(robot, flight, 0.0, 7.0)
    return robot


def test_the_track_and_the_sensors_places_survive_a_change_to_one_anchor(flight):
    robot = flying(flight)
    assert robot.replace_anchors({**flight.anchors, "9": Anchor((5.0, 5.0, 2.0))})
    estimates = feed(robot, flight, 7.0, 10.0)
    assert estimates[0].t < 1007.3
    assert np.abs(flight.position_errors(estimates)).max() < 0.6
    assert np.abs(flight.position_errors(estimates[-50:])[:, :2]).max() < 0.2
    truth = flight.motion_at([estimates[-1].t]).orientation[0]
    assert estimates[-1].yaw == pytest.approx(rotations.yaw(truth), abs=0.15)


def test_anchors_in_another_frame_start_again_with_no_heading(flight):
    robot = flying(flight, initial_yaw=0.0, initial_yaw_stddev=0.05)
    turned = {
        name: replace(
            anchor, position=(-anchor.position[1], anchor.position[0], anchor.position[2])
        )
        for name, anchor in flight.anchors.items()
    }
    assert not robot.replace_anchors(turned)
    first = feed(robot, flight, 7.0, 8.5)[0]
    x, y, _ = flight.motion_at([first.t]).position[0]
    assert first.position[:2] == pytest.approx((-y, x), abs=1.0)
    assert first.covariance[5, 5] > 1.0
