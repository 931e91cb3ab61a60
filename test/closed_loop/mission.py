"""A round of eight goals in two rooms from a cold start, and then the loss of the radio."""

import itertools
import math
from collections import deque
from dataclasses import dataclass, field

import numpy as np

from uwb_imu_fusion.messages import pose, seconds
from uwb_imu_fusion.msg import FusionStatus
from uwb_imu_fusion.pose import Pose

from closed_loop.robot import TICK, Robot
from closed_loop.world import World

GOAL, VIA = True, False
ROUTE = [
    ((1.5, 1.3), GOAL),
    ((4.3, 1.2), GOAL),
    ((5.0, 2.5), VIA),
    ((7.0, 2.5), VIA),  # beyond the sill
    ((7.3, 1.2), GOAL),
    ((9.25, 1.2), GOAL),  # on top of the ramp
    ((11.1, 1.2), VIA),
    ((10.7, 3.7), GOAL),
    ((7.8, 3.7), GOAL),
    ((7.0, 2.5), VIA),
    ((5.0, 2.5), VIA),
    ((4.0, 3.8), GOAL),
    ((1.5, 3.8), GOAL),  # on the oil
]
# Where to start, clear of the walls since the first steps are blind, and which waypoint is next.
STARTS = [((3.0, 2.3), 0), ((3.0, 2.3), 1), ((9.2, 3.3), 7), ((9.2, 3.3), 8), ((3.2, 2.3), 11)]
_AT_GOAL, _AT_VIA = 0.02, 0.1  # m, by the robot's own account
_LONGEST_LEG, _LONGEST_COAST, _STANDSTILL = 40.0, 60.0, 2.0  # s


@dataclass
class Outcome:
    """All distances are horizontal, true and in metres."""

    misses: list = field(default_factory=list)  # of each goal, where the robot has stopped
    errors: list = field(default_factory=list)  # of the pose on TF, from the first goal on
    jump: float = math.nan  # the largest step of map to odom's translation while TRACKING
    jump_at_robot: float = math.nan  # the most by which its steps move the robot in 0.1 s
    coasted: float = math.nan  # s from the loss of the radio to the standstill
    error_at_stop: float = math.nan  # the worst in that time
    worst_slip: float = math.nan  # m/s
    duration: float = math.nan  # s


def run(probe, folder, seed, goals=8, **parameters):
    rng = np.random.default_rng(seed)
    place, first = STARTS[seed % len(STARTS)]
    world = World(rng, *(place + rng.uniform(-0.3, 0.3, 2)), rng.uniform(-math.pi, math.pi))
    route = itertools.islice(itertools.cycle(ROUTE), first, None)
    outcome = Outcome()
    with Robot(probe, folder, world, **parameters) as robot:
        started = robot.now
        while len(outcome.misses) < goals:
            target, is_goal = next(route)
            errors = _go(robot, target, _AT_GOAL if is_goal else _AT_VIA)
            outcome.errors += errors if outcome.misses else []
            if is_goal:
                for _ in range(round(0.5 / TICK)):
                    robot.tick(None)
                outcome.misses.append(math.dist(world.position[:2], target))
        robot.unplug_the_radio()
        outcome.coasted, outcome.error_at_stop = _coast(robot, route)
        outcome.jump, outcome.jump_at_robot = _jumps(robot)
        outcome.worst_slip, outcome.duration = world.worst_slip, robot.now - started
    return outcome


def _go(robot, target, tolerance):
    """Returns the errors on the way. A robot that never gets there is scored where it is."""
    errors, deadline = [], robot.now + _LONGEST_LEG
    while robot.now < deadline:
        robot.tick(target)
        if believed := robot.follower.pose(robot.now):
            errors.append(math.dist(believed.position[:2], robot.world.position[:2]))
            if math.dist(believed.position[:2], target) < tolerance:
                break
    return errors


def _coast(robot, route):
    """The robot goes on with its round for as long as TF lets it."""
    started = steered = robot.now
    (target, _), worst = next(route), 0.0
    while robot.now < steered + _STANDSTILL:
        if robot.now > started + _LONGEST_COAST:
            return math.inf, worst
        robot.tick(target)
        if believed := robot.follower.pose(robot.now):
            steered = robot.now
            if math.dist(believed.position[:2], target) < _AT_VIA:
                target, _ = next(route)
        # By the last transform, however old, so that the way to the standstill counts too.
        believed = robot.follower.pose(-math.inf)
        worst = max(worst, math.dist(believed.position[:2], robot.world.position[:2]))
    return steered - started, worst


def _jumps(robot):
    """A change of state is announced at once."""
    stamps = [seconds(status.header.stamp) for status in robot.statuses]
    tracking = [False, *(status.state == FusionStatus.TRACKING for status in robot.statuses)]
    recent, base, t, jump, jump_at_robot = deque(), Pose(), -math.inf, 0.0, 0.0
    for link in (link for message in robot.tf for link in message.transforms):
        new, stamp = Pose(*pose(link)), seconds(link.header.stamp)
        if link.child_frame_id == "base_link":
            base, t = new, stamp
            continue
        while len(recent) > 1 and recent[0][0] < stamp - 0.1001:
            recent.popleft()
        if recent and tracking[np.searchsorted(stamps, t, side="right")]:
            jump = max(jump, math.dist(recent[-1][1].position, new.position))
            moved = math.dist((recent[0][1] @ base).position, (new @ base).position)
            jump_at_robot = max(jump_at_robot, moved)
        recent.append((stamp, new))
    return (jump, jump_at_robot) if any(tracking) else (math.nan, math.nan)
