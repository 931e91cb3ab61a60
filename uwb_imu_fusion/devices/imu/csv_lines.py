"""Lines of numbers from any sketch, with the columns and units that the settings give."""

from __future__ import annotations

import math
import re

from uwb_imu_fusion.devices.decoder import NO_CLOCK, BadFrameError
from uwb_imu_fusion.devices.framing import LONGEST_LINE, USUAL_BAUDS, LineDecoder
from uwb_imu_fusion.devices.imu.counts import DEGREE, SignRestorer, mpu6050_scales, scaled
from uwb_imu_fusion.samples import STANDARD_GRAVITY, ImuSample
from uwb_imu_fusion.settings.drivers import ImuDriverSettings

_SEPARATOR = re.compile(rb"\s*[,;]\s*|\s+")
_NUMBER = re.compile(rb"(?:[A-Za-z_]\w*[:=])?([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)")
_STARTS_WITH_NUMBER = re.compile(rb"[-+.\d]")
_SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6}
_FULL_COUNT = 32767


class CsvDecoder(LineDecoder[ImuDriverSettings]):
    """Commas, semicolons or white space separate the fields, and each may have a `label:`."""

    bauds = USUAL_BAUDS
    frames_to_recognise = math.inf  # nothing tells the order or the units
    cut_is_visible = False

    def __init__(self, settings: ImuDriverSettings) -> None:
        super().__init__(settings)
        self._columns = settings.column_names()
        self._used = [index for index, name in enumerate(self._columns) if name != "_"]
        per_count = mpu6050_scales(settings.accel_range, settings.gyro_range)
        accel_units = {"m/s^2": 1.0, "g": STANDARD_GRAVITY, "mg": STANDARD_GRAVITY / 1000}
        self._accel_scale = accel_units.get(settings.accel_unit, per_count[0])
        self._gyro_scale = {"rad/s": 1.0, "deg/s": DEGREE}.get(settings.gyro_unit, per_count[1])
        units = {"a": settings.accel_unit, "g": settings.gyro_unit}
        self._in_counts = [s + axis for s in units if units[s] == "counts" for axis in "xyz"]
        self._signed = SignRestorer()
        self._time_scale = _SECONDS[settings.time_unit]
        if settings.time_unit != "s":  # millis() and micros() have 32 bits
            self.clock_wrap = 2**32 * self._time_scale

    def parse(self, frame: bytes) -> list[ImuSample] | None:
        fields = _SEPARATOR.split(frame.replace(b'"', b"").strip().rstrip(b",;"))
        if len(fields) == len(self._columns) and len(frame) < LONGEST_LINE:
            numbers = [_NUMBER.fullmatch(fields[index]) for index in self._used]
            if all(numbers):
                names = (self._columns[index] for index in self._used)
                return self._samples(
                    {n: float(m[1]) for n, m in zip(names, numbers, strict=True) if m}
                )
        if any(map(_STARTS_WITH_NUMBER.match, fields[:2])):
            raise BadFrameError
        return None

    def _samples(self, values: dict[str, float]) -> list[ImuSample]:
        if self._in_counts:
            counts = self._signed([values[name] for name in self._in_counts])
            values.update(zip(self._in_counts, counts, strict=True))
        accel = [values[name] for name in ("ax", "ay", "az")]
        gyro = [values[name] for name in ("gx", "gy", "gz")]
        if not all(map(math.isfinite, values.values())) or max(map(abs, accel + gyro)) > 1e6:
            raise BadFrameError
        if set(accel + gyro) in ({0.0}, {-1.0}):
            self.tally.dead += 1
            return []
        self.tally.saturated += any(abs(values[name]) >= _FULL_COUNT for name in self._in_counts)
        time = values["t"] * self._time_scale if "t" in values else NO_CLOCK
        field = (values["mx"], values["my"], values["mz"]) if "mx" in values else None
        return [
            ImuSample(time, scaled(accel, self._accel_scale), scaled(gyro, self._gyro_scale), field)
        ]
