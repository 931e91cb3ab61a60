"""All that a driver node does, but ROS: connect, decode, stamp, watch, and connect again."""

from __future__ import annotations

import dataclasses
import math
import time
from collections.abc import Callable, Sequence

from uwb_imu_fusion.devices.clock import Stamper
from uwb_imu_fusion.devices.decoder import RadioFix, Reading
from uwb_imu_fusion.devices.health import Health, Report
from uwb_imu_fusion.devices.imu.mpu6050_i2c import Mpu6050Source
from uwb_imu_fusion.devices.source import SerialSource, Source
from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.samples import ImuSample
from uwb_imu_fusion.settings.drivers import (
    I2C,
    DriverSettings,
    ImuDriverSettings,
    UwbDriverSettings,
)

_RETRY = 0.2  # s
_SILENCE = 3.0


def select_tag(readings: list[Reading], settings: DriverSettings) -> list[Reading]:
    """Drop the readings of other tags than `tag_id`, and give that name to the rest."""
    if not isinstance(settings, UwbDriverSettings) or not settings.tag_id:
        return readings
    return [
        reading
        if isinstance(reading, ImuSample)
        else dataclasses.replace(reading, tag=settings.tag_id)
        for reading in readings
        if isinstance(reading, ImuSample) or settings.wants_tag(reading.tag)
    ]


class Driver:
    """Call `poll` in a loop, and `report` about once a second from the same thread."""

    def __init__(self, settings: DriverSettings, clock: Callable[[], float] = time.time) -> None:
        self.connected = False
        self.failure = ""  # why it is not connected
        self._settings = settings
        self._clock = clock
        self._source: Source
        if isinstance(settings, ImuDriverSettings) and settings.protocol == I2C:
            self._source = Mpu6050Source(settings)
        else:
            self._source = SerialSource(settings)
        self._stamper = Stamper(steady=not isinstance(settings, UwbDriverSettings))
        self._fix_stamper = Stamper(steady=False)
        self._fix_tags: set[str] = set()
        self._health = Health(time.monotonic())
        self._connections = self._reported_restarts = 0
        self._connected_at = self._last_frame = -math.inf
        self._last_reading = self._last_other_tag = -math.inf

    def poll(self) -> list[Reading]:
        """The stamped readings that have come. It waits briefly when there are none."""
        try:
            if not self.connected:
                self._connect()
            decoded, tally = self._source.read()
        except InputError as error:
            self.close()
            self.failure = str(error)
            time.sleep(_RETRY)
            return []
        if not (tally.frames or tally.bad_frames or tally.notices):
            return []
        arrival, now = self._clock() - self._settings.latency, time.monotonic()
        for reading in decoded:
            if not isinstance(reading, ImuSample):
                self._health.note_tag(reading.tag)
        readings = select_tag(decoded, self._settings)
        fixes = self._of_one_tag([r for r in readings if isinstance(r, RadioFix)])
        samples: list[Reading] = [r for r in readings if not isinstance(r, RadioFix)]
        self._stamp(samples, self._stamper, arrival)
        self._stamp(fixes, self._fix_stamper, arrival)
        self._health.note(samples or fixes, tally)
        if tally.frames:
            self._last_frame = now
        if readings:
            self._last_reading = now
        elif decoded:
            self._last_other_tag = now
        return [*samples, *fixes]

    def report(self) -> Report:
        now = time.monotonic()
        report = self._health.report(self.describe(), now)
        if not self.connected:
            report.errors = {"connection": self.failure or "Not connected yet."}
        elif now - self._last_frame > _SILENCE:
            report.errors["silent"] = self._source.explain_silence()
        elif now - self._last_reading > _SILENCE and not (report.errors or report.warnings):
            report.warnings["no_readings"] = self.explain_no_readings()
        if len(self._fix_tags) > 1:
            report.warnings["several_tags"] = (
                "No position is published, as the radio prints those of several tags: set tag_id "
                f"to one of {', '.join(sorted(self._fix_tags))}."
            )
        if self._stamper.ignores_clock:
            report.warnings["no_clock"] = (
                "The device's own timestamps are frozen or keep jumping, so samples are stamped "
                "by their arrival times: for csv and text, check the unit of t."
            )
        elif self._stamper.restarts > self._reported_restarts:
            report.warnings["clock"] = "The device's clock jumped: if it rebooted, check its power."
        self._reported_restarts = self._stamper.restarts
        report.values |= {
            "connected": self.connected,
            "reconnections": max(self._connections - 1, 0),
            "clock_restarts": self._stamper.restarts,
        }
        return report

    def describe(self) -> str:
        return self._source.describe()

    def close(self) -> None:
        self._source.close()
        self.connected = False

    def explain_no_readings(self) -> str:
        now = time.monotonic()
        if self._last_frame <= self._connected_at or now - self._last_frame > _SILENCE:
            return self._source.explain_silence()
        if now - self._last_other_tag < _SILENCE:
            heard = ", ".join(sorted(self._health.tags))
            return f"None of the tags heard matches tag_id: set it to one of {heard}."
        return (
            "The device's frames hold no measurement: check its configuration. For a radio, also "
            "check the anchors."
        )

    def _stamp(self, readings: Sequence[Reading], stamper: Stamper, arrival: float) -> None:
        stamps = stamper.stamp([r.t for r in readings], arrival, self._source.clock_wrap)
        for reading, stamp in zip(readings, stamps, strict=True):
            reading.t = stamp

    def _of_one_tag(self, fixes: list[RadioFix]) -> list[RadioFix]:
        """The message for a position names no tag, so another robot's would pass for this one's."""
        if len(self._fix_tags) < 2:
            self._fix_tags.update(fix.tag for fix in fixes)
        return fixes if len(self._fix_tags) < 2 else []

    def _connect(self) -> None:
        self._source.open()
        self._stamper.reconnect()
        self._fix_stamper.reconnect()
        self.connected, self.failure = True, ""
        self._connections += 1
        self._connected_at = self._last_frame = self._last_reading = time.monotonic()
