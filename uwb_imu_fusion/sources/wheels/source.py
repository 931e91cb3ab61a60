"""Wheel odometry. Its reading for an epoch is the way travelled, for as long as a sample holds."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from uwb_imu_fusion.estimate import Estimate
from uwb_imu_fusion.models import latency, tuning
from uwb_imu_fusion.models.epoch import Epoch
from uwb_imu_fusion.models.interface import Innovation, Measurement, Prediction
from uwb_imu_fusion.models.layout import Errors
from uwb_imu_fusion.samples import WheelOdometry
from uwb_imu_fusion.settings.fusion import Settings
from uwb_imu_fusion.sources.interface import Source
from uwb_imu_fusion.sources.report import Finding, Report, Words, check_latency, height_hint, rate
from uwb_imu_fusion.sources.robot import LARGEST_STAMP, Robot
from uwb_imu_fusion.sources.wheels import model
from uwb_imu_fusion.sources.wheels.forms import FORMS
from uwb_imu_fusion.sources.wheels.model import Travel, WheelDriven, WheelReading
from uwb_imu_fusion.sources.wheels.noise import Series

_LARGEST_SPEED = 100.0  # m/s
_PLACEHOLDER = 1.0  # m/s and rad/s: a driver that states so much noise has only filled the field
_REST_WATCH = 0.5  # s
_SLIPS = (
    "Wheel updates disagreed with the other sensors: the wheels may be slipping. If not, check "
    "imu_rpy, no_side_slip and the wheel radius, and check that the map is not mirrored"
)


class Wheels(Source):
    name, sample, forms = model.WHEELS, WheelOdometry, FORMS
    drives = on_floor = is_basic = True
    words = Words(
        "Wheel samples",
        "the wheels",
        "check that they are in m/s and rad/s",
        silent=("no_wheels", "Wheel odometry has stopped: check the base's driver."),
        counted={"wheel_slips": (40, _SLIPS)},
    )
    readings: Sequence[Travel] = ()
    _mean: WheelReading | None = None  # of the samples in this epoch
    _turned = -math.inf  # when they last did
    _speeds = _rates = Series()

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self.blocks = model.BLOCKS if settings.no_side_slip else model.OMNIDIRECTIONAL_BLOCKS

    @classmethod
    def stated_latency(cls, settings: Settings) -> float:
        return settings.wheel_latency

    @classmethod
    def checked(cls, sample: WheelOdometry, robot: Robot) -> Sequence[WheelReading]:
        size = math.hypot(sample.forward_speed, sample.lateral_speed, sample.yaw_rate)
        if not (abs(sample.t) < LARGEST_STAMP and size < _LARGEST_SPEED):
            return robot.skip("invalid_wheels")
        settings = robot.settings
        lateral = 0.0 if settings.no_side_slip else sample.lateral_speed
        velocity = complex(sample.forward_speed, lateral) / settings.wheel_speed_scale
        turn, stated = sample.yaw_rate / settings.wheel_turn_scale, _stated_variance
        variances = stated(sample.speed_stddev), stated(sample.yaw_rate_stddev)
        return (WheelReading(sample.t - settings.wheel_latency, velocity, turn, *variances),)

    def _prepare(
        self, readings: Sequence[WheelReading], epoch: Epoch, last: Estimate | None
    ) -> Sequence[Travel]:
        if epoch.silence:
            self.readings, readings = (), readings[-1:]
        travel = self._travel(readings, epoch.t - epoch.dt * (not epoch.silence), epoch.t)
        self.moves = any(reading.moves for reading in readings)
        self._mean = self._averaged(readings, epoch.t) if readings and epoch.motion else None
        self._turned = epoch.t if self.moves else self._turned
        if travel is None:
            self.distance, self.excitation, self.turn = 0.0, 0.0, None
            return ()
        self.distance, self.turn = abs(travel.shift), travel.turn
        self.excitation = 3.0 * self.distance  # the course shows their heading, as it does no IMU's
        return (travel,)

    def _averaged(self, readings: Sequence[WheelReading], t: float) -> WheelReading:
        """It earns no smaller variance than one reading has, since their errors are not white."""
        settings, newest = self.settings, readings[-1]
        velocity = sum([reading.velocity for reading in readings]) / len(readings)
        yaw_rate = sum([reading.yaw_rate for reading in readings]) / len(readings)
        if self.blocks[-1].keys != [model.TIME_SHIFT]:  # which only an IMU shows
            self.blocks = (*self.blocks, latency.block(model.TIME_SHIFT, settings.latency_stddev))
        self._speeds = self._speeds.after(velocity, settings.wheel_speed_stddev**2)
        self._rates = self._rates.after(yaw_rate, settings.wheel_yaw_rate_stddev**2)
        speed_variance = max(newest.speed_variance, self._speeds.variance)
        rate_variance = max(newest.yaw_rate_variance, self._rates.variance)
        return WheelReading(t, velocity, yaw_rate, speed_variance, rate_variance)

    def _travel(self, readings: Sequence[WheelReading], start: float, end: float) -> Travel | None:
        before = self.readings[0].newest if self.readings else None
        return model.travel(before, readings, start, end)

    def motion(self, adaptive: bool) -> WheelDriven:
        return WheelDriven(self.settings, self.readings[0])

    def motion_until(self, t: float, readings: Sequence[WheelReading]) -> WheelDriven | None:
        travel = self._travel(readings, self.heard, t) if self.readings else None
        return travel and WheelDriven(self.settings, travel)

    def measurements(self, now: Prediction) -> Iterator[Measurement]:
        if self._mean is None or isinstance(now.motion, WheelDriven) or now.still:
            return
        if now.knows_heading or not self._mean.velocity:  # a standstill needs no heading
            shown = WheelReading(now.t, self._speeds.shown, self._rates.shown.real)
            yield model.measurement(self.settings, self._mean, shown, now)

    def is_at_rest(self, quiet: Sequence[Epoch], was: bool) -> bool | None:
        t = quiet[-1].t
        if not self.readings or t - self.readings[0].newest.t > _REST_WATCH:
            return None
        return t - max(self._turned, quiet[0].t) >= _REST_WATCH

    @classmethod
    def counters(cls, rejected: Sequence[Innovation]) -> Iterable[str]:
        return ["wheel_slips"]

    def status(self, samples: Sequence[WheelOdometry], report: Report) -> Mapping[str, Any]:
        return {"wheel_rate": rate([sample.t for sample in samples])}

    def learnt(self, errors: Errors) -> Mapping[str, float]:
        if model.SPEED not in errors:
            return {}
        speed, turn = (max(1.0 + errors[key], 0.01) for key in (model.SPEED, model.TURN))
        learnt = {
            "wheel_speed_scale": self.settings.wheel_speed_scale / speed,
            "wheel_turn_scale": self.settings.wheel_turn_scale / turn,
            "base_ahead_of_axle": errors[model.AXLE],
        }
        if model.STRAFE in errors:
            aside = max(speed + errors[model.STRAFE], 0.01)
            learnt["wheel_strafe_scale"] = self.settings.wheel_speed_scale / aside
        if model.TIME_SHIFT in errors:
            learnt["wheel_latency"] = self.settings.wheel_latency - errors[model.TIME_SHIFT]
        return learnt

    def warnings(self, samples: Sequence[WheelOdometry], report: Report) -> Iterator[Finding]:
        error, stddev = (of.get(model.SPEED, 0.0) for of in (report.errors, report.stddevs))
        if abs(error) > 0.3 + tuning.SIGMAS * stddev and not report.in_question:
            scale = self.learnt(report.errors)["wheel_speed_scale"]
            yield (
                "wheel_scale",
                f"The wheels read {scale:.1f} times the real speed: check the wheel radius, and "
                "that they do not slip.",
            )
        yield from check_latency(report, model.TIME_SHIFT, "The wheels", "wheel_latency")
        # The gate keeps out a wrong yaw rate, since a gyroscope knows better.
        scales = report.turn_scales
        if self.readings and scales.get(self.name, 0.0) < 0.0 < max(scales.values()):
            yield (
                "wheels_disagree",
                "The wheels turn the wrong way: check the sign of their yaw rate.",
            )

    def blame(self, report: Report) -> Finding:
        unmirrored = f"that {report.reference.site} is not mirrored"
        # An IMU that faces another way is as sound as the wheels, and outlasts them.
        mounting = "imu_rpy, " if report.recent[-1].motion and len(report.excluded) == 1 else ""
        cause = (
            f"they may be slipping. If not, check the wheel radius, {mounting}no_side_slip and "
            f"the twist's units (m/s and rad/s). Also check {unmirrored}"
        )
        if report.turn_scales.get(self.name, 0.0) < 0.0:
            cause = f"they turn the wrong way, so check the sign of the yaw rate, and {unmirrored}"
        return "wheels_disagree", (
            f"The wheels disagree with {report.reference.sensor}, and are left out: {cause}."
            f"{height_hint(report.settings)}"
        )


def _stated_variance(stddev: float | None) -> float:
    return stddev * stddev if stddev is not None and 0.0 < stddev < _PLACEHOLDER else 0.0
