"""Another odometry, time differences and GNSS along a simulation's true path."""

import math
from functools import cache
from operator import attrgetter

import numpy as np
import pytest

from uwb_imu_fusion import Anchor, DifferenceRound, GnssFix, OdometryPose, TimeDifference, rotations
from uwb_imu_fusion.pose import Pose
from uwb_imu_fusion.simulation.scenario import Scenario, simulate
from uwb_imu_fusion.simulation.trajectories import FigureOfEight, Straight

ORIGIN, YAW = (48.123456789, 11.587654321, 520.0), 0.7  # the map's place on Earth
PLACE = dict(zip(("map_latitude", "map_longitude", "map_altitude"), ORIGIN, strict=True))
PLACE["map_yaw"] = YAW
LIDAR = Pose((0.3, -0.1, 0.2), rotations.from_rpy(0.0, 0.2, 1.5))
ANTENNA = (-0.4, 0.2, 0.3)


@cache
def flight(duration):
    """With ranges and no IMU."""
    path = FigureOfEight(rest=0.5, ramp=1.0)
    return simulate(Scenario(duration=duration, trajectory=path, imu=None), seed=1)


@cache
def crossing():
    """Of a yard, far enough to show the map's place on Earth."""
    corners = [(x, y, 0.3 + 2.7 * ((x + y) % 2)) for x in (0, 15, 30) for y in (0, 9)]
    anchors = {str(number): Anchor(place) for number, place in enumerate(corners)}
    path = Straight(start=(1.0, 4.0, 1.0), speed=2.0, rest=0.5)
    return simulate(Scenario(duration=15.0, trajectory=path, anchors=anchors, imu=None), seed=1)


def merged(*streams):
    return sorted((sample for stream in streams for sample in stream), key=attrgetter("t"))


def true_pose(simulation, t):
    motion = simulation.motion_at([t])
    return Pose(tuple(motion.position[0].tolist()), tuple(motion.orientation[0].tolist()))


def _path(simulation, rate, phase):
    scenario = simulation.scenario
    t = (scenario.start_time + np.arange(phase, scenario.duration, 1 / rate)).round(6)
    motion = simulation.motion_at(t)
    poses = map(Pose, map(tuple, motion.position.tolist()), map(tuple, motion.orientation.tolist()))
    return zip(t.tolist(), poses, strict=True)


def odometry(simulation, sensor=None, jumps=None):
    """`jumps` gives, by the time from the start, the shift and turn of the odometry's frame."""
    frame, pending = Pose((7.0, -3.0, 0.5), rotations.from_rpy(0.0, 0.0, 1.0)), dict(jumps or {})
    for t, pose in _path(simulation, 10, 0.05):
        if pending and t - simulation.scenario.start_time >= min(pending):
            shift, turn = pending.pop(min(pending))
            frame = Pose(shift, rotations.from_rpy(0.0, 0.0, turn)) @ frame
        yield OdometryPose(t, *(frame @ pose @ (sensor or Pose())))


def differences(simulation):
    """From the first anchor, whose noise they share."""
    rng, names = np.random.default_rng(1), list(simulation.anchors)
    for t, pose in _path(simulation, 20, 0.02):
        ways = [math.dist(pose.position, a.position) for a in simulation.anchors.values()]
        first, *others = (ways + rng.normal(0.0, 0.03, len(ways))).tolist()
        pairs = zip(names[1:], others, strict=True)
        yield DifferenceRound(
            t, tuple(TimeDifference(n, names[0], way - first) for n, way in pairs)
        )


def on_earth(point):
    east, north, up = rotations.rotate(rotations.from_rpy(0.0, 0.0, YAW), point)
    return tuple(map(float, pytest.importorskip("pymap3d").enu2geodetic(east, north, up, *ORIGIN)))


def metres_apart(first, second):
    """Horizontally, between two of latitude and longitude."""
    offset = pytest.importorskip("pymap3d").geodetic2enu(*first[:2], 0.0, *second[:2], 0.0)
    return math.hypot(*offset[:2])


def fixes(simulation, antenna=(0.0, 0.0, 0.0)):
    """With RTK."""
    rng = np.random.default_rng(2)
    for t, pose in _path(simulation, 5, 0.07):
        point = (pose @ Pose(antenna)).position + rng.normal(0.0, 0.01, 3)
        yield GnssFix(t, *on_earth(point.tolist()), 0.02, 0.04, 2)


def composed(t, *links):
    """As tf2 joins transforms: each is interpolated by itself, and its rotation by slerp."""
    pose = Pose()
    for link in links:
        later = next(k for k, (stamp, _) in enumerate(link) if stamp >= t)
        (t0, before), (t1, after) = link[max(later - 1, 0)], link[later]
        pose = pose @ (after if t1 == t else before.towards(after, (t - t0) / (t1 - t0)))
    return pose
