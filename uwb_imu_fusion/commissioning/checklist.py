"""What a drive still lacks for a survey and a calibration."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np
from scipy.ndimage import binary_erosion, label, uniform_filter1d

from uwb_imu_fusion.commissioning import verdict
from uwb_imu_fusion.commissioning.drive import PERIOD, Drive
from uwb_imu_fusion.commissioning.fit import fit_from_nothing
from uwb_imu_fusion.commissioning.inputs import DriveInputs
from uwb_imu_fusion.commissioning.problem import Problem, Solution
from uwb_imu_fusion.commissioning.wheel_motion import gyro_turns
from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.rotations import Array

_TURN = math.radians(60.0)  # in one go
_TURNING = 0.08  # rad/s, more than a gyroscope's bias
_STOP_TIME = 1.0  # s
_STILL = 0.15  # of the usual speed
_CREEP = 0.03  # m/s, which noise may give
_LEAST_TRAVEL = 1.0  # m before a stop counts
_SIDES = math.radians(40.0)  # between two places, as seen from an anchor
_MARGIN = 1.15  # on that angle in a rough fit, so that the final one does not take a tick back
_LEAST_DRIVE = 20.0  # s in motion


@dataclass(frozen=True)
class Checklist:
    left_turn: bool = False
    right_turn: bool = False
    stop: bool = False
    driven: float = 0.0  # s in motion
    anchors: int = 0  # that were heard
    open_anchors: list[str] = field(default_factory=list)  # not yet seen from two sides
    obstacle: str = "Nothing has been fitted yet."  # why there is no fit

    def items(self) -> list[tuple[bool, str]]:
        """Whether each is done, and what to do."""
        names = ", ".join(self.open_anchors[:12]) + ", ..." * (len(self.open_anchors) > 12)
        which = f"anchor{'s' * (len(self.open_anchors) > 1)} {names}" if names else "every anchor"
        return [
            (self.left_turn, "turn left"),
            (self.right_turn, "turn right"),
            (self.stop, "stop for two seconds"),
            (self.driven >= _LEAST_DRIVE, f"drive for {_LEAST_DRIVE:.0f} s in all"),
            (not (names or self.obstacle), f"see {which} from two sides, by driving a wide loop"),
        ]

    def places_enough(self, in_part: bool) -> bool:
        placed = self.anchors - len(self.open_anchors)
        return placed >= verdict.fewest_anchors(self.anchors, in_part)

    def missing(self) -> list[str]:
        return [text for is_done, text in self.items() if not is_done]


def checklist_so_far(inputs: DriveInputs) -> Checklist:
    """From a rough fit, which is quick."""
    try:
        problem = inputs.problem()
        solution = verdict.settled(problem, fit_from_nothing(problem, lambda share: None), 3)
    except InputError as error:
        return _checklist(inputs.drive, None, inputs.drive.anchors, str(error))
    return checklist_of(problem, solution, _MARGIN * _SIDES)


def checklist_of(problem: Problem, solution: Solution, angle: float = _SIDES) -> Checklist:
    names, seen = problem.drive.anchors, _spans(problem, solution) > angle
    open_anchors = [name for name, is_seen in zip(names, seen, strict=True) if not is_seen]
    return _checklist(problem.drive, solution.states[:, :2], open_anchors, "")


def _spans(problem: Problem, solution: Solution) -> Array:
    """Of the directions from which each anchor was heard. With one only, it could lie anywhere."""
    spans = np.zeros(len(solution.placed))
    for anchor in np.flatnonzero(solution.placed):
        ranges = problem.ranges(solution, np.arange(len(spans)) == anchor)
        sight = (problem.antennas(solution, ranges) - problem.anchors(solution)[anchor])[:, :2]
        lines = sight @ (1.0, 1j)
        spans[anchor] = np.ptp(np.angle(lines * lines.mean().conjugate()))
    return spans


def _checklist(drive: Drive, track: Array | None, open_anchors: list[str], why: str) -> Checklist:
    if len(drive.wheels):
        t, forward, lateral, rate = drive.wheels.T
        speed = np.interp(drive.times, t, np.hypot(forward, lateral))
        turns = np.interp(drive.times, t, rate) * PERIOD
    else:
        speed, turns = np.zeros(len(drive.times)), gyro_turns(drive)
        if track is not None:
            speed = np.linalg.norm(np.gradient(track, PERIOD, axis=0), axis=1)
    speed = uniform_filter1d(speed, 3)
    moving = speed > max(_STILL * np.percentile(speed, 95), _CREEP)
    stands = binary_erosion(~moving, np.ones(round(_STOP_TIME / PERIOD)))
    under_way = np.cumsum(speed * moving) * PERIOD > _LEAST_TRAVEL
    return Checklist(
        _has_turn(turns),
        _has_turn(-turns),
        bool((stands & under_way).any()),
        PERIOD * float(moving.sum()) * bool(under_way.any()),
        len(drive.anchors),
        open_anchors,
        why,
    )


def _has_turn(turns: Array) -> bool:
    runs, _ = label(uniform_filter1d(turns, 3) > _TURNING * PERIOD)
    return bool((np.bincount(runs, turns)[1:] > _TURN).any())
