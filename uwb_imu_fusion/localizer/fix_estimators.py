"""Which estimators can be given more than ranges, an IMU and wheels."""

from __future__ import annotations

from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.settings.fusion import COUPLED


def require_coupled_estimator(name: str, noun: str, leave_out: str) -> None:
    """`noun` names the samples, and `leave_out` says how to do without them."""
    if name not in COUPLED:
        raise InputError(
            f"The estimator {name} cannot take {noun}: choose one of "
            f"{', '.join(COUPLED)}, or {leave_out} to use ranges alone."
        )
