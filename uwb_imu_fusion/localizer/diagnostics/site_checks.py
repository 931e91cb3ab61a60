"""The usual mistakes in the anchors and their ranges, named in plain words."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from statistics import median

import numpy as np

from uwb_imu_fusion.localizer.diagnostics.input_checks import Finding, listed
from uwb_imu_fusion.localizer.initialisation import acquisition
from uwb_imu_fusion.localizer.tracking.tracker import Tracker
from uwb_imu_fusion.models.epoch import Link
from uwb_imu_fusion.ranging.multilateration import multilaterate
from uwb_imu_fusion.rotations import Array
from uwb_imu_fusion.status import AnchorStatus

_MISFIT = 0.5  # m, for seconds on end
_TOLERANCE = 0.3  # m
_SHARED_OFFSET = 0.4  # m
_MANY_REJECTED = 0.2
_LARGEST_NOISE = 2.0  # m: more is a wrong unit
_PATIENCE = 2.0  # s of ranges before the lack of a fix is a fault
_LONGEST_PATIENCE = 10.0  # s, for a radio that ranges seldom
_ENOUGH_RATE = 1.5  # Hz per anchor: with less, the track is too vague to judge them by
_HEIGHT_HINT = " With planar, a wrong base_height or tag position does this too."


def check_site(tracker: Tracker, statuses: Sequence[AnchorStatus]) -> Iterator[Finding]:
    settled = tracker.t - tracker.initialiser.started > _PATIENCE
    if settled and tracker.estimator is not None and tracker.estimator.side_unknown:
        cure = (
            "add an anchor away from their line"
            if tracker.settings.planar
            else "set tag_side, or planar with base_height. Until then the lower one is assumed"
        )
        yield (
            "mirror_unresolved",
            f"The anchors lie in one plane, so the mirror image of the track fits as well: {cure}.",
        )
    waiting = tracker.estimator is None
    sparse = max((status.rate for status in statuses), default=0.0) < _ENOUGH_RATE
    if waiting:
        if not tracker.t - tracker.initialiser.first_range > (
            _LONGEST_PATIENCE if sparse else _PATIENCE
        ):
            return
    elif sparse:
        return
    shared = median([status.residual for status in statuses] or [0.0])
    misfits = [
        status
        for status in statuses
        if status.rate >= _ENOUGH_RATE and abs(status.residual - shared) > _MISFIT
    ]
    if (
        waiting
        or misfits
        or abs(shared) > _SHARED_OFFSET
        or tracker.monitor.rejection_ratio > _MANY_REJECTED
    ):
        yield from _explain(tracker, misfits, shared)


def check_noise(tracker: Tracker) -> Iterator[Finding]:
    """Second differences show a radio's noise, whatever the robot or the filter does."""
    if tracker.monitor.rejection_ratio < _MANY_REJECTED:
        return
    series: dict[Link, list[float]] = {}
    for epoch in tracker.recent:
        for seen in epoch.ranges:
            series.setdefault(seen.link, []).append(seen.range)
    bends = [np.diff(ranges, 2) for ranges in series.values() if len(ranges) >= 12]
    noise = 1.48 * float(np.median(np.abs(np.hstack(bends)))) / math.sqrt(6.0) if bends else 0.0
    if 2.0 * tracker.settings.range_stddev < noise < _LARGEST_NOISE:
        yield (
            "range_noise",
            f"The ranges scatter by {noise:.2f} m, so many are rejected: set range_stddev to that.",
        )


def _explain(tracker: Tracker, misfits: list[AnchorStatus], shared: float) -> Iterator[Finding]:
    names, anchors, ranges = _snapshot(tracker, 0.0)
    height = _HEIGHT_HINT if tracker.settings.planar else ""
    if finding := _wrong_unit(anchors, ranges):
        yield finding
    elif pairs := _swapped(tracker):
        either = ", or ".join(f"{a!r} and {b!r}" for a, b in pairs)
        yield (
            "anchors_swapped",
            f"Anchors {either} seem to be swapped: exchange their rows in the anchors file.",
        )
    elif tracker.estimator is None and names:
        yield "no_fix", _why_no_fix(names, anchors)
    elif misfits and 2 * len(misfits) < len(names):
        worst = max(misfits, key=lambda status: abs(status.residual - shared))
        error = worst.residual - shared
        cause = "long: its path is blocked, or if this lasts, it" if error > 0 else "short: it"
        yield (
            "anchor_moved",
            f"Ranges to anchor {worst.anchor!r} are {abs(error):.1f} m too {cause} is not where "
            f"the anchors file says.{height}",
        )
    elif misfits:
        yield (
            "anchors_disagree",
            f"Ranges to the anchors {listed(status.anchor for status in misfits)} do not fit the "
            "track: check the anchors file, which must be right-handed with z up, and the IMU's "
            f"units and axes.{height}",
        )
    elif abs(shared) > _SHARED_OFFSET:
        yield (
            "range_offset",
            f"All ranges are about {abs(shared):.1f} m too "
            f"{'long' if shared > 0 else 'short'}: calibrate them with 'uwb-imu-fusion "
            f"calibrate ranges'.{height}",
        )


def _why_no_fix(names: list[str], anchors: Array) -> str:
    if len(names) < 3:
        return f"Only {listed(names)} can be heard, and a first fix needs three anchors: add more."
    if not multilaterate(anchors, np.ones(len(names))):
        return f"The anchors {listed(names)} lie on one line, which gives no fix: move one aside."
    return (
        f"No position fits the ranges to {listed(names)}: check the anchors file, and base_height "
        "if planar is set."
    )


def _snapshot(tracker: Tracker, age: float) -> tuple[list[str], Array, Array]:
    """The names, positions and ranges of the anchors heard in the second before then."""
    epochs = [epoch for epoch in tracker.recent if epoch.t <= tracker.t - age]
    seen = acquisition.latest_ranges(epochs, tracker.t - age - 1.0)
    if tracker.estimator is None and len(seen) < 3:
        seen = acquisition.latest_ranges(epochs, -math.inf)
    anchors = np.array([one.anchor for one in seen]).reshape(-1, 3)
    return [one.link[1] for one in seen], anchors, np.array([one.range for one in seen])


def _agreeing(anchors: Array, ranges: Array) -> int:
    return max((fix.agreeing for fix in multilaterate(anchors, ranges, _TOLERANCE)), default=0)


def _wrong_unit(anchors: Array, ranges: Array) -> Finding | None:
    if len(ranges) < 3:
        return None
    size, typical = float(np.linalg.norm(np.ptp(anchors, axis=0))), float(np.median(ranges))
    if typical > max(8.0 * size, 50.0):
        fits = {"cm": _agreeing(anchors, ranges / 100.0), "mm": _agreeing(anchors, ranges / 1e3)}
        unit = max(fits, key=lambda name: fits[name])
        if fits[unit] >= _agreeing(anchors, ranges):
            return "range_units", (
                f"Ranges of about {typical:.0f} among anchors {size:.0f} m apart seem to be in "
                f"{unit}: convert them to metres."
            )
    if size > 20.0 * typical:
        return "anchor_units", (
            f"Anchors {size:.0f} apart with ranges of {typical:.1f} m seem to be given in cm or "
            "mm: write the anchors file in metres."
        )
    return None


def _swapped(tracker: Tracker) -> list[tuple[str, str]]:
    """The pairs whose exchange makes all ranges fit, both now and a while ago."""
    pairs = _curing_swaps(*_snapshot(tracker, 0.0))
    return sorted(pairs & _curing_swaps(*_snapshot(tracker, 1.5))) if pairs else []


def _curing_swaps(names: list[str], anchors: Array, ranges: Array) -> set[tuple[str, str]]:
    count = len(names)
    if count < 4 or _agreeing(anchors, ranges) == count:
        return set()
    pairs = list(itertools.combinations(range(count), 2))
    trials = np.tile(ranges, (len(pairs), 1))
    for trial, (a, b) in zip(trials, pairs, strict=True):
        trial[[a, b]] = ranges[[b, a]]
    # The squared ranges are linear in the position and its square, which ranks all swaps at once.
    centred = anchors - anchors.mean(axis=0)
    A = np.column_stack([centred, np.ones(count)])
    targets = trials**2 - (centred**2).sum(axis=1)
    misfit = np.linalg.norm(targets - targets @ A @ np.linalg.pinv(A, 1e-2), axis=1)
    return {
        (min(names[a], names[b]), max(names[a], names[b]))
        for k in np.argsort(misfit)[: 6 if count == 4 else 2]
        for a, b in [pairs[k]]
        if _agreeing(anchors, trials[k]) == count
    }
