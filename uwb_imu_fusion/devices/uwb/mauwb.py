"""The `AT+RANGE` reports of the Makerfabs MaUWB, and the JSON that its get_range sketch prints."""

from __future__ import annotations

import re

from uwb_imu_fusion.devices.decoder import NO_CLOCK, BadFrameError
from uwb_imu_fusion.devices.framing import LineDecoder, match_end
from uwb_imu_fusion.ranging.raw_ranges import NO_ANSWER, is_range
from uwb_imu_fusion.samples import Range, RangeRound
from uwb_imu_fusion.settings.drivers import UwbDriverSettings

_FIELD = re.compile(rb"([A-Za-z]+):(\([-\d.,]+\)|[0-9A-Fa-f]+)")
_REPORT = re.compile(rb"AT\+RANGE=(?:%b,)+[A-Za-z]+:\([-\d.,]+\)" % _FIELD.pattern)
_SKETCH = re.compile(rb'\{"id": ?(\d{1,3}), ?"range": ?\[([-\d, ]+)\]\}')
_POWER = re.compile(rb"0\.00|-\d{1,3}\.\d\d")
_REQUIRED = {b"tid", b"mask", b"seq", b"range"}
_SLOTS = 8


def _slots(text: bytes) -> list[bytes]:
    values = text.strip(b"()").split(b",")
    if len(values) != _SLOTS:
        raise BadFrameError
    return values


class MauwbDecoder(LineDecoder[UwbDriverSettings]):
    """Anchors are named by their decimal id, which is the slot in firmware that prints none."""

    bauds = (115200, 250000)
    _keys: tuple[bytes, ...] = ()

    def parse(self, frame: bytes) -> list[RangeRound] | None:
        if report := match_end(_REPORT, frame, b"AT+RANGE="):
            return self._round(self._fields(report[0]))
        if b'"range"' in frame and (sketch := match_end(_SKETCH, frame, b'{"id"')):
            return self._round({b"tid": sketch[1], b"mask": b"FF", b"range": sketch[2]})
        return None

    def _fields(self, report: bytes) -> dict[bytes, bytes]:
        pairs = _FIELD.findall(report)
        fields = dict(pairs)
        keys = tuple(fields)
        # A line torn in front of `ancid` would give its ranges to the wrong anchors. Every
        # firmware prints `rssi` or `ancid`, and none changes its keys as it runs.
        shortened = len(keys) < len(self._keys) and self._keys[: len(keys)] == keys
        complete = fields.keys() >= _REQUIRED and (b"rssi" in fields or b"ancid" in fields)
        if shortened or not complete or len(keys) < len(pairs):
            raise BadFrameError
        self._keys = keys
        return fields

    def _round(self, fields: dict[bytes, bytes]) -> list[RangeRound]:
        mask = int(fields[b"mask"], 16)
        anchors = list(map(int, _slots(fields[b"ancid"]))) if b"ancid" in fields else range(_SLOTS)
        powers = _slots(fields[b"rssi"]) if b"rssi" in fields else [b"0.00"] * _SLOTS
        if not all(map(_POWER.fullmatch, powers)):
            raise BadFrameError
        ranges = tuple(
            Range(str(anchors[slot]), centimetres / 100, rx_power=float(powers[slot]) or None)
            for slot, centimetres in enumerate(map(int, _slots(fields[b"range"])))
            if mask >> slot & 1 and anchors[slot] >= 0
            if centimetres not in NO_ANSWER and is_range(centimetres / 100)
        )
        return [RangeRound(NO_CLOCK, ranges, str(int(fields[b"tid"])))] if ranges else []
