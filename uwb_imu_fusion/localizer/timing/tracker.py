"""Takes each epoch in turn: the sources prepare their readings, and the supervisor gets them."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from uwb_imu_fusion.estimate import Estimate
from uwb_imu_fusion.estimators.interface import Estimator
from uwb_imu_fusion.inertial.preintegration import Increment
from uwb_imu_fusion.localizer.supervision.given_pose import GivenPose
from uwb_imu_fusion.localizer.supervision.supervisor import Supervisor
from uwb_imu_fusion.models.epoch import IMU, Epoch
from uwb_imu_fusion.samples import Vector
from uwb_imu_fusion.settings.fusion import Settings
from uwb_imu_fusion.snapshot import Snapshot
from uwb_imu_fusion.sources.interface import Source
from uwb_imu_fusion.sources.registry import SOURCES

_SILENCE = 1.5  # s without any sample, which may as well be a step of the clocks


class Tracker(Snapshot):
    """Like an estimator, it never changes: `step` returns its successor."""

    def __init__(self, settings: Settings, for_smoothing: bool = False) -> None:
        self.settings, self.t = settings, -math.inf
        self.recent: tuple[Epoch, ...] = ()
        self.sources: Mapping[str, Source] = {kind.name: kind(settings) for kind in SOURCES}
        self.supervisor = Supervisor(settings, for_smoothing)
        self.uses_imu = True

    @property
    def estimator(self) -> Estimator | None:
        return leader.estimator if (leader := self.supervisor.leader) else None

    def present(self) -> Estimate | None:
        return leader.estimate if (leader := self.supervisor.leader) else None

    def estimate(
        self, t: float, ahead: Increment, gyro: Vector | None, waiting: Callable[[str], list[Any]]
    ) -> Estimate | None:
        """At `t`, given what the IMU has felt since the last epoch, or else the readings since."""
        supervisor = self.supervisor
        if supervisor.exclusion is None:
            return None
        leader = supervisor.exclusion.leader
        if gyro:
            estimate = leader.estimator.estimate(t, ahead, gyro)
        else:
            offers = (s.motion_until(t, waiting(s.name)) for s in leader.used if s.drives)
            motion = next(filter(None, offers), None)
            estimate = leader.estimator.coast(t, min(t - self.t, _SILENCE), motion)
        estimate.covariance, estimate.state = supervisor.covariance, supervisor.state
        return estimate

    def step(self, t: float, readings: Mapping[str, Sequence[Any]]) -> Tracker:
        successor = self.clone()
        successor._advance(t, readings)
        return successor

    def placed(self, pose: GivenPose) -> Tracker:
        successor = self.clone()
        successor.supervisor = self.supervisor.placed(pose, self.recent)
        successor.uses_imu = True
        return successor

    def _advance(self, t: float, readings: Mapping[str, Sequence[Any]]) -> None:
        sources, last = dict(self.sources), self.present()
        heard: dict[str, Source] = {}
        epoch = Epoch(t, t - self.t if self.recent else self.settings.update_period, heard)
        if epoch.dt > _SILENCE and IMU not in readings:
            epoch.silence, epoch.dt = epoch.dt, self.settings.update_period
            readings = {k: [r for r in own if r.t > t - _SILENCE] for k, own in readings.items()}
        for name, source in sources.items():
            if name in readings or source.heard > -math.inf or source.part_of:
                sources[name] = source = source.after(readings.get(name, ()), epoch, last)
            if source.heard > -math.inf:
                heard[name] = source
        recent = self.recent
        while recent and recent[0].t < t - self.supervisor.memory:
            recent = recent[1:]
        self.t, self.recent = t, (*recent, epoch)
        self.supervisor = self.supervisor.step(self.recent)

        leader = self.supervisor.leader
        estimate, found = (leader.estimate, leader.estimator.innovations) if leader else (None, ())
        for name, source in heard.items():
            if source.readings and source.locates:
                own = [one for one in found if one.source == name]
                sources[name] = source.reviewed(self.recent, estimate, own)
        self.sources = sources
        left_out = leader is not None and IMU in leader.excluded
        self.uses_imu = not left_out and (IMU not in readings or epoch.motion is not None)
