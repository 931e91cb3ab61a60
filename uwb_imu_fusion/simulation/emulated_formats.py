"""Samples in the wire format of each protocol, as a device would send them."""

from __future__ import annotations

import binascii
import json
import math
import operator
import struct
from collections.abc import Callable, Iterable
from functools import reduce
from typing import Any

from uwb_imu_fusion.ranging import two_way
from uwb_imu_fusion.samples import STANDARD_GRAVITY, ImuSample, RangeRound

Encoder = Callable[[Any, int], bytes]  # takes a sample, whose `t` is the device's, and its number
TEMPLATE = "an{anchor}:{range}m"  # of the `text` device


def _counts(values: Iterable[float], per_unit: float) -> list[int]:
    return [min(max(round(value * per_unit), -32768), 32767) for value in values]


def _in_g(sample: ImuSample) -> list[float]:
    return [value / STANDARD_GRAVITY for value in sample.accel]


def _in_degrees(sample: ImuSample) -> list[float]:
    return [math.degrees(value) for value in sample.gyro]


def _summed(frame: bytes) -> bytes:
    return frame + bytes([sum(frame) % 256])


def _milliseconds(sample: ImuSample | RangeRound) -> int:
    return round(sample.t * 1000) % 2**32


def _tag(sample: RangeRound) -> int:
    return int(sample.tag or 0)


def _slots(sample: RangeRound, count: int, per_metre: int, first: int = 0) -> list[int]:
    slots = [0] * count
    for measured in sample.ranges:
        slot = int(measured.anchor) - first
        if not 0 <= slot < count:
            raise ValueError(f"This format has no slot for anchor {measured.anchor}.")
        slots[slot] = max(round(measured.range * per_metre), 0)
    return slots


def mc(sample: RangeRound, number: int) -> bytes:
    """Anchors are named 0 to 7. Like the real firmware it follows each `mc` with an `mr`."""
    slots = _slots(sample, 8 if any(int(r.anchor) > 3 for r in sample.ranges) else 4, 1000)
    mask = sum(1 << slot for slot, value in enumerate(slots) if value)
    counters = f"{number * len(slots) % 65536:04x} {number % 256:02x}"
    lines = ""
    for kind, bias, last in ("mc", 0, _milliseconds(sample)), ("mr", 200, 0x40224022):
        ranges = " ".join(f"{max(value - bias, 0):08x}" for value in slots)
        lines += f"{kind} {mask:02x} {ranges} {counters} {last:08x} t{_tag(sample)}:0\r\n"
    return lines.encode()


def dwm1001(sample: RangeRound, number: int) -> bytes:
    """The `les` report. Anchors are named by up to four hex digits, and printed with four."""
    parts = (f"{int(r.anchor, 16):04X}[0.00,0.00,0.00]={r.range:.2f} " for r in sample.ranges)
    return f"{''.join(parts)}le_us=3387 est[0.00,0.00,0.00,50]\r\n".encode()


def dwm1001_lec(sample: RangeRound, number: int) -> bytes:
    parts = (
        f",AN{index},{int(r.anchor, 16):04X},0.00,0.00,0.00,{r.range:.2f}"
        for index, r in enumerate(sample.ranges)
    )
    return f"DIST,{len(sample.ranges)}{''.join(parts)},POS,0.00,0.00,0.00,50\r\n".encode()


def arduino_dw1000(sample: RangeRound, number: int) -> bytes:
    return "".join(
        f"from: {r.anchor}\t Range: {r.range:.2f} m\t RX power: {r.rx_power or -80:.2f} dBm\r\n"
        for r in sample.ranges
    ).encode()


def mauwb(sample: RangeRound, number: int) -> bytes:
    spare = 8 - len(sample.ranges)
    ranges = ",".join([str(round(100 * r.range)) for r in sample.ranges] + ["0"] * spare)
    anchors = ",".join([r.anchor for r in sample.ranges] + ["-1"] * spare)
    head = f"AT+RANGE=tid:{_tag(sample)},mask:{0xFF >> spare:02X},seq:{number % 256}"
    return f"{head},range:({ranges}),ancid:({anchors})\r\n".encode()


def bp_twr(sample: RangeRound, number: int) -> bytes:
    """Anchors are named 1 to 4."""
    slots = [value or 0xFFFF for value in _slots(sample, 4, 100, first=1)]
    return b"mr\x02" + struct.pack("<BH4H", _tag(sample), number % 65536, *slots) + b"\r\n"


def linktrack(sample: RangeRound, number: int) -> bytes:
    """Node_Frame3, from a tag."""
    blocks = b"".join(
        bytes([1, int(r.anchor)])
        + round(1000 * r.range).to_bytes(3, "little", signed=True)
        + bytes(round(-2 * (power or 0)) for power in (r.first_path_power, r.rx_power))
        for r in sample.ranges
    )
    time, count = _milliseconds(sample), len(sample.ranges)
    head = struct.pack("<HBBII4xHB", 22 + len(blocks), 2, _tag(sample), time, time, 5000, count)
    return _summed(b"\x55\x05" + head + blocks)


def linktrack_anchor(sample: RangeRound, number: int) -> bytes:
    """Anchor_Frame0 with one tag. Anchors are named 0 to 7."""
    block = struct.pack("<BB9x8H", _tag(sample), 2, *_slots(sample, 8, 100))
    tail = struct.pack("<67xI4xHIBBB", _milliseconds(sample), 5000, 0, 0, 1, 0xEE)
    return b"\x55\x00" + block + b"\xff" * (29 * len(block)) + tail


def pdoa(sample: RangeRound, number: int) -> bytes:
    """The first range of the round, with its bearing."""
    distance, bearing = 100 * sample.ranges[0].range, sample.ranges[0].bearing or 0.0
    report = {"a16": f"{int(sample.tag or '0', 16):04X}", "R": number % 256, "D": round(distance)}
    report |= {
        "Xcm": round(distance * math.sin(bearing)),
        "Ycm": round(distance * math.cos(bearing)),
    }
    body = json.dumps({"TWR": report | {"O": 14, "V": 0}}, separators=(",", ":"))
    return f"JS{len(body):04X}{body}\r\n".encode()


def twr(sample: RangeRound, number: int) -> bytes:
    """Double-sided exchanges between perfect clocks, with replies after 1 and 3 ms."""
    lines = ""
    for measured in sample.ranges:
        flight, ms = measured.range / two_way.METRES_PER_TICK, 1e-3 / two_way.TICK
        times = (0, flight, flight + ms, 2 * flight + ms, 2 * flight + 4 * ms, 3 * flight + 4 * ms)
        start = round(sample.t / two_way.TICK)
        stamps = ",".join(f"{(start + round(time)) % two_way.WRAP:010X}" for time in times)
        lines += f"TWR,{sample.tag},{measured.anchor},6,{stamps}\r\n"
    return lines.encode()


def dwm3001(sample: RangeRound, number: int) -> bytes:
    """`SESSION_INFO_NTF`. Anchors are named by up to four hex digits, and printed as 0x0001."""
    peers = ";".join(
        f'\n\r [mac_address=0x{int(r.anchor, 16):04x}, status="SUCCESS", '
        f"distance[cm]={round(100 * r.range)}]"
        for r in sample.ranges
    )
    counters = (
        f"sequence_number={number}, block_index={number}, n_measurements={len(sample.ranges)}"
    )
    return f"SESSION_INFO_NTF: {{session_handle=1, {counters}{peers}}}\r\n".encode()


def dwm3001_json(sample: RangeRound, number: int) -> bytes:
    peers = ",".join(
        f'{{"Addr":"0x{int(r.anchor, 16):04x}","Status":"Ok","D_cm":{round(100 * r.range)},'
        '"LPDoA_deg":0.00,"LAoA_deg":0.00,"LFoM":0,"RAoA_deg":0.00,"CFO_100ppm":120}'
        for r in sample.ranges
    )
    return f'{{"Block":{number}, "results":[{peers}]}}\r\n'.encode()


def bu03(sample: RangeRound, number: int) -> bytes:
    """Anchors are named 0 to 7."""
    slots = _slots(sample, 8, 1000)
    mask = sum(1 << slot for slot, value in enumerate(slots) if value)
    head = (_milliseconds(sample), _tag(sample), 0, number % 256, mask)
    body = struct.pack("<BIHHBB8i49x", 91, *head, *slots)
    return b"CmdM:4" + body + bytes([reduce(operator.xor, body)]) + b"\r\n"


def bu03_uart(sample: RangeRound, number: int) -> bytes:
    """What the module sends on its UART pins. That the last byte but one is a sum is a guess."""
    return _summed(struct.pack("<3B8i", 0xAA, 37, 1, *_slots(sample, 8, 1000))) + b"\x55"


def text(sample: RangeRound, number: int) -> bytes:
    return "".join(f"an{r.anchor}:{r.range:.2f}m\r\n" for r in sample.ranges).encode()


def mpu6050(sample: ImuSample, number: int) -> bytes:
    """The i2cdevlib sketch, at 2 g and 250 deg/s."""
    counts = _counts(_in_g(sample), 16384) + _counts(_in_degrees(sample), 131)
    return ("a/g:\t" + "\t".join(map(str, counts)) + "\r\n").encode()


def witmotion(sample: ImuSample, number: int) -> bytes:
    frames = {
        0x51: _counts(_in_g(sample), 32768 / 16),
        0x52: _counts(_in_degrees(sample), 32768 / 2000),
        0x53: [0, 0, 0],
        0x54: _counts(sample.mag or (0, 0, 0), 1),
    }
    return b"".join(
        _summed(struct.pack("<BB4h", 0x55, kind, *words, 2500)) for kind, words in frames.items()
    )


def witmotion_0x61(sample: ImuSample, number: int) -> bytes:
    words = _counts(_in_g(sample), 32768 / 16) + _counts(_in_degrees(sample), 32768 / 2000)
    return struct.pack("<BB6h6x", 0x55, 0x61, *words)


def hipnuc(sample: ImuSample, number: int) -> bytes:
    motion = [value / 9.8 for value in sample.accel] + _in_degrees(sample)
    field = [1e6 * value for value in sample.mag or (0, 0, 0)]
    payload = struct.pack("<B7xI9f28x", 0x91, _milliseconds(sample), *motion, *field)
    head = struct.pack("<BBH", 0x5A, 0xA5, len(payload))
    return head + struct.pack("<H", binascii.crc_hqx(head + payload, 0)) + payload


def ximu(sample: ImuSample, number: int) -> bytes:
    words = _counts(_in_degrees(sample), 16) + _counts(_in_g(sample), 2048)
    packet = _summed(struct.pack(">B9h", 9, *words, *_counts(sample.mag or (0, 0, 0), 2048e4)))
    bits = int.from_bytes(packet, "big") << 1  # 20 bytes fill 23 groups of 7 bits, but for one
    wire = bytearray(bits >> shift & 0x7F for shift in range(154, -1, -7))
    wire[-1] |= 0x80
    return bytes(wire)


def ximu3(sample: ImuSample, number: int) -> bytes:
    message = struct.pack(
        "<BQ6f", 0xC9, round(sample.t * 1e6), *_in_degrees(sample), *_in_g(sample)
    )
    return message.replace(b"\xdb", b"\xdb\xdd").replace(b"\n", b"\xdb\xdc") + b"\n"


def csv(sample: ImuSample, number: int) -> bytes:
    return (",".join(f"{value:.5f}" for value in sample.accel + sample.gyro) + "\r\n").encode()


_UWB: list[Encoder] = [mc, dwm1001, arduino_dw1000, mauwb, bp_twr, linktrack, pdoa, twr]
_UWB += [dwm3001, bu03, text]
_IMU: list[Encoder] = [mpu6050, witmotion, ximu, ximu3, hipnuc, csv]
# Further forms that a protocol reads, each named after it.
_FORMS: list[Encoder] = [bu03_uart, dwm3001_json, linktrack_anchor, witmotion_0x61]
ENCODERS = {encoder.__name__: encoder for encoder in _UWB + _IMU + _FORMS}
