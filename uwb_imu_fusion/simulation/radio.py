"""A model of UWB ranging."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from uwb_imu_fusion.anchors import Anchor
from uwb_imu_fusion.rotations import Array
from uwb_imu_fusion.samples import Range, RangeRound, Vector
from uwb_imu_fusion.simulation.motion import Motion
from uwb_imu_fusion.simulation.noise import Noise


@dataclass(frozen=True, kw_only=True)
class RangeModel:
    """White noise alone by default. Lengths are in metres, and positive errors read long."""

    rate: float = 10.0  # rounds a second, for each tag
    noise: float = 0.05
    offset: float = 0.0  # shared by all anchors
    anchor_offsets: Mapping[str, float] = field(default_factory=dict)  # each is drawn around...
    anchor_offset_stddev: float = 0.0  # ...that value, with this spread
    drift_stddev: float = 0.0  # a Gauss-Markov error for each anchor
    drift_time: float = 2.0
    blocked_share: float = 0.0  # of the time, for each anchor
    blocked_time: float = 2.0  # s, mean
    blocked_excess: float = 0.5  # mean
    outlier_share: float = 0.0
    outlier_stddev: float = 10.0
    dropout_share: float = 0.0
    reach: float = math.inf
    one_at_a_time: bool = False  # each round polls the next anchor only
    bearing_noise: float | None = None  # rad; None measures no bearings
    bearing_at_tag: bool = False

    def realistic(self) -> RangeModel:
        """With the kinds of error that real radios show indoors."""
        return replace(
            self,
            offset=0.05,
            anchor_offset_stddev=0.04,
            drift_stddev=0.04,
            blocked_share=0.03,
            outlier_share=0.002,
            dropout_share=0.03,
        )

    def offsets(self, anchors: Mapping[str, Anchor], noise: Noise) -> dict[str, float]:
        """The constant error of each anchor, the shared part included."""
        return {
            name: self.offset
            + self.anchor_offsets.get(name, 0.0)
            + float(noise[name]["offset"].white(self.anchor_offset_stddev, 1)[0])
            for name in anchors
        }

    def measure(
        self,
        t: Array,
        motion: Motion,
        anchors: Mapping[str, Anchor],
        tags: Mapping[str, Vector],
        noise: Noise,
        start_time: float,
    ) -> list[RangeRound]:
        """One round at each of the evenly spaced times, by each tag in turn."""
        turn, owner = np.divmod(np.arange(len(t)), len(tags))
        antenna = motion.position_of(np.array(list(tags.values()), dtype=float)[owner])
        offsets = self.offsets(anchors, noise)
        rounds: list[list[Range]] = [[] for _ in t]
        for slot, (name, anchor) in enumerate(anchors.items()):
            to_tag = antenna - anchor.position
            distance = np.linalg.norm(to_tag, axis=1)
            heard = distance <= self.reach
            if self.one_at_a_time:
                heard &= turn % len(anchors) == slot
            if not heard.any():
                continue
            own = noise[name]
            heard &= ~own["dropout"].chance(self.dropout_share, len(t))
            measured = np.abs(distance + offsets[name] + self._varying_error(t, own))
            ranges = [Range(name, value) for value in measured[heard].tolist()]
            if self.bearing_noise is not None:
                bearings = self._bearings(to_tag, motion, anchor)
                bearings += own["bearing"].white(self.bearing_noise, len(t))
                for item, bearing in zip(ranges, bearings[heard].tolist(), strict=True):
                    item.bearing = math.remainder(bearing, math.tau)
                    item.bearing_stddev = self.bearing_noise or None
                    item.bearing_at_tag = self.bearing_at_tag
            for index, item in zip(np.flatnonzero(heard).tolist(), ranges, strict=True):
                rounds[index].append(item)
        names = list(tags)
        return [
            RangeRound(stamp, tuple(ranges), names[index % len(names)])
            for index, (stamp, ranges) in enumerate(
                zip((t + start_time).tolist(), rounds, strict=True)
            )
            if ranges
        ]

    def _varying_error(self, t: Array, noise: Noise) -> Array:
        count = len(t)
        step = float(t[1] - t[0]) if count > 1 else 1.0
        error = noise["white"].white(self.noise, count)
        error += noise["drift"].gauss_markov(self.drift_stddev, self.drift_time, step, count)
        error += noise["blocked"].episodes(
            self.blocked_share, self.blocked_time, self.blocked_excess, t
        )
        # The names of the streams seed them: other names would give other runs.
        outliers = noise["when wild"].chance(self.outlier_share, count)
        error[outliers] += noise["wild"].white(self.outlier_stddev, int(outliers.sum()))
        return error

    def _bearings(self, to_tag: Array, motion: Motion, anchor: Anchor) -> Array:
        if self.bearing_at_tag:
            to_anchor = motion.in_body(-to_tag)
            return np.asarray(np.arctan2(to_anchor[:, 1], to_anchor[:, 0]))
        return np.asarray(np.arctan2(to_tag[:, 1], to_tag[:, 0]) - anchor.yaw)
