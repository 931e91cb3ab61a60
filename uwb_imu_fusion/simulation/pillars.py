"""Pillars, which make a range read long while they block its line of sight."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from uwb_imu_fusion.rotations import Array
from uwb_imu_fusion.samples import RangeRound
from uwb_imu_fusion.simulation.noise import Noise
from uwb_imu_fusion.simulation.scenario import Simulation


@dataclass(frozen=True)
class Pillar:
    """A square from floor to ceiling, with its sides along the map's axes."""

    centre: tuple[float, float]
    side: float = 0.87
    excess: float = 1.0  # m, the mean; each blocked range draws from half to one and a half of it

    def blocks(self, anchor: Sequence[float], tags: Array) -> Array:
        """Whether the line from the anchor to each tag passes through it."""
        start = np.subtract(anchor[:2], self.centre)
        step = tags[:, :2] - anchor[:2]
        step = np.where(step == 0.0, 1e-12, step)
        near, far = (-0.5 * self.side - start) / step, (0.5 * self.side - start) / step
        enters, leaves = np.minimum(near, far).max(axis=1), np.maximum(near, far).min(axis=1)
        return np.asarray(np.maximum(enters, 0.0) < np.minimum(leaves, 1.0))


def behind_pillars(simulation: Simulation, pillars: Sequence[Pillar], seed: int = 0) -> Simulation:
    """The same run with pillars in the room. The antenna is taken to be above base_link."""
    rounds = [sample for sample in simulation.samples if isinstance(sample, RangeRound)]
    if not rounds:
        return simulation
    tags = simulation.motion_at([sample.t for sample in rounds]).position
    excess = {}
    for name, anchor in simulation.anchors.items():
        mean = sum(pillar.excess * pillar.blocks(anchor.position, tags) for pillar in pillars)
        draws = np.random.default_rng(Noise((seed,))["pillars"][name].path).random(len(tags))
        excess[name] = (mean * (0.5 + draws)).tolist()
    blocked = (
        replace(s, ranges=tuple(replace(r, range=r.range + excess[r.anchor][k]) for r in s.ranges))
        for k, s in enumerate(rounds)
    )
    samples = [next(blocked) if isinstance(s, RangeRound) else s for s in simulation.samples]
    return replace(simulation, samples=samples)
