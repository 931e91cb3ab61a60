"""What the user is told of the leader: a covariance that spans its rivals, and the state."""

from __future__ import annotations

import math

from uwb_imu_fusion.estimators.rivals import spread
from uwb_imu_fusion.localizer.supervision.exclusion import Exclusion
from uwb_imu_fusion.localizer.supervision.solution import Solution
from uwb_imu_fusion.models import tuning
from uwb_imu_fusion.models.strapdown import YAW
from uwb_imu_fusion.rotations import Array
from uwb_imu_fusion.settings.fusion import Settings
from uwb_imu_fusion.sources.interface import BLACKOUT
from uwb_imu_fusion.status import State

KNOWN_YAW_VARIANCE = 0.35**2  # rad²
_LOST_REJECTION = 0.75  # of the readings, which is more than a wall hides
_HYSTERESIS = 0.7  # of a limit


def covariance(exclusion: Exclusion, doubt: float) -> Array:
    """`doubt` is a horizontal variance that no filter sees."""
    leader = exclusion.leader
    total = leader.estimate.covariance
    for rival in exclusion.trusted_rivals if exclusion.rivals else ():
        if leader.has_outscored(rival) and not leader.is_apart_from(rival):
            continue  # it has fewer sources, and its own errors explain where it differs
        more = spread(leader.estimate, [rival.estimate], [0.5])
        if rival.estimate.covariance.item(YAW, YAW) > KNOWN_YAW_VARIANCE:  # it has no opinion
            more[YAW] = more[:, YAW] = 0.0
            # But a source that has just come back cannot vouch for the heading alone.
            if leader.began_as_trial and not leader.has_outscored(rival) and len(leader.used) < 3:
                more[YAW, YAW] = rival.estimate.covariance[YAW, YAW]
        if leader.monitor.accepted < leader.trial_end:  # it leads only for want of a better one
            more[:3, :3] += rival.estimate.covariance[:3, :3]
        total = total + more
    if leader.is_suspect:  # until its rivals have been heard
        doubt = max(doubt, (2.0 * tuning.FAULT_STDDEVS[0]) ** 2)
    if leader.coasts and leader.drift:
        gained = (leader.estimate.covariance - leader.last_fix.covariance)[:2, :2].trace()
        doubt = max(doubt, leader.drift - gained)
    if doubt:
        total = total.copy()
        total[[0, 1], [0, 1]] += doubt
    return total


def state(leader: Solution, covariance: Array, settings: Settings, last: State) -> State:
    """Each limit is stricter on the way back, so that the state does not flicker."""
    item, monitor = covariance.item, leader.monitor
    xx, yy = item(0, 0), item(1, 1)
    widest = 0.5 * (xx + yy) + math.hypot(0.5 * (xx - yy), item(0, 1))
    lost = max(widest / settings.lost_stddev**2, monitor.of_reference.rejected / _LOST_REJECTION)
    if lost > (_HYSTERESIS if last is State.LOST else 1.0):
        return State.LOST
    if leader.t - monitor.fixed > max(BLACKOUT, 3 * monitor.gap):
        return State.DEAD_RECKONING
    limit = KNOWN_YAW_VARIANCE * (_HYSTERESIS if last is State.HEADING_UNKNOWN else 1.0)
    return State.HEADING_UNKNOWN if item(YAW, YAW) > limit else State.TRACKING
