"""Which estimators can be given position fixes."""

from __future__ import annotations

from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.settings.fusion import COUPLED


def require_fix_estimator(name: str, leave_out: str) -> None:
    """The others would ignore the fixes in silence. `leave_out` says how to do without them."""
    if name not in COUPLED:
        raise InputError(
            f"The estimator {name} cannot take position fixes: choose one of "
            f"{', '.join(COUPLED)}, or {leave_out} to use ranges alone."
        )
