"""The drive itself: a live checklist on the terminal, until the user ends it."""

from __future__ import annotations

import argparse
import select
import shutil
import signal
import sys
import textwrap
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager

from uwb_imu_fusion.commissioning.checklist import Checklist
from uwb_imu_fusion.guide.coach import Coach
from uwb_imu_fusion.guide.folder import SetupFolder
from uwb_imu_fusion.guide.heard import Heard
from uwb_imu_fusion.samples import ImuSample, RangeRound, Sample, WheelOdometry
from uwb_imu_fusion.terminal.tables import print_paragraph, printable

SENSORS: dict[type, str] = {RangeRound: "ranges", ImuSample: "IMU", WheelOdometry: "wheels"}
_PERIOD = 0.5  # s between two screens
_SILENCE = 3.0  # s
_PATIENCE = 30.0  # s, before which a drive that cannot be fitted is no cause for concern
_TURNING = 0.1  # rad/s


def drive(
    heard: Heard,
    folder: SetupFolder,
    coach: Coach,
    listen: Callable[[float], Iterable[str]],
    args: argparse.Namespace,
) -> None:
    """`listen` adds to `heard` for that many seconds, and gives the drivers' complaints."""
    is_attended = sys.stdin.isatty() and not args.until_complete
    print()
    ending = (
        "Press Enter or Ctrl-C to finish."
        if is_attended
        else "The drive ends by itself, or earlier at Ctrl-C."
    )
    origin = "" if heard.anchors else "The map's origin will be where the robot stands now. "
    print_paragraph(f"Now drive in wide loops that pass near every anchor. {origin}{ending}")
    screen, start, was_warned = _Screen(), time.monotonic(), False
    last_heard = dict.fromkeys(map(type, heard.samples), start)
    heard.samples.clear()
    with _interruption() as interrupted:
        while not interrupted.is_set():
            seen = len(heard.samples)
            complaints = list(listen(_PERIOD))
            now, latest = time.monotonic(), heard.samples[seen:]
            last_heard |= dict.fromkeys(map(type, latest), now)
            coach.update(heard, folder, now)
            checklist, elapsed = coach.checklist, now - start
            complaints += [
                f"No data is arriving from the {SENSORS[kind].replace('ranges', 'radio')}."
                for kind, last in last_heard.items()
                if now - last > _SILENCE
            ]
            if checklist.obstacle and elapsed > _PATIENCE:
                complaints.append(checklist.obstacle)
            is_complete, has_ended = not checklist.missing(), is_attended and _enter_was_pressed()
            screen.allow_for_echo(has_ended)
            if is_complete and is_attended:
                complaints.append(
                    f"Nothing is missing. If the site has more than {checklist.anchors} anchors, "
                    "drive to the others. Then press Enter."
                )
            elif was_warned or has_ended:
                complaints.append(
                    "Some steps are missing. Press Enter again to finish without them."
                )
            screen.show(_headline(latest, elapsed), _lines(checklist, complaints))
            if (has_ended and (is_complete or was_warned)) or elapsed >= args.duration:
                return
            if is_complete and not is_attended and args.duration == float("inf"):
                return
            was_warned |= has_ended


def rates(samples: Iterable[Sample], duration: float) -> str:
    counts = Counter(map(type, samples))
    return ", ".join(
        f"{name} {counts[kind] / duration:.0f} Hz" for kind, name in SENSORS.items() if counts[kind]
    )


def _headline(latest: list[Sample], elapsed: float) -> str:
    """The direction lets the driver see at once if the wheels' sign is wrong."""
    turns = [sample.yaw_rate for sample in latest if isinstance(sample, WheelOdometry)]
    rate = turns[-1] if turns else 0.0
    turning = f" Turning {'left' if rate > 0.0 else 'right'}." if abs(rate) > _TURNING else ""
    return f"Recorded {elapsed:.0f} s.{turning}"


def _lines(checklist: Checklist, complaints: list[str]) -> list[str]:
    items = [f"  [{'x' if is_done else ' '}] {text}" for is_done, text in checklist.items()]
    return [*items, *complaints]


class _Screen:
    """A terminal gets one block that is drawn again. A log gets it whenever the lines change."""

    def __init__(self) -> None:
        self._lines: list[str] = []
        self._height = 0

    def allow_for_echo(self, has_echo: bool) -> None:
        self._height += has_echo

    def show(self, headline: str, lines: list[str]) -> None:
        lines = list(map(printable, lines))
        if sys.stdout.isatty():
            width = max(shutil.get_terminal_size().columns - 1, 20)
            rows = [headline]
            rows += [
                row
                for line in lines
                for row in textwrap.wrap(
                    line, width, subsequent_indent=6 * " " * line.startswith(" ")
                )
            ]
            erase = f"\r\033[{self._height}A\033[J" if self._height else ""
            print(erase + "\n".join(rows), flush=True)
            self._height = len(rows)
        elif lines != self._lines:
            print(headline, *lines, sep="\n", flush=True)
        self._lines = lines


def _enter_was_pressed() -> bool:
    return bool(select.select([sys.stdin], [], [], 0.0)[0]) and sys.stdin.readline() is not None


@contextmanager
def _interruption() -> Iterator[threading.Event]:
    """Ctrl-C sets the event, and does not raise."""
    event = threading.Event()
    usual = signal.signal(signal.SIGINT, lambda *_: event.set())
    try:
        yield event
    finally:
        signal.signal(signal.SIGINT, usual)
