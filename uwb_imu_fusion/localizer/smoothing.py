"""Remembers each output, to give it again once all the data is in."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass, field
from operator import itemgetter

from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.estimate import Estimate
from uwb_imu_fusion.inertial.preintegration import Increment
from uwb_imu_fusion.localizer.base_link import BaseLink
from uwb_imu_fusion.localizer.tracking.tracker import Tracker
from uwb_imu_fusion.samples import Vector


@dataclass
class _Run:
    """The life of one estimator."""

    tracker: Tracker  # the latest
    to_base_link: BaseLink
    outputs: list[tuple[float, Increment, Vector]] = field(default_factory=list)


class Smoothing:
    def __init__(self) -> None:
        self._runs: list[_Run] = []

    def note(
        self, tracker: Tracker, t: float, ahead: Increment, gyro: Vector | None, base: BaseLink
    ) -> None:
        run = self._runs[-1] if self._runs else None
        if (
            run is None
            or run.tracker.initialiser.started != tracker.initialiser.started
            or run.to_base_link is not base
        ):
            if tracker.estimator is None or tracker.estimator.smoothed() is None:
                name = tracker.settings.estimator
                raise InputError(f"'{name}' cannot smooth: choose arckf, ekf or ukf.")
            run = _Run(tracker, base)
            self._runs.append(run)
        run.tracker = tracker
        run.outputs.append((t, ahead, gyro or (0.0, 0.0, 0.0)))

    def estimates(self) -> Iterator[Estimate]:
        for run in self._runs:
            assert run.tracker.estimator is not None
            epochs = run.tracker.estimator.smoothed() or ()
            times, extrapolators = zip(*sorted(epochs, key=itemgetter(0)), strict=True)
            for t, ahead, gyro in run.outputs:
                epoch = max(bisect_right(times, t) - 1, 0)
                yield run.to_base_link(extrapolators[epoch](t, ahead, gyro))
