"""A second opinion from a fit of position and calibration that owes nothing to the filter.

A filter that holds a wrong offset takes the ranges that contradict it for blocked, and so does the
search for a better position. A wrong start pose brings that about, as does an offset that steps.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from statistics import median

import numpy as np

from uwb_imu_fusion import rotations
from uwb_imu_fusion.localizer.initialisation import acquisition
from uwb_imu_fusion.localizer.tracking.solution import Solution
from uwb_imu_fusion.models.epoch import Epoch, Observation
from uwb_imu_fusion.settings.fusion import Settings, learns_radio
from uwb_imu_fusion.snapshot import Snapshot

_PERIOD = 1.0  # s between fits
_CONFIRMATIONS = 2  # fits in a row
_LEAST_RATIO = 0.4  # of the ranges are rejected, or there is no fit
_TRIALS = 4  # fits at a given pose, whatever that ratio
# Votes against the filter plus the fit's redundancy. With fewer, blocked paths fit by chance.
_AGAINST_TRACK, _AGAINST_GIVEN_POSE = 5, 3
_MISFIT = 3.0  # standard deviations of a clear range, beyond which it votes
_APART = 2.0  # likewise, at which the fit differs from the filter

_WRONG_POSE = "the ranges fit another place than the given pose: check that pose"


class ColdFit(Snapshot):
    def __init__(self, settings: Settings, at_given_pose: bool = False) -> None:
        self._settings, self._trials = settings, _TRIALS * at_given_pose
        self._due, self._confirmed = math.inf, 0
        self.objection = ""  # the reason to start again, with its cure

    def after(self, recent: Sequence[Epoch], leader: Solution) -> ColdFit:
        if leader.failure or not recent[-1].ranges:
            return self
        if leader.monitor.rejection_ratio < _LEAST_RATIO and not self._trials:
            return self if self._due == math.inf else ColdFit(self._settings)
        successor, t = self.clone(), recent[-1].t
        successor._due = min(self._due, t + _PERIOD)
        if t >= self._due:
            objection = self._objection(recent, leader)
            successor._confirmed = self._confirmed + 1 if objection else 0
            successor._due, successor._trials = t + _PERIOD, max(self._trials - 1, 0)
            successor.objection = objection if successor._confirmed >= _CONFIRMATIONS else ""
        return successor

    def _objection(self, recent: Sequence[Epoch], leader: Solution) -> str:
        """Only a fit in which no path is blocked makes one."""
        settings, estimator, estimate = self._settings, leader.estimator, leader.estimate
        if not (learns_radio(settings) and estimator.follows_ranges):
            return ""
        ranges = acquisition.of_best_tag(recent, estimate.t - acquisition.WINDOW)
        if (redundancy := len(ranges) - (3 if settings.planar else 4)) < 1:
            return ""
        votes = sum(_votes_against(leader, seen, settings.multipath_stddev) for seen in ranges)
        needed = _AGAINST_GIVEN_POSE if self._trials else _AGAINST_TRACK
        if not votes or votes + redundancy < needed:
            return ""
        speed = math.hypot(*estimate.velocity)
        fits = acquisition.radio_fits(settings, ranges, estimate.orientation, estimate.t, speed)
        if not fits or (fit := fits[0]).guess.blocked:
            return ""
        if self._trials:
            arm = math.hypot(*ranges[0].arm[:2])
            if math.dist(fit.place, estimate.position[:2]) > arm + _APART * fit.stddev:
                return _WRONG_POSE
        typical = median([seen.range for seen in ranges])
        step = fit.offset + (fit.scale - 1.0) * typical
        step -= estimator.calibration().shared_error(typical)
        if abs(step) < _APART * fit.stddev:
            return ""
        return (
            f"all ranges are {abs(step):.1f} m {'longer' if step > 0 else 'shorter'} than it had "
            "learnt: check that nothing covers the tag, and that its antenna delay is stored"
        )


def _votes_against(leader: Solution, seen: Observation, multipath_stddev: float) -> int:
    """An obstacle explains a long range, so a short one counts threefold."""
    estimate = leader.estimate
    antenna = np.add(estimate.position, rotations.rotate(estimate.orientation, seen.arm))
    residual = leader.estimator.calibration().applied(seen).range - math.dist(antenna, seen.anchor)
    if residual**2 < _MISFIT**2 * (seen.variance + multipath_stddev**2):
        return 0
    return 1 if residual > 0.0 else 3
