"""When a pose is no longer fit to steer by. Nav2 reads no status, so it must be withheld."""

from __future__ import annotations

import math

from uwb_imu_fusion.estimate import Estimate
from uwb_imu_fusion.settings.fusion_node import FusionNodeSettings
from uwb_imu_fusion.status import State


class Expiry:
    """Once expired, the pose stays so until the filter follows the ranges again."""

    def __init__(self, settings: FusionNodeSettings) -> None:
        self._settings = settings
        self._aided: tuple[float, float] | None = None  # when last, and the variance then
        self._cause = ""

    def renew(self) -> None:
        """Call this when the track has started again."""
        self._aided, self._cause = None, ""

    def has_expired(self, estimate: Estimate, state: State) -> bool:
        """Call this for each estimate in turn."""
        covariance = estimate.covariance
        return self.has_expired_at(estimate.t, float(covariance[0, 0] + covariance[1, 1]), state)

    def has_expired_at(self, t: float, variance: float, state: State) -> bool:
        """The same for a row of a track. `variance` is the sum of those along x and y."""
        settings = self._settings
        if settings.tf_when_lost:
            return False
        if state is State.LOST:
            self._cause = self._cause or "The pose is lost"
        elif state is not State.DEAD_RECKONING or self._aided is None:
            self._aided, self._cause = (t, variance), ""
        elif not self._cause:
            then, variance_then = self._aided
            # Twice the distance RMS holds 95 to 98% of a horizontal error.
            if 2.0 * math.sqrt(max(variance - variance_then, 0.0)) > settings.max_drift:
                self._cause = f"Dead reckoning may have drifted {settings.max_drift:g} m"
            elif abs(t - then) > settings.max_dead_reckoning:
                self._cause = f"Dead reckoning has lasted {settings.max_dead_reckoning:g} s"
        return bool(self._cause)

    def warnings(self) -> dict[str, str]:
        if not self._cause:
            return {}
        return {
            "pose_expired": f"{self._cause}, so the transform is withheld: restore the ranges or "
            "position fixes, or set tf_when_lost to keep publishing it."
        }
