"""Lines of text from any sketch, read by the template in the settings."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator

from uwb_imu_fusion.devices.decoder import NO_CLOCK
from uwb_imu_fusion.devices.framing import LONGEST_LINE, USUAL_BAUDS, LineDecoder
from uwb_imu_fusion.ranging.raw_ranges import (
    LONGEST_RANGE,
    NO_ANSWER,
    difference_in_metres,
    in_metres,
    power_or_none,
)
from uwb_imu_fusion.samples import DifferenceRound, Range, RangeRound, TimeDifference
from uwb_imu_fusion.settings.drivers import UwbDriverSettings
from uwb_imu_fusion.settings.line_template import LineTemplate

# The time stamps of the Arduino IDE's monitor, and the colours of ESP-IDF's and Zephyr's logs.
DECORATION = re.compile(rb"\d\d:\d\d:\d\d\.\d{3} -> |\x1b\[[\d;]*m")


class TextDecoder(LineDecoder[UwbDriverSettings]):
    """Without {anchor}, one range is to `anchor_id`, and several are to the anchors 0, 1, 2...

    Without {reference}, time differences are from `anchor_id`. If that is 0, they count from 1.
    """

    bauds = USUAL_BAUDS
    frames_to_recognise = 2

    def __init__(self, settings: UwbDriverSettings) -> None:
        super().__init__(settings)
        self._template = LineTemplate(settings.template) if settings.template else None
        self.cut_is_visible = bool(self._template and self._template.ends_in_text)

    def parse(self, frame: bytes) -> list[RangeRound] | list[DifferenceRound] | None:
        if not self._template or len(frame) >= LONGEST_LINE:
            return None
        fields = self._template.read(DECORATION.sub(b"", frame))
        if not fields:
            return None
        if unit := self._template.forgotten_unit:
            name = self._template.measured
            self.tally.notice(
                f"The lines say {unit}, but {{{name}}} is read as metres: write {{{name}:{unit}}} "
                f"in template, or {{{name}:m}} if they are metres."
            )
        tag = fields["tag"][0].decode() if "tag" in fields else ""
        if self._template.has_differences:
            differences = tuple(self._differences(fields, self._template.units))
            return [DifferenceRound(NO_CLOCK, differences, tag)] if differences else []
        ranges = []
        for slot, unit in enumerate(self._template.units):
            value = float(fields["range"][slot])
            distance = in_metres(value, unit)
            if value in NO_ANSWER or not math.isfinite(value):
                continue
            if abs(distance) >= LONGEST_RANGE:
                self.tally.notice(
                    f"Ranges over {LONGEST_RANGE:.0f} m are skipped: check the unit in template, "
                    "as in {range:mm}."
                )
                continue
            measured = Range(self._anchor(fields, slot), distance)
            measured.rx_power = _power(fields, "rx_power", slot)
            measured.first_path_power = _power(fields, "first_path_power", slot)
            ranges.append(measured)
        return [RangeRound(NO_CLOCK, tuple(ranges), tag)] if ranges else []

    def _differences(
        self, fields: dict[str, list[bytes]], units: list[str]
    ) -> Iterator[TimeDifference]:
        """Zero and -1 are differences like any other, so only nan and inf mark a failure."""
        references = [name.decode() for name in fields.get("reference", ())]
        references = references or [self.settings.anchor_id]
        anchors = [name.decode() for name in fields.get("anchor", ())]
        first = int("reference" not in fields and references == ["0"])
        anchors = anchors or [str(slot + first) for slot in range(len(units))]
        for slot, unit in enumerate(units):
            metres = difference_in_metres(float(fields["difference"][slot]), unit)
            if abs(metres) < LONGEST_RANGE:
                yield TimeDifference(anchors[slot], references[slot % len(references)], metres)
            elif math.isfinite(metres):
                self.tally.notice(
                    f"Time differences over {LONGEST_RANGE:.0f} m are skipped: if all are, check "
                    "the unit in template, as in {difference:ns}."
                )

    def _anchor(self, fields: dict[str, list[bytes]], slot: int) -> str:
        if "anchor" in fields:
            return fields["anchor"][slot].decode()
        return str(slot) if len(fields["range"]) > 1 else self.settings.anchor_id


def _power(fields: dict[str, list[bytes]], name: str, slot: int) -> float | None:
    return power_or_none(float(fields[name][slot])) if name in fields else None
