"""The ranges' part in the fit.

A range reads: (1 + scale) distance + tag offset + anchor offset, `latency` before its stamp.
"""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from uwb_imu_fusion.commissioning.constants import UNKNOWN, Constants
from uwb_imu_fusion.commissioning.drive import CLEAR, PERIOD, Drive, Ranges
from uwb_imu_fusion.commissioning.motion import Motion
from uwb_imu_fusion.commissioning.solver import Factors
from uwb_imu_fusion.rotations import Array

CELL = 1.5  # m: multipath belongs to a place of about this size, however often it is passed
_ARM_STDDEV = 0.3  # m
_HEIGHT_STDDEV = 0.02  # m, of a taped height
_FREE_HEIGHT_STDDEV = 2.0  # m
_USUAL_HEIGHT = 1.5  # m above the floor
_TAG_OFFSET_STDDEV, _ANCHOR_OFFSET_STDDEV = 0.3, 0.06  # m
_LATENCY_STDDEV = 0.2  # s
# A radio's error changes with the signal's strength, and the more so the coarser the radio is. Its
# scale is therefore trusted to one standard deviation of its noise in this distance.
_SCALE_DISTANCE = 5.0  # m
_LEAST_SCALE_STDDEV = 0.01
_LONG_KNEE, _SHORT_KNEE = 1.0, 3.0  # a blocked path only lengthens a range
_MULTIPATH_TIME = 4.0  # s for which it lasts in motion


def knees(error: Array) -> Array:
    """Of the Cauchy loss, for predicted minus measured ranges."""
    return np.where(error < 0.0, _LONG_KNEE, _SHORT_KNEE)


class RangeModel:
    def __init__(
        self,
        drive: Drive,
        constants: Constants,
        heights: Mapping[int, float],
        arms: Array,
        floor: float,
        latency: float,
    ) -> None:
        count = len(drive.anchors)
        mean = np.tile([0.0, 0.0, floor + _USUAL_HEIGHT], (count, 1))
        stddev = np.tile([UNKNOWN, UNKNOWN, _FREE_HEIGHT_STDDEV], (count, 1))
        for anchor, height in heights.items():
            mean[anchor, 2], stddev[anchor, 2] = height, _HEIGHT_STDDEV
        self.anchors = constants.add(stddev, mean)
        self.arms = constants.add(_ARM_STDDEV, arms)
        self.anchor_offsets = constants.add(np.full(count, _ANCHOR_OFFSET_STDDEV))
        self.tag_offsets = constants.add(np.full(len(arms), _TAG_OFFSET_STDDEV))
        self.scale = constants.add(max(drive.range_noise / _SCALE_DISTANCE, _LEAST_SCALE_STDDEV))
        self.latency = constants.add(_LATENCY_STDDEV, latency)

        self.white = drive.range_noise
        self.multipath = max(0.1, drive.range_noise)  # the slow error, until it has been learnt
        links = np.unique(drive.ranges.anchor * len(arms) + drive.ranges.tag, return_inverse=True)[
            1
        ]
        steps = [np.diff(drive.ranges.t[links == link]) for link in range(links.max() + 1)]
        self._repeats = max(_MULTIPATH_TIME / float(np.median(np.concatenate(steps))), 1.0)

    def stddev(self, ranges: Ranges) -> Array:
        return np.asarray(np.sqrt(self.white**2 / ranges.pooled + self.multipath**2))

    def distances(self, ranges: Ranges, values: Array) -> Array:
        """The ranges with their errors taken off."""
        return np.asarray((ranges.range - self._offsets(ranges, values)) / (1 + values[self.scale]))

    def antennas(
        self, ranges: Ranges, motion: Motion, states: Array, first: int, values: Array
    ) -> Array:
        return self._geometry(ranges, motion, states, first, values)[0]

    def factors(
        self, ranges: Ranges, motion: Motion, states: Array, first: int, values: Array, slack: float
    ) -> Factors:
        """`slack` widens the loss, in metres, for a fit that is still far off."""
        antenna, velocity, arm, rotation, index, part = self._geometry(
            ranges, motion, states, first, values
        )
        line = antenna - values[self.anchors][ranges.anchor]
        distance = np.sqrt(np.einsum("ni,ni->n", line, line) + 1e-6)
        gain, stddev = 1.0 + values[self.scale], self.stddev(ranges)
        error = (gain * distance + self._offsets(ranges, values) - ranges.range) / stddev
        sight = line * (gain / (distance * stddev))[:, None]
        by_pose = motion.by_pose(sight, arm)
        columns = motion.size * index[:, None] + np.arange(motion.pose_size)
        return Factors(
            error,
            [(columns, by_pose * (1.0 - part)), (columns + motion.size, by_pose * part)],
            [
                (self.anchors[ranges.anchor], -sight),
                (self.arms[ranges.tag], np.einsum("ni,nij->nj", sight, rotation)),
                (self.anchor_offsets[ranges.anchor], 1.0 / stddev),
                (self.tag_offsets[ranges.tag], 1.0 / stddev),
                (np.maximum(ranges.excess, 0), (ranges.excess != CLEAR) / stddev),
                (self.scale, distance / stddev),
                (self.latency, -np.einsum("ni,ni->n", sight, velocity)),
            ],
            knees(error) * np.hypot(1.0, slack / stddev),
            stddev**2 / (stddev**2 + (self._repeats - 1.0) * self.multipath**2),
        )

    def _offsets(self, ranges: Ranges, values: Array) -> Array:
        own = values[self.anchor_offsets][ranges.anchor]
        own += np.where(ranges.excess == CLEAR, 0.0, values[ranges.excess])
        return np.asarray(own + values[self.tag_offsets][ranges.tag])

    def _geometry(
        self, ranges: Ranges, motion: Motion, states: Array, first: int, values: Array
    ) -> tuple[Array, Array, Array, Array, Array, Array]:
        """Each range's antenna, by interpolation between the keyframes on both sides of it."""
        place = (ranges.t - values[self.latency]) / PERIOD - first
        index = np.clip(place.astype(int), 0, len(states) - 2)
        part = (place - index)[:, None]
        positions, rotations = motion.poses(states)
        arms = values[self.arms][ranges.tag]
        turn, travel = np.diff(rotations, axis=0)[index], np.diff(positions, axis=0)[index]
        rotation = rotations[index] + part[:, :, None] * turn
        arm = np.einsum("nij,nj->ni", rotation, arms)
        velocity = (travel + np.einsum("nij,nj->ni", turn, arms)) / PERIOD
        return positions[index] + part * travel + arm, velocity, arm, rotation, index, part
