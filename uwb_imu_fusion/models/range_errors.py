"""The slow errors of ranges, as state blocks.

    range = (1 + scale) d + tag offset + anchor offset + slope ln(d / 4 m) + multipath

where d is the distance a little before or after the stamp. The slope is there because a receiver's
delay depends on the received power. Once the anchors file is in doubt, d is to the anchor's place
plus a shift.

A state exists only while its radio is in view, so a large site costs no more than a small one.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from statistics import fmean
from typing import NamedTuple

import numpy as np

from uwb_imu_fusion.models import tuning
from uwb_imu_fusion.models.epoch import Link, Observation
from uwb_imu_fusion.models.interface import Key, StateBlock
from uwb_imu_fusion.models.layout import Layout
from uwb_imu_fusion.rotations import Array
from uwb_imu_fusion.settings.fusion import Settings, learns_radio

_SLOPE: Key = ("slope",)
_SCALE: Key = ("scale",)
TIME_SHIFT: Key = ("time shift",)  # from a range's stamp to when it was measured


def links_in_view(heard: Mapping[Link, float], t: float) -> dict[Link, float]:
    """The links that keep their states, given when each was last heard."""
    latest = sorted(heard.items(), key=lambda item: -item[1])
    return {
        link: last
        for rank, (link, last) in enumerate(latest)
        if rank < tuning.LINKS_ALWAYS_KEPT
        or last == t
        or (rank < tuning.MOST_LINKS and t - last < tuning.LINK_MEMORY)
    }


class RangeLayout(Layout):
    """A layout with the errors of these links, and last of all their multipath."""

    def __init__(
        self,
        settings: Settings,
        links: Sequence[Link],
        others: Sequence[StateBlock],
        priors: Mapping[str, float],
        misplaced: bool = False,
    ) -> None:
        """With `misplaced`, the anchors' coordinates have errors too."""
        self.misplaced = misplaced
        self.links = {link: row for row, link in enumerate(links)}
        self.others = tuple(others)
        tags, anchors = (sorted({link[end] for link in links}) for end in (0, 1))
        shared = _shared_blocks(settings, tags) if links else []
        own = _own_blocks(settings, anchors, links, misplaced) if links else []
        if misplaced:  # halfway, since some are known to be off, but not which
            halfway = math.prod(tuning.ANCHOR_SHIFT_STDDEVS)
            priors = {**{_shift_keys(name)[0][0]: halfway for name in anchors}, **priors}
        super().__init__([*others, *shared, *own], priors)
        self.multipath = slice(self.size - len(links) * (settings.multipath_stddev > 0), self.size)
        own_states = self.indices(key for block in own for key in block.keys)
        self.per_anchor = slice(self.size - len(own_states), self.size)
        self._shifts = {name: self.index[_shift_keys(name)[0]] for name in anchors if misplaced}
        self._rows = np.zeros((len(links), self.size))
        for row, (tag, anchor) in enumerate(links):
            keys = (("tag", tag), ("anchor", anchor), ("multipath", tag, anchor))
            self._rows[row, self.indices(keys)] = 1.0

    def range_jacobian(
        self, observations: Sequence[Observation], distances: Array, sight: Array
    ) -> Array:
        """How each range depends on the errors, the time shift apart."""
        rows = self._rows.take([self.links[seen.link] for seen in observations], axis=0)
        if _SLOPE in self.index:
            rows[:, self.index[_SLOPE]] = np.log(distances / tuning.CALIBRATION_DISTANCE + 0.05)
        if _SCALE in self.index:
            rows[:, self.index[_SCALE]] = distances
        for row, seen in enumerate(observations if self.misplaced else ()):
            first = self._shifts[seen.link[1]]
            rows[row, first : first + 3] = -sight[row]
        return rows

    def lasting_errors(self) -> tuple[list[int], list[int]]:
        """The states that all anchors share, the time shift apart, and the anchors' offsets."""
        shared = [key for key in self.index if key[0] == "tag" or key in (_SLOPE, _SCALE)]
        return self.indices(shared), self.indices(key for key in self.index if key[0] == "anchor")

    def path_errors(self, errors: Array) -> Array:
        """Of each link, its multipath and its anchor's offset."""
        return np.asarray(self._rows[:, self.per_anchor].dot(errors[self.per_anchor]))

    def latency(self, errors: Array) -> float:
        """Beyond that of the settings."""
        shift = self.index.get(TIME_SHIFT)
        return -float(errors.item(shift)) if shift else 0.0

    def calibration(self, errors: Array, P: Array) -> Calibration:
        values = {key: errors.item(state) for key, state in self.index.items()}
        return Calibration(
            1.0 + values.get(_SCALE, 0.0),
            values.get(_SLOPE, 0.0),
            {key[1]: value for key, value in values.items() if key[0] == "tag"},
            {key[1]: value for key, value in values.items() if key[0] == "anchor"},
            self.latency(errors),
            math.sqrt(sum(P.item(k, k) for k in self.indices([TIME_SHIFT]))),
        )


class Calibration(NamedTuple):
    """The lasting errors of the ranges."""

    scale: float = 1.0
    slope: float = 0.0
    tag_offsets: Mapping[str, float] = {}
    anchor_offsets: Mapping[str, float] = {}
    latency: float = 0.0
    latency_stddev: float = 0.0

    def shared_error(self, distance: float) -> float:
        """That of a typical range of this length."""
        offsets = (self.tag_offsets, self.anchor_offsets)
        offset = sum(fmean(own.values()) for own in offsets if own)
        return offset + (self.scale - 1.0) * distance + self._by_slope(distance)

    def _by_slope(self, distance: float) -> float:
        return self.slope * math.log(max(distance, 0.0) / tuning.CALIBRATION_DISTANCE + 0.05)

    def applied(self, seen: Observation) -> Observation:
        tag, anchor = seen.link
        distance = seen.range - self.tag_offsets.get(tag, 0.0) - self.anchor_offsets.get(anchor, 0)
        distance -= self._by_slope(distance)
        return replace(seen, range=distance / max(self.scale, 0.5))


def _shift_keys(anchor: str) -> list[Key]:
    return [(f"anchor shift {anchor}", axis) for axis in "xyz"]


def _slow(settings: Settings, keys: list[Key], usual: float, widest: float = 0.0) -> StateBlock:
    return StateBlock(keys, usual, tuning.OFFSET_TIME, widest=widest * learns_radio(settings))


def _shared_blocks(settings: Settings, tags: Sequence[str]) -> list[StateBlock]:
    """The errors that all anchors share."""
    slow, (usual_scale, widest_scale) = partial(_slow, settings), tuning.RANGE_SCALE_STDDEVS
    return [
        slow([_SLOPE], settings.range_slope_stddev),
        slow([_SCALE], usual_scale * learns_radio(settings), widest_scale),
        slow([TIME_SHIFT], settings.latency_stddev, tuning.WIDEST_LATENCY),
        slow([("tag", tag) for tag in tags], settings.tag_offset_stddev, tuning.WIDEST_TAG_OFFSET),
    ]


def _own_blocks(
    settings: Settings, anchors: Sequence[str], links: Sequence[Link], misplaced: bool
) -> list[StateBlock]:
    """The errors of single anchors and paths."""
    slow = partial(_slow, settings)
    offsets: list[Key] = [("anchor", name) for name in anchors]
    return [
        slow(offsets, settings.anchor_offset_stddev, tuning.WIDEST_ANCHOR_OFFSET),
        *(slow(_shift_keys(name), *tuning.ANCHOR_SHIFT_STDDEVS) for name in anchors if misplaced),
        # Multipath belongs to the place, and so changes with distance more than with time.
        StateBlock(
            [("multipath", *link) for link in links],
            settings.multipath_stddev,
            settings.multipath_time,
            settings.multipath_distance,
        ),
    ]
