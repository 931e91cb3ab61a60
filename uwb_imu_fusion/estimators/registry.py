"""The estimators by name."""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from uwb_imu_fusion.estimators.interface import Estimator, Start
    from uwb_imu_fusion.settings.fusion import Settings

# name: (module, function of settings and start). Imported on use, since they import the settings.
_FACTORIES = {
    "arckf": ("arckf", "create"),
    "ekf": ("ekf", "create"),
    "ukf": ("ukf", "create"),
    "ls": ("planar.fixes", "LeastSquaresFixes"),
    "wls": ("planar.fixes", "WeightedFixes"),
    "rwls": ("planar.fixes", "RangeConstrainedFixes"),
    "dpa": ("planar.fixes", "DirectFixes"),
    "planar_ekf": ("planar.six_states", "ExtendedFilter"),
    "planar_ukf": ("planar.six_states", "UnscentedFilter"),
    "aum": ("planar.fix_filters", "UniformMotion"),
    "auam": ("planar.fix_filters", "UniformAcceleration"),
    "kf": ("planar.fix_filters", "KalmanFilter"),
    "adkf": ("planar.fix_filters", "AdaptiveKalmanFilter"),
    "zupt": ("pedestrian.zupt", "ZuptFilter"),
    "particle": ("pedestrian.particle_filter", "FusedParticleFilter"),
    "particle_uwb": ("pedestrian.particle_filter", "ParticleFilter"),
}

NAMES = tuple(_FACTORIES)


def create(settings: Settings, start: Start) -> Estimator:
    module, function = _FACTORIES[settings.estimator]
    factory = getattr(importlib.import_module(f"{__package__}.{module}"), function)
    estimator: Estimator = factory(settings, start)
    return estimator
