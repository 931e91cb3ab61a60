"""A serial port or pyserial URL, whose failures come with their cause and cure."""

from __future__ import annotations

import contextlib
import errno
import select
import time
from pathlib import Path

import serial

from uwb_imu_fusion.errors import InputError

try:
    from termios import error as _terminal_error
except ImportError:  # Windows
    _terminal_error = OSError  # type: ignore[assignment, misc]

_WAIT = 0.02  # s; handshakes are paced by this
_LARGEST_READ = 65536
_FULL_PIECE = 2048
_FAILURES = (OSError, ValueError, OverflowError, _terminal_error)


def explain_denied(path: str, usual_group: str) -> str:
    group = usual_group
    with contextlib.suppress(OSError, KeyError, NotImplementedError):
        if Path(path).stat().st_gid != 0:
            group = Path(path).group()
    return f"No permission to open {path}: run sudo usermod -aG {group} $USER, and log in again."


def _explain(port: str, baud: int, error: Exception) -> str:
    number = getattr(error, "errno", None)
    if "://" in port:
        reason = error.__context__ or error
        return f"Cannot open {port} ({reason}): check the URL, and that the bridge is running."
    if number in (errno.ENOENT, errno.ENODEV, errno.ENXIO):
        present = sorted(map(str, Path("/dev").glob("tty[AU][CS][MB]*")))
        others = f" (there is {', '.join(present)})" if present else ""
        return f"Port {port} does not exist: plug the device in, or set port{others}."
    if number in (errno.EACCES, errno.EPERM):
        return explain_denied(port, "dialout")
    if number in (errno.EBUSY, errno.EAGAIN):
        return (
            f"Port {port} is busy: close the program that has it open, such as a serial monitor, "
            f"ModemManager or another driver (fuser -v {port} names it)."
        )
    return f"Cannot open {port} at {baud} baud ({error}): check that it is a serial port."


class SerialLink:
    """An open port. Every method but `close` raises InputError when the port fails."""

    def __init__(self, port: str, baud: int) -> None:
        self._name = port
        try:
            self._port = serial.serial_for_url(port, baud, timeout=0, exclusive=True)
        except _FAILURES as error:
            raise InputError(_explain(port, baud, error)) from error
        try:
            self._descriptor: int | None = self._port.fileno()
        except OSError:  # rfc2217:// and Windows have nothing to wait on
            self._descriptor, self._port.timeout = None, _WAIT
        # FTDI adapters otherwise hold bytes back for 16 ms. Most other ports refuse the request.
        with contextlib.suppress(AttributeError, NotImplementedError, *_FAILURES):
            self._port.set_low_latency_mode(True)

    def read(self) -> bytes:
        """What has come, as soon as there is any, or nothing after a short wait."""
        try:
            if self._descriptor is None:
                return self._port.read(1) + self._port.read(self._port.in_waiting)
            ready = select.select([self._descriptor], [], [], _WAIT)[0]
            data = piece = self._port.read(_LARGEST_READ) if ready else b""
            # A terminal hands out a backlog in pieces, but only its newest byte has just arrived.
            while len(piece) >= _FULL_PIECE and len(data) < _LARGEST_READ:
                time.sleep(0.001)
                piece = self._port.read(_LARGEST_READ)
                data += piece
            return data
        except _FAILURES as error:
            raise self._lost() from error

    def write(self, data: bytes) -> None:
        """Commands are short and rare, so a port with no room for one is stuck: it is dropped."""
        try:
            if self._descriptor is None or select.select([], [self._descriptor], [], 0)[1]:
                self._port.write(data)
        except _FAILURES as error:
            raise self._lost() from error

    def set_baud(self, baud: int) -> None:
        try:
            self._port.baudrate = baud
            self._port.reset_input_buffer()
        except _FAILURES as error:
            raise InputError(_explain(self._name, baud, error)) from error

    def close(self) -> None:
        with contextlib.suppress(*_FAILURES):
            self._port.close()

    def _lost(self) -> InputError:
        return InputError(
            f"Lost {self._name}: check the cable and power, and that no other program reads it."
        )
