"""Says why bytes do not decode: the wrong protocol, the wrong baud rate, or a foreign format."""

from __future__ import annotations

import re

from uwb_imu_fusion.devices import protocols
from uwb_imu_fusion.devices.recognition import Recogniser, candidates
from uwb_imu_fusion.settings.drivers import AUTO, AnyDriverSettings

_COMMON_BAUDS = (115200, 9600, 38400, 921600, 57600, 230400, 460800)
_SHOWN = 48
_TEXT = bytes(range(32, 127)) + b"\t\r\n"
_LINE_OF_NUMBERS = re.compile(rb"\n(?:[ \t]*(?:\w+[:=])?[-+.\deE]+[,; \t]){5,}[^\n]*\n")


def is_text(data: bytes) -> bool:
    """Noise is printable less than half of the time, so this shows that the baud rate is right."""
    return len(data.translate(None, _TEXT)) <= 0.1 * len(data)


def recognise(data: bytes) -> tuple[str, list[str]]:
    """The protocol of `data`, UWB or IMU, or "" and what any decoder has to say about it."""
    decoders = candidates(AnyDriverSettings())
    recogniser = Recogniser(decoders, AUTO)
    recogniser.feed(data)
    recogniser.finish()
    return recogniser.protocol, [text for d in decoders.values() for text in d.tally.notices]


def explain(data: bytes, protocol: str, baud: int = 0) -> str:
    """Why `protocol` finds nothing in `data`, which came at `baud` if that is known."""
    head = data[:_SHOWN]
    shown = repr(head)[1:] if is_text(head) else head[: _SHOWN // 3].hex(" ")
    tried = "Nothing is recognised" if protocol == AUTO else f"{protocol} decodes nothing"
    rate = f" at {baud} baud" if baud else ""
    return f"{tried}{rate} in bytes that begin {shown}: {_advice(data, protocol, baud)}"


def _advice(data: bytes, protocol: str, baud: int) -> str:
    found, notices = recognise(data)
    if found and found != protocol:
        driver = "uwb_driver" if found in protocols.UWB else "imu_driver"
        return f"they look like protocol {found}, which {driver} reads."
    if notices and is_text(data):
        return f"the device reports a fault. {notices[0]}"
    if b"dwm>" in data and protocol == "dwm1001":
        return "the shell answers, so check that this is a tag with its anchors in reach."
    if b"dwm>" in data:
        return "that is the shell of a DWM1001, which needs protocol dwm1001 to start reporting."
    if protocol == "csv" and is_text(data):
        return "columns must name every field of a line, and a decimal comma is not read."
    if _LINE_OF_NUMBERS.search(data):
        return "for an IMU's lines of numbers, use protocol csv and set columns and the units."
    if is_text(data):
        return "they are text, so the baud rate is right, but see docs/devices.md for the formats."
    usual = () if protocol == AUTO else protocols.decoder_class(protocol).bauds
    others = [rate for rate in dict.fromkeys(usual + _COMMON_BAUDS) if rate != baud]
    if protocol == AUTO and _is_oversampled(data):
        others = [rate for rate in others if rate < (baud or 115200) / 2] or others
    return f"the baud rate is probably wrong, so try {' or '.join(map(str, others[:2]))}."


def _is_oversampled(data: bytes) -> bool:
    """A receiver that runs much too fast sees each bit as a run, and so few edges in a byte."""
    edges = sum(((byte ^ byte >> 1) & 0x7F).bit_count() for byte in data)
    return edges < 2.2 * len(data)  # random bytes have 3.5
