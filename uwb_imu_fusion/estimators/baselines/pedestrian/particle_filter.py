"""`particle` and `particle_uwb`: a walker's place, speed and course, weighed by the ranges.

base_link is upright and faces the way it goes. The particles follow the antenna, so a body that
goes sideways misplaces only the lever arm.
"""

from __future__ import annotations

import cmath
import math
from dataclasses import replace

import numpy as np

from uwb_imu_fusion import rotations
from uwb_imu_fusion.estimate import Estimate
from uwb_imu_fusion.estimators.baselines.pedestrian.cloud import Cloud, Leg, Moments, cost_of
from uwb_imu_fusion.estimators.baselines.pedestrian.foot import Foot
from uwb_imu_fusion.estimators.baselines.pedestrian.odometer import Odometer
from uwb_imu_fusion.estimators.baselines.planar.height import HELD_VARIANCE, Height
from uwb_imu_fusion.estimators.baselines.planar.window import (
    Window,
    carried,
    lumped_variance,
    without_arm,
)
from uwb_imu_fusion.estimators.interface import Estimator
from uwb_imu_fusion.inertial.preintegration import Increment
from uwb_imu_fusion.models.epoch import RANGE, Epoch
from uwb_imu_fusion.models.interface import Innovation
from uwb_imu_fusion.models.start import Start
from uwb_imu_fusion.models.tuning import UNKNOWN_ANGLE_VARIANCE
from uwb_imu_fusion.ranging.multilateration import Fix
from uwb_imu_fusion.rotations import Array
from uwb_imu_fusion.samples import Vector
from uwb_imu_fusion.settings.fusion import Settings

_ODOMETER_GAIN = 0.5  # on the motion noise while strides are reported, as in the paper
_LEAN_VARIANCE = 0.1**2  # rad²
_LEAST_VARIANCE = 0.02**2  # m², which a few surviving particles would understate
_POSITION_AND_VELOCITY = np.ix_([0, 1, 6, 7], [0, 1, 6, 7])


class ParticleFilter(Estimator):
    """With the ranges alone."""

    def __init__(self, settings: Settings, start: Start) -> None:
        self._settings = settings
        self._draws = 0
        first, rng = start.fixes[0], self._generator()
        z = float(first.position[2]) - start.arm[2]
        self._height = Height(z, float(first.covariance[2, 2]), start.t)
        if settings.planar:
            z = settings.base_height + settings.imu_position[2]
            self._height = Height(z, HELD_VARIANCE, start.t)
        self.cloud = self._seeded(first, rng)
        if start.yaw_variance < UNKNOWN_ANGLE_VARIANCE:
            course = rng.normal(start.yaw, math.sqrt(start.yaw_variance), settings.particle_count)
            self.cloud = self.cloud._replace(course=course)
        self._moments, self._leg, self._window = Moments.of(self.cloud), Leg(), Window()
        self._walking = False
        self._arms: dict[str, complex] = {}  # from the IMU to each tag
        self._arm = complex(*start.arm[:2])  # their mean, which the particles follow
        self._publish()

    def _generator(self) -> np.random.Generator:
        """A stream that depends only on how many came before, so a rewind draws the same."""
        self._draws += 1
        return np.random.default_rng((self._settings.particle_seed, self._draws))

    def _seeded(self, fix: Fix, rng: np.random.Generator) -> Cloud:
        count = self._settings.particle_count
        return Cloud.around(fix.position[:2], fix.covariance[:2, :2], count, rng)

    def _advance(self, epoch: Epoch) -> None:
        self.innovations = ()
        self._travel(epoch)
        if epoch.ranges:
            self._weigh(epoch)
        self._publish()

    def _travel(self, epoch: Epoch) -> None:
        self._leg = self._leg.extended(epoch.dt, self._settings.motion_noise_density)

    def _catch_up(self) -> None:
        """Move the particles to the present."""
        rng = self._generator()
        self.cloud = self.cloud.resampled(rng).moved(self._leg, not self._walking, rng)
        self._leg = Leg()

    def _weigh(self, epoch: Epoch) -> None:
        settings = self._settings
        lumped, (vx, vy) = lumped_variance(settings), self._velocity()
        self._arms = self._arms | {seen.link[0]: complex(*seen.arm[:2]) for seen in epoch.ranges}
        self._arm = sum(self._arms.values()) / len(self._arms)
        ranges = []
        for seen in epoch.ranges:
            off_centre = 0.5 * abs(complex(*seen.arm[:2]) - self._arm) ** 2
            ranges.append(without_arm(seen, (0.0, 0.0, seen.arm[2]), lumped + off_centre))
        self._window = self._window.extended(ranges)
        ranges = [carried(seen, epoch.t, vx, vy) for seen in ranges]
        self._catch_up()
        most, z = settings.innovation_threshold, self._height.z
        self.cloud = self.cloud.weighed(cost_of(self.cloud.place, z, ranges, most))
        self._moments = Moments.of(self.cloud)
        x, y = self._moments.place.real, self._moments.place.imag
        self.innovations = [
            Innovation(RANGE, seen.link, miss, seen.variance, miss**2 < most * seen.variance, miss)
            for seen in ranges
            for miss in [seen.range - math.dist(seen.anchor, (x, y, z))]
        ]
        if not settings.planar:
            self._height = self._height.updated(self._window.carried_to(epoch.t, vx, vy), x, y)

    def _relocate(self, start: Start, source: str) -> None:
        """The particles have collapsed: the anchors agree on a place where none is left."""
        fix = start.fixes[0]
        fresh = self._seeded(fix, self._generator())
        if self._walking:  # the odometer's speed is as good as before
            fresh = fresh._replace(speed=np.abs(self.cloud.speed + self._leg.speed_change))
        self.cloud, self._moments, self._leg = fresh, Moments.of(fresh), Leg()
        if not self._settings.planar:
            self._height = Height.of(replace(fix, position=fix.position - start.arm), start.t)
        self._publish()

    def _velocity(self) -> tuple[float, float]:
        moments, leg = self._moments, self._leg
        velocity = moments.velocity + moments.direction * leg.speed_change
        velocity *= cmath.rect(1.0, leg.turn)
        return velocity.real, velocity.imag

    def _publish(self) -> None:
        moments, leg = self._moments, self._leg
        self._place = moments.place + moments.velocity * leg.coasted
        self._place += moments.direction * leg.gained
        direction = moments.direction * cmath.rect(1.0, leg.turn)
        yaw = cmath.phase(direction)
        # An arm of unknown direction counts for nothing. The localizer takes the IMU's off in full.
        imu = complex(*self._settings.imu_position[:2])
        self._place += imu * cmath.rect(1.0, yaw) - (imu + self._arm) * direction
        self._orientation = rotations.from_rotation_vector(0.0, 0.0, yaw)
        self._covariance = self._output_covariance()

    def _output_covariance(self) -> Array:
        age, gained = abs(self._leg.coasted), self._leg.variance
        scatter = -2.0 * math.log(min(max(abs(self._moments.direction), 1e-9), 1.0))
        yaw = min(scatter + 4.0 * gained + 1e-6, UNKNOWN_ANGLE_VARIANCE)
        arm = abs(complex(*self._settings.imu_position[:2]) + self._arm)
        swing = 0.5 * arm**2 * min(yaw, 1.0)
        place, lean = gained * age * age + swing + _LEAST_VARIANCE, _LEAN_VARIANCE
        pose = [place, place, self._height.variance, lean, lean, yaw]
        covariance = np.diag([*pose, gained + 1e-6, gained + 1e-6, 0.1, 1.0, 1.0, 1.0])
        F = np.eye(4) + age * np.eye(4, k=2)
        covariance[_POSITION_AND_VELOCITY] += F.dot(self._moments.covariance).dot(F.T)
        return covariance

    def estimate(self, t: float, ahead: Increment, gyro: Vector) -> Estimate:
        vx, vy = self._velocity()
        x, y = self._place.real + vx * ahead.dt, self._place.imag + vy * ahead.dt
        position, still = (x, y, self._height.z), (0.0, 0.0, 0.0)
        return Estimate(t, position, self._orientation, (vx, vy, 0.0), still, self._covariance)


class FusedParticleFilter(ParticleFilter):
    """With the odometer's changes of speed and course, for as long as there are strides."""

    def __init__(self, settings: Settings, start: Start) -> None:
        super().__init__(settings, start)
        self._foot, self._odometer = Foot(settings, start), Odometer()

    def _travel(self, epoch: Epoch) -> None:
        self._foot = foot = self._foot.moved(epoch)
        self.warnings = foot.warnings
        before = self._odometer
        place = complex(*foot.belief.state.position[:2])
        self._odometer = now = before.updated(epoch.t, place, foot.standing)
        if now.speed is not None and before.speed is not None:
            density = _ODOMETER_GAIN * self._settings.motion_noise_density
            turn = rotations.wrap(now.course - before.course)
            # A stride tells how the body has moved since it was last above the foot.
            ago = epoch.t - 0.5 * (before.landed + before.stood)
            leg = self._leg.extended(epoch.dt, density)
            self._leg = leg.changed(now.speed - before.speed, turn, ago)
            return
        super()._travel(epoch)
        if now.speed is not None or (before.speed is not None and foot.standing):
            # The ranges have shown a part of this start or stop, so a change would count it twice.
            self._catch_up()
            self.cloud = self.cloud._replace(speed=np.full(len(self.cloud.speed), now.speed or 0.0))
            self._moments = Moments.of(self.cloud)
        self._walking = now.speed is not None
