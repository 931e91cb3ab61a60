"""The --report option of replay."""

from __future__ import annotations

import argparse
import logging
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.evaluation.reports.journal import Journal
from uwb_imu_fusion.localizer.localizer import Localizer
from uwb_imu_fusion.recordings.output import refuse_overwriting, require_suffix
from uwb_imu_fusion.recordings.recording import Recording

_log = logging.getLogger(__name__)


@contextmanager
def reporting(
    args: argparse.Namespace,
    localizer: Localizer,
    recording: Recording,
    inputs: Iterable[str | Path | None],
) -> Iterator[Journal | None]:
    """A journal, if a report is wanted. A run that gave no track is reported too."""
    if not args.report:
        yield None
        return
    from uwb_imu_fusion.evaluation.reports.run_report import write_run_report  # needs matplotlib

    require_suffix(args.report, ".html", ".htm")
    refuse_overwriting(args.report, inputs)
    if not Path(args.report).absolute().parent.is_dir() or Path(args.report).is_dir():
        raise InputError(f"Cannot write {args.report}: name a file in a folder that exists.")
    journal = Journal(localizer.status)
    try:
        yield journal
    finally:
        if journal.complete:
            title = f"Replay of {recording.path.absolute().name}"
            write_run_report(args.report, title, journal, recording.anchors)
            _log.info("Wrote %s.", args.report)
