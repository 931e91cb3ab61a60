"""Tells the driver what the drive still lacks, by fitting it again and again in another process."""

from __future__ import annotations

import contextlib
import logging
import multiprocessing
import os
import signal
from dataclasses import replace
from multiprocessing.connection import Connection

from uwb_imu_fusion.commissioning.checklist import Checklist, checklist_so_far
from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.guide.folder import SetupFolder
from uwb_imu_fusion.guide.heard import Heard
from uwb_imu_fusion.samples import Sample

_PAUSE = 2.0  # s between two fits
_NICENESS = 10  # the drivers' stamps matter more


class Coach:
    """Make it before any thread starts, since it forks."""

    def __init__(self) -> None:
        self.checklist = Checklist()
        self._connection, theirs = multiprocessing.Pipe()
        context = multiprocessing.get_context("fork")
        self._process = context.Process(target=_serve, args=(theirs, self._connection), daemon=True)
        self._process.start()
        theirs.close()
        self._sent, self._due, self._is_fitting = 0, 0.0, False

    def update(self, heard: Heard, folder: SetupFolder, now: float) -> None:
        """It never waits for a fit. If that process dies, the drive goes on without it."""
        with contextlib.suppress(EOFError, OSError):
            if self._is_fitting and self._connection.poll():
                self.checklist, self._is_fitting = self._connection.recv(), False
                self._due = now + _PAUSE
            if not self._is_fitting and now >= self._due:
                news = replace(heard, samples=heard.samples[self._sent :])
                self._sent, self._is_fitting = len(heard.samples), True
                self._connection.send((news, folder.settings, folder.heights_file))

    def close(self) -> None:
        self._connection.close()
        self._process.kill()
        self._process.join()


def _serve(connection: Connection, parents: Connection) -> None:
    parents.close()  # or this would never see the parent go
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    logging.disable(logging.WARNING)  # the final fit gives them, once
    os.nice(_NICENESS)
    samples: list[Sample] = []
    with contextlib.suppress(EOFError, OSError):
        while True:
            news, settings, heights = connection.recv()
            samples += news.samples
            try:
                checklist = checklist_so_far(
                    replace(news, samples=samples).inputs(settings, heights)
                )
            except InputError as error:
                checklist = Checklist(obstacle=str(error))
            connection.send(checklist)
