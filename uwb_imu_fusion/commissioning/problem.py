"""The least-squares problem of one drive."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from uwb_imu_fusion.commissioning.constants import Constants
from uwb_imu_fusion.commissioning.drive import PERIOD, Drive, PoorDriveError, Ranges, unseen_time
from uwb_imu_fusion.commissioning.inertial_motion import InertialMotion
from uwb_imu_fusion.commissioning.odometry_motion import OdometryMotion
from uwb_imu_fusion.commissioning.range_model import RangeModel
from uwb_imu_fusion.commissioning.solver import Factors, minimize
from uwb_imu_fusion.commissioning.wheel_motion import WheelMotion
from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.rotations import Array
from uwb_imu_fusion.settings.fusion import Settings

_TRACKING_SLACK = 0.3  # m


@dataclass(frozen=True)
class Solution:
    """The keyframes so far, the constants, and which anchors have been given a place."""

    states: Array
    values: Array
    placed: Array
    cost: float = math.inf


class Problem:
    """`heights` are by anchor number, and `arms` are the tags' positions in base_link."""

    def __init__(
        self, drive: Drive, settings: Settings, heights: Mapping[int, float], arms: Array
    ) -> None:
        self.drive, self.settings, self.heights = drive, settings, heights
        self.constants = Constants()
        self.usable = drive.ranges  # until walls have been found
        self.extras: list[Callable[[Solution], Factors]] = []  # what else is known
        self.origin = np.zeros(3)  # of the keyframes, in base_link
        self.motion: OdometryMotion | WheelMotion | InertialMotion
        if _covers(drive.odometry, drive.times) and drive.odometry[:, 1:4].any():
            self.motion = OdometryMotion(drive, settings, self.constants, len(heights))
        elif _covers(drive.wheels, drive.times) and drive.wheels[:, 1:].any():
            self.motion = WheelMotion(drive, settings, self.constants)
        elif _covers(drive.imu, drive.times):
            self.motion = InertialMotion(drive, settings, self.constants)
            self.origin = np.array(settings.imu_position)
        elif len(drive.odometry):
            raise InputError(
                "The odometry never moves, or is silent for most of the recording: record it "
                "while driving around for two minutes."
            )
        else:
            raise PoorDriveError(
                "The wheels never turn, or they and the IMU are silent for most of the recording: "
                "record them while driving around for two minutes."
            )
        self.on_floor = settings.planar or isinstance(self.motion, WheelMotion)
        self.radio = RangeModel(
            drive,
            self.constants,
            heights,
            arms - self.origin,
            settings.base_height,
            settings.range_latency,
        )
        if isinstance(self.motion, OdometryMotion):  # on a hill, the floor rises with the track
            prior, relief = self.constants, np.ptp(drive.odometry[:, 3])
            for anchor in set(range(len(drive.anchors))) - heights.keys():
                z = self.radio.anchors[anchor, 2]
                prior.mean[z] += _rise_near(drive, anchor)
                prior.stddev[z] = math.hypot(prior.stddev[z], relief)

    def blank(self, states: Array) -> Solution:
        return Solution(states, self.constants.mean.copy(), np.zeros(len(self.drive.anchors), bool))

    def anchors(self, solution: Solution) -> Array:
        return np.asarray(solution.values[self.radio.anchors])

    def with_anchor(self, solution: Solution, anchor: Array | int, position: Array) -> Solution:
        values, placed = solution.values.copy(), solution.placed.copy()
        values[self.radio.anchors[anchor]], placed[anchor] = position, True
        return Solution(solution.states, values, placed)

    def transformed(self, solution: Solution, angle: float, shift: Array) -> Solution:
        """Turned about the origin, then shifted in the plane."""
        states, values = self.motion.turned(solution.states, angle), solution.values.copy()
        states[:, :2] += shift
        cos, sin = math.cos(angle), math.sin(angle)
        plan = self.radio.anchors[:, :2]
        values[plan] = values[plan] @ np.array([[cos, sin], [-sin, cos]]) + shift
        return replace(solution, states=states, values=values)

    def ranges(self, solution: Solution, wanted: Array | None = None, first: int = 0) -> Ranges:
        """Those beside the keyframes from `first` on, by default to the placed anchors."""
        ranges = self.usable
        span = PERIOD * np.array([first, len(solution.states) - 1])
        ranges = ranges.select(slice(*np.searchsorted(ranges.t, span)))
        return ranges.select((solution.placed if wanted is None else wanted)[ranges.anchor])

    def antennas(self, solution: Solution, ranges: Ranges) -> Array:
        return self.radio.antennas(ranges, self.motion, solution.states, 0, solution.values)

    def errors(self, solution: Solution, ranges: Ranges) -> Array:
        """Measured minus predicted, in metres."""
        line = self.antennas(solution, ranges) - self.anchors(solution)[ranges.anchor]
        return np.asarray(
            self.radio.distances(ranges, solution.values) - np.linalg.norm(line, axis=1)
        )

    def solved(
        self, solution: Solution, iterations: int = 10, slack: float = 0.0, tolerance: float = 0.5
    ) -> Solution:
        ranges = self.ranges(solution)

        def moved(now: Solution, states: Array, constants: Array) -> Solution:
            states = self.motion.moved(now.states, states.reshape(-1, self.motion.size))
            return Solution(states, now.values + constants, now.placed)

        def evaluate(now: Solution) -> list[Factors]:
            return self.factors(now, ranges, slack)

        best, cost = minimize(
            solution, evaluate, moved, self.sizes(solution), iterations, tolerance
        )
        return replace(best, cost=cost)

    def extended(self, solution: Solution, count: int) -> Solution:
        """With `count` more keyframes, tracked against the anchors as they stand."""
        end = len(solution.states)
        ahead = self.motion.predicted(solution.states[-1], end - 1, count, solution.values)
        solution = Solution(np.vstack([solution.states, ahead]), solution.values, solution.placed)
        return self.tracked(solution, max(end - self.motion.stride, 0), _TRACKING_SLACK)

    def tracked(self, solution: Solution, first: int, slack: float, held: bool = True) -> Solution:
        """Fit the keyframes from `first` on, and no constant. That keyframe may be `held`."""
        motion, values, window = self.motion, solution.values, solution.states[first:]
        ranges, weights = self.ranges(solution, first=first), held / motion.hold
        if not len(ranges.t):
            return solution

        def moved(states: Array, step: Array, _: Array) -> Array:
            return motion.moved(states, step.reshape(-1, motion.size))

        def evaluate(states: Array) -> list[Factors]:
            drift = motion.difference(states[0], window[0]) * weights
            return [
                *motion.factors(states, first, values),
                self.radio.factors(ranges, motion, states, first, values, slack),
                Factors(drift, [(np.arange(motion.size), weights)]),
            ]

        sizes = (len(window) * motion.size, 0)
        fitted = minimize(window, evaluate, moved, sizes, 6 if held else 20, 3.0)[0]
        return Solution(np.vstack([solution.states[:first], fitted]), values, solution.placed)

    def factors(self, solution: Solution, ranges: Ranges, slack: float = 0.0) -> list[Factors]:
        """The ranges come last."""
        states, values = solution.states, solution.values
        return [
            *self.motion.factors(states, 0, values),
            self.constants.priors(values),
            *(extra(solution) for extra in self.extras),
            self.radio.factors(ranges, self.motion, states, 0, values, slack),
        ]

    def sizes(self, solution: Solution) -> tuple[int, int]:
        return len(solution.states) * self.motion.size, len(self.constants)


def _rise_near(drive: Drive, anchor: int) -> float:
    """Of the odometry since the start, at the lowest of the places nearest to an anchor."""
    own = drive.ranges.select(drive.ranges.anchor == anchor)
    near = own.t[own.range <= np.percentile(own.range, 25)]
    start, *heights = np.interp([0.0, *near], drive.odometry[:, 0], drive.odometry[:, 3])
    return float(min(heights) - start)


def _covers(table: Array, times: Array) -> bool:
    return bool(np.mean(unseen_time(table[:, 0], times)) < 0.5 * PERIOD)
