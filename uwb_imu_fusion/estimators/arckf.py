"""The adaptive-robust error-state filter, which is the default."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from uwb_imu_fusion.estimators.hypotheses import Bank
from uwb_imu_fusion.estimators.inertial_filter import InertialFilter
from uwb_imu_fusion.estimators.interface import Estimator, Observation, Start
from uwb_imu_fusion.estimators.sensor_errors import Layout
from uwb_imu_fusion.inertial.preintegration import Increment
from uwb_imu_fusion.rotations import Array
from uwb_imu_fusion.settings.fusion import Settings

K = dict(
    alpha=0.1,
    floor=0.5,
    white=0.5,
    multi=4.0,
    mean=1.0,
    long=4.0,
    short=20.0,
    rough=1.0,
    clip=9.0,
    own=0.0,
)


class AdaptiveRobustFilter(InertialFilter):
    _links: Sequence[tuple[float, float]] = ()

    def _relink(self, layout: Layout) -> None:
        old = dict(zip(self.layout.links, self._links, strict=True))
        self._links = [old.get(link, (0.0, 0.0)) for link in layout.links]
        super()._relink(layout)

    def _accel_noise(self, motion: Increment) -> float:
        return self.settings.accel_noise_density**2 + K["rough"] * motion.roughness / motion.dt

    def _multipath_prior(self) -> tuple[Array | float, Array | float]:
        excess = np.maximum(
            np.array([link[0] for link in self._links])
            - K["floor"] * self.settings.range_stddev**2,
            0.0,
        )
        own = np.maximum(self.belief.errors[self.layout.multipath], 0.0) ** 2
        return K["mean"] * np.sqrt(excess), self.settings.multipath_stddev**2 + K[
            "multi"
        ] * excess + K["own"] * own

    def _weigh(
        self, observations: Sequence[Observation], innovations: list[float], spreads: list[float]
    ) -> tuple[list[float], list[bool]]:
        rows, limit = self.layout.links, self.settings.innovation_threshold
        self._links = links = list(self._links)
        noises, accepted = [], []
        for seen, y, spread in zip(observations, innovations, spreads, strict=True):
            row = rows[seen.link]
            scatter, last = links[row]
            noise = seen.variance + K["white"] * scatter
            distance = y * y / (spread + noise)
            if abs(y) < 1.0:
                scatter += K["alpha"] * (
                    min(
                        0.5 * (y - last) ** 2 if K.get("diff") else y * y,
                        K["clip"] * (seen.variance + scatter),
                    )
                    - scatter
                )
                links[row] = (scatter, y)
            noises.append(noise * (1.0 + distance / (K["long"] if y > 0.0 else K["short"])))
            accepted.append(distance < limit)
        return noises, accepted


def create(settings: Settings, start: Start) -> Estimator:
    return Bank(AdaptiveRobustFilter, settings, start)
