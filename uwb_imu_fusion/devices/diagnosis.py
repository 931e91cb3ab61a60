"""Says why bytes do not decode: the wrong protocol, the wrong baud rate, or a foreign format."""

from __future__ import annotations

import re
from collections import Counter
from itertools import pairwise

from uwb_imu_fusion.devices import protocols
from uwb_imu_fusion.devices.recognition import Recogniser, candidates
from uwb_imu_fusion.devices.template_proposal import examine
from uwb_imu_fusion.settings.drivers import AUTO, AnyDriverSettings
from uwb_imu_fusion.settings.line_template import IMU, POSITION, RANGES

_COMMON_BAUDS = (115200, 9600, 38400, 921600, 57600, 230400, 460800)
_SHOWN = 48
_TEXT = bytes(range(32, 127)) + b"\t\r\n"
_LINE_OF_NUMBERS = re.compile(rb"\n(?:[ \t]*(?:\w+[:=])?[-+.\deE]+[,; \t]){5,}[^\n]*\n")
_DWM1001_ERROR = b"\x40\x01\x01"
_FEWEST_FRAMES = 4
_CSV_DEFAULT = re.compile(r"\{ax\}\W+ay\}\W+az\}\W+gx\}\W+gy\}\W+gz\}")
_PREMISES = {RANGES: "ranges", POSITION: "positions", IMU: "an IMU's samples, for imu_driver"}


def is_text(data: bytes) -> bool:
    """Noise is printable less than half of the time, so this shows that the baud rate is right."""
    return len(data.translate(None, _TEXT)) <= 0.1 * len(data)


def repeating_header(data: bytes) -> tuple[bytes, int] | None:
    """Two bytes that come at a fixed period, and that period.

    A receiver that runs too fast shows none, but one that runs too slowly often does.
    """
    if _is_oversampled(data):
        return None
    places: dict[bytes, list[int]] = {}
    for place in range(len(data) - 1):
        if data[place] != data[place + 1]:
            places.setdefault(data[place : place + 2], []).append(place)
    for pair, found in places.items():
        if len(found) >= _FEWEST_FRAMES:
            gaps = Counter(after - before for before, after in pairwise(found))
            period = gaps.most_common(1)[0][0]
            count = len({place + period for place in found}.intersection(found))
            if count >= max(0.6 * len(data) / period, _FEWEST_FRAMES - 1):
                return pair, period
    return None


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
    if 2 * len(_DWM1001_ERROR) * data.count(_DWM1001_ERROR) > len(data):
        cure = (
            "check that nothing else writes to it"
            if protocol == "dwm1001"
            else "use protocol dwm1001, which opens it"
        )
        return f"that is a DWM1001 outside its shell, so {cure}."
    if is_text(data):
        return _advice_on_text(data, protocol)
    rates = " or ".join(map(str, _likely_bauds(data, protocol, baud)))
    if not (repeat := repeating_header(data)):
        return f"the baud rate is probably wrong, so try {rates}."
    # The bytes cannot tell these two apart.
    return (
        f"{repeat[0].hex(' ')} comes every {repeat[1]} bytes. If these are frames of an unknown "
        "format, select one from docs/devices.md in the vendor's program. A known format can "
        f"look like this at another baud rate, so try {rates} too."
    )


def _advice_on_text(data: bytes, protocol: str) -> str:
    proposal, seen = examine(data)
    if proposal and protocol in protocols.IMU and proposal.kind != IMU:
        proposal = None
    offer = f"they are {_PREMISES[proposal.kind]}, {proposal}." if proposal else ""
    if protocol == "csv":
        cure = (
            "the setting 'columns' must name every field of a line, and numbers must use a "
            "decimal point."
        )
    elif _LINE_OF_NUMBERS.search(data):
        cure = "for an IMU's lines of numbers, use protocol csv and set columns and the units."
    elif offer:
        return f"if {offer}"
    elif seen:
        return f"no template is proposed, since {seen}. To write one, see docs/devices.md."
    else:
        return "if that is legible, the baud rate is right: see docs/devices.md for the formats."
    needs_template = proposal and not _CSV_DEFAULT.fullmatch(proposal.template)
    return f"{cure} If {offer}" if needs_template else cure


def _likely_bauds(data: bytes, protocol: str, baud: int) -> list[int]:
    usual = () if protocol == AUTO else protocols.decoder_class(protocol).bauds
    others = [rate for rate in dict.fromkeys(usual + _COMMON_BAUDS) if rate != baud]
    if protocol == AUTO:
        is_slow, half = _is_oversampled(data), (baud or 115200) / 2
        others = [rate for rate in others if (rate < half) == is_slow] or others
    return others[:2]


def _has_single_bits(data: bytes) -> bool:
    """Sparse frames have few edges too, but also bits that differ from both their neighbours."""
    count = sum(bool((byte ^ byte >> 1) & (byte ^ byte << 1) & 0x7E) for byte in data)
    return count > 0.01 * len(data)


def _is_oversampled(data: bytes) -> bool:
    """A receiver that runs much too fast sees each bit as a run, and so few edges in a byte."""
    edges = sum(((byte ^ byte >> 1) & 0x7F).bit_count() for byte in data)
    return edges < 2.2 * len(data) and not _has_single_bits(data)  # random bytes have 3.5
