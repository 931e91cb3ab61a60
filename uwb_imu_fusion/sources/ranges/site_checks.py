"""The usual mistakes in the site and the radio, named in plain words."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from statistics import median

import numpy as np

from uwb_imu_fusion.models.epoch import RANGE
from uwb_imu_fusion.models.range_errors import (
    SCALE,
    TIME_SHIFT,
    mean_offset,
    shared_error,
    step_key,
)
from uwb_imu_fusion.ranging.multilateration import multilaterate
from uwb_imu_fusion.rotations import Array
from uwb_imu_fusion.settings.fusion import learns_radio
from uwb_imu_fusion.sources.ranges import acquisition, snapshots
from uwb_imu_fusion.sources.ranges.places import misfit_limit
from uwb_imu_fusion.sources.ranges.snapshots import spare_anchors
from uwb_imu_fusion.sources.report import (
    SETTLED,
    WINDOW,
    Finding,
    Report,
    check_latency,
    height_hint,
    listed,
)
from uwb_imu_fusion.sources.robot import Robot
from uwb_imu_fusion.status import AnchorStatus

_TOLERANCE = 0.3  # m
_BLOCKED = 1.25  # misfits, for seconds on end
_MANY_REJECTED = 0.2
_PATIENCE = 2.0  # s of ranges before the lack of a fix is a fault
_LONGEST_PATIENCE = 10.0  # s, for a radio that ranges seldom
_ENOUGH_RATE = 1.5  # Hz per anchor: with less, the track is too vague to judge them by
_FOOT = 0.3048  # m


def check_names(robot: Robot, now: float) -> Iterator[Finding]:
    def lately(heard: dict[str, float]) -> list[str]:
        return sorted(name for name, t in heard.items() if abs(now - t) < 2.0 * WINDOW)

    if strangers := lately(robot.unknown_anchors):
        known = listed(name for name, _ in robot.anchors.values())
        yield (
            "unknown_anchor",
            f"Ranges to anchor {listed(strangers)} are skipped, because the anchors file lists "
            f"only {known}: add the anchor, or correct its id.",
        )
    if strangers := lately(robot.unknown_tags):
        yield (
            "unknown_tag",
            f"Ranges from tag {listed(strangers)} are skipped, because the tags file lists "
            f"only {listed(robot.tags)}: add the tag if it is on this robot.",
        )
    tags = lately(robot.tags_heard)
    if len(tags) > 1 and not all(tag in robot.tags for tag in tags):
        yield (
            "several_tags",
            f"Ranges come from the tags {listed(tags)}, but the position of some of them on the "
            "robot is unknown: list this robot's tags in a tags file.",
        )


def check_start(
    report: Report, statuses: Sequence[AnchorStatus], first_heard: float
) -> Iterator[Finding]:
    if report.side_unknown and report.t - report.started > _PATIENCE:
        yield "mirror_unresolved", _why_mirrored(report)
    sparse = max((status.rate for status in statuses), default=0.0) < _ENOUGH_RATE
    if report.estimate and report.rejection_ratios.get(RANGE, 1.0) < _MANY_REJECTED:
        return
    if not report.t - first_heard > (_LONGEST_PATIENCE if sparse else _PATIENCE):
        return
    seen = snapshots.within(report.recent, 1.0)
    seen = seen if len(seen) >= 3 else snapshots.within(report.recent)
    anchors = np.array([one.anchor for one in seen]).reshape(-1, 3)
    if finding := _wrong_unit(anchors, np.array([one.range for one in seen])):
        yield finding
    elif report.estimate is None and seen and not 0.0 <= report.t - report.started < _PATIENCE:
        yield "no_fix", _why_no_fix([one.link[1] for one in seen], anchors)


def check_radio(
    report: Report, statuses: Sequence[AnchorStatus], noise: float
) -> Iterator[Finding]:
    if report.estimate is None or not statuses:
        return
    settings, misfit, hint = report.settings, misfit_limit(noise), height_hint(report.settings)
    many_rejected = report.rejection_ratios.get(RANGE, 0.0) > _MANY_REJECTED
    if many_rejected and noise > 2.0 * settings.range_stddev and not learns_radio(settings):
        yield (
            "range_noise",
            (
                f"The ranges scatter by {noise:.2f} m, so many are rejected: set range_stddev to "
                "that."
            ),
        )
    if report.in_question:
        return
    judged = [status for status in statuses if status.rate >= _ENOUGH_RATE]
    shared = median([status.residual for status in judged] or [0.0])
    checkable = spare_anchors(settings, report.recent[-1], len(statuses)) > 0
    if checkable:
        yield from _check_calibration(report, statuses, misfit, shared)
    yield from check_latency(report, TIME_SHIFT, "The ranges", "range_latency")
    floor = min(max(shared, 0.0), 0.5 * misfit)  # what the filter has yet to learn of them all
    long = [status for status in judged if status.residual - floor > _BLOCKED * misfit]
    long = [status for status in long if checkable or status.accepted_share < 0.5]
    fitting = [status for status in judged if abs(status.residual) < misfit]
    if long and len(fitting) >= len(long):
        excess = max(status.residual for status in long)
        yield (
            "path_blocked",
            (
                f"Ranges to anchor {listed(status.anchor for status in long)} are up to "
                f"{excess:.1f} m too long, so they are down-weighted or rejected: something "
                "blocks the path. If this happens all over the site, measure the anchor's "
                f"position again.{hint}"
            ),
        )


def _check_calibration(
    report: Report, statuses: Sequence[AnchorStatus], misfit: float, unlearnt: float
) -> Iterator[Finding]:
    """`unlearnt` is the residual that the ranges share."""
    errors, stddevs, hint = report.errors, report.stddevs, height_hint(report.settings)
    cure = "calibrate with 'uwb-imu-fusion calibrate ranges', or with 'survey --anchors' on a drive"
    reach = median([status.range for status in statuses])
    offset = shared_error(errors, reach) + unlearnt * (not learns_radio(report.settings))
    by_scale, unsure = (reach * of.get(SCALE, 0.0) for of in (errors, stddevs))
    unsure = math.hypot(unsure, mean_offset({k: v for k, v in stddevs.items() if k[0] == "tag"}))
    if abs(offset) > max(misfit, SETTLED * unsure):
        size = (
            f"{abs(offset):.1f} m"
            if abs(by_scale) < 0.7 * abs(offset)
            else f"{abs(offset) / (reach - offset):.0%}"
        )
        yield (
            "range_offset",
            f"All ranges are about {size} too {'long' if offset > 0 else 'short'}, which the "
            f"filter must learn at each start: {cure}.{hint}",
        )
    names = (status.anchor for status in statuses)
    own = {a: errors.get(("anchor", a), 0.0) + errors.get(step_key(a), 0.0) for a in names}
    name = min(own, key=own.__getitem__)
    short = median(own.values()) - own[name]
    unsure = max(stddevs.get(key, 0.0) for key in (("anchor", name), step_key(name)))
    if len(own) > 3 and short > max(0.75 * misfit, SETTLED * unsure):
        yield (
            "anchor_offset",
            f"Ranges to anchor {name!r} are about {short:.1f} m shorter than expected from the "
            "other anchors. An obstacle cannot cause that. If the anchor was moved, measure it "
            f"again. If its radio was replaced, {cure}.",
        )


def _why_mirrored(report: Report) -> str:
    if report.settings.planar or acquisition.on_one_line(snapshots.within(report.recent)):
        return (
            "The anchors lie on one line, so the mirror image of the track fits as well: drive a "
            "curve with wheel odometry or an IMU, or give a start pose with initial_x, initial_y "
            "and initial_position_stddev, or add an anchor away from their line."
        )
    return (
        "The anchors lie in one plane, so the mirror image of the track fits as well: set "
        "tag_side, or set planar and base_height. Until then the tag is assumed to be below the "
        "anchors."
    )


def _why_no_fix(names: list[str], anchors: Array) -> str:
    cure = "set planar if the robot stays on a floor, or give a start pose"
    if len(names) < 3:
        return (
            f"Only {listed(names)} can be heard, which is too few anchors to compute a position: "
            f"add anchors, or {cure}."
        )
    if not multilaterate(anchors, np.ones(len(names))):
        return f"The anchors {listed(names)} lie on one line: move one aside, or {cure}."
    return (
        f"No position fits the ranges to {listed(names)}: check the anchors file, and base_height "
        "if planar is set."
    )


def _agreeing(anchors: Array, ranges: Array) -> int:
    return max((fix.agreeing for fix in multilaterate(anchors, ranges, _TOLERANCE)), default=0)


def _wrong_unit(anchors: Array, ranges: Array) -> Finding | None:
    if len(ranges) < 3:
        return None
    extent, typical = np.ptp(anchors, axis=0), float(np.median(ranges))
    size = float(np.linalg.norm(extent))
    if 0.0 < extent[:2].max() < 0.02 and np.abs(anchors[:, :2]).max() <= 180.0:
        return "anchor_units", (
            f"Anchors {extent[:2].max():.1g} apart seem to be given in degrees of latitude and "
            "longitude: write the anchors file in metres, from a point on the site."
        )
    if typical > max(8.0 * size, 50.0):
        fits = {"cm": _agreeing(anchors, ranges / 100.0), "mm": _agreeing(anchors, ranges / 1e3)}
        unit = max(fits, key=lambda name: fits[name])
        if fits[unit] >= _agreeing(anchors, ranges):
            return "range_units", (
                f"Ranges of about {typical:.0f} among anchors {size:.0f} m apart seem to be in "
                f"{unit}: convert them to metres."
            )
    if _agreeing(anchors, ranges * _FOOT) == len(ranges) > max(_agreeing(anchors, ranges), 3):
        return "range_units", "The ranges seem to be in feet: convert them to metres."
    # No place is nearer to two anchors than they are to each other.
    apart = np.linalg.norm(anchors[:, None] - anchors, axis=2)
    if not (apart > 1.2 * (ranges[:, None] + ranges) + 2.0).any():
        return None
    if size > 20.0 * typical:
        unit = "cm or mm"
    elif _agreeing(anchors * _FOOT, ranges) >= 0.7 * len(ranges):
        unit = "feet"
    else:
        return None
    return "anchor_units", (
        f"Anchors {size:.0f} apart with ranges of {typical:.1f} m seem to be given in {unit}: "
        "write the anchors file in metres."
    )
