"""The physics, and the errors of the sensors. Nothing here knows of ROS or of the filter."""

import math
from pathlib import Path

import mujoco
import numpy as np
from scipy.spatial.transform import Rotation

from uwb_imu_fusion import Anchor, ImuSample, Range, RangeRound, WheelOdometry

IMU_PERIOD = 0.01  # s
ANCHORS = {
    str(slot): Anchor((x + shift, y, z))
    for slot, (shift, (x, y, z)) in enumerate(
        (shift, corner)
        for shift in (0.0, 6.0)
        for corner in ((0.2, 0.1, 2.4), (5.8, 0.1, 2.0), (5.8, 4.9, 2.4), (0.2, 4.9, 2.0))
    )
}
_RADIUS, _TRACK, _TICK = 0.08, 0.36, math.tau / 4096
_WALLS = np.array([0, 1, 0, 0, 0, 0], np.uint8)
_MULTIPATH, _MULTIPATH_TIME = 0.04, 2.0  # m, s


class World:
    def __init__(self, rng, x, y, yaw):
        self.model = mujoco.MjModel.from_xml_path(str(Path(__file__).with_name("world.xml")))
        self.data = mujoco.MjData(self.model)
        self.data.qpos[:7] = x, y, 0.001, math.cos(yaw / 2), 0, 0, math.sin(yaw / 2)
        mujoco.mj_step(self.model, self.data, 250)  # it settles on its wheels
        self.worst_slip = 0.0  # m/s
        self._rng = rng
        self._imu_bias = rng.normal(0, [0.08] * 3 + [0.005] * 3)
        self._imu_gain = rng.normal(1, 0.01, 6)
        # What the base's firmware believes.
        self._radii = _RADIUS * (rng.normal(1, 0.015) + rng.normal(0, 0.002, 2))
        self._track = _TRACK * rng.normal(1, 0.03)
        self._ticks, self._counted = self._encoders(), self.data.time
        self._offsets = rng.normal(0.05, 0.04, len(ANCHORS))
        self._multipath = rng.normal(0, _MULTIPATH, len(ANCHORS))
        self._wall_delays = rng.uniform(0.15, 0.5, len(ANCHORS))
        self._ranged = self.data.time

    @property
    def position(self):
        return self.data.qpos[:3].copy()

    def sensors(self):
        """As a URDF would give them: each frame's position and rpy in base_link."""
        sites = [self.model.site(name) for name in ("imu_link", "uwb_link")]
        turns = [Rotation.from_quat(np.roll(site.quat, -1)).as_euler("xyz") for site in sites]
        return {
            site.name: (tuple(site.pos.tolist()), tuple(rpy.tolist()))
            for site, rpy in zip(sites, turns, strict=True)
        }

    def drive(self, speed, yaw_rate):
        swing = 0.5 * self._track * yaw_rate
        self.data.ctrl[:] = np.array([speed - swing, speed + swing]) / self._radii

    def advance(self, t):
        """One period of the IMU, which averages over it as its low-pass filter would."""
        steps, total = round(IMU_PERIOD / self.model.opt.timestep), np.zeros(6)
        for _ in range(steps):
            mujoco.mj_step(self.model, self.data)
            total += self.data.sensordata
        noise = self._rng.normal(0, [0.1] * 3 + [0.005] * 3)
        values = (self._imu_gain * total / steps + self._imu_bias + noise).tolist()
        return ImuSample(t, tuple(values[:3]), tuple(values[3:]))

    def wheels(self, t):
        ticks, elapsed = self._encoders(), self.data.time - self._counted
        rates = (ticks - self._ticks) * _TICK / elapsed
        self._ticks, self._counted = ticks, self.data.time
        forward = self.data.body("base_link").xmat[::3] @ self.data.qvel[:3]
        self.worst_slip = max(self.worst_slip, abs(_RADIUS * rates.mean() - forward))
        left, right = (rates * self._radii).tolist()
        return WheelOdometry(t, (left + right) / 2, (right - left) / self._track)

    def ranges(self, t):
        """Through a wall, a range is often lost, and else too long by a varying amount."""
        rng, antenna = self._rng, self.data.site("uwb_link").xpos
        decay = math.exp((self._ranged - self.data.time) / _MULTIPATH_TIME)
        fresh = rng.normal(0, _MULTIPATH * math.sqrt(1 - decay**2), len(ANCHORS))
        self._multipath, self._ranged = decay * self._multipath + fresh, self.data.time
        heard = []
        for slot, (name, anchor) in enumerate(ANCHORS.items()):
            distance = math.dist(anchor.position, antenna)
            error = self._offsets[slot] + self._multipath[slot] + rng.normal(0, 0.05)
            blocked = self.is_blocked(antenna, anchor.position)
            if blocked:
                error += self._wall_delays[slot] + rng.exponential(0.15)
            if rng.random() < 0.003:
                error += rng.uniform(1, 10)
            if rng.random() > (0.5 if blocked else 0.03):
                heard.append(Range(name, float(distance + error)))
        return RangeRound(t, tuple(heard))

    def is_blocked(self, start, end):
        ray = np.subtract(end, start)  # so a hit is counted in its lengths
        hit = mujoco.mj_ray(self.model, self.data, start, ray, _WALLS, 1, -1, np.zeros(1, np.int32))
        return 0 <= hit < 1

    def _encoders(self):
        return np.floor(self.data.qpos[7:9] / _TICK)
