"""A person with an IMU on one foot and a tag on the head: `simulate_walk(Walk(), seed=1)`."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from operator import attrgetter

import numpy as np

from uwb_imu_fusion.anchors import Anchor
from uwb_imu_fusion.rotations import Array
from uwb_imu_fusion.simulation import layouts
from uwb_imu_fusion.simulation.motion import Curve, Motion, smooth_step
from uwb_imu_fusion.simulation.pillars import Pillar, behind_pillars
from uwb_imu_fusion.simulation.radio import RangeModel
from uwb_imu_fusion.simulation.routes import Route
from uwb_imu_fusion.simulation.scenario import Scenario, Simulation, simulate
from uwb_imu_fusion.simulation.sensors import ImuModel

_ROLL_OFF = (
    0.1  # of the swing's time: the foot pitches this long before it lifts and after it lands
)


@dataclass(frozen=True)
class Gait:
    """A foot that lands on the route where the body will be in the middle of its stance."""

    route: Route
    cycle: float = 1.1  # s from one landing to the next
    swing: float = 0.5  # s
    lift: float = 0.12  # m
    pitch: float = 0.7  # rad

    def at(self, t: Array) -> Motion:
        stride, phase = self._phase(t)
        begin, end = (
            self.route.distance(self.route.rest + (stride + k) * self.cycle).value for k in (0, 1)
        )
        done, first, second = smooth_step(phase.value)
        length = end - begin
        x, y, yaw = self.route.along(
            phase.through(begin + length * done, length * first, length * second)
        )
        height = _waves(phase, {0: 0.375, 2: -0.5, 4: 0.125}).scaled(self.lift)  # sin⁴
        roll_off = phase.scaled(1.0 / (1.0 + 2.0 * _ROLL_OFF), _ROLL_OFF / (1.0 + 2.0 * _ROLL_OFF))
        pitch = _waves(roll_off, {1: 0.65, 3: -0.65}).scaled(self.pitch)  # toe down, then toe up
        return Motion.from_curves([x, y, height], [Curve.constant(t, 0.0), pitch, yaw])

    def stands(self, t: Array) -> Array:
        """Whether the foot is in one place."""
        phase = self._phase(t)[1].value
        return np.asarray((phase <= 0.0) | (phase >= 1.0))

    def _phase(self, t: Array) -> tuple[Array, Curve]:
        """The stride's number, and how far its swing has got: 0 at lift-off and 1 at landing."""
        stride, since = np.divmod(np.maximum(t - self.route.rest, 0.0), self.cycle)
        phase = (since - 0.5 * self.cycle) / self.swing + 0.5
        return stride, Curve(phase, np.full(len(t), 1.0 / self.swing), np.zeros(len(t)))


def _waves(phase: Curve, sizes: Mapping[int, float]) -> Curve:
    """A sum of cos(n π phase) while the phase is between 0 and 1, and zero outside."""
    rates = math.pi * np.array(list(sizes))
    angles = phase.value[:, None] * rates
    weights = ((phase.value > 0.0) & (phase.value < 1.0))[:, None] * list(sizes.values())
    cos, sin = weights * np.cos(angles), weights * np.sin(angles)
    return phase.through(cos.sum(axis=1), -sin @ rates, -cos @ rates**2)


@dataclass(frozen=True, kw_only=True)
class Walk:
    """The route's height is the tag's."""

    duration: float = 30.0
    route: Route = field(default_factory=lambda: Route(height=1.75, speed=1.2, rounding=0.7))
    anchors: Mapping[str, Anchor] = field(default_factory=layouts.room)
    imu: ImuModel = field(default_factory=lambda: ImuModel(rate=128.0))
    ranges: RangeModel = field(default_factory=RangeModel)
    pillars: Sequence[Pillar] = ()


def simulate_walk(walk: Walk, seed: int = 0) -> Simulation:
    """The truth is that of the head. The foot's is `Gait(walk.route)`."""
    head = Scenario(
        duration=walk.duration,
        trajectory=walk.route,
        anchors=walk.anchors,
        imu=None,
        ranges=walk.ranges,
    )
    foot = replace(head, trajectory=Gait(walk.route), imu=walk.imu, ranges=None)
    simulation = behind_pillars(simulate(head, seed), walk.pillars, seed)
    samples = sorted(simulation.samples + simulate(foot, seed).samples, key=attrgetter("t"))
    return replace(simulation, samples=samples)
