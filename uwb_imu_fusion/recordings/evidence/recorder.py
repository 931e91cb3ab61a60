"""A flight recorder: it keeps the latest input, and writes it out without holding up its caller."""

from __future__ import annotations

import math
from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import accumulate, chain
from pathlib import Path

from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.recordings.bag_setup import BagSetup
from uwb_imu_fusion.recordings.evidence.archive import Archive
from uwb_imu_fusion.recordings.evidence.ring import Block, Record, Ring, records
from uwb_imu_fusion.recordings.evidence.sqlite_bag import (
    EMPTY_SIZE,
    Topic,
    size_on_disk,
    write_sqlite_bag,
)

_AFTERMATH = 2.0  # s, so that the bag does not end just short of the fault
_LONGEST_PAUSE = 60.0  # s between the bags of a fault that keeps coming back


class Recorder:
    """A topic's number is its place in `topics`, which may only grow."""

    def __init__(self, duration: float, archive: Archive) -> None:
        self.ring, self.archive = Ring(duration), archive
        self.topics: list[Topic] = []
        self._writer = ThreadPoolExecutor(max_workers=1)  # Python waits for it at its exit

    def next_path(self) -> Path:
        try:
            return self.archive.next_path()
        except OSError as error:
            raise self._failure(error) from None

    def save(
        self, setup: BagSetup, latched: Sequence[tuple[Topic, bytes]], path: Path | None = None
    ) -> Future[Path]:
        """The bag's path, or an InputError. `latched` messages come first, however old they are."""
        blocks = self.ring.blocks()
        if not blocks:
            raise InputError("There is nothing to save, as no input has come: start the drivers.")
        setup = setup.midway() if self.ring.has_dropped else setup
        return self._writer.submit(self._write, path, setup, latched, list(self.topics), blocks)

    def _write(
        self,
        path: Path | None,
        setup: BagSetup,
        latched: Sequence[tuple[Topic, bytes]],
        topics: list[Topic],
        blocks: list[Block],
    ) -> Path:
        fixed = EMPTY_SIZE + setup.size() + sum(len(data) for _, data in latched)
        sizes = accumulate(map(size_on_disk, reversed(blocks)), initial=fixed)
        fitting = [size for size in sizes if size <= self.archive.most_bytes][1:]
        if not fitting:
            raise InputError("No bag fits into bag_disk_limit: raise it.")
        if len(fitting) < len(blocks):
            blocks, setup = blocks[-len(fitting) :], setup.midway()
        start = next(records(blocks)).received
        first = [Record(k, start, data) for k, (_, data) in enumerate(latched, len(topics))]
        topics += [topic for topic, _ in latched]
        path = path or self.next_path()
        try:
            with self.archive.adding(path, fitting[-1]) as folder:
                write_sqlite_bag(folder, topics, chain(first, records(blocks)))
                setup.write(folder)
        except OSError as error:
            raise self._failure(error) from None
        return path

    def _failure(self, error: OSError) -> InputError:
        return InputError(
            f"Cannot save a bag in {self.archive.folder} ({error.strerror or error}): check access "
            "and free space there, or set bag_folder."
        )


class Trigger:
    """Says when a fault is to be saved. One that comes back soon waits, and shares the next bag."""

    def __init__(self, duration: float) -> None:
        self._pause = min(duration / 2.0, _LONGEST_PAUSE)
        self._was_faulty = False
        self._due, self._fired = math.inf, -math.inf

    def fires(self, is_faulty: bool, now: float) -> bool:
        if is_faulty and not self._was_faulty:
            self._due = min(self._due, max(now + _AFTERMATH, self._fired + self._pause))
        self._was_faulty = is_faulty
        if now < self._due:
            return False
        self._due, self._fired = math.inf, now
        return True
