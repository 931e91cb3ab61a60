"""Writes the state file in a thread, since a memory card can take a second over it."""

from __future__ import annotations

import threading
from pathlib import Path

from uwb_imu_fusion.persistence.conditions import Conditions
from uwb_imu_fusion.persistence.state_file import Saved, write_state

_LONGEST_WAIT = 3.0  # s at the end, which is less than ros2 launch allows


class StateWriter:
    """While the disk is busy, only the newest state waits for it."""

    def __init__(self, path: Path) -> None:
        self.failure = ""  # of the last write
        self._path, self._is_closed = path, False
        self._next: tuple[Saved, Conditions] | None = None
        self._changed = threading.Condition()
        self._thread = threading.Thread(target=self._run, name="state writer", daemon=True)
        self._thread.start()

    def write(self, saved: Saved, conditions: Conditions) -> None:
        with self._changed:
            self._next = (saved, conditions)
            self._changed.notify()

    def close(self) -> None:
        """Finish what is waiting."""
        with self._changed:
            self._is_closed = True
            self._changed.notify()
        self._thread.join(_LONGEST_WAIT)

    def _run(self) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._next or self._is_closed)
                job, self._next = self._next, None
            if job is None:
                return
            try:
                write_state(self._path, *job)
                self.failure = ""
            except OSError as error:
                self.failure = error.strerror or str(error)
