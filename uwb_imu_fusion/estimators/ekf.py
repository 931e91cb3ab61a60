"""The extended Kalman filter: the shared inertial filter as it stands."""

from __future__ import annotations

from uwb_imu_fusion.estimators.hypotheses import Bank
from uwb_imu_fusion.estimators.inertial_filter import InertialFilter
from uwb_imu_fusion.estimators.interface import Estimator, Start
from uwb_imu_fusion.settings.fusion import Settings


def create(settings: Settings, start: Start) -> Estimator:
    return Bank(InertialFilter, settings, start)
