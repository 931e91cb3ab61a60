"""The --report option of replay."""

from __future__ import annotations

import argparse
import logging
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.evaluation.reports.journal import Journal
from uwb_imu_fusion.localizer.localizer import Localizer
from uwb_imu_fusion.recordings.output import refuse_overwriting, require_suffix
from uwb_imu_fusion.recordings.recording import Recording
from uwb_imu_fusion.settings.fusion_node import FusionNodeSettings
from uwb_imu_fusion.terminal.progress import progress_line

_log = logging.getLogger(__name__)


@contextmanager
def reporting(
    args: argparse.Namespace,
    localizer: Localizer,
    recording: Recording,
    settings: FusionNodeSettings,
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
    journal = Journal(localizer.status, lacking_sensors(recording))
    try:
        yield journal
    finally:
        if journal.complete:
            title = f"Replay of {recording.path.absolute().name}"
            survey = partial(_surveyed, recording, args, settings)
            write_run_report(args.report, title, journal, recording.anchors, survey)
            _log.info("Wrote %s.", args.report)


def lacking_sensors(recording: Recording) -> list[str]:
    """The codes of the warnings about them. A sensor that the recording lacks has not failed."""
    return ["no_imu"] * (not recording.has_imu()) + ["no_ranges"] * (not recording.has_ranges())


def _surveyed(
    recording: Recording, args: argparse.Namespace, settings: FusionNodeSettings
) -> list[str] | None:
    from uwb_imu_fusion.cli.site_drive import recorded_drive  # most replays need none of this
    from uwb_imu_fusion.commissioning import advice

    with progress_line("Checking the anchors") as progress:
        reviewed = advice.review(partial(recorded_drive, recording, args, settings, True), progress)
    return reviewed and [*advice.file_faults(*reviewed), *advice.path_faults(*reviewed)]
