"""The slow errors of ranges, as state blocks.

    range = (1 + scale) d + tag offset + anchor offset + slope ln(d / 4 m) + multipath

where d is the distance a little before or after the stamp. The slope is there because a receiver's
delay depends on the received power. Once the anchors file is in doubt, d is to the anchor's place
plus a shift.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from statistics import fmean

import numpy as np

from uwb_imu_fusion.models import latency, tuning
from uwb_imu_fusion.models.epoch import Link, Observation
from uwb_imu_fusion.models.interface import Linearization, Prediction
from uwb_imu_fusion.models.layout import Errors, Key, Layout, StateBlock
from uwb_imu_fusion.models.measurements import Distances, PointPosition, curvature
from uwb_imu_fusion.rotations import Array
from uwb_imu_fusion.samples import Vector
from uwb_imu_fusion.settings.fusion import Settings, learns_radio

SLOPE: Key = ("slope",)
SCALE: Key = ("scale",)
TIME_SHIFT: Key = ("time shift",)  # from a range's stamp to when it was measured
MULTIPATH, FAR = "multipath", "far"
CALIBRATION = ("tag", "anchor", *SCALE, *SLOPE)  # the names of those blocks
_NEAREST = 0.05  # keeps the logarithm of a distance finite


def blocks(
    settings: Settings, links: Sequence[Link], width: float, misplaced: bool
) -> list[StateBlock]:
    """`width` is the site's. With `misplaced`, the anchors' coordinates have errors too."""
    learns, (usual_scale, widest_scale) = learns_radio(settings), tuning.RANGE_SCALE_STDDEVS
    tags, anchors = (sorted({link[end] for link in links}) for end in (0, 1))

    def slow(keys: list[Key], usual: float, widest: float = 0.0) -> StateBlock:
        return StateBlock(keys, usual, tuning.OFFSET_TIME, widest=widest * learns, lasts=True)

    # Shifts begin halfway, since some anchors are known to be off, but not which.
    halfway = math.sqrt(math.prod(tuning.ANCHOR_SHIFT_STDDEVS))
    far = min(tuning.FAR_SHARE * width, tuning.WIDEST_ANCHOR_OFFSET)
    shift = slow([], *tuning.ANCHOR_SHIFT_STDDEVS)._replace(first=halfway, lasts=False)
    offsets: list[Key] = [("anchor", name) for name in anchors]
    return [
        slow([SLOPE], settings.range_slope_stddev),
        slow([SCALE], usual_scale * learns, widest_scale),
        latency.block(TIME_SHIFT, settings.latency_stddev, learns),
        slow([("tag", tag) for tag in tags], settings.tag_offset_stddev, tuning.WIDEST_TAG_OFFSET),
        slow(offsets, settings.anchor_offset_stddev, tuning.WIDEST_ANCHOR_OFFSET),
        *(shift._replace(keys=shift_keys(name)) for name in anchors if misplaced),
        StateBlock(
            [(FAR, name) for name in anchors],
            far * (far > settings.anchor_offset_stddev) * learns,
            tuning.OFFSET_TIME,
            tuning.FAR_DISTANCE,
        ),
        # Multipath belongs to the place, and so changes with distance more than with time.
        StateBlock(
            [(MULTIPATH, *link) for link in links],
            settings.multipath_stddev,
            settings.multipath_time,
            settings.multipath_distance,
        ),
    ]


def links_in_view(heard: Mapping[Link, float], t: float) -> dict[Link, float]:
    """Of the links and when each was last heard, those that keep their states."""
    return {
        link: last
        for rank, (link, last) in enumerate(sorted(heard.items(), key=lambda item: -item[1]))
        if rank < tuning.LINKS_ALWAYS_KEPT
        or last == t
        or (rank < tuning.MOST_LINKS and t - last < tuning.LINK_MEMORY)
    }


def shift_keys(anchor: str) -> list[Key]:
    return [(f"anchor shift {anchor}", axis) for axis in "xyz"]


def step_key(anchor: str) -> Key:
    """A change of its offset, which is no evidence against the anchors file."""
    return (f"anchor step {anchor}",)


def own_keys(link: Link) -> list[Key]:
    return [("anchor", link[1]), (MULTIPATH, *link)]


def _offset_keys(link: Link) -> list[Key]:
    return [("tag", link[0]), step_key(link[1]), (FAR, link[1]), *own_keys(link)]


@dataclass(slots=True)
class RangeModel(Distances):
    """The errors enter linearly and by rows, since a column for each would double its cost."""

    velocity: Vector | None = None  # when the ranges were measured, if that shows their latency
    middle: Vector | None = None  # of the robot's antennas, if they disagree

    def completed(self, inertial: Linearization, now: Prediction, errors: Errors) -> Linearization:
        (distances, jacobian, nonlinear, _), layout, belief = inertial, now.layout, now.belief
        sight, index = jacobian[:, :3], layout.index
        lengths = distances
        if self.middle:  # or their disagreement would be fitted by the geometry and the calibration
            lines = PointPosition(self.middle).predict(belief.state) - [
                s.anchor for s in self.observations
            ]
            lengths = np.linalg.norm(lines, axis=1) + 1e-12
            sight[:] = lines / lengths[:, None]
        H = layout.sums(_offset_keys, [seen.link for seen in self.observations])
        for row, seen in enumerate(self.observations if now.doubts_anchors else ()):
            H[row, layout.indices(shift_keys(seen.link[1]))] = -sight[row]
        # The blocks of single anchors and paths come after the tags'.
        own = layout.slices["tag"].stop if "tag" in layout.slices else 0
        own_errors = H[:, own:].dot(belief.errors[own:])
        if SLOPE in index:
            H[:, index[SLOPE]] = np.log(lengths / tuning.CALIBRATION_DISTANCE + _NEAREST)
        if SCALE in index:
            H[:, index[SCALE]] = lengths
        expected = distances + H.dot(belief.errors)
        if self.velocity:
            H[:, index[TIME_SHIFT]] = sight.dot(self.velocity)
        H[:, : jacobian.shape[1]] = jacobian
        # Not for a vague height: near the anchors' plane that would never narrow again.
        if nonlinear is None and is_vague(belief.P):
            mean, nonlinear = curvature(distances, sight, belief.P[:3, :3])
            expected += mean
        return Linearization(expected, H, nonlinear, own_errors)


def is_vague(P: Array) -> bool:
    """Whether the position is too uncertain for a range's sphere to count as flat."""
    return bool(P.item(0, 0) + P.item(1, 1) > tuning.VAGUE_VARIANCE)


def _by_slope(distance: float) -> float:
    return math.log(max(distance, 0.0) / tuning.CALIBRATION_DISTANCE + _NEAREST)


def mean_offset(errors: Errors) -> float:
    """That of a typical tag and anchor together."""
    kinds = ([v for key, v in errors.items() if key[0] == kind] for kind in ("tag", "anchor"))
    return sum(fmean(own) for own in kinds if own)


def shared_error(errors: Errors, distance: float) -> float:
    """That of a typical range of this length."""
    by_slope = errors.get(SLOPE, 0.0) * _by_slope(distance)
    return mean_offset(errors) + errors.get(SCALE, 0.0) * distance + by_slope


def calibrated(errors: Errors, seen: Observation) -> Observation:
    """The range less its lasting errors."""
    distance = seen.range - sum(errors.get(key, 0.0) for key in _offset_keys(seen.link)[:-1])
    distance -= errors.get(SLOPE, 0.0) * _by_slope(distance)
    return replace(seen, range=distance / max(1.0 + errors.get(SCALE, 0.0), 0.5))


def links_of(layout: Layout) -> list[Link]:
    paths = (b for owned in layout.blocks.values() for b in owned if b.name == MULTIPATH)
    return [(tag, anchor) for block in paths for _, tag, anchor in block.keys]
