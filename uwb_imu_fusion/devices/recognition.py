"""`protocol: auto`: run every decoder on the stream until one of them is sure."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any

from uwb_imu_fusion.devices import protocols
from uwb_imu_fusion.devices.decoder import Decoder, Reading
from uwb_imu_fusion.settings.drivers import (
    AUTO,
    TEXT,
    DriverSettings,
    ImuDriverSettings,
    UwbDriverSettings,
)

_MOST_BAD_FRAMES_PER_GOOD = 20  # noise has 255 for each that passes an 8-bit sum


def candidates(settings: DriverSettings) -> dict[str, Decoder[Any]]:
    """A new decoder for every protocol that these settings serve."""
    tables: dict[type, Iterable[str]] = {
        UwbDriverSettings: protocols.UWB,
        ImuDriverSettings: [*protocols.IMU, TEXT],
    }
    names = (name for kind, table in tables.items() if isinstance(settings, kind) for name in table)
    return {name: protocols.decoder_class(name)(settings) for name in names}


def usual_bauds(decoders: Iterable[Decoder[Any]]) -> tuple[int, ...]:
    """Those that most decoders put first come first."""
    votes: dict[int, float] = {}
    for decoder in decoders:
        for rank, baud in enumerate(decoder.bauds, start=1):
            votes[baud] = votes.get(baud, 0.0) + 1 / rank
    return tuple(sorted(votes, key=lambda baud: -votes[baud]))


class Recogniser(Decoder[DriverSettings]):
    """Acts as the decoder that `protocol` names, once that is known. No reading is lost.

    While it listens it sends nothing, unless a device is `expected` because it was there before.
    """

    def __init__(self, decoders: dict[str, Decoder[Any]], protocol: str, expected: str = ""):
        super().__init__(DriverSettings())
        self.protocol = ""
        self.decoders = decoders
        self._expected = expected
        self._held: dict[str, list[Reading]] = {name: [] for name in decoders}
        if protocol != AUTO:
            self._choose(protocol)

    def feed(self, data: bytes) -> list[Reading]:
        return self._run(lambda decoder: decoder.feed(data))

    def finish(self) -> list[Reading]:
        return self._run(lambda decoder: decoder.finish())

    def to_send(self, now: float) -> bytes:
        decoder = self.decoders.get(self.protocol or self._expected)
        return decoder.to_send(now) if decoder else b""

    def _run(self, step: Callable[[Decoder[Any]], list[Reading]]) -> list[Reading]:
        if self.protocol:
            readings = step(self.decoders[self.protocol])
        else:
            for name, decoder in self.decoders.items():
                self._held[name] = self._held[name][-_MOST_BAD_FRAMES_PER_GOOD:] + step(decoder)
            sure = [name for name, decoder in self.decoders.items() if _is_sure(decoder)]
            if not sure:
                return []
            self._choose(max(sure, key=lambda name: self.decoders[name].tally.frames))
            readings, self._held = self._held[self.protocol], {}
        self.tally.add(self.decoders[self.protocol].collect())
        return readings

    def _choose(self, protocol: str) -> None:
        self.protocol = protocol
        self.decoders = {protocol: self.decoders[protocol]}
        self.clock_wrap = self.decoders[protocol].clock_wrap


def _is_sure(decoder: Decoder[Any]) -> bool:
    tally, needed = decoder.tally, decoder.frames_to_recognise
    above_noise = needed == 1 or tally.frames * _MOST_BAD_FRAMES_PER_GOOD > tally.bad_frames
    return tally.frames >= needed and above_noise
