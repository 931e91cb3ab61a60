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
}

NAMES = tuple(_FACTORIES)


def create(settings: Settings, start: Start) -> Estimator:
    module, function = _FACTORIES[settings.estimator]
    factory = getattr(importlib.import_module(f"{__package__}.{module}"), function)
    estimator: Estimator = factory(settings, start)
    return estimator
