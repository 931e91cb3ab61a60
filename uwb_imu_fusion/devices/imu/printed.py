"""From the numbers that a sketch prints to an IMU sample, for the protocols csv and text."""

from __future__ import annotations

import math
from collections.abc import Mapping

from uwb_imu_fusion.devices.decoder import NO_CLOCK, BadFrameError, Tally
from uwb_imu_fusion.devices.imu.counts import SignRestorer, mpu6050_scales
from uwb_imu_fusion.samples import ImuSample
from uwb_imu_fusion.settings.drivers import ImuDriverSettings
from uwb_imu_fusion.settings.template_units import ACCEL, COUNTS, GYRO, MAGNETIC, imu_scale

_FULL_COUNT = 32767


class PrintedImu:
    """A value that has no unit in `own_units` has the one that the settings give."""

    def __init__(self, settings: ImuDriverSettings, own_units: Mapping[str, str]) -> None:
        defaults = {
            **dict.fromkeys(ACCEL, settings.accel_unit),
            **dict.fromkeys(GYRO, settings.gyro_unit),
            **dict.fromkeys(MAGNETIC, "T"),
            "t": settings.time_unit,
        }
        self.units = {name: own_units.get(name) or unit for name, unit in defaults.items()}
        per_count = mpu6050_scales(settings.accel_range, settings.gyro_range)
        self._scales = {
            name: per_count[name in GYRO] if unit == COUNTS else imu_scale(unit)
            for name, unit in self.units.items()
        }
        self._in_counts = [name for name, unit in self.units.items() if unit == COUNTS]
        self._signed = SignRestorer()
        # millis() and micros() have 32 bits.
        self.clock_wrap = math.inf if self.units["t"] == "s" else 2**32 * self._scales["t"]

    def samples(self, values: dict[str, float], tally: Tally) -> list[ImuSample]:
        """The sample, or none if no sensor answered. Raises BadFrameError for absurd values."""
        if self._in_counts:
            counts = self._signed([values[name] for name in self._in_counts])
            values.update(zip(self._in_counts, counts, strict=True))
        motion = [values[name] for name in (*ACCEL, *GYRO)]
        if not all(map(math.isfinite, values.values())) or max(map(abs, motion)) > 1e6:
            raise BadFrameError
        if set(motion) in ({0.0}, {-1.0}):
            tally.dead += 1
            return []
        tally.saturated += any(abs(values[name]) >= _FULL_COUNT for name in self._in_counts)
        si = {name: value * self._scales[name] for name, value in values.items()}
        accel, gyro = (si["ax"], si["ay"], si["az"]), (si["gx"], si["gy"], si["gz"])
        field = (si["mx"], si["my"], si["mz"]) if "mx" in si else None
        return [ImuSample(si.get("t", NO_CLOCK), accel, gyro, field)]
