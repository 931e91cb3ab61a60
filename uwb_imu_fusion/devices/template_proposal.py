"""Proposes a `template` for lines of text that no decoder knows.

Every guess is run on the lines themselves, and is shown only if what it reads is plausible.
"""

from __future__ import annotations

import math
import re
import shlex
import statistics
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from uwb_imu_fusion.devices.decoder import RadioFix
from uwb_imu_fusion.devices.text import shapes, vector_guess
from uwb_imu_fusion.devices.text.decoder import TextDecoder
from uwb_imu_fusion.devices.text.range_guess import guess_ranges
from uwb_imu_fusion.devices.text.shapes import Column, Guess, NotReadableError
from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.ranging import plausibility
from uwb_imu_fusion.samples import STANDARD_GRAVITY, ImuSample, RangeRound
from uwb_imu_fusion.settings.drivers import AnyDriverSettings
from uwb_imu_fusion.settings.line_template import IMU, POSITION, RANGES, LineTemplate

# The Razor AHRS prints gravity in place of the specific force, and has y to the right and z down.
# No capture at rest can show that. These signs are those of its ROS driver, razor_imu_9dof.
_RAZOR = "{_},{_},{_},{-ax:g/256},{ay:g/256},{az:g/256},{gx},{-gy},{-gz}"
_KNOWN = {"#YPRAG=": _RAZOR, "#YPRAGM=": _RAZOR + ",{_},{_},{_}"}
_NMEA = re.compile(r"\$(G[ABLNP]|BD)[A-Z]{3},")
_MOST_SHOWN = 4
_LONGEST_SHOWN = 60  # characters of a line


@dataclass(frozen=True)
class Proposal:
    """A template that reads the capture plausibly. `str` gives it in a sentence."""

    template: str
    kind: str  # RANGES, POSITION or IMU, of settings/line_template.py
    line: str  # one that it reads
    result: str  # what it makes of the capture
    caveat: str  # a sentence on what had to be guessed, or nothing
    count: int  # of the ranges, positions or samples that it finds

    def __str__(self) -> str:
        line = self.line if len(self.line) <= _LONGEST_SHOWN else self.line[:_LONGEST_SHOWN] + "..."
        text = (
            f"protocol text with template={shlex.quote(self.template)} reads lines like {line!r} "
            f"as {self.result}"
        )
        return f"{text}. {self.caveat[:-1]}" if self.caveat else text


def examine(data: bytes) -> tuple[Proposal | None, str]:
    """The checked template for a capture, or else None and what was seen instead, if anything."""
    lines = shapes.whole_lines(data)
    proposals, doubts = [], []
    for columns in shapes.shapes(lines):
        try:
            guesses = list(_guesses(columns))
        except NotReadableError as error:
            doubts.append(str(error))
            continue
        for guess in guesses:
            try:
                proposals.append(_checked(guess, lines))
            except NotReadableError as error:
                doubts.append(str(error))
            except InputError:  # the line's own text does not make a valid template
                continue
    if proposals:
        return max(proposals, key=lambda proposal: proposal.count), ""
    return None, next(iter(doubts), "")


def propose(data: bytes) -> str:
    """A template that reads these lines, with what it makes of them, or nothing."""
    return str(examine(data)[0] or "")


def _guesses(columns: list[Column]) -> Iterator[Guess]:
    head = columns[0].before
    if _NMEA.match(head):
        raise NotReadableError("these are the NMEA sentences of a satellite receiver")
    if head in _KNOWN:
        yield Guess(head + _KNOWN[head])
    elif imu := vector_guess.guess_imu(columns):
        yield imu
    else:
        places = vector_guess.place_columns(columns)
        ranges = list(guess_ranges(columns, places))
        yield from ranges
        if places and not ranges:
            yield vector_guess.guess_position(columns, places)
        elif not ranges and any(column.has_point for column in columns):
            raise NotReadableError(
                "the numbers in the lines look like neither ranges, a position nor a level IMU"
            )


def _checked(guess: Guess, lines: list[str]) -> Proposal:
    kind = LineTemplate(guess.template).kind
    decoder = TextDecoder(AnyDriverSettings(template=guess.template))
    read = [(line, decoder.feed(line.encode() + b"\n")) for line in lines]
    readings: list[Any] = [reading for _, found in read for reading in found]
    tally = decoder.tally
    if not readings:
        doubt, result = "no line gives a usable value", ""
    elif tally.bad_frames > max(tally.frames, 2):
        doubt, result = "most lines with the same beginning have a different format after it", ""
    else:
        doubt, result = _JUDGES[kind](readings)
    if doubt:
        raise NotReadableError(f"the lines seem to hold {kind}, but {doubt}")
    line = next(line for line, found in read if found)
    count = sum(len(getattr(reading, "ranges", "1")) for reading in readings)
    return Proposal(guess.template, kind, line, result, guess.caveat, count)


def _judge_ranges(rounds: Sequence[RangeRound]) -> tuple[str, str]:
    by_anchor: dict[str, list[float]] = {}
    for measured in (measured for one in rounds for measured in one.ranges):
        by_anchor.setdefault(measured.anchor, []).append(measured.range)
    shown = [f"{statistics.median(v):.3g} m to anchor {name}" for name, v in by_anchor.items()]
    more = f" and {len(shown) - _MOST_SHOWN} more" if len(shown) > _MOST_SHOWN else ""
    return plausibility.doubt_about(rounds), ", ".join(shown[:_MOST_SHOWN]) + more


def _judge_fixes(fixes: Sequence[RadioFix]) -> tuple[str, str]:
    tags, doubt = [fix.tag for fix in fixes], ""
    size = statistics.median(math.hypot(*fix.position[:2]) for fix in fixes)
    rough = (plausibility.roughness([f.position[i] for f in fixes], tags) or 0.0 for i in (0, 1))
    if size > plausibility.USUAL_RANGES[1]:
        doubt = f"it would be {size:.4g} m from the origin"
    elif max(rough) > 2 * plausibility.ROUGHEST:
        doubt = "it would jump about, as if several tags were mixed"
    own = [fix.position for fix in fixes if fix.tag == tags[0]]
    return doubt, f"a position near {_typical(own)} m" + (f" for tag {tags[0]}" if tags[0] else "")


def _judge_imu(samples: Sequence[ImuSample]) -> tuple[str, str]:
    force = statistics.median(math.hypot(*sample.accel) for sample in samples)
    is_gravity = abs(force / STANDARD_GRAVITY - 1) < 0.25
    doubt = "" if is_gravity else f"the acceleration would be {force:.3g} m/s², and gravity is 9.8"
    accel, gyro = _typical([s.accel for s in samples]), _typical([s.gyro for s in samples])
    return doubt, f"{accel} m/s² and {gyro} rad/s"


def _typical(vectors: Sequence[Sequence[float]]) -> str:
    axes = map(statistics.median, zip(*vectors, strict=True))
    return ", ".join(f"{value:.2f}" for value in axes if math.isfinite(value))


_JUDGES: dict[str, Any] = {RANGES: _judge_ranges, POSITION: _judge_fixes, IMU: _judge_imu}
