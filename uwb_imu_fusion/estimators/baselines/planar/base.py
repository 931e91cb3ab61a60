"""What the planar estimators share: the heading, the height, lever arms and the output."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from uwb_imu_fusion import rotations
from uwb_imu_fusion.estimate import Estimate
from uwb_imu_fusion.estimators.baselines.planar.heading import Heading
from uwb_imu_fusion.estimators.baselines.planar.height import HELD_VARIANCE, Height
from uwb_imu_fusion.estimators.baselines.planar.window import (
    FRESH,
    Window,
    as_circles,
    carried,
    lumped_variance,
    without_arm,
)
from uwb_imu_fusion.estimators.interface import Estimator
from uwb_imu_fusion.inertial.preintegration import Increment
from uwb_imu_fusion.models.epoch import BEARING, RANGE, Epoch, Observation
from uwb_imu_fusion.models.interface import Innovation
from uwb_imu_fusion.models.start import Start
from uwb_imu_fusion.models.tuning import UNKNOWN_ANGLE_VARIANCE
from uwb_imu_fusion.ranging import least_squares
from uwb_imu_fusion.ranging.least_squares import Circles, PlanarFix
from uwb_imu_fusion.rotations import Array
from uwb_imu_fusion.samples import Vector
from uwb_imu_fusion.settings.fusion import Settings

SPEED_VARIANCE = 1.0  # (m/s)², of a speed that nothing has measured
_TILT_VARIANCE = 0.05**2  # rad², of Madgwick's filter in motion
_RATE_VARIANCE = 0.03**2  # (rad/s)², of a gyroscope whose bias is left in
_POSITION_AND_VELOCITY = np.ix_([0, 1, 6, 7], [0, 1, 6, 7])


class PlanarEstimator(Estimator):
    """The state `x` begins with x, y and their rates, and has the covariance `P`."""

    def __init__(self, settings: Settings, start: Start) -> None:
        self.settings = settings
        self.heading = Heading(settings, start)
        self.window = Window()
        self.has_imu = start.accel is not None
        first = start.fixes[0]
        arm, variance = self.heading.lever(start.arm)
        x, y, z = (first.position - arm).tolist()
        self._restart(np.array([x, y]), first.covariance[:2, :2] + variance * np.eye(2))
        self.height = Height(z, float(first.covariance[2, 2]), start.t)
        self._covariance: Array | None = None

    # What the estimators do differently

    def _predict(self, dt: float) -> None:
        raise NotImplementedError

    def _solve(self, circles: Circles) -> PlanarFix | None:
        return least_squares.rwls(circles, self.x[:2])

    def _correct(self, ranges: Sequence[Observation], fix: PlanarFix | None) -> list[bool]:
        """Take in the new ranges, or the fix that they complete. Says which ones were used."""
        raise NotImplementedError

    def _restart(self, position: Array, covariance: Array) -> None:
        """Begin here, at an unknown speed."""
        self.x: Array = np.append(position, (0.0, 0.0))
        self.P: Array = np.diag([0.0, 0.0, SPEED_VARIANCE, SPEED_VARIANCE])
        self.P[:2, :2] = covariance

    # What they share

    def _advance(self, epoch: Epoch) -> None:
        self.innovations, self._covariance = (), None
        self.has_imu = epoch.motion is not None
        self.heading = self.heading.moved(epoch)
        if self.settings.planar:
            rise = self.heading.lever(self.settings.imu_position)[0][2]
            self.height = Height(self.settings.base_height + rise, HELD_VARIANCE, epoch.t)
        self._predict(epoch.dt)
        if epoch.ranges:
            self._take_ranges(epoch)

    def _relocate(self, start: Start, source: str) -> None:
        fix = start.fixes[0]
        fix = replace(fix, position=fix.position - self.heading.lever(start.arm)[0])
        self._restart(fix.position[:2], fix.covariance[:2, :2])
        self._covariance = None
        if not self.settings.planar:
            self.height = Height.of(fix, start.t)

    def _take_ranges(self, epoch: Epoch) -> None:
        lumped = lumped_variance(self.settings)
        levers = {arm: self.heading.lever(arm) for arm in {seen.arm for seen in epoch.ranges}}
        ranges = [
            without_arm(seen, levers[seen.arm][0], lumped + levers[seen.arm][1])
            for seen in epoch.ranges
        ]
        self.t, self.window = epoch.t, self.window.extended(ranges)
        x, y, vx, vy = self.x[:4].tolist()
        place = (x, y, self.height.z)
        residuals = [s.range - math.dist(carried(s, self.t, vx, vy).anchor, place) for s in ranges]
        window = self.window.carried_to(self.t, vx, vy)
        fix = self._fix(window)
        spread = 0.5 * (self.P.item(0, 0) + self.P.item(1, 1))
        used = self._correct(ranges, fix)
        self.innovations = [
            Innovation(RANGE, seen.link, residual, seen.variance + spread, accepted, residual)
            for seen, residual, accepted in zip(ranges, residuals, used, strict=True)
        ]
        if ranges[0].bearing and any(used):  # with a range it fixes the position
            self.innovations.append(Innovation(BEARING, (BEARING,), 0.0, 1.0, True, 0.0))
        if not self.settings.planar:
            self.height = self.height.updated(window, *self.x[:2].tolist())
        if fix is not None:
            x, y, z = (sum(axis) / len(levers) for axis in zip(*levers, strict=True))
            self.heading = self.heading.corrected(fix, (x, y, z), window.reuse)

    def _fix(self, window: Window) -> PlanarFix | None:
        """From the ranges alone if there are enough, and else with the anchors' bearings."""
        return self._solve(as_circles(window.current, self.height.z)) or self._polar_fix(window)

    def _polar_fix(self, window: Window) -> PlanarFix | None:
        newest = window.kept[0].t
        pairs = [
            (seen, seen.bearing)
            for seen in window.current
            if seen.bearing and not seen.bearing.at_tag and newest - seen.t < FRESH
        ]
        if not pairs:
            return None
        angles, variances = np.array([bearing[:2] for _, bearing in pairs]).T
        circles = as_circles([seen for seen, _ in pairs], self.height.z)
        return least_squares.polar(circles, angles, variances)

    def estimate(self, t: float, ahead: Increment, gyro: Vector) -> Estimate:
        if self._covariance is None:
            self._covariance = self._output_covariance()
            self._pose = (*self.x[:4].tolist(), self.heading.orientation)
        x, y, vx, vy, orientation = self._pose
        position = (x + vx * ahead.dt, y + vy * ahead.dt, self.height.z)
        orientation = rotations.multiply(orientation, ahead.rotation)
        return Estimate(t, position, orientation, (vx, vy, 0.0), gyro, self._covariance)

    def _output_covariance(self) -> Array:
        tilt = _TILT_VARIANCE if self.has_imu else UNKNOWN_ANGLE_VARIANCE
        rate = _RATE_VARIANCE if self.has_imu else 1.0
        climb = HELD_VARIANCE if self.settings.planar else SPEED_VARIANCE
        pose = [0.0, 0.0, self.height.variance, tilt, tilt, self.heading.variance]
        covariance = np.diag([*pose, 0.0, 0.0, climb, rate, rate, rate])
        covariance[_POSITION_AND_VELOCITY] = self.P[:4, :4]
        return covariance
