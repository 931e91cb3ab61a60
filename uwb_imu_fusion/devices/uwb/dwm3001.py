"""Qorvo's command-line firmware for the DWM3001CDK: `SESSION_INFO_NTF`, and the older JSON."""

from __future__ import annotations

import re

from uwb_imu_fusion.devices.decoder import NO_CLOCK, BadFrameError
from uwb_imu_fusion.devices.framing import HeaderDecoder
from uwb_imu_fusion.ranging.raw_ranges import is_range, power_or_none
from uwb_imu_fusion.samples import Range, RangeRound
from uwb_imu_fusion.settings.drivers import UwbDriverSettings

_SESSION, _BLOCK = b"SESSION_INFO_NTF", b'{"Block":'
_LONGEST_REPORT = 2000  # eight peers, with all their angles
_ADDRESS = rb"(0x[0-9A-Fa-f]{4,16})"
_COUNT = re.compile(rb"n_measurements=(\d{1,2})\s")
_SESSION_PEER = re.compile(
    rb'\[mac_address=%b,\s*status="(\w+)"(?:,\s*distance\[cm\]=(-?\d{1,6}))?'
    rb"(?:,\s*(?:RSSI\[dBm\]=(-?[\d.]+)|(?!RSSI\[dBm|distance)[\w\[\]]+=[-\w.]+))*\]" % _ADDRESS
)
_BLOCK_PEER = re.compile(
    rb'\{"Addr":"%b","Status":"(\w+)"(?:,"D_cm":(-?\d{1,6}))?()(?:,"\w+":[-\w.:"]+)*\}' % _ADDRESS
)
_LISTEN, _RETRY = 1.0, 3.0  # s; by default a report comes every 0.2 s


class Dwm3001Decoder(HeaderDecoder[UwbDriverSettings]):
    """Anchors are named as printed, such as 0x0001. With one antenna, its angles mean nothing."""

    silence_hint = "A DWM3001CDK starts only with protocol dwm3001, on its own USB port J20."
    header = re.compile(re.escape(_SESSION) + b"|" + re.escape(_BLOCK))
    header_size = len(_SESSION)
    _reported = False
    _due: float | None = None

    def to_send(self, now: float) -> bytes:
        """A board that is ranging already refuses the command, and carries on."""
        if self._reported or self._due is None:
            self._due, self._reported = now + (_RETRY if self._reported else _LISTEN), False
        if now < self._due:
            return b""
        self._due = now + _RETRY
        return self.settings.start_command.strip().encode() + b"\r\n"

    def frame_size(self, buffer: bytes, start: int) -> int:
        last = b"}" if buffer.startswith(_SESSION, start) else b"]"
        end = buffer.find(last, start, start + _LONGEST_REPORT)
        return end + 1 - start if end >= 0 else _LONGEST_REPORT

    def parse(self, frame: bytes) -> list[RangeRound]:
        if frame.startswith(_SESSION):
            peers, stated = _SESSION_PEER.findall(frame), _COUNT.search(frame)
            count = int(stated[1]) if stated else -1
        else:
            peers, count = _BLOCK_PEER.findall(frame), frame.count(b"{") - 1
        is_spliced = self.header.search(frame, 1) or len(frame) >= _LONGEST_REPORT
        if is_spliced or not len({peer[0] for peer in peers}) == len(peers) == count:
            raise BadFrameError
        self._reported = True
        ranges = tuple(
            Range(address.decode(), int(cm) / 100, rx_power=power_or_none(float(power or 0)))
            for address, status, cm, power in peers
            if status in (b"SUCCESS", b"Ok") and cm and is_range(int(cm) / 100)
        )
        if not any(status in (b"SUCCESS", b"Ok") for _, status, _, _ in peers):
            self.tally.notice(
                "The DWM3001CDK reaches no anchor: type RESPF on each anchor, with the same "
                "session and addresses as in start_command."
            )
        return [RangeRound(NO_CLOCK, ranges)] if ranges else []
