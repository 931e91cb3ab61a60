"""uwb-imu-fusion evaluate: a track's errors, as text, JSON, a report and a regression gate."""

from __future__ import annotations

import argparse
import dataclasses
import json
import logging
import math
import sys
from pathlib import Path

import numpy as np

from uwb_imu_fusion.cli.numbers import number_from
from uwb_imu_fusion.cli.recording_options import add_recording_options, recording_from
from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.evaluation.reports.summary import summary_rows
from uwb_imu_fusion.evaluation.scoring import gate, scores
from uwb_imu_fusion.recordings import sensors
from uwb_imu_fusion.recordings.folder import find_file
from uwb_imu_fusion.recordings.output import refuse_overwriting, require_suffix
from uwb_imu_fusion.recordings.recording import Recording, bag_files
from uwb_imu_fusion.recordings.site.site_files import read_anchors
from uwb_imu_fusion.recordings.topics import NONE
from uwb_imu_fusion.recordings.track import Track, read_track
from uwb_imu_fusion.samples import RangeRound
from uwb_imu_fusion.sources.tdoa.forms import FORMS as DIFFERENCES

_LARGEST = 1e10
_USUAL_OVERLAP = 0.75

_log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("track", metavar="TRACK", help="a CSV or TUM file, or a bag with odometry")
    parser.add_argument(
        "truth", metavar="TRUTH", help="a CSV or TUM file, a recording, or an earlier track"
    )
    parser.add_argument("--json", action="store_true", help="print the figures as JSON")
    parser.add_argument("--report", metavar="FILE.html", help="write a page with plots")
    parser.add_argument(
        "--recording",
        help="the recording with the ranges and anchors, if they are not in TRUTH or its folder",
    )
    parser.add_argument(
        "--settle",
        type=number_from(0.0, _LARGEST),
        default=scores.SETTLE_TIME,
        metavar="S",
        help="time left out after the first range or fix (default: %(default)g)",
    )
    parser.add_argument(
        "--max-truth-gap",
        type=number_from(0.0, _LARGEST),
        default=scores.MAX_TRUTH_GAP,
        metavar="S",
        help="longest gap in the truth to interpolate across (default: %(default)g)",
    )
    parser.add_argument(
        "--time-offset",
        type=number_from(-_LARGEST, _LARGEST),
        default=0.0,
        metavar="S",
        help="seconds to add to the track's stamps, if the truth is on another clock",
    )
    limits = parser.add_argument_group(
        "limits", "The exit status is 1 if the track fails any of these limits."
    )
    for name, limit in gate.LIMITS.items():
        implied = f" (default with any other limit: {gate.DEFAULT_COVERAGE})"
        limits.add_argument(
            gate.option(name),
            type=number_from(0.0, 1.0 if limit.is_share else _LARGEST),
            metavar="SHARE" if limit.is_share else "M",
            help=limit.label + (implied if name == gate.COVERAGE else ""),
        )
    add_recording_options(parser)
    parser.set_defaults(wheel_topic=NONE)  # no figure depends on the wheels
    parser.add_argument(
        "--track-topic", metavar="TOPIC", default="", help="the odometry topic, if TRACK is a bag"
    )


def run(args: argparse.Namespace) -> int:
    if args.report:
        require_suffix(args.report, ".html", ".htm")
    track = _track(Path(args.track), args)
    track = dataclasses.replace(track, t=track.t + args.time_offset)
    truth, recording = _truth(Path(args.truth), args)
    if args.recording:
        recording = recording_from(args.recording, args)
    first_range, last_sample = _span(recording)
    comparison = scores.compare(
        track, truth, first_range, args.settle, args.max_truth_gap, last_sample
    )
    _warn_if_swapped(track, truth, args)
    figures = scores.summarize(comparison)
    limits = {name: value for name in gate.LIMITS if (value := getattr(args, name)) is not None}
    failures = gate.failures(figures, limits)
    if gate.AVAILABILITY in limits and not figures.has_states:
        _log.warning(
            "%s has no states, so only gaps in it count as unavailable: give the CSV track that "
            "replay writes.",
            args.track,
        )
    if args.report:
        _report(args, track, truth, comparison, recording, failures if limits else None)
    if args.json:
        verdicts = {"passed": not failures, "failures": failures} if limits else {}
        print(json.dumps(dataclasses.asdict(figures) | verdicts, indent=2))
    else:
        print("\n".join(f"{label:<28}{value}" for label, value in summary_rows(figures)))
        print("Within all limits.\n" if limits and not failures else "", end="")
    for failure in failures:
        print(f"Failed: {failure}", file=sys.stderr)
    return 1 if failures else 0


def _warn_if_swapped(track: Track, truth: Track, args: argparse.Namespace) -> None:
    """Only the track's holes count, so a short track passes any limit in the truth's place."""
    order = "check that the track comes first, and the truth second"
    share = float(np.mean((track.t >= truth.t[0]) & (track.t <= truth.t[-1])))
    if share < _USUAL_OVERLAP:
        _log.warning("%s spans only %.0f%% of %s: %s.", args.truth, 100 * share, args.track, order)
    elif track.position_variance is None and truth.position_variance is not None:
        _log.warning("%s has variances and %s has none: %s.", args.truth, args.track, order)


def _report(
    args: argparse.Namespace,
    track: Track,
    truth: Track,
    comparison: scores.Comparison,
    recording: Recording | None,
    failures: list[str] | None,
) -> None:
    from uwb_imu_fusion.evaluation.reports.report import (
        write_report,  # matplotlib is slow to import
    )
    from uwb_imu_fusion.evaluation.scoring.residuals import difference_residuals, range_residuals

    inputs = [args.track, args.truth, args.anchors, args.tags]
    refuse_overwriting(args.report, inputs + (recording.files() if recording else []))
    anchors = read_anchors(args.anchors) if args.anchors else recording.anchors if recording else {}
    residuals, differences = {}, {}
    if recording and recording.has_ranges():
        residuals = range_residuals(recording, truth, track, args.max_truth_gap)
    if recording and recording.has(DIFFERENCES):
        differences = difference_residuals(recording, truth, track, args.max_truth_gap)
    title = f"{Path(args.track).name} against {'/'.join(Path(args.truth).parts[-2:])}"
    write_report(
        args.report, title, track, truth, comparison, anchors, residuals, failures, differences
    )


def _track(path: Path, args: argparse.Namespace) -> Track:
    if path.is_dir() and not bag_files(path):
        raise InputError(f"{path} is a folder: give the track's file first, and the truth second.")
    if not (path.exists() and bag_files(path)):
        return read_track(path)
    track = recording_from(path, args).track(args.track_topic)
    if track is None:
        raise InputError(
            f"{path} has no odometry/filtered: give the track first and the truth second, or "
            "name its --track-topic."
        )
    return track


def _truth(path: Path, args: argparse.Namespace) -> tuple[Track, Recording | None]:
    """The reference, and the recording that it is part of."""
    if not (path.is_dir() or bag_files(path)):
        is_part = path.name.lower() == "truth.csv" and any(
            find_file(path.parent, forms.file) for forms in sensors.locating().values()
        )
        return read_track(path), recording_from(path.parent, args) if is_part else None
    recording = recording_from(path, args)
    truth = recording.truth()
    if truth is None:
        raise InputError(
            f"{path} has no truth: add truth.csv to its folder, or name a bag's --truth-topic. If "
            "there is no truth, replay --report shows how the run went."
        )
    return truth, recording


def _span(recording: Recording | None) -> tuple[float | None, float]:
    """The stamps of the first range or fix and of the last sample, as far as they are known."""
    first, last, fixes = None, -math.inf, sensors.fixing()
    has_input = recording and (recording.has_ranges() or recording.fixes())
    for sample in recording.samples() if recording and has_input else ():
        is_round = isinstance(sample, RangeRound) and sample.ranges
        if first is None and (is_round or type(sample) in fixes):
            first = sample.t
        last = max(last, sample.t)
    return (None, math.inf) if first is None else (first, last)
