"""Bounds the number of ranges in an update, whatever the radio's rate and the site's size."""

from __future__ import annotations

from collections.abc import Sequence
from statistics import median

from uwb_imu_fusion.localizer.initialisation import acquisition
from uwb_imu_fusion.models.epoch import Epoch, Link, Observation

_MOST_PER_LINK = 5  # in one epoch. More say nothing new, since their errors are not white


def thinned(epoch: Epoch) -> Sequence[Observation]:
    """The ranges to the nearest anchors, and of a fast radio only each link's median."""
    ranges, links = epoch.ranges, {seen.link for seen in epoch.ranges}
    if len(links) > acquisition.MOST_ANCHORS < len({anchor for _, anchor in links}):
        names = {seen.link[1] for seen in acquisition.latest_ranges([epoch], epoch.t)}
        ranges = [seen for seen in ranges if seen.link[1] in names]
        links = {seen.link for seen in ranges}
    if len(ranges) <= _MOST_PER_LINK * len(links):
        return ranges
    by_link: dict[Link, list[Observation]] = {}
    for seen in ranges:
        by_link.setdefault(seen.link, []).append(seen)
    return sorted(map(_median, by_link.values()), key=lambda seen: seen.t)


def _median(own: list[Observation]) -> Observation:
    middle = own[len(own) // 2]
    t, distance = 0.5 * (own[0].t + own[-1].t), median([seen.range for seen in own])
    link, variance = middle.link, middle.variance
    return Observation(
        t, link, middle.anchor, middle.arm, distance, variance, middle.bearing, len(own)
    )
