"""Lines of numbers from any sketch, with the columns and units that the settings give."""

from __future__ import annotations

import math
import re

from uwb_imu_fusion.devices.decoder import BadFrameError
from uwb_imu_fusion.devices.framing import LONGEST_LINE, USUAL_BAUDS, LineDecoder
from uwb_imu_fusion.devices.imu.printed import PrintedImu
from uwb_imu_fusion.samples import ImuSample
from uwb_imu_fusion.settings.drivers import ImuDriverSettings

_SEPARATOR = re.compile(rb"\s*[,;]\s*|\s+")
_NUMBER = re.compile(rb"(?:[A-Za-z_]\w*[:=])?([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)")
_STARTS_WITH_NUMBER = re.compile(rb"[-+.\d]")


class CsvDecoder(LineDecoder[ImuDriverSettings]):
    """Commas, semicolons or white space separate the fields, and each may have a `label:`."""

    bauds = USUAL_BAUDS
    frames_to_recognise = math.inf  # nothing tells the order or the units
    cut_is_visible = False

    def __init__(self, settings: ImuDriverSettings) -> None:
        super().__init__(settings)
        self._columns = settings.column_names()
        self._used = [index for index, name in enumerate(self._columns) if name != "_"]
        self._imu = PrintedImu(settings, {})
        self.clock_wrap = self._imu.clock_wrap

    def parse(self, frame: bytes) -> list[ImuSample] | None:
        fields = _SEPARATOR.split(frame.replace(b'"', b"").strip().rstrip(b",;"))
        if len(fields) == len(self._columns) and len(frame) < LONGEST_LINE:
            numbers = [_NUMBER.fullmatch(fields[index]) for index in self._used]
            if all(numbers):
                names = (self._columns[index] for index in self._used)
                values = {n: float(m[1]) for n, m in zip(names, numbers, strict=True) if m}
                return self._imu.samples(values, self.tally)
        if any(map(_STARTS_WITH_NUMBER.match, fields[:2])):
            raise BadFrameError
        return None
