"""The status of each anchor in the time differences, and the usual mistakes in plain words."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from statistics import median
from typing import Any

from uwb_imu_fusion.models import tuning
from uwb_imu_fusion.models.interface import Innovation
from uwb_imu_fusion.ranging.multilateration import Fix
from uwb_imu_fusion.samples import DifferenceRound
from uwb_imu_fusion.sources.ranges.anchor_status import useful_hdop
from uwb_imu_fusion.sources.ranges.site_checks import check_names
from uwb_imu_fusion.sources.report import WINDOW, Finding, Report, check_latency, listed, rate
from uwb_imu_fusion.sources.tdoa import intake, model
from uwb_imu_fusion.sources.tdoa.model import Difference
from uwb_imu_fusion.status import AnchorStatus

_PATIENCE = 4.0  # s of differences before the lack of a position is a fault
_FEWEST = 20  # differences, by which to judge them


def are_mirror_images(first: Fix, second: Fix) -> bool:
    """In the plane of the anchors, so that they differ mostly in height."""
    rise = abs(first.position[2] - second.position[2])
    return bool(rise > 0.7 * math.dist(first.position, second.position))


def status(samples: Sequence[DifferenceRound], report: Report) -> dict[str, Any]:
    """Beside ranges, those fill the fields."""
    if any(epoch.ranges for epoch, _ in report.judged):
        return {}
    anchors, hdop = _statuses(report), 0.0
    if report.estimate and len(anchors) >= 3:
        places = [known[1].position for a in anchors if (known := report.robot.anchor(a.anchor, 0))]
        x, y, z = report.estimate.position
        hdop = useful_hdop(places, (x, y, z + report.robot.rise), report, tdoa=True)
    return {
        "range_rate": rate([sample.t for sample in samples for _ in sample.differences]),
        "hdop": hdop,
        "anchors": anchors,
    }


def _statuses(report: Report) -> tuple[AnchorStatus, ...]:
    """An anchor's residual is that of its pairs, with itself first. Its range is the estimate's."""
    grouped: defaultdict[str, list[tuple[Difference, Innovation, int]]] = defaultdict(list)
    for epoch, innovations in report.judged:
        verdicts = [one for one in innovations if one.source == model.TDOA]
        for one, verdict in zip(epoch.readings(model.TDOA), verdicts, strict=False):
            for end, name in enumerate(one.channel[1:]):
                grouped[name].append((one, verdict, end))
    found = []
    for name, own in sorted(grouped.items()):
        last, _, end = own[-1]
        distance = math.dist(report.estimate.position, last.places[end]) if report.estimate else 0.0
        residual = median([verdict.residual * (1 - 2 * end) for _, verdict, end in own])
        share = sum([verdict.accepted for _, verdict, _ in own]) / len(own)
        frequency = sum([one.count for one, _, _ in own]) / WINDOW
        found.append(AnchorStatus(name, frequency, report.t - last.t, distance, residual, share))
    return tuple(found)


def warnings(
    samples: Sequence[DifferenceRound], report: Report, stale: Sequence[Sequence[str]], since: float
) -> Iterator[Finding]:
    for code, text in check_names(report.robot, samples[-1].t):
        yield code, text.replace("Ranges", "Time differences", 1)
    if stale:
        pairs = listed("-".join(channel[1:]) for channel in stale)
        yield (
            "tdoa_stale",
            f"The radio repeats its last time difference of {pairs} while the robot moves, so it "
            "is left out: check that those anchors are on.",
        )
    if wrong_unit := _check_unit(samples, report):
        yield wrong_unit
    elif report.estimate is None and _PATIENCE < report.t - since < math.inf:
        needed = 3 if report.settings.planar else 4
        yield (
            "tdoa_no_fix",
            f"The time differences fit no position: check that {needed} anchors or more are "
            "heard, and check the anchors file. Each difference must be the distance to its "
            "anchor minus the distance to its reference anchor.",
        )
    yield from check_latency(report, model.TIME_SHIFT, "The time differences", "tdoa_latency")
    for key, offset in report.errors.items():
        is_gross = abs(offset) > tuning.GROSS_ERROR + tuning.SIGMAS * report.stddevs[key]
        if key[0] == model.OFFSETS and is_gross and not report.in_question:
            yield (
                "tdoa_offset",
                f"Time differences with anchor {listed(key[1:])} are {abs(offset):.1f} m off: "
                "check its synchronisation and its place in the anchors file.",
            )


def _check_unit(samples: Sequence[DifferenceRound], report: Report) -> Finding | None:
    """No difference can exceed the distance between its anchors."""
    sizes, anchor = [], report.robot.anchor
    for sample in samples[-100:]:
        for one in sample.differences:
            first, second = anchor(one.anchor, sample.t), anchor(one.reference, sample.t)
            if first and second and first != second and math.isfinite(one.difference):
                sizes.append(
                    (abs(one.difference), math.dist(first[1].position, second[1].position))
                )
    if len(sizes) < _FEWEST:
        return None
    if sum([size > apart + intake.MARGIN for size, apart in sizes]) > 0.6 * len(sizes):
        what = "Most time differences exceed the distance between their anchors"
    elif 0.0 < max([size for size, _ in sizes]) < 1e-3:
        what = "The time differences are all under a millimetre, as if in seconds"
    else:
        return None
    return "tdoa_units", f"{what}: give both the differences and the anchors' positions in metres."
