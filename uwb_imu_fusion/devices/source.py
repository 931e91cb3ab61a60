"""Where a driver gets its readings: the interface, and the source for a serial port."""

from __future__ import annotations

import contextlib
import time
from typing import Protocol

from uwb_imu_fusion.devices import diagnosis
from uwb_imu_fusion.devices.decoder import Reading, Tally
from uwb_imu_fusion.devices.recognition import Recogniser, candidates, usual_bauds
from uwb_imu_fusion.devices.serial_link import SerialLink
from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.settings.drivers import AUTO, DriverSettings

_TIME_PER_BAUD = 1.2  # s
_ENOUGH_TO_JUDGE = 32  # bytes
_KEPT = 2048
_DEAD_BRIDGE = 15.0  # s; a bridge that loses power never closes its connection


class Source(Protocol):
    """`open` and `read` raise InputError, after which it is closed and may be opened again."""

    clock_wrap: float

    def open(self) -> None: ...

    def close(self) -> None: ...

    def read(self) -> tuple[list[Reading], Tally]:
        """What has come since the last call, waiting for a few hundredths of a second at most."""

    def describe(self) -> str:
        """The device, as far as it is known."""

    def explain_silence(self) -> str:
        """The likely cause and cure, when no intact frame has come for a while."""


class SerialSource:
    """Decodes a port, runs the protocol's handshake, and finds the baud rate if none is set."""

    def __init__(self, settings: DriverSettings) -> None:
        self._settings = settings
        self._link: SerialLink | None = None
        self._known_protocol = ""
        self._decoder = self._new_decoder()
        self._usual_bauds = usual_bauds(self._decoder.decoders.values())
        self._baud = settings.baud or self._usual_bauds[0]
        self._undecoded = self._recent = b""  # since the last frame, and in this trial of a baud
        self._undecoded_baud = self._baud
        self._trial_start = self._last_byte = 0.0
        self._baud_is_right = self._has_decoded = False
        self.clock_wrap = self._decoder.clock_wrap

    def open(self) -> None:
        self._link = SerialLink(self._settings.port, self._baud)
        self._decoder = self._new_decoder()
        self._undecoded = self._recent = b""
        self._last_byte = time.monotonic()
        self._baud_is_right, self._has_decoded = bool(self._settings.baud), False

    def close(self) -> None:
        if self._link:
            self._link.close()
        self._link = None

    def read(self) -> tuple[list[Reading], Tally]:
        assert self._link
        data = self._link.read()
        now = time.monotonic()
        readings = self._decoder.feed(data) if data else []
        tally = self._decoder.collect()
        if command := self._decoder.to_send(now):
            self._link.write(command)
        if tally.frames:
            self._undecoded = self._recent = b""
            self._known_protocol = self._decoder.protocol
            self.clock_wrap = self._decoder.clock_wrap
            self._baud_is_right |= bool(readings)
            self._has_decoded = True
        elif data:
            self._note_undecoded(data, now, self._link)
        if data:
            self._last_byte = now
        elif now - self._last_byte > _DEAD_BRIDGE and "://" in self._settings.port:
            raise InputError(self.explain_silence())
        return readings, tally

    def describe(self) -> str:
        protocol = self._decoder.protocol or "an unknown protocol"
        port = self._settings.port
        rate = "" if port.startswith("socket://") else f" at {self._baud} baud"
        return f"{protocol} on {port}{rate}"

    @property
    def protocol(self) -> str:
        """Empty until it is recognised."""
        return self._decoder.protocol

    @property
    def baud(self) -> int:
        return self._baud

    @property
    def undecoded(self) -> bytes:
        """The most telling of the bytes since the last frame."""
        return self._undecoded

    def explain_silence(self) -> str:
        protocol = self._decoder.protocol or AUTO
        # After a frame, a few bytes are only the start of the next.
        if len(self._undecoded) >= (_ENOUGH_TO_JUDGE if self._has_decoded else 1):
            return diagnosis.explain(self._undecoded, protocol, self._undecoded_baud)
        hints = "".join(
            f" {d.silence_hint}" for d in self._decoder.decoders.values() if d.silence_hint
        )
        return f"Nothing comes from {self._settings.port}: check the power and wiring.{hints}"

    def _new_decoder(self) -> Recogniser:
        return Recogniser(candidates(self._settings), self._settings.protocol, self._known_protocol)

    def _note_undecoded(self, data: bytes, now: float, link: SerialLink) -> None:
        if not self._recent:
            self._trial_start = now
        if not self._undecoded:
            self._undecoded_baud = self._baud
        if self._undecoded_baud == self._baud:
            self._undecoded = (self._undecoded + data)[:_KEPT]
        self._recent = (self._recent + data)[-_KEPT:]
        if now - self._trial_start < _TIME_PER_BAUD or len(self._recent) < _ENOUGH_TO_JUDGE:
            return
        if diagnosis.is_text(self._recent) or diagnosis.recognise(self._recent)[0]:
            # The rate is right, and these bytes tell more than the noise before them.
            self._undecoded, self._undecoded_baud = self._recent, self._baud
        elif not self._baud_is_right and len(self._usual_bauds) > 1:
            # Frames show at rates that are too low as well, so the highest with any tells most.
            if diagnosis.repeating_header(self._recent) and (
                self._baud > self._undecoded_baud or not diagnosis.repeating_header(self._undecoded)
            ):
                self._undecoded, self._undecoded_baud = self._recent, self._baud
            self._try_next_baud(link)
        self._recent = b""

    def _try_next_baud(self, link: SerialLink) -> None:
        place = self._usual_bauds.index(self._baud)
        for baud in self._usual_bauds[place + 1 :] + self._usual_bauds[: place + 1]:
            with contextlib.suppress(InputError):  # not every adapter has every rate
                link.set_baud(baud)
                self._baud, self._decoder = baud, self._new_decoder()
                return
