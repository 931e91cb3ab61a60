"""Remembers each output, to give it again once all the data is in."""

from __future__ import annotations

import math
from array import array
from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from operator import itemgetter

import numpy as np

from uwb_imu_fusion import rotations
from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.estimate import Estimate
from uwb_imu_fusion.inertial.preintegration import NO_MOTION, Increment
from uwb_imu_fusion.localizer.base_link import BaseLink
from uwb_imu_fusion.localizer.supervision.verdict import KNOWN_YAW_VARIANCE
from uwb_imu_fusion.localizer.timing.tracker import Tracker
from uwb_imu_fusion.samples import Vector
from uwb_imu_fusion.status import State

_STATES = list(State)
_WIDTH = 17
_HORIZONTAL = np.diag([1.0, 1.0, *[0.0] * 10])


@dataclass
class _Run:
    """The life of one estimator."""

    tracker: Tracker  # the latest
    to_base_link: BaseLink
    outputs: array[float] = field(default_factory=lambda: array("d"))  # rows of _WIDTH


class Smoothing:
    def __init__(self) -> None:
        self._runs: list[_Run] = []

    def note(
        self, tracker: Tracker, t: float, ahead: Increment, gyro: Vector | None, base: BaseLink
    ) -> None:
        run = self._runs[-1] if self._runs else None
        if (
            run is None
            or run.tracker.supervisor.initialiser.started != tracker.supervisor.initialiser.started
            or run.to_base_link is not base
        ):
            if tracker.estimator is None or tracker.estimator.smoothed() is None:
                name = tracker.settings.estimator
                raise InputError(f"'{name}' cannot smooth: choose arckf, ekf or ukf.")
            run = _Run(tracker, base)
            self._runs.append(run)
        run.tracker = tracker
        dt, rotation, velocity, position, _ = ahead
        state, doubt = _STATES.index(tracker.supervisor.state), tracker.supervisor.doubt
        run.outputs.extend((t, state, doubt, dt, *rotation, *velocity, *position))
        run.outputs.extend(gyro or (math.nan,) * 3)

    def estimates(self) -> Iterator[Estimate]:
        for run in self._runs:
            assert run.tracker.estimator is not None
            epochs = run.tracker.estimator.smoothed() or ()
            times, extrapolators = zip(*sorted(epochs, key=itemgetter(0)), strict=True)
            for t, ahead, gyro, state, doubt in _unpacked(run.outputs):
                epoch = max(bisect_right(times, t) - 1, 0)
                if gyro:
                    estimate = extrapolators[epoch](t, ahead, gyro)
                else:
                    ends = [
                        extrapolators[k](times[k], NO_MOTION, (0.0, 0.0, 0.0))
                        for k in range(len(times))[epoch : epoch + 2]
                    ]
                    estimate = _between(ends[0], ends[-1], t)
                if doubt:  # later data is as wrong, so it cannot take this away
                    estimate.covariance = estimate.covariance + doubt * _HORIZONTAL
                known = estimate.covariance.item(5, 5) <= KNOWN_YAW_VARIANCE
                settled = state is State.HEADING_UNKNOWN and known
                estimate.state = State.TRACKING if settled else state
                yield run.to_base_link(estimate)


def _unpacked(rows: array[float]) -> Iterator[tuple[float, Increment, Vector | None, State, float]]:
    for start in range(0, len(rows), _WIDTH):
        t, state, doubt, dt, *motion = rows[start : start + _WIDTH]
        qx, qy, qz, qw, vx, vy, vz, x, y, z, gx, gy, gz = motion
        ahead = Increment(dt, (qx, qy, qz, qw), (vx, vy, vz), (x, y, z))
        yield t, ahead, None if math.isnan(gx) else (gx, gy, gz), _STATES[int(state)], doubt


def _between(earlier: Estimate, later: Estimate, t: float) -> Estimate:
    """On the cubic through both, or after the last epoch straight on."""
    span = later.t - earlier.t
    if not span:
        x, y, z = np.add(later.position, np.multiply(later.velocity, t - later.t)).tolist()
        return replace(later, t=t, position=(x, y, z))
    s = max((t - earlier.t) / span, 0.0)
    r = 1.0 - s
    ends = (earlier.position, later.position, earlier.velocity, later.velocity)
    weights = (r * r * (1 + 2 * s), s * s * (1 + 2 * r), span * s * r * r, -span * r * s * s)
    (x, y, z), (vx, vy, vz) = np.dot((weights, (0.0, 0.0, r, s)), ends).tolist()
    turn = rotations.multiply(rotations.inverse(earlier.orientation), later.orientation)
    a, b, c = rotations.to_rotation_vector(turn)
    q = rotations.multiply(earlier.orientation, rotations.from_rotation_vector(a * s, b * s, c * s))
    covariance = earlier.covariance if s < 0.5 else later.covariance
    return Estimate(t, (x, y, z), q, (vx, vy, vz), (a / span, b / span, c / span), covariance)
