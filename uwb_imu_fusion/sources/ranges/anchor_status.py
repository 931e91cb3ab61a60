"""How each anchor has served over the last seconds, and how well they surround the robot."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from statistics import median

import numpy as np

from uwb_imu_fusion.models.epoch import RANGE, Observation
from uwb_imu_fusion.models.interface import Innovation
from uwb_imu_fusion.ranging.dop import hdop
from uwb_imu_fusion.samples import Vector
from uwb_imu_fusion.sources.interface import BLACKOUT
from uwb_imu_fusion.sources.ranges import snapshots
from uwb_imu_fusion.sources.report import WINDOW, Report, rate
from uwb_imu_fusion.status import AnchorStatus

_USELESS_HDOP = 1000.0
_UNJUDGED = Innovation(RANGE, (), 0.0, 1.0, False, 0.0)


def statuses(report: Report) -> tuple[AnchorStatus, ...]:
    grouped: defaultdict[str, list[tuple[Observation, Innovation]]] = defaultdict(list)
    for epoch, innovations in report.judged:
        verdicts = [one for one in innovations if one.source == RANGE]
        for pair in zip(epoch.ranges, verdicts or [_UNJUDGED] * len(epoch.ranges), strict=True):
            grouped[pair[0].link[1]].append(pair)
    present = {seen.link[1]: seen for epoch in report.recent[-8:] for seen in epoch.ranges}
    found = []
    for name, own in sorted(grouped.items()):
        last, stamps = present.get(name, own[-1][0]), [seen.t for seen, _ in own]
        # Two ranges that happen to be close are no high rate.
        frequency = rate(stamps) if len(own) > 4 else len(own) / WINDOW
        frequency *= sum([seen.count for seen, _ in own]) / len(own)
        residual = median([verdict.residual for _, verdict in own])
        share = sum([verdict.accepted for _, verdict in own]) / len(own)
        found.append(AnchorStatus(name, frequency, report.t - last.t, last.range, residual, share))
    return tuple(found)


def dilution(report: Report) -> float:
    """The HDOP of the anchors in view, or 0 if they give no fix."""
    if report.estimate is None or len(in_view := snapshots.within(report.recent, BLACKOUT)) < 2:
        return 0.0
    return useful_hdop([seen.anchor for seen in in_view], report.estimate.position, report)


def useful_hdop(
    anchors: Sequence[Vector], position: Vector, report: Report, tdoa: bool = False
) -> float:
    """Or 0, if these anchors give no fix."""
    value = float(hdop(np.array(anchors), np.array(position), report.settings.planar, tdoa=tdoa))
    return value if value < _USELESS_HDOP else 0.0
