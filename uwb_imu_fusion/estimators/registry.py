"""The estimators by name. A new one needs a line here, and its name in `settings/fusion.py`."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from uwb_imu_fusion.estimators.baselines.arckf_published import PublishedArckf
from uwb_imu_fusion.estimators.baselines.pedestrian import particle_filter, zupt
from uwb_imu_fusion.estimators.baselines.planar import fix_filters, fixes, six_states
from uwb_imu_fusion.estimators.coupled.arckf import AdaptiveRobustFilter
from uwb_imu_fusion.estimators.coupled.bank import Bank
from uwb_imu_fusion.estimators.coupled.filter import CoupledFilter
from uwb_imu_fusion.estimators.coupled.ukf import UnscentedFilter
from uwb_imu_fusion.estimators.interface import Estimator
from uwb_imu_fusion.models.start import Start
from uwb_imu_fusion.settings.fusion import Settings


def _arckf(settings: Settings, start: Start) -> Estimator:
    kind = PublishedArckf if settings.arckf_as_published else AdaptiveRobustFilter
    return Bank(kind, settings, start)


_FACTORIES: dict[str, Callable[[Settings, Start], Estimator]] = {
    "arckf": _arckf,
    "ekf": partial(Bank, CoupledFilter),
    "ukf": partial(Bank, UnscentedFilter),
    "ls": fixes.LeastSquaresFixes,
    "wls": fixes.WeightedFixes,
    "rwls": fixes.RangeConstrainedFixes,
    "dpa": fixes.DirectFixes,
    "planar_ekf": six_states.ExtendedFilter,
    "planar_ukf": six_states.UnscentedFilter,
    "aum": fix_filters.UniformMotion,
    "auam": fix_filters.UniformAcceleration,
    "kf": fix_filters.KalmanFilter,
    "adkf": fix_filters.AdaptiveKalmanFilter,
    "zupt": zupt.ZuptFilter,
    "particle": particle_filter.FusedParticleFilter,
    "particle_uwb": particle_filter.ParticleFilter,
}

NAMES = tuple(_FACTORIES)


def create(settings: Settings, start: Start) -> Estimator:
    return _FACTORIES[settings.estimator](settings, start)
