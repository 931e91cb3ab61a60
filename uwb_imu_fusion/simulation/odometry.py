"""A model of lidar or visual odometry."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from uwb_imu_fusion.rotations import Array
from uwb_imu_fusion.samples import OdometryPose, Vector
from uwb_imu_fusion.simulation.motion import Motion
from uwb_imu_fusion.simulation.noise import Noise
from uwb_imu_fusion.simulation.sensors import ZERO


@dataclass(frozen=True, kw_only=True)
class OdometryModel:
    """Its frame is level, and begins at the sensor's first position and heading."""

    rate: float = 10.0
    position: Vector = ZERO  # of the sensor, in base_link
    rpy: Vector = ZERO
    noise: float = 0.003  # m, of each pose
    angle_noise: float = 0.001  # rad
    drift: float = 0.005  # m/√m. The heading's is a tenth of that, in rad/√m
    scale: float = 1.0  # reported over true
    veer: float = 0.0  # rad/m

    def measure(
        self, t: Array, motion: Motion, noise: Noise, start_time: float
    ) -> list[OdometryPose]:
        body, places = Rotation.from_quat(motion.orientation), motion.position_of(self.position)
        steps = np.diff(places, axis=0, prepend=places[:1])
        lengths = np.linalg.norm(steps, axis=1, keepdims=True)
        drift = noise["drift"].white(self.drift, len(t), 4) * np.sqrt(lengths)
        turns = np.cumsum(self.veer * lengths + 0.1 * drift[:, 3:], axis=0)
        frame = Rotation.from_rotvec((turns - body[0].as_euler("ZYX")[0]) * (0.0, 0.0, 1.0))
        track = np.cumsum(frame.apply(self.scale * steps) + drift[:, :3], axis=0)
        track += noise["position"].white(self.noise, len(t), 3)
        shaken = Rotation.from_rotvec(noise["angle"].white(self.angle_noise, len(t), 3))
        attitudes = (frame * body * Rotation.from_euler("xyz", self.rpy) * shaken).as_quat()
        rows = np.column_stack([t + start_time, track, attitudes]).tolist()
        return [OdometryPose(s, (x, y, z), (a, b, c, d)) for s, x, y, z, a, b, c, d in rows]
