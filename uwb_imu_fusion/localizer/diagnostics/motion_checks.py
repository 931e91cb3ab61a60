"""Names the motion sensor that the monitor has excluded, and what is wrong with it.

The track then follows the ranges, and a ground robot's course shows how it has really turned.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from uwb_imu_fusion.localizer.diagnostics.anchor_checks import height_hint
from uwb_imu_fusion.localizer.diagnostics.input_checks import Finding, listed
from uwb_imu_fusion.localizer.tracking.tracker import Tracker
from uwb_imu_fusion.models.epoch import IMU, WHEELS
from uwb_imu_fusion.rotations import Array

_STEP = 0.4  # m between the points of the path
_KEPT = 60
_REVERSAL = 2.4  # rad of a change of course, beyond which the robot may have backed up instead
_CORRELATION = 0.75  # with the real turning, for a sensor's scale to be believed
_LASTING = 8.0  # s of exclusion. A knock or a slip is over sooner, and is only counted
_REPEATS = 5  # of a range: a slow radio that rounds to centimetres makes fewer by chance
_SAME_FAULT = 20.0  # s between two exclusions


class _Reference(NamedTuple):
    """The words for what the motion sensors are judged by."""

    sensor: str
    site: str

    @property
    def unmirrored(self) -> str:
        return f"that {self.site} is not mirrored"


_RANGES = _Reference("the ranges", "the anchors file")
_FIXES = _Reference("the position fixes", "the fixes' frame")


class _Point(NamedTuple):
    place: complex
    gyro: float  # rad turned so far, by the gyroscope and by the wheels
    wheels: float


class Path:
    """The track's last metres, beside what the motion sensors made of them."""

    def __init__(self) -> None:
        self._points: deque[_Point] = deque(maxlen=_KEPT)
        self._gyro = self._wheels = 0.0
        self.excluded = -math.inf  # when a sensor last was

    def note(self, tracker: Tracker) -> None:
        epoch, estimate = tracker.recent[-1], tracker.present()
        if epoch.motion is not None:  # about the way up
            (x, y, z, _), (ax, ay, az) = epoch.motion.rotation, epoch.motion.velocity
            self._gyro += 2.0 * (x * ax + y * ay + z * az) / (math.hypot(ax, ay, az) + 1e-12)
        if epoch.travel is not None:
            self._wheels += epoch.travel.turn
        excluding = bool(tracker.solutions and tracker.solutions.leader.excluded)
        if excluding and tracker.t - self.excluded > _SAME_FAULT:  # before, the sensors were right
            self._points = deque(list(self._points)[-4:], _KEPT)
        self.excluded = tracker.t if excluding else self.excluded
        if estimate is not None:
            place = complex(estimate.position[0], estimate.position[1])
            if not self._points or abs(place - self._points[-1].place) > _STEP:
                self._points.append(_Point(place, self._gyro, self._wheels))

    def turn_scales(self) -> tuple[float | None, float | None]:
        """What the gyroscope and the wheels read of the real turning, where the path shows it."""
        if len(self._points) < 10:
            return None, None
        places, *angles = (np.array(column) for column in zip(*self._points, strict=True))
        steps = places[2:] - places[:-2]
        turns = np.angle(steps[2:] * steps[:-2].conj())
        kept = np.abs(turns) < _REVERSAL
        gyro, wheels = (_slope(turns[kept], (a[3:-1] - a[1:-3])[kept]) for a in angles)
        return gyro, wheels


def _slope(real: Array, read: Array) -> float | None:
    product, size = float(real.dot(read)), float(real.dot(real))
    if size < 1.0 or abs(product) <= _CORRELATION * math.sqrt(size * read.dot(read)):
        return None
    return math.copysign(math.sqrt(read.dot(read) / size), product)


def check_stale(tracker: Tracker) -> Iterator[Finding]:
    if tracker.t - tracker.stale.imu_since > 1.0:
        yield (
            "imu_stale",
            (
                "The IMU repeats one sample while the robot moves, so it is left out: restart its "
                "driver, and check its cable."
            ),
        )
    if tracker.t - tracker.fixes.stale_since > 1.5:
        yield (
            "position_stale",
            (
                "The position fix repeats while the robot moves, so it is left out: check its "
                "driver, and that enough anchors are in reach."
            ),
        )
    held = {
        anchor
        for (_, anchor), value in tracker.stale.ranges.items()
        if tracker.t - value.since > 1.5 and value.repeats >= _REPEATS
    }
    if held:
        yield (
            "range_stale",
            (
                f"The radio repeats its last range to anchor {listed(sorted(held))} while the "
                "robot moves, so it is left out: check that the anchor is on and in reach."
            ),
        )


def check_wheel_scale(learnt: Mapping[str, float], expected: float) -> Iterator[Finding]:
    if not 0.7 < (scale := learnt.get("wheel_speed_scale", expected)) / expected < 1.4:
        yield (
            "wheel_scale",
            (
                f"The wheels read {scale:.1f} times the real speed: check the wheel radius, and "
                "that they do not slip."
            ),
        )


def check_motion_sensors(tracker: Tracker, path: Path) -> Iterator[Finding]:
    solutions, epoch = tracker.solutions, tracker.recent[-1] if tracker.recent else None
    if solutions is None or epoch is None:
        return
    if not solutions.leader.excluded:
        # The gate keeps out a wrong yaw rate of the wheels, since the gyroscope knows better.
        gyro_scale, wheel_scale = path.turn_scales() if epoch.travel else (None, None)
        if (wheel_scale or 0.0) < 0.0 < (gyro_scale or 0.0):
            yield (
                "wheels_disagree",
                "The wheels turn the wrong way: check the sign of their yaw rate.",
            )
        return
    if tracker.t - path.excluded > _SAME_FAULT:  # the path is a moment behind
        return
    leader = solutions.leader
    repeated = any(record.failures > 1 for record in solutions.records.values())
    if not tracker.monitor.ranges_agree or not (repeated or tracker.t - leader.since > _LASTING):
        return
    reference = _RANGES if tracker.monitor.hears_ranges(tracker.t) else _FIXES
    hint = height_hint(tracker.settings)
    if len(solutions.trusted) > 1:
        yield (
            "imu_and_wheels_differ",
            (
                f"The IMU and the wheels disagree, and {reference.sensor} have not yet shown "
                "which is right: check imu_rpy, no_side_slip and the wheel radius."
            ),
        )
        return
    imu = IMU in leader.excluded and epoch.motion is not None
    wheels = WHEELS in leader.excluded and epoch.travel is not None
    gyro_scale, wheel_scale = path.turn_scales()
    if max(gyro_scale or 0.0, wheel_scale or 0.0) < 0.0:
        yield (
            "anchors_mirrored",
            (
                "The track turns left where the gyroscope and the wheels turn right, so "
                f"{reference.site} is mirrored: with z up, y must point to the left of x."
            ),
        )
        return
    if imu:
        yield _imu_fault(gyro_scale, epoch.travel is not None and not wheels, reference, hint)
    if wheels:
        # An IMU that faces another way is as sound as the wheels, and outlasts them.
        mounting = "imu_rpy, " if epoch.motion is not None and not imu else ""
        cause = (
            f"unless they slip, check the wheel radius, no_side_slip, {mounting}that the twist is "
            f"in m/s and rad/s, and {reference.unmirrored}"
        )
        if wheel_scale is not None and wheel_scale < 0.0:
            cause = (
                "they turn the wrong way, so check the sign of the yaw rate, and "
                f"{reference.unmirrored}"
            )
        text = f"The wheels disagree with {reference.sensor}, and are left out: {cause}.{hint}"
        yield "wheels_disagree", text


def _imu_fault(
    gyro_scale: float | None, wheels_agree: bool, reference: _Reference, hint: str
) -> Finding:
    if gyro_scale is not None and gyro_scale < 0.0:
        mirror = "" if wheels_agree else f", and {reference.unmirrored}"
        return "gyro_reversed", (
            "The gyroscope turns the wrong way, so the IMU is left out: check the sign of its z "
            f"axis{mirror}."
        )
    if gyro_scale is not None and not 0.7 < gyro_scale < 1.4:
        return "gyro_scale", (
            f"The gyroscope reads {gyro_scale:.1f} times the real turning, so the IMU is left out: "
            "check its full scale and its unit."
        )
    if gyro_scale is not None:
        return "accelerometer_disagrees", (
            f"The accelerometer disagrees with {reference.sensor}, so the IMU is left out: "
            f"check imu_rpy and the signs of its axes, and mount it against vibration.{hint}"
        )
    return "imu_disagrees", (
        f"The IMU disagrees with {reference.sensor}, and is left out: check the signs and scales "
        "of its gyroscope and accelerometer, that it does not vibrate, and "
        f"{reference.unmirrored}.{hint}"
    )
