"""The share of one core that each decoder needs at its device's highest data rate.

Run `scripts/env python benchmarks/decoders.py`. It exits with 1 if a decoder needs 5% or more.
"""

from __future__ import annotations

import random
import sys
import time
from collections.abc import Callable

from uwb_imu_fusion.devices import protocols
from uwb_imu_fusion.devices.clock import Stamper
from uwb_imu_fusion.samples import ImuSample, Range, RangeRound
from uwb_imu_fusion.settings.drivers import AnyDriverSettings
from uwb_imu_fusion.simulation.emulated_formats import ENCODERS, TEMPLATE

LIMIT = 0.05
SECONDS = 5
READS_PER_SECOND = 1000  # USB delivers at most once a millisecond

# Reports a second, ranges in each, and where the rate comes from.
LOADS = {
    "mc": (80, 8, "8 tags at 10 Hz, heard by an anchor"),
    "dwm1001": (10, 4, "the firmware's limit"),
    "arduino_dw1000": (220, 1, "a full line at 115200 baud"),
    "mauwb": (100, 8, "the firmware's limit"),
    "bp_twr": (720, 4, "a full line at 115200 baud"),
    "linktrack": (1180, 8, "a full line at 921600 baud"),
    "pdoa": (1000, 1, "one report in each USB frame"),
    "twr": (1000, 1, "one exchange a millisecond"),
    "linktrack_anchor": (100, 8, "a full line at 921600 baud"),
    "dwm3001": (100, 8, "a block of 10 ms"),
    "dwm3001_json": (100, 8, "a block of 10 ms"),
    "bu03": (114, 8, "a full line at 115200 baud"),
    "bu03_uart": (311, 8, "a full line at 115200 baud"),
    "text": (1000, 1, "a full line at 115200 baud"),
    "mpu6050": (1000, 0, "the accelerometer's limit"),
    "witmotion": (200, 0, "the firmware's limit, with four frame types"),
    "witmotion_0x61": (576, 0, "a full line at 115200 baud"),
    "hipnuc": (1000, 0, "nearly a full line at 921600 baud"),
    "ximu": (512, 0, "the firmware's limit"),
    "ximu3": (400, 0, "the firmware's limit"),
    "csv": (1000, 0, "as for the MPU6050"),
}


def stream(protocol: str) -> list[bytes]:
    """What the reads of a port would give, at the device's own pace or at 921600 baud."""
    rate, anchors, _ = LOADS[protocol]
    uniform, frames = random.Random(0).uniform, []
    for number in range(rate * SECONDS):
        t, first = 1 + number / rate, int(protocol == "bp_twr")
        ranges = tuple(Range(str(first + slot), uniform(1, 30)) for slot in range(anchors))
        motion = ImuSample(t, (uniform(-1, 1), uniform(-1, 1), 9.8), (uniform(-1, 1), 0.1, 0.2))
        frames.append(ENCODERS[protocol](RangeRound(t, ranges) if anchors else motion, number))
    data = b"".join(frames)
    size = max(len(data) // (SECONDS * READS_PER_SECOND), 11)  # 11 bytes are 1 ms at 115200 baud
    return [data[start : start + size] for start in range(0, len(data), size)]


def core_share(work: Callable[[], object]) -> float:
    times = []
    for _ in range(3):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times) / SECONDS


def measure(protocol: str) -> tuple[float, float]:
    """The decoder alone, and with stamping."""
    reads = stream(protocol)
    known = protocols.UWB | protocols.IMU
    kind = known.get(protocol) or known[protocol.rpartition("_")[0]]

    def decode(stamper: Stamper | None = None) -> None:
        decoder, count = kind(AnyDriverSettings(template=TEMPLATE)), 0
        for index, data in enumerate(reads):
            readings = decoder.feed(data)
            count += len(readings)
            if stamper and readings:
                stamper.stamp([r.t for r in readings], SECONDS * index / len(reads))
        assert count >= LOADS[protocol][0] * SECONDS - 1, f"{protocol} lost readings"

    return core_share(decode), core_share(lambda: decode(Stamper(not LOADS[protocol][1])))


def split_lines() -> float:
    """The peer: what the simplest hand-written driver does with the `csv` stream."""
    reads = stream("csv")

    def work() -> None:
        rest = b""
        for data in reads:
            *lines, rest = (rest + data).split(b"\n")
            for line in lines:
                list(map(float, line.split(b",")))

    return core_share(work)


def main() -> int:
    peer, worst = split_lines(), 0.0
    print(f"Splitting 1000 lines a second into floats, with no checks: {peer:.2%} of a core\n")
    print("| Protocol | Reports/s | Why | Decoding | Times the peer | With stamps |")
    print("|---|---|---|---|---|---|")
    for protocol in ENCODERS:
        rate, _, reason = LOADS[protocol]
        alone, stamped = measure(protocol)
        worst = max(worst, alone)
        cells = (protocol, rate, reason, f"{alone:.2%}", f"{alone / peer:.1f}", f"{stamped:.2%}")
        print("|", " | ".join(map(str, cells)), "|")
    return int(worst >= LIMIT)


if __name__ == "__main__":
    sys.exit(main())
