"""The usual mistakes in the site and the radio, named in plain words."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from statistics import median

import numpy as np

from uwb_imu_fusion.localizer.diagnostics.anchor_checks import height_hint
from uwb_imu_fusion.localizer.diagnostics.input_checks import Finding, listed
from uwb_imu_fusion.localizer.initialisation import acquisition
from uwb_imu_fusion.localizer.monitoring.places import misfit_limit
from uwb_imu_fusion.localizer.tracking.tracker import Tracker
from uwb_imu_fusion.ranging.multilateration import multilaterate
from uwb_imu_fusion.rotations import Array
from uwb_imu_fusion.settings.fusion import learns_radio
from uwb_imu_fusion.status import AnchorStatus

_TOLERANCE = 0.3  # m
_BLOCKED = 1.25  # misfits, for seconds on end
_MANY_REJECTED = 0.2
_NOTABLE_LATENCY = 0.12  # s
_PATIENCE = 2.0  # s of ranges before the lack of a fix is a fault
_LONGEST_PATIENCE = 10.0  # s, for a radio that ranges seldom
_ENOUGH_RATE = 1.5  # Hz per anchor: with less, the track is too vague to judge them by
_FOOT = 0.3048  # m


def check_start(tracker: Tracker, statuses: Sequence[AnchorStatus]) -> Iterator[Finding]:
    estimator, initialiser = tracker.estimator, tracker.initialiser
    if estimator and estimator.side_unknown and tracker.t - initialiser.started > _PATIENCE:
        yield "mirror_unresolved", _why_mirrored(tracker)
    sparse = max((status.rate for status in statuses), default=0.0) < _ENOUGH_RATE
    if estimator is not None and tracker.monitor.rejection_ratio < _MANY_REJECTED:
        return
    if not tracker.t - initialiser.first_range > (_LONGEST_PATIENCE if sparse else _PATIENCE):
        return
    seen = acquisition.latest_ranges(tracker.recent, tracker.t - 1.0)
    seen = seen if len(seen) >= 3 else acquisition.latest_ranges(tracker.recent, -math.inf)
    anchors = np.array([one.anchor for one in seen]).reshape(-1, 3)
    if finding := _wrong_unit(anchors, np.array([one.range for one in seen])):
        yield finding
    elif estimator is None and seen:
        yield "no_fix", _why_no_fix([one.link[1] for one in seen], anchors)


def check_radio(tracker: Tracker, statuses: Sequence[AnchorStatus]) -> Iterator[Finding]:
    estimator, settings = tracker.estimator, tracker.settings
    if estimator is None or not statuses:
        return
    noise, hint = tracker.noise.stddev, height_hint(settings)
    misfit = misfit_limit(noise)
    many_rejected = tracker.monitor.rejection_ratio > _MANY_REJECTED
    if many_rejected and noise > 2.0 * settings.range_stddev and not learns_radio(settings):
        yield (
            "range_noise",
            (
                f"The ranges scatter by {noise:.2f} m, so many are rejected: set range_stddev to "
                "that."
            ),
        )
    if tracker.monitor.alarm > 0.5:  # the track itself is in question
        return
    radio, typical = estimator.calibration(), median([status.range for status in statuses])
    judged = [status for status in statuses if status.rate >= _ENOUGH_RATE]
    shared = median([status.residual for status in judged] or [0.0])
    offset = radio.shared_error(typical) + min(shared, 0.0 if learns_radio(settings) else shared)
    if abs(offset) > misfit:
        yield (
            "range_offset",
            (
                f"All ranges are about {abs(offset):.1f} m too "
                f"{'long' if offset > 0 else 'short'}, which the filter must learn at each start: "
                "calibrate them with 'uwb-imu-fusion calibrate ranges', or with 'survey --anchors' "
                f"on a drive.{hint}"
            ),
        )
    if abs(radio.latency) > max(_NOTABLE_LATENCY, 4.0 * radio.latency_stddev):
        yield (
            "range_latency",
            (
                f"The ranges lag their stamps by {settings.range_latency + radio.latency:.2f} s, "
                "which the filter must learn at each start: set range_latency to that."
            ),
        )
    floor = min(max(shared, 0.0), 0.5 * misfit)  # what the filter has yet to learn of them all
    long = [status for status in judged if status.residual - floor > _BLOCKED * misfit]
    fitting = [status for status in judged if abs(status.residual) < misfit]
    if long and len(fitting) >= len(long):
        excess = max(status.residual for status in long)
        yield (
            "path_blocked",
            (
                f"Ranges to anchor {listed(status.anchor for status in long)} are up to "
                f"{excess:.1f} m too long, and count less or not at all: something stands in the "
                f"way. If it is so everywhere, measure the anchor's place again.{hint}"
            ),
        )


def _why_mirrored(tracker: Tracker) -> str:
    if tracker.settings.planar or tracker.initialiser.on_a_line:
        return (
            "The anchors lie on one line, so the mirror image of the track fits as well: drive a "
            "curve with wheel odometry or an IMU, or give a start pose with initial_x, initial_y "
            "and initial_position_stddev, or add an anchor away from their line."
        )
    return (
        "The anchors lie in one plane, so the mirror image of the track fits as well: set "
        "tag_side, or planar with base_height. Until then the lower one is assumed."
    )


def _why_no_fix(names: list[str], anchors: Array) -> str:
    cure = "on a floor set planar, or give a start pose"
    if len(names) < 3:
        return f"Only {listed(names)} can be heard, which gives no fix: add anchors, or {cure}."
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
