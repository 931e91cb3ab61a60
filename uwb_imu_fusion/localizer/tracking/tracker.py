"""An estimator from its first fix on, and a new one whenever it fails."""

from __future__ import annotations

import math

import numpy as np

from uwb_imu_fusion.estimate import Estimate
from uwb_imu_fusion.estimators.interface import Estimator
from uwb_imu_fusion.inertial.preintegration import NO_MOTION
from uwb_imu_fusion.localizer.initialisation import acquisition
from uwb_imu_fusion.localizer.initialisation.initialiser import Initialiser
from uwb_imu_fusion.localizer.initialisation.stillness import Stillness
from uwb_imu_fusion.localizer.monitoring.monitor import Monitor
from uwb_imu_fusion.localizer.tracking.recovery import Recovery
from uwb_imu_fusion.models.epoch import Epoch
from uwb_imu_fusion.ranging.multilateration import Fix
from uwb_imu_fusion.settings.fusion import Settings
from uwb_imu_fusion.snapshot import Snapshot
from uwb_imu_fusion.status import State

_MEMORY = 4.0  # s of epochs while tracking
_STARTUP_MEMORY = 10.0  # s, for radios that range seldom


class Tracker(Snapshot):
    """Like an estimator, it never changes: `step` returns its successor."""

    def __init__(self, settings: Settings, for_smoothing: bool = False) -> None:
        self.settings = settings
        self.t = -math.inf
        self.estimator: Estimator | None = None
        self.recent: tuple[Epoch, ...] = ()
        self.stillness = Stillness()
        self.initialiser = Initialiser(settings, for_smoothing)
        self.monitor = Monitor()
        self._recovery = Recovery()
        self.events: tuple[str, ...] = ()  # of the last epoch, to be counted
        self.failure = ""  # why the estimator was last given up

    def step(self, epoch: Epoch) -> Tracker:
        successor = self.clone()
        successor.monitor, successor._recovery = self.monitor.clone(), self._recovery.clone()
        successor._advance(epoch)
        return successor

    def placed(self, fix: Fix, yaw: float, yaw_variance: float) -> Tracker:
        """A successor that starts again from this pose of base_link."""
        successor = self.clone()
        successor.monitor, successor.initialiser = self.monitor.clone(), self.initialiser.clone()
        successor.initialiser.given = (fix, yaw, yaw_variance)
        if self.recent:
            successor._start()
        return successor

    def present(self) -> Estimate | None:
        if self.estimator is None:
            return None
        return self.estimator.estimate(self.t, NO_MOTION, (0.0, 0.0, 0.0))

    def state(self) -> State:
        if (estimate := self.present()) is not None:
            return self.monitor.state(estimate)
        return State.WAITING if self.initialiser.started == math.inf else State.LOST

    def _advance(self, epoch: Epoch) -> None:
        self.t, self.events = epoch.t, ()
        if epoch.ranges:
            self.monitor.hear(epoch.t)
            epoch.ranges = acquisition.nearest(epoch)
        recent, memory = self.recent, _MEMORY if self.estimator else _STARTUP_MEMORY
        while recent and recent[0].t < epoch.t - memory:
            recent = recent[1:]
        self.recent = (*recent, epoch)
        self.stillness = self.stillness.step(self.recent, self.initialiser.gyro_bias_stddev)
        epoch.quiet = self.stillness.quiet
        epoch.still = self.stillness.still and self.settings.zero_velocity_updates
        if self.estimator is None:
            self.initialiser = self.initialiser.clone()
            self.initialiser.wait(epoch)
            self._start()
        elif failure := self._track(self.estimator, epoch):
            self.estimator, self.events, self.failure = None, ("restarts",), failure
            self.initialiser = self.initialiser.clone()
            self._start()

    def _track(self, estimator: Estimator, epoch: Epoch) -> str | None:
        """Step the estimator, or say why it must be given up."""
        if epoch.ranges and estimator.follows_ranges:
            epoch = self._recovery.prepare(self.settings, self.recent, estimator, self.monitor)
            self.events = () if epoch.relocation is None else ("recoveries",)
        try:
            self.estimator = estimator = estimator.step(epoch)
            estimate = estimator.estimate(epoch.t, NO_MOTION, (0.0, 0.0, 0.0))
        except (np.linalg.LinAlgError, ArithmeticError) as error:  # only absurd input gets here
            return f"its arithmetic failed ({error})"
        if failure := self.monitor.failure(estimate):
            return failure
        watched = estimator.biases if not self.settings.arckf_as_published else None
        if watched and (wider := self.initialiser.widened_for(watched)):
            self.initialiser = wider
            return "the IMU's biases ran away"
        self.events += (*self.monitor.judge(epoch, estimator.innovations),)
        return None

    def _start(self) -> None:
        if estimator := self.initialiser.start(self.recent):
            self.estimator = estimator
            self.monitor.start(self.t)
