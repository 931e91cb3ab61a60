"""Wheel odometry. Its reading for an epoch is the way travelled, for as long as a sample holds."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from uwb_imu_fusion.estimate import Estimate
from uwb_imu_fusion.models import tuning
from uwb_imu_fusion.models.epoch import Epoch
from uwb_imu_fusion.models.interface import Innovation, Measurement, Prediction
from uwb_imu_fusion.models.layout import Errors
from uwb_imu_fusion.samples import WheelOdometry
from uwb_imu_fusion.sources.interface import Source
from uwb_imu_fusion.sources.report import Finding, Report, Words, height_hint, rate
from uwb_imu_fusion.sources.robot import LARGEST_STAMP, Robot
from uwb_imu_fusion.sources.wheels import model
from uwb_imu_fusion.sources.wheels.forms import FORMS
from uwb_imu_fusion.sources.wheels.model import Travel, WheelDriven, WheelReading

_LARGEST_SPEED = 100.0  # m/s
_REST_WATCH = 0.5  # s
_SLIPS = (
    "Wheel updates disagreed with the other sensors: unless the wheels slip, check imu_rpy, "
    "no_side_slip, the wheel radius, and that the map is not mirrored"
)


class Wheels(Source):
    name, sample, forms = model.WHEELS, WheelOdometry, FORMS
    drives = on_floor = True
    words = Words(
        "Wheel samples",
        "the wheels",
        "check that they are in m/s and rad/s",
        silent=("no_wheels", "Wheel odometry has stopped: check the base's driver."),
        counted={"wheel_slips": (40, _SLIPS)},
    )
    blocks = model.BLOCKS
    readings: Sequence[Travel] = ()
    _samples: Sequence[WheelReading] = ()  # those of this epoch
    _turned = -math.inf  # when they last did

    @classmethod
    def checked(cls, sample: WheelOdometry, robot: Robot) -> Sequence[WheelReading]:
        size = math.hypot(sample.forward_speed, sample.lateral_speed, sample.yaw_rate)
        if not (abs(sample.t) < LARGEST_STAMP and size < _LARGEST_SPEED):
            return robot.skip("invalid_wheels")
        settings = robot.settings
        lateral = 0.0 if settings.no_side_slip else sample.lateral_speed
        velocity = complex(sample.forward_speed, lateral) / settings.wheel_speed_scale
        return (WheelReading(sample.t, velocity, sample.yaw_rate / settings.wheel_turn_scale),)

    def _prepare(
        self, readings: Sequence[WheelReading], epoch: Epoch, last: Estimate | None
    ) -> Sequence[Travel]:
        if epoch.silence:
            self.readings, readings = (), readings[-1:]
        travel = self._travel(readings, epoch.t - epoch.dt * (not epoch.silence), epoch.t)
        self._samples, self.moves = readings, any(reading.moves for reading in readings)
        self._turned = epoch.t if self.moves else self._turned
        if travel is None:
            self.distance, self.exercise, self.turn = 0.0, 0.0, None
            return ()
        self.distance, self.turn = abs(travel.shift), travel.turn
        self.exercise = 3.0 * self.distance  # the course shows their heading, as it does no IMU's
        return (travel,)

    def _travel(self, readings: Sequence[WheelReading], start: float, end: float) -> Travel | None:
        before = self.readings[0].newest if self.readings else None
        return model.travel(before, readings, start, end)

    def motion(self, adaptive: bool) -> WheelDriven:
        return WheelDriven(self.settings, self.readings[0])

    def motion_until(self, t: float, readings: Sequence[WheelReading]) -> WheelDriven | None:
        travel = self._travel(readings, self.heard, t) if self.readings else None
        return travel and WheelDriven(self.settings, travel)

    def measurements(self, now: Prediction) -> Iterator[Measurement]:
        driven_by_another = not isinstance(now.motion, WheelDriven)
        if self._samples and driven_by_another and now.knows_heading and not now.still:
            yield model.measurement(self.settings, self._samples, now)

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
        return {
            "wheel_speed_scale": self.settings.wheel_speed_scale / speed,
            "wheel_turn_scale": self.settings.wheel_turn_scale / turn,
            "base_ahead_of_axle": errors[model.AXLE],
        }

    def warnings(self, samples: Sequence[WheelOdometry], report: Report) -> Iterator[Finding]:
        error, stddev = (of.get(model.SPEED, 0.0) for of in (report.errors, report.stddevs))
        if abs(error) > 0.3 + tuning.SIGMAS * stddev and not report.in_question:
            scale = self.learnt(report.errors)["wheel_speed_scale"]
            yield (
                "wheel_scale",
                f"The wheels read {scale:.1f} times the real speed: check the wheel radius, and "
                "that they do not slip.",
            )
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
            f"unless they slip, check the wheel radius, no_side_slip, {mounting}that the twist is "
            f"in m/s and rad/s, and {unmirrored}"
        )
        if report.turn_scales.get(self.name, 0.0) < 0.0:
            cause = f"they turn the wrong way, so check the sign of the yaw rate, and {unmirrored}"
        return "wheels_disagree", (
            f"The wheels disagree with {report.reference.sensor}, and are left out: {cause}."
            f"{height_hint(report.settings)}"
        )
