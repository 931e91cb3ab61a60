"""Lines of text from any sketch, read by the template in the settings."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Sequence

from uwb_imu_fusion.devices.decoder import NO_CLOCK, RadioFix, Reading
from uwb_imu_fusion.devices.framing import LONGEST_LINE, USUAL_BAUDS, LineDecoder
from uwb_imu_fusion.devices.imu.printed import PrintedImu
from uwb_imu_fusion.ranging.raw_ranges import (
    LONGEST_RANGE,
    NO_ANSWER,
    difference_in_metres,
    in_metres,
    power_or_none,
)
from uwb_imu_fusion.samples import DifferenceRound, Range, RangeRound, TimeDifference
from uwb_imu_fusion.settings.drivers import DriverSettings, ImuDriverSettings, UwbDriverSettings
from uwb_imu_fusion.settings.line_template import DIFFERENCES, IMU, POSITION, Values
from uwb_imu_fusion.settings.template_units import PLACE

# The time stamps of the Arduino IDE's monitor, and the colours of ESP-IDF's and Zephyr's logs.
_DECORATION = re.compile(rb"\d\d:\d\d:\d\d\.\d{3} -> |\x1b\[[\d;]*m")


def undecorated(text: bytes) -> bytes:
    """Also without the no-break spaces of text that was copied from a web page."""
    return _DECORATION.sub(b"", text).replace(b"\xc2\xa0", b" ")


class TextDecoder(LineDecoder[DriverSettings]):
    """Without {anchor}, one range is to `anchor_id`, and several are to the anchors 0, 1, 2...

    Without {reference}, time differences are from `anchor_id`. If that is 0, they count from 1.
    """

    bauds = USUAL_BAUDS
    frames_to_recognise = 2

    def __init__(self, settings: DriverSettings) -> None:
        super().__init__(settings)
        self._template = template = settings.line_template()
        self.cut_is_visible = bool(template and template.ends_in_text)
        self._anchor_id = settings.anchor_id if isinstance(settings, UwbDriverSettings) else ""
        self._imu: PrintedImu | None = None
        if template and template.kind == IMU and isinstance(settings, ImuDriverSettings):
            self._imu = PrintedImu(settings, template.units)
            self.clock_wrap = self._imu.clock_wrap
        self._notices = [
            f"The lines say {printed}, but {{{name}}} is read as {used}: write "
            f"{{{name}:{printed}}} in template, or {{{name}:{used}}} if that is right."
            for name, printed in (template.printed_units.items() if template else ())
            if printed != (used := self._imu.units[name] if self._imu else "m")
        ]

    def parse(self, frame: bytes) -> Sequence[Reading] | None:
        if not self._template or len(frame) >= LONGEST_LINE:
            return None
        fields = self._template.read(undecorated(frame))
        if fields is None:
            return None
        for text in self._notices:
            self.tally.notice(text)
        if self._imu:
            numbers = {name: values[0].number for name, values in fields.items() if name != "_"}
            return self._imu.samples(numbers, self.tally)
        tag = "".join(_ids(fields, "tag"))
        if self._template.kind == POSITION:
            return self._fixes(fields, tag)
        if self._template.kind == DIFFERENCES:
            differences = tuple(self._differences(fields))
            return [DifferenceRound(NO_CLOCK, differences, tag)] if differences else []
        ranges = tuple(self._ranges(fields))
        return [RangeRound(NO_CLOCK, ranges, tag)] if ranges else []

    def _ranges(self, fields: Values) -> Iterator[Range]:
        values = fields.get("range", [])
        slots = list(map(str, range(len(values)))) if len(values) > 1 else [self._anchor_id]
        anchors = _ids(fields, "anchor") or slots
        for slot, value in enumerate(values):
            number = value.number
            if number in NO_ANSWER or not math.isfinite(number):
                continue
            distance = in_metres(number, value.unit or "m")
            if abs(distance) >= LONGEST_RANGE:
                self._note_too_far("Ranges", "range:mm")
                continue
            measured = Range(anchors[slot], distance)
            measured.rx_power = _power(fields, "rx_power", slot)
            measured.first_path_power = _power(fields, "first_path_power", slot)
            yield measured

    def _differences(self, fields: Values) -> Iterator[TimeDifference]:
        """Zero and -1 are differences like any other, so only nan and inf mark a failure."""
        values = fields.get("difference", [])
        references = _ids(fields, "reference") or [self._anchor_id]
        first = int("reference" not in fields and references == ["0"])
        anchors = _ids(fields, "anchor") or [str(slot + first) for slot in range(len(values))]
        for slot, value in enumerate(values):
            metres = difference_in_metres(value.number, value.unit or "m")
            if abs(metres) < LONGEST_RANGE:
                yield TimeDifference(anchors[slot], references[slot % len(references)], metres)
            elif math.isfinite(metres):
                self._note_too_far("Time differences", "difference:ns")

    def _fixes(self, fields: Values, tag: str) -> list[RadioFix]:
        """Sketches print zeros when they have no fix. Without {z}, the height is unknown."""
        x, y, z = (
            in_metres(fields[axis][0].number, fields[axis][0].unit or "m")
            if axis in fields
            else math.nan
            for axis in PLACE
        )
        if not math.isfinite(x + y) or math.isinf(z) or not (x or y or abs(z) > 0.0):
            return []
        if max(abs(x), abs(y)) >= LONGEST_RANGE and not fields["x"][0].unit:
            self._note_too_far("Coordinates", "x:mm")
            return []
        return [RadioFix(NO_CLOCK, (x, y, z), tag)]

    def _note_too_far(self, what: str, example: str) -> None:
        self.tally.notice(
            f"{what} over {LONGEST_RANGE:.0f} m are skipped: if all are, check the unit in "
            f"template, as in {{{example}}}."
        )


def _ids(fields: Values, name: str) -> list[str]:
    return [value.text.decode() for value in fields.get(name, ())]


def _power(fields: Values, name: str, slot: int) -> float | None:
    return power_or_none(fields[name][slot].number) if name in fields else None
