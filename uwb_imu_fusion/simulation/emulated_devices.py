"""Devices on pseudo-terminals, which a driver cannot tell from a USB serial port."""

from __future__ import annotations

import contextlib
import dataclasses
import os
import threading
import time
import tty
from collections.abc import Callable, Iterable
from pathlib import Path

from uwb_imu_fusion.samples import ImuSample, RangeRound, Sample, WheelOdometry
from uwb_imu_fusion.simulation import emulated_formats
from uwb_imu_fusion.simulation.emulated_dwm1001 import Dwm1001Shell

_ANSWER_PERIOD = 0.01  # s


class EmulatedDevice:
    """A device at `port`, a link that exists while it is plugged in. `with` plugs it in."""

    def __init__(self, port: Path | str, protocol: str) -> None:
        self.port = Path(port)
        self.protocol = protocol
        self.received = b""  # all that the host has written
        self.shell = Dwm1001Shell() if protocol == "dwm1001" else None
        self._ends: tuple[int, int] | None = None
        self._sent = 0
        self._lock = threading.RLock()  # a test may pull the plug while another thread plays

    def __enter__(self) -> EmulatedDevice:
        self.plug()
        return self

    def __exit__(self, *_: object) -> None:
        self.unplug()

    def plug(self) -> None:
        with self._lock:
            self._ends = device, host = os.openpty()
            tty.setraw(host)  # held open, or the terminal would echo until a driver opens it
            os.set_blocking(device, False)
            self.port.symlink_to(os.ttyname(host))

    def unplug(self) -> None:
        """Remove the port and cut the power."""
        with self._lock:
            if self._ends:
                self.port.unlink(missing_ok=True)
                for end in self._ends:
                    os.close(end)
            self._ends = None
            self.shell = self.shell and Dwm1001Shell()

    def write(self, data: bytes) -> None:
        """As on a real wire, what nobody reads is lost."""
        with self._lock, contextlib.suppress(BlockingIOError):
            if self._ends and data:
                os.write(self._ends[0], data)

    def send(self, sample: ImuSample | RangeRound) -> None:
        """Report a sample, whose `t` is taken as the device's own clock."""
        with self._lock:
            self._sent += 1
            if self.shell:
                self.write(self.shell.report(sample))
            else:
                self.write(emulated_formats.ENCODERS[self.protocol](sample, self._sent))

    def answer(self) -> None:
        """Take in what the host has written, and react to it."""
        with self._lock, contextlib.suppress(BlockingIOError):
            keys = os.read(self._ends[0], 4096) if self._ends else b""
            self.received += keys
            if self.shell:
                self.write(self.shell.press(keys, time.monotonic()))


def play(
    samples: Iterable[Sample],
    uwb: EmulatedDevice | None = None,
    imu: EmulatedDevice | None = None,
    stop: threading.Event | None = None,
    start: float | None = None,
    wheels: Callable[[WheelOdometry], None] | None = None,
) -> None:
    """Send samples in real time, until they end or `stop` is set.

    The first is sent at `start` on the clock of time.time(), or at once. So a driver's stamp
    minus `start` is the sample's `t` minus that of the first. `wheels` get theirs so stamped.
    """
    stop = stop or threading.Event()
    devices = [device for device in (uwb, imu) if device]
    start = time.time() if start is None else start
    origin = time.monotonic() + start - time.time()
    first = None
    for sample in samples:
        first = sample.t if first is None else first
        while True:
            for device in devices:
                device.answer()
            wait = origin + sample.t - first - time.monotonic()
            if stop.wait(min(max(wait, 0.0), _ANSWER_PERIOD)):
                return
            if wait <= _ANSWER_PERIOD:
                break
        uptime = 1.0 + sample.t - first
        if uwb and isinstance(sample, RangeRound):
            uwb.send(dataclasses.replace(sample, t=uptime))
        elif imu and isinstance(sample, ImuSample):
            imu.send(dataclasses.replace(sample, t=uptime))
        elif wheels and isinstance(sample, WheelOdometry):
            wheels(dataclasses.replace(sample, t=start + sample.t - first))
