"""Takes each epoch in turn: prepares it, and starts, steps and restarts the solutions."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

from uwb_imu_fusion.estimate import Estimate
from uwb_imu_fusion.estimators.interface import Estimator
from uwb_imu_fusion.inertial.preintegration import Increment
from uwb_imu_fusion.localizer.initialisation.initialiser import Initialiser
from uwb_imu_fusion.localizer.initialisation.stillness import Stillness
from uwb_imu_fusion.localizer.monitoring.monitor import Monitor
from uwb_imu_fusion.localizer.monitoring.places import Places
from uwb_imu_fusion.localizer.monitoring.stale import StaleValues
from uwb_imu_fusion.localizer.tracking.cold_fit import ColdFit
from uwb_imu_fusion.localizer.tracking.exclusion import Exclusion
from uwb_imu_fusion.localizer.tracking.position_fixes import PositionFixes
from uwb_imu_fusion.localizer.tracking.radio_noise import RadioNoise
from uwb_imu_fusion.localizer.tracking.solution import Solution
from uwb_imu_fusion.localizer.tracking.thinning import thinned
from uwb_imu_fusion.models import wheels
from uwb_imu_fusion.models.epoch import IMU, WHEELS, Epoch, WheelReading
from uwb_imu_fusion.ranging.multilateration import Fix
from uwb_imu_fusion.rotations import Array
from uwb_imu_fusion.samples import Vector
from uwb_imu_fusion.settings.fusion import Settings, learns_radio
from uwb_imu_fusion.snapshot import Snapshot
from uwb_imu_fusion.status import State

_MEMORY = 4.0  # s of epochs while tracking
_STARTUP_MEMORY = 10.0  # s, for radios that range seldom
_SILENCE = 1.5  # s without any sample, which may as well be a step of the clocks
_SETTLING = 2.0  # s for which a restarted estimator must hold, before its pose is to be used


class Tracker(Snapshot):
    """Like an estimator, it never changes: `step` returns its successor."""

    def __init__(self, settings: Settings, for_smoothing: bool = False) -> None:
        self.settings = settings
        self.t = -math.inf
        self.recent: tuple[Epoch, ...] = ()
        self.initialiser = Initialiser(settings, for_smoothing)
        self.solutions: Exclusion | None = None
        self.noise, self.stale, self._stillness = RadioNoise(), StaleValues(), Stillness()
        self.fixes, self.places = PositionFixes(), Places(settings)
        self._cold_fit = ColdFit(settings)
        self.monitor = Monitor()  # the leader's
        self.state, self.uses_imu = State.WAITING, True
        self.events: Sequence[str] = ()  # of the last epoch, to be counted
        self.failure, self._failed = "", -math.inf  # why and when it last restarted
        self._last_wheels: WheelReading | None = None
        self._covariance: Array | None = None  # if it is not the leader's

    @property
    def estimator(self) -> Estimator | None:
        return self.solutions.leader.estimator if self.solutions else None

    def present(self) -> Estimate | None:
        return self.solutions.leader.estimate if self.solutions else None

    def estimate(
        self, t: float, ahead: Increment, gyro: Vector | None, readings: Sequence[WheelReading]
    ) -> Estimate | None:
        """At `t`, given what the IMU and the wheels have felt since the last epoch."""
        if self.solutions is None:
            return None
        leader = self.solutions.leader
        if gyro and self.uses_imu:
            estimate = leader.estimator.estimate(t, ahead, gyro)
        else:
            travel = wheels.travel(self._last_wheels, readings, self.t, t)
            travel = None if WHEELS in leader.excluded else travel
            estimate = leader.estimator.coast(t, min(t - self.t, _SILENCE), travel)
        if self._covariance is not None:
            estimate.covariance = self._covariance
        estimate.state = self.state
        return estimate

    def step(self, epoch: Epoch) -> Tracker:
        successor = self.clone()
        successor._prepare(epoch)
        successor._advance(epoch)
        if epoch.ranges:
            found = estimator.innovations if (estimator := successor.estimator) else ()
            successor.places = self.places.after(
                successor.recent, successor.present(), found, successor.noise.stddev
            )
        successor._publish()
        return successor

    def placed(self, fix: Fix, yaw: float, yaw_variance: float) -> Tracker:
        """A successor that starts again from this pose of base_link."""
        successor = self.clone()
        successor.initialiser, successor._failed = self.initialiser.clone(), -math.inf
        successor.initialiser.given = (fix, yaw, yaw_variance)
        if self.recent:
            successor._start()
            successor._publish()
        return successor

    def _prepare(self, epoch: Epoch) -> None:
        settings, start = self.settings, self.t if self.recent else epoch.t
        self.t, self.events = epoch.t, ()
        if epoch.t - start > _SILENCE and epoch.motion is None:
            start, epoch.silence, epoch.dt = epoch.t, epoch.dt, settings.update_period
            epoch.ranges = [seen for seen in epoch.ranges if seen.t > start - _SILENCE]
            epoch.positions = epoch.positions[-1:]
            epoch.wheels, self._last_wheels = epoch.wheels[-1:], None
        if epoch.wheels or self._last_wheels:
            epoch.travel = wheels.travel(self._last_wheels, epoch.wheels, start, epoch.t)
            self._last_wheels = epoch.travel and epoch.travel.newest
        if epoch.ranges:
            epoch.ranges = thinned(epoch)
        self.stale = self.stale.removed_from(epoch, self.present())
        if epoch.positions:
            self.fixes = self.fixes.prepared(epoch, self.present())
        if epoch.ranges:
            self.noise = self.noise.after(epoch)
            if learns_radio(settings):
                self.noise.widen(epoch, settings.range_stddev)

        recent, memory = self.recent, _MEMORY if self.solutions else _STARTUP_MEMORY
        while recent and recent[0].t < epoch.t - memory:
            recent = recent[1:]
        self.recent = (*recent, epoch)
        bias_stddev = self.initialiser.gyro_bias_stddev
        self._stillness = self._stillness.step(
            self.recent, bias_stddev, self.noise.stddev or self.fixes.noise
        )
        epoch.quiet = self._stillness.quiet
        epoch.still = self._stillness.still and settings.zero_velocity_updates

    def _advance(self, epoch: Epoch) -> None:
        if self.solutions is None:
            self.initialiser, self.monitor = self.initialiser.clone(), self.monitor.clone()
            self.initialiser.wait(epoch)
            if epoch.ranges or epoch.positions:
                self.monitor.hear(epoch)
            self._start()
            return
        self.solutions = self.solutions.step(self.recent)
        leader, self.events = self.solutions.leader, self.solutions.events
        self.initialiser, objection = self.initialiser.reviewed(self._stillness)
        self._cold_fit = self._cold_fit.after(self.recent, leader)
        if failure := leader.failure or objection or self._cold_fit.objection:
            self.solutions, self.events = None, ("restarts",)
            self.failure, self._failed = failure, epoch.t
            self.initialiser = self.initialiser.clone()
            self._start()
        elif epoch.ranges:
            self.noise = self.noise.compared(leader.estimator.innovations)

    def _start(self) -> None:
        placed = self.initialiser.placed
        if estimator := self.initialiser.start(self.recent):
            self._cold_fit = ColdFit(self.settings, self.initialiser.placed is not placed)
            self.solutions = Exclusion(Solution(self.settings, estimator, self.monitor, self.t))

    def _publish(self) -> None:
        excluded = self.solutions is not None and IMU in self.solutions.leader.excluded
        self.uses_imu = not excluded and self.stale.imu_since == math.inf
        if self.solutions is None:
            self.state = State.WAITING if self.initialiser.started == math.inf else State.LOST
            return
        leader, spread = self.solutions.leader, self.solutions.spread()
        estimate, self.monitor, self._covariance = leader.estimate, leader.monitor, None
        if (unverified := leader.unverified_covariance(self.places.rival_variance)) is not None:
            spread = unverified if spread is None else spread + unverified
        if spread is not None:
            self._covariance = estimate.covariance + spread
            estimate = replace(estimate, covariance=self._covariance)
        self.state = self.monitor.state(estimate, self.settings.lost_stddev)
        if self.t - self._failed < _SETTLING:
            self.state = State.LOST
