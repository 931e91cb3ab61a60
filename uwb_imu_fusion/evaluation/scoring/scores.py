"""How far a track is from a reference, with no alignment."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.evaluation.scoring.availability import available_rows, share_of_time
from uwb_imu_fusion.recordings.track import Track
from uwb_imu_fusion.rotations import Array

SETTLE_TIME = 5.0
MAX_TRUTH_GAP = 0.25
CHI_SQUARE_95 = -2 * math.log(0.05)  # with two degrees of freedom
_CHI_SQUARE_999 = 13.82
_HARMFUL = 0.5  # m


@dataclass(frozen=True)
class Comparison:
    """A track's errors at those of its rows that count."""

    track: Track  # those rows
    truth: Track  # interpolated to them
    start: float
    end: float
    coverage: float
    availability: float

    @property
    def error(self) -> Array:
        """n x 3, track minus truth."""
        error: Array = self.track.position - self.truth.position
        return error

    @property
    def horizontal_error(self) -> Array:
        error: Array = np.hypot(self.error[:, 0], self.error[:, 1])
        return error

    @property
    def heading_error(self) -> Array | None:
        """The part of the attitude error that is about the vertical, however the body is tilted."""
        if self.track.orientation is None or self.truth.orientation is None:
            return None
        x, y, z, w = self.track.orientation.T
        a, b, c, d = self.truth.orientation.T
        half = np.arctan2(z * d - w * c + y * a - x * b, w * d + x * a + y * b + z * c)
        error: Array = (2 * half + math.pi) % math.tau - math.pi
        return error if np.isfinite(error).any() else None

    @property
    def horizontal_nees(self) -> Array | None:
        """The squared horizontal error, in units of the track's own covariance."""
        if self.track.position_variance is None:
            return None
        xx, yy, _ = self.track.position_variance.T
        xy = 0.0 if self.track.xy_covariance is None else self.track.xy_covariance
        x, y, _ = self.error.T
        determinant = xx * yy - xy**2
        nees = np.full(len(x), math.inf)
        np.divide(yy * x**2 - 2 * xy * x * y + xx * y**2, determinant, nees, where=determinant > 0)
        return nees


@dataclass(frozen=True)
class Scores:
    """The figures of `evaluate --json`: metres, radians, seconds, and shares from 0 to 1."""

    rmse_horizontal: float
    rmse_vertical: float
    rmse_3d: float
    median_horizontal: float
    p95_horizontal: float
    max_horizontal: float
    max_3d: float
    rmse_heading: float | None
    inside_95_ellipse: float | None
    coverage: float
    samples: int
    start: float
    end: float
    misleading: float | None
    availability: float
    has_states: bool  # without them, only holes lower the availability


def compare(
    track: Track,
    truth: Track,
    first_range: float | None = None,
    settle: float = SETTLE_TIME,
    max_truth_gap: float = MAX_TRUTH_GAP,
    last_sample: float = math.inf,
) -> Comparison:
    """Compare from `settle` seconds after the first range, outside the truth's gaps.

    Where the first range is unknown the track's first row stands in for it, but a track that
    begins late cannot move the start by more than `settle`. It need not cover the time after
    the recording's `last_sample`.
    """
    track, truth = usable_rows(track), usable_rows(truth)
    if not len(track) or len(truth) < 2:
        empty = "track" if not len(track) else "truth"
        raise InputError(f"The {empty} has too few positions to compare: check that file.")
    if first_range is None:
        first_range = min(track.t[0], truth.t[0] + settle)
    start, end = float(max(truth.t[0], first_range + settle)), float(truth.t[-1])
    within = (track.t >= start) & (track.t <= end)
    if not within.any():
        cure = "check that they share a clock, or give --time-offset"
        if track.t[0] <= end and track.t[-1] >= truth.t[0]:
            cure = f"lower --settle, which leaves out the first {settle:g} s"
        raise InputError(
            f"The track ({track.t[0]:.2f} to {track.t[-1]:.2f} s) and the truth "
            f"({truth.t[0]:.2f} to {end:.2f} s) have no time to compare: {cure}."
        )
    scored = track.select(within & has_pose(truth, track.t, max_truth_gap))
    if not len(scored):
        raise InputError(
            f"The truth's rows are more than {max_truth_gap:g} s apart: raise --max-truth-gap."
        )
    span = (start, max(start, last_sample))
    coverage, availability = (
        share_of_time(track.t, counts, truth.t, span, max_truth_gap)
        for counts in (np.ones(len(track), bool), available_rows(track))
    )
    return Comparison(scored, interpolate(truth, scored.t), start, end, coverage, availability)


def summarize(comparison: Comparison) -> Scores:
    horizontal, vertical = comparison.horizontal_error, comparison.error[:, 2]
    spatial = np.hypot(horizontal, vertical)
    heading, nees = comparison.heading_error, comparison.horizontal_nees
    return Scores(
        rmse_horizontal=_rms(horizontal),
        rmse_vertical=_rms(vertical),
        rmse_3d=_rms(spatial),
        median_horizontal=float(np.median(horizontal)),
        p95_horizontal=float(np.percentile(horizontal, 95)),
        max_horizontal=float(horizontal.max()),
        max_3d=float(spatial.max()),
        rmse_heading=None if heading is None else _rms(heading[np.isfinite(heading)]),
        inside_95_ellipse=None if nees is None else float(np.mean(nees <= CHI_SQUARE_95)),
        coverage=comparison.coverage,
        samples=len(horizontal),
        start=comparison.start,
        end=comparison.end,
        misleading=None if nees is None else float(np.mean(misleads(horizontal, nees))),
        availability=comparison.availability,
        has_states=comparison.track.state is not None,
    )


def misleads(horizontal_error: Array, nees: Array) -> Array:
    """Which rows are far enough off to do harm, and claim not to be."""
    rows: Array = (horizontal_error > _HARMFUL) & (nees > _CHI_SQUARE_999)
    return rows


def score(
    track: Track, truth: Track, first_range: float | None = None, settle: float = SETTLE_TIME
) -> Scores:
    """`compare` and `summarize` in one step."""
    return summarize(compare(track, truth, first_range, settle))


def usable_rows(track: Track) -> Track:
    """The rows that have a position, by stamp. The others become holes."""
    track = track.select(np.abs(track.position).max(axis=1) < 1e100)
    return track.select(np.argsort(track.t, kind="stable"))


def has_pose(track: Track, t: Array, max_gap: float = MAX_TRUTH_GAP) -> Array:
    """Which of the times lie between rows that are close enough to interpolate."""
    after = np.clip(np.searchsorted(track.t, t), 1, len(track) - 1)
    close = track.t[after] - track.t[after - 1] <= max_gap
    known: Array = close & (t >= track.t[0]) & (t <= track.t[-1])
    return known


def interpolate(track: Track, t: Array) -> Track:
    """The poses at other times, within the track's span."""
    after = np.clip(np.searchsorted(track.t, t), 1, len(track) - 1)
    step = track.t[after] - track.t[after - 1]
    weight = np.divide(t - track.t[after - 1], step, np.zeros(len(t)), where=step > 0)[:, None]
    position = (1 - weight) * track.position[after - 1] + weight * track.position[after]
    if track.orientation is None:
        return Track(t, position)
    a, b = track.orientation[after - 1], track.orientation[after]
    with np.errstate(invalid="ignore", divide="ignore"):  # a blank attitude stays NaN
        blend = (1 - weight) * a + np.copysign(weight, (a * b).sum(axis=1, keepdims=True)) * b
        return Track(t, position, blend / np.linalg.norm(blend, axis=1, keepdims=True))


def _rms(values: Array) -> float:
    return math.sqrt(np.mean(values**2))
