"""The forms of the sources, looked up at each use so that one may be registered at any time."""

from __future__ import annotations

from uwb_imu_fusion.sources import registry
from uwb_imu_fusion.sources.forms import Forms


def by_sample() -> dict[type, Forms]:
    """All, in the order that equal stamps take, so that an estimate has seen all up to its time."""
    return _forms(locates=True) | dict(reversed(_forms(locates=False).items()))


def locating() -> dict[type, Forms]:
    """Those that can say where the robot is."""
    return _forms(locates=True)


def fixing() -> dict[type, Forms]:
    """Those that can say where the robot is, other than the ranges."""
    return {sample: forms for sample, forms in locating().items() if forms.from_message}


def beyond_basic() -> list[Forms]:
    """Those that the papers' estimators cannot take."""
    return [source.forms for source in registry.SOURCES if source.forms and not source.is_basic]


def on_one_topic() -> list[Forms]:
    """All but the ranges, whose topics and types are found in their own way."""
    found = _forms(locates=True) | _forms(locates=False)
    return [forms for forms in found.values() if forms.from_message]


def _forms(locates: bool) -> dict[type, Forms]:
    return {
        source.sample: source.forms
        for source in registry.SOURCES
        if source.sample and source.forms and source.locates == locates
    }
