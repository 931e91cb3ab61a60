"""uwb-imu-fusion compare: every estimator that applies, on one recording."""

from __future__ import annotations

import argparse
import dataclasses
import logging
import math
import sys
import time

from uwb_imu_fusion.cli.fusion_inputs import localizer_for, usable_recording
from uwb_imu_fusion.cli.fusion_options import (
    add_config_option,
    settings_from,
    tags_from,
    take_own_parameters,
)
from uwb_imu_fusion.cli.recording_options import RECORDING_HELP, add_recording_options
from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.estimators.registry import NAMES
from uwb_imu_fusion.evaluation.reports import ranking
from uwb_imu_fusion.evaluation.reports.tables import as_text
from uwb_imu_fusion.evaluation.scoring import scores
from uwb_imu_fusion.evaluation.scoring.applicability import Contents, survey
from uwb_imu_fusion.frames.mounting import RecordedMounting
from uwb_imu_fusion.localizer.replay import replay
from uwb_imu_fusion.recordings.output import output_file, refuse_overwriting, require_suffix
from uwb_imu_fusion.recordings.recording import Recording
from uwb_imu_fusion.recordings.track import Track
from uwb_imu_fusion.settings.fusion import COUPLED
from uwb_imu_fusion.settings.fusion_node import FusionNodeSettings
from uwb_imu_fusion.terminal.progress import with_progress

_REFERENCE = "arckf"

_log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("recording", metavar="RECORDING", help=RECORDING_HELP)
    parser.add_argument(
        "--out", default="compare.html", metavar="REPORT.html", help="default: %(default)s"
    )
    add_config_option(parser)
    parser.add_argument(
        "--estimator",
        dest="estimators",
        choices=NAMES,
        action="append",
        metavar="NAME",
        help=f"run only this estimator; may be repeated. One of {', '.join(NAMES)}",
    )
    add_recording_options(parser)
    parser.set_defaults(estimator=None)


def run(args: argparse.Namespace) -> int:
    require_suffix(args.out, ".html", ".htm")
    take_own_parameters(args)
    settings = settings_from(args)
    recording = usable_recording(args)
    refuse_overwriting(args.out, [*args.config, args.anchors, args.tags, *recording.files()])
    if not (recording.fixes() or (recording.has_ranges() and recording.anchors)):
        raise InputError(
            f"{recording.path} lacks {'anchors' if recording.has_ranges() else 'ranges'}: give a "
            "recording with ranges, and --anchors FILE if it does not say where the anchors are."
        )
    with output_file(args.out) as file:  # first, so that a bad path does not cost the whole run
        entries, notes = _Comparison(recording, settings, args).run()
        title = f"Estimators on {recording.path.resolve().name}"
        ranking.write_page(file, title, entries, notes, recording.anchors)
    print(as_text(ranking.table(entries)), *notes, sep="\n")
    _log.info("Wrote %s.", args.out)
    return 0


class _Comparison:
    def __init__(
        self, recording: Recording, settings: FusionNodeSettings, args: argparse.Namespace
    ) -> None:
        self._recording, self._settings, self._chosen = recording, settings, args.estimators
        self._tags = tags_from(args, settings, recording)
        self._first_run = True  # whose warnings about the data serve for all

    def run(self) -> tuple[list[ranking.Entry], list[str]]:
        """The entries, best first, and what the reader should know of them."""
        contents = survey(self._recording.samples(), self._settings.stance_threshold)
        entries, notes = [], []
        reference = self._recording.truth()
        gap = scores.MAX_TRUTH_GAP
        if reference is None:
            gap = math.inf  # ranges alone may be slow
            # A foot's IMU would mislead the reference, which takes it to be fixed to the tag.
            name = "particle" if contents.has_strides else _REFERENCE
            reference = self._track(name, smooth=not contents.has_strides)
            notes.append(
                f"There is no truth, so these are distances from {name}"
                f"{'' if contents.has_strides else ' with --smooth'}, and not errors."
            )
        left_out: dict[str, list[str]] = {}
        for name in dict.fromkeys(self._chosen or NAMES):
            obstacle = "" if self._chosen else contents.obstacle(name)
            entry = None if obstacle else self._enter(name, reference, gap, contents)
            if entry is None:
                left_out.setdefault(obstacle or "no position", []).append(name)
            else:
                entries.append(entry)
        if not entries and not self._recording.has_ranges():
            raise InputError(f"{self._recording.path} gave no position: replay it to see why.")
        if not entries:
            raise InputError(
                f"The ranges in {self._recording.path} gave no position: check that they are in "
                "metres, that enough anchors are heard, and that their ids match the anchors "
                "file."
            )
        if any(entry.estimator.startswith("particle") for entry in entries):
            notes.append("A particle filter's heading is the direction of travel.")
        basic = [entry.estimator for entry in entries if entry.estimator not in COUPLED]
        if basic and (unused := [*contents.fixes, *["odometry poses"] * contents.has_odometry]):
            notes.append(
                f"These estimators cannot use the {' or '.join(unused)}, and ran without them: "
                f"{', '.join(basic)}."
            )
        notes += [f"Left out, {why}: {', '.join(names)}." for why, names in left_out.items()]
        return sorted(entries, key=lambda entry: entry.scores.rmse_horizontal), notes

    def _enter(
        self, name: str, reference: Track, gap: float, contents: Contents
    ) -> ranking.Entry | None:
        started = time.process_time()
        track = self._track(name)
        speed = (contents.last_sample - contents.first_range) / (time.process_time() - started)
        if not len(track) or not len(reference):
            return None
        comparison = scores.compare(
            track, reference, contents.first_range, scores.SETTLE_TIME, gap, contents.last_sample
        )
        return ranking.Entry.of(name, comparison, speed)

    def _track(self, name: str, smooth: bool = False) -> Track:
        recording, settings = self._recording, dataclasses.replace(self._settings, estimator=name)
        localizer = localizer_for(recording, settings, self._tags)
        mounting = RecordedMounting(localizer, settings, self._tags)
        samples = recording.samples(mounting)
        if sys.stderr.isatty():  # a log would get ten lines for each estimator
            samples = with_progress(samples, recording, name)
        warn, self._first_run = self._warn if self._first_run else None, False
        track = Track.from_estimates(replay(localizer, samples, smooth, warn))
        for code, text in mounting.warnings().items() if warn else ():
            self._warn(f"{text} [{code}]")
        return track

    @staticmethod
    def _warn(text: str) -> None:
        _log.warning("%s", text)
