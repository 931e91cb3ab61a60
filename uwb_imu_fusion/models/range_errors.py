"""The slow errors of ranges, as state blocks.

A range reads: distance + tag offset + anchor offset + slope ln(distance / 4 m) + multipath, and
was measured a little before or after its stamp. The slope is there because a receiver's delay
depends on the received power.

A state exists only while its radio is in view, so a large site costs no more than a small one.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from uwb_imu_fusion.models import tuning
from uwb_imu_fusion.models.epoch import Link, Observation
from uwb_imu_fusion.models.interface import Key, StateBlock
from uwb_imu_fusion.models.layout import Layout
from uwb_imu_fusion.rotations import Array
from uwb_imu_fusion.samples import Vector
from uwb_imu_fusion.settings.fusion import Settings

_SLOPE: Key = ("slope",)
_LATENCY: Key = ("latency",)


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
        self, settings: Settings, links: Sequence[Link], others: Sequence[StateBlock] = ()
    ) -> None:
        self.links = {link: row for row, link in enumerate(links)}
        self.others = tuple(others)
        super().__init__([*others, *_blocks(settings, links)] if links else others)
        self.multipath = slice(self.size - len(links) * (settings.multipath_stddev > 0), self.size)
        self._rows = np.zeros((len(links), self.size))
        for row, (tag, anchor) in enumerate(links):
            keys = (("tag", tag), ("anchor", anchor), ("multipath", tag, anchor))
            self._rows[row, self.indices(keys)] = 1.0

    def range_jacobian(
        self, observations: Sequence[Observation], distances: Array, sight: Array, velocity: Vector
    ) -> Array:
        """How each range depends on the errors. `sight` has the directions from the anchors."""
        rows = self._rows.take([self.links[seen.link] for seen in observations], axis=0)
        if _SLOPE in self.index:
            rows[:, self.index[_SLOPE]] = np.log(distances / tuning.CALIBRATION_DISTANCE + 0.05)
        if _LATENCY in self.index:
            rows[:, self.index[_LATENCY]] = sight.dot(velocity)
        return rows


def _blocks(settings: Settings, links: Sequence[Link]) -> list[StateBlock]:
    tags, anchors = (sorted(set(names)) for names in zip(*links, strict=True))
    slow = tuning.OFFSET_TIME
    return [
        StateBlock([_SLOPE], settings.range_slope_stddev, slow),
        StateBlock([_LATENCY], settings.latency_stddev, slow),
        StateBlock([("tag", tag) for tag in tags], settings.tag_offset_stddev, slow),
        StateBlock([("anchor", name) for name in anchors], settings.anchor_offset_stddev, slow),
        # Multipath belongs to the place, and so changes with distance more than with time.
        StateBlock(
            [("multipath", *link) for link in links],
            settings.multipath_stddev,
            settings.multipath_time,
            settings.multipath_distance,
        ),
    ]
