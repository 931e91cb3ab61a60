"""A recording through a localizer."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator

from uwb_imu_fusion.estimate import Estimate
from uwb_imu_fusion.localizer.localizer import Localizer
from uwb_imu_fusion.localizer.smoothing import Smoothing
from uwb_imu_fusion.samples import Sample

_STATUS_PERIOD = 4.0  # s, which is less than a warning from a counter stands
_EARLY = 20.0  # s in which it is read four times as often, since a wrong set-up shows fitfully
_STATUS_SPACING = 10  # samples at least, since stamps on two clocks leap at every sample


def replay(
    localizer: Localizer,
    samples: Iterable[Sample],
    smooth: bool = False,
    on_warning: Callable[[str], None] | None = None,
) -> Iterator[Estimate]:
    """The estimates that the node would publish, and each kind of warning when it first shows.

    With `smooth`, each estimate uses the later samples too, and none comes before the last sample.
    """
    smoothing = Smoothing() if smooth else None
    if smoothing is not None:
        localizer._smoothing = smoothing
        localizer.reset()
    reported: set[str] = set()

    def report(t: float) -> None:
        if on_warning is not None:
            for code, text in localizer._warnings().items():
                if code not in reported:
                    reported.add(code)
                    on_warning(f"{_when(t - first)}{text} [{code}]")

    first = t = checked = math.inf
    for count, sample in enumerate(samples):
        estimate, t = localizer.add(sample), sample.t
        if not count:
            first = t
        if estimate is not None and smoothing is None:
            yield estimate
        if count % _STATUS_SPACING:
            continue
        if not abs(t - checked) < _STATUS_PERIOD / (4.0 if t - first < _EARLY else 1.0):
            checked = t
            report(t)
    report(t)
    if smoothing is not None:
        yield from smoothing.estimates()


def _when(elapsed: float) -> str:
    """Nothing where the stamps themselves are at fault."""
    return f"At {elapsed:.0f} s: " if 0.0 <= elapsed < 1e6 else ""
