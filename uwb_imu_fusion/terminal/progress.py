"""Progress on standard error, for runs that take a while."""

from __future__ import annotations

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from uwb_imu_fusion.recordings.recording import Recording
from uwb_imu_fusion.samples import Sample

QUIET_TIME = 2.0  # s; a shorter run shows nothing
_SPACING = 256  # samples between looks at the clock


@contextmanager
def progress_line(label: str) -> Iterator[Callable[[float], None]]:
    """Takes the share done. A terminal gets one moving line, and a log one each tenth."""
    terminal = sys.stderr.isatty()
    started, shown = time.monotonic(), -1

    def show(share: float) -> None:
        nonlocal shown
        elapsed, share = time.monotonic() - started, min(share, 1.0)
        step = int(share * (100 if terminal else 10))
        if elapsed >= QUIET_TIME and step > shown and share > 0:
            shown = step
            line = f"{label}: {share:.0%}, {elapsed * (1 - share) / share:.0f} s left"
            sys.stderr.write(f"\r\033[K{line}" if terminal else f"{line}\n")
            sys.stderr.flush()

    try:
        yield show
    finally:
        if terminal and shown >= 0:
            sys.stderr.write("\r\033[K")


def with_progress(samples: Iterator[Sample], recording: Recording, label: str) -> Iterator[Sample]:
    """Pass a recording's samples on."""
    with progress_line(label) as show:
        for count, sample in enumerate(samples):
            yield sample
            if not count % _SPACING:
                show(recording.progress)
