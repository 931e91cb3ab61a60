"""Watches a device's readings, and puts what is wrong into words."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

from uwb_imu_fusion.devices.decoder import Reading, Tally
from uwb_imu_fusion.samples import STANDARD_GRAVITY, ImuSample

_FROZEN_RUN = 200  # equal samples in a row; noise never allows that
_USUAL_GRAVITY = (0.6 * STANDARD_GRAVITY, 1.7 * STANDARD_GRAVITY)  # a wrong range is 2 times off
_SLOW_IMU = 15.0  # Hz
_MOST_TAGS = 64


@dataclass
class Report:
    """A driver's state. Each problem has a stable code, and a sentence with cause and cure."""

    summary: str
    rate: float  # Hz
    errors: dict[str, str] = field(default_factory=dict)
    warnings: dict[str, str] = field(default_factory=dict)
    values: dict[str, object] = field(default_factory=dict)


class Health:
    """Totals since the start, and problems since the last report."""

    def __init__(self, now: float) -> None:
        self._total, self._recent = Tally(), Tally()
        self._since = now
        self._count = 0
        self._force = 0.0
        self._previous: ImuSample | None = None
        self._equal_run = 0
        self._slow_reports = 0
        self.tags: set[str] = set()

    def note(self, readings: Sequence[Reading], tally: Tally) -> None:
        self._recent.add(tally)
        self._count += len(readings)
        for reading in readings:
            if isinstance(reading, ImuSample):
                self._force += math.hypot(*reading.accel)
                last, self._previous = self._previous, reading
                equal = last and (last.accel, last.gyro) == (reading.accel, reading.gyro)
                self._equal_run = self._equal_run + 1 if equal else 0

    def note_tag(self, tag: str) -> None:
        if tag and len(self.tags) < _MOST_TAGS:
            self.tags.add(tag)

    def report(self, summary: str, now: float) -> Report:
        recent, self._recent = self._recent, Tally()
        self._total.add(recent)
        rate = self._count / (now - self._since) if now > self._since else 0.0
        report = Report(summary, rate, warnings={text: text for text in recent.notices})
        if recent.bad_frames > max(2, 0.05 * recent.frames) and recent.frames:
            report.warnings["bad_frames"] = (
                "Many frames are corrupt: check the cable, that no other program reads the port, "
                "and that the baud rate can carry the data rate."
            )
        if recent.saturated:
            report.warnings["saturated"] = (
                "The IMU is saturated: choose a wider range, or mount it on vibration dampers."
            )
        if recent.dead > recent.frames / 4:
            report.errors["dead"] = "The sensor reads all 0 or all -1: check its wiring and power."
        if self._previous and self._count:
            self._judge_imu(report)
        report.values = {
            "frames": self._total.frames,
            "bad_frames": self._total.bad_frames,
        }
        if self._previous or self._total.dead:
            report.values |= {"saturated": self._total.saturated, "dead": self._total.dead}
        if self.tags:
            report.values["tags"] = ", ".join(sorted(self.tags))
        self._since, self._count, self._force = now, 0, 0.0
        return report

    def _judge_imu(self, report: Report) -> None:
        force = self._force / self._count
        if self._equal_run >= _FROZEN_RUN:
            report.errors["frozen"] = "The IMU's readings never change: power it off and on."
        elif not _USUAL_GRAVITY[0] < force < _USUAL_GRAVITY[1]:
            report.warnings["gravity"] = (
                f"The IMU reads {force:.1f} m/s² on average, not 9.8: "
                "check accel_range or accel_unit, or the units in template."
            )
        self._slow_reports = self._slow_reports + 1 if report.rate < _SLOW_IMU else 0
        if self._slow_reports >= 3:
            report.warnings["slow"] = (
                f"The IMU sends {report.rate:.0f} samples a second: raise that to 50 or more, "
                "and its baud rate with it."
            )
