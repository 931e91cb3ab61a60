"""The accelerometer and the gyroscope.

The IMU is also the localizer's clock. `Timeline` sums its samples as they come, since each gives an
estimate, so this source's reading for an epoch is their sum.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from uwb_imu_fusion import rotations
from uwb_imu_fusion.estimate import Estimate
from uwb_imu_fusion.models.epoch import IMU, Epoch, Inertia
from uwb_imu_fusion.models.motion import Inertial
from uwb_imu_fusion.models.start import Start
from uwb_imu_fusion.samples import STANDARD_GRAVITY, ImuSample
from uwb_imu_fusion.sources.imu import checks
from uwb_imu_fusion.sources.imu.forms import FORMS
from uwb_imu_fusion.sources.imu.quiet import Quiet, steady_rate
from uwb_imu_fusion.sources.interface import Source, sources_of
from uwb_imu_fusion.sources.report import Finding, Report, Words, rate
from uwb_imu_fusion.sources.robot import LARGEST_STAMP, Robot, floats
from uwb_imu_fusion.sources.stale import Held

# Far beyond any sensor, and small enough that no product of them overflows.
_LARGEST_ACCEL = 5000.0  # m/s²
_LARGEST_RATE = 2000.0  # rad/s, which lets deg/s through to be recognised
_USUAL_GYRO_BIAS = 0.04  # rad/s
_TURN_FOR_BIAS = (
    "it mistook the robot's turning for gyroscope bias: keep the robot still at the start"
)
_FAST = 24  # samples in an epoch, from which their steps understate a vibration
_RECTIFICATION = 0.4  # m/s² of error for each (m/s²)² of vibration
_UP = (0.0, 0.0, STANDARD_GRAVITY)


class Imu(Source):
    name, sample, forms, drives = IMU, ImuSample, FORMS, True
    is_basic = True
    words = Words(
        "IMU samples",
        "the IMU",
        "check the IMU and its units",
        silent=(
            "no_imu",
            "No IMU data is arriving, so the pose comes from the other sensors: check the IMU "
            "driver and its topic, or set imu_topic to '' if there is none.",
        ),
        counted={
            "late_imu": (1, "IMU samples came out of order: check the driver's stamps"),
            "imu_gaps": (1, "The IMU paused for over 0.25 s: check its driver and its cable"),
        },
    )
    readings: Sequence[Inertia] = ()
    _quiet, _accel, _both = Quiet(), Held(), Held()
    _rectified = 0.0  # the squared noise density that stands for it
    _first_rate = 0.0  # rad/s, until it has been reviewed

    @classmethod
    def checked(cls, sample: ImuSample, robot: Robot) -> Sequence[ImuSample]:
        """The sample in the axes of base_link."""
        t, accel, gyro, mag = sample.t, sample.accel, sample.gyro, sample.mag
        force = math.hypot(*accel)
        if not (
            abs(t) < LARGEST_STAMP and force < _LARGEST_ACCEL and math.hypot(*gyro) < _LARGEST_RATE
        ):
            return robot.skip("invalid_imu")
        is_plain = type(accel) is tuple and type(gyro) is tuple
        if is_plain and force and not robot.imu_mounting:
            return (sample,)
        if not is_plain:  # arrays, say
            accel, gyro, mag = floats(accel), floats(gyro), None if mag is None else floats(mag)
        if q := robot.imu_mounting:
            accel, gyro = rotations.rotate(q, accel), rotations.rotate(q, gyro)
            mag = mag and rotations.rotate(q, mag)
        # The driver of a lone gyroscope leaves the acceleration at zero.
        return (ImuSample(t, accel if force else _UP, gyro, mag),)

    def _prepare(
        self, readings: Sequence[Inertia], epoch: Epoch, last: Estimate | None
    ) -> Sequence[Inertia]:
        if readings:
            t, motion, samples = readings[0]
            if motion.sampling_variance:  # which is zero only if no acceleration has changed
                self._accel = self._both = Imu._both
            else:
                accel, gyro = samples[-1].accel, samples[-1].gyro
                self._accel = self._accel.followed(accel, t - motion.dt, epoch, last, felt=True)
                self._both = self._both.followed(gyro, t - motion.dt, epoch, last, felt=True)
        if not readings or self._both.stale:
            self._quiet, self.quiet_since, self.turn = Quiet(), math.inf, None
            self.excitation = 0.0
            return ()
        # The estimate was made for a reading of zero, so its rate is the bias that was learnt.
        learnt = math.hypot(*last.angular_velocity) if last else 0.0
        self._quiet = self._quiet.after(readings[0], max(self.settings.gyro_bias_stddev, learnt))
        self.quiet_since = self._quiet.since
        self._review_first_bias(t, learnt)
        self._rectified = _rectification(samples) * motion.dt if len(samples) > _FAST else 0.0
        (x, y, z, _), (ax, ay, az) = motion.rotation, motion.velocity
        self.turn = 2.0 * (x * ax + y * ay + z * az) / (math.hypot(ax, ay, az) + 1e-12)
        self.excitation = 2.0 * abs(self.turn) * (self.quiet_since == math.inf)
        return readings

    def _review_first_bias(self, t: float, learnt: float) -> None:
        """The next steady reading shows whether the first one was a bias or a turn."""
        self.objection, reading = "", math.hypot(*self._quiet.gyro)
        if t - self.first_heard < 0.5:
            self._first_rate = reading
        elif self._first_rate and self.first_heard + 1.5 < self.quiet_since < t - 0.5:
            was_taken = min(learnt, self._first_rate) > _USUAL_GYRO_BIAS
            self.objection = _TURN_FOR_BIAS if was_taken and 3 * reading < learnt else ""
            self._first_rate = 0.0

    def motion(self, adaptive: bool) -> Inertial:
        """`adaptive` trusts an accelerometer less as it shakes."""
        settings, increment = self.settings, self.readings[0].increment
        density = settings.accel_noise_density**2
        if self._accel.stale:  # the gyroscope alone still gives the turning
            density += settings.motion_noise_density**2
        elif adaptive:  # vibration and knocks show as steps between samples
            density += increment.sampling_variance / increment.dt + self._rectified
        return Inertial(settings, increment, density, increment.mean_gyro)

    def amended(self, start: Start, recent: Sequence[Epoch]) -> Start:
        """Gravity gives the tilt. A large steady rate is a bias, or else a steady turn."""
        motions = [(epoch.t, epoch.motion) for epoch in recent if epoch.motion]
        if not (forces := [motion.mean_accel for t, motion in motions if t > start.t - 0.35]):
            return start
        accel = floats(np.median(forces, axis=0).tolist())
        moves = any(source.moves for epoch in recent for source in sources_of(epoch).values())
        bias = None if moves else steady_rate([motion.mean_gyro for _, motion in motions])
        usual = min(2.0 * self.settings.gyro_bias_stddev, _USUAL_GYRO_BIAS)
        bias = bias if bias and math.hypot(*bias) >= usual else start.gyro_bias
        return replace(start, accel=accel if any(accel) else _UP, gyro_bias=bias)

    @classmethod
    def is_expected(cls, robot: Robot) -> bool:
        return robot.settings._expects_imu()

    def status(self, samples: Sequence[ImuSample], report: Report) -> Mapping[str, Any]:
        return {"imu_rate": rate([sample.t for sample in samples])}

    def warnings(self, samples: Sequence[ImuSample], report: Report) -> Iterator[Finding]:
        yield from checks.check_units(samples)
        if self._both.has_lasted(report.t):
            yield (
                "imu_stale",
                "The IMU repeats one sample while the robot moves, so it is left out: restart its "
                "driver, and check its cable.",
            )

    def blame(self, report: Report) -> Finding:
        return checks.which_part_fails(report)


def _rectification(samples: Sequence[ImuSample]) -> float:
    """The variance of the bias that a vibration leaves, which grows with its square."""
    accels = np.array([sample.accel for sample in samples[:: len(samples) // _FAST]])
    return float(_RECTIFICATION * accels.var(axis=0).sum()) ** 2
