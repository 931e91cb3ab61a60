"""uwb-imu-fusion survey: anchor coordinates from ranges."""

from __future__ import annotations

import argparse
import logging
import math
from dataclasses import replace

import numpy as np
from scipy.linalg import orthogonal_procrustes

from uwb_imu_fusion.anchors import Anchor, canonical_id, id_order
from uwb_imu_fusion.cli.fusion_options import add_config_option, settings_from
from uwb_imu_fusion.cli.recording_options import add_recording_options, recording_from
from uwb_imu_fusion.cli.site_drive import add_heights_option
from uwb_imu_fusion.cli.site_inputs import (
    add_truth_option,
    is_recording,
    read_sightings,
    require_ranges,
)
from uwb_imu_fusion.cli.site_outputs import Outputs, add_output_options
from uwb_imu_fusion.cli.survey_drive import from_drive
from uwb_imu_fusion.commissioning.drive import NOT_METRES
from uwb_imu_fusion.commissioning.heights import heights_from, require_reachable, warn_of_unit
from uwb_imu_fusion.commissioning.inputs import by_id
from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.evaluation.reports.site_charts import survey_plan
from uwb_imu_fusion.ranging.pair_survey import PairSurvey, survey_pairs
from uwb_imu_fusion.ranging.track_survey import TrackFix, locate_anchor
from uwb_imu_fusion.recordings.recording import Recording
from uwb_imu_fusion.recordings.site.site_files import read_anchors, write_anchors
from uwb_imu_fusion.recordings.site.survey_files import MAX_RANGE, read_pairs
from uwb_imu_fusion.recordings.track import Track, read_track
from uwb_imu_fusion.rotations import Array
from uwb_imu_fusion.settings.fusion_node import FusionNodeSettings
from uwb_imu_fusion.terminal.tables import print_table

_POOR_SPREAD = 0.25  # m
_POOR_AGREEMENT = 0.09  # m
_MOVED = 0.3  # m, and at least three standard deviations

_log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "source",
        metavar="SOURCE",
        help="a recording of a drive, with or without a reference track, or ranges between "
        "anchors (CSV with from,to,range, or a capture of ma lines)",
    )
    add_heights_option(parser)
    parser.add_argument(
        "--frame",
        nargs=3,
        metavar=("ORIGIN", "X", "LEFT"),
        help="three anchor ids that define the map frame: ORIGIN is above the origin, X is on "
        "the x axis, and LEFT is to the left of that axis",
    )
    parser.add_argument(
        "--distance",
        nargs=3,
        action="append",
        default=[],
        metavar=("A", "B", "METRES"),
        help="a measured distance between two anchors, which sets the map's scale when surveying "
        "from a drive",
    )
    add_config_option(parser)
    add_truth_option(parser)
    add_output_options(parser, "anchors_surveyed.csv", "the anchors file to write")
    add_recording_options(parser)
    parser.set_defaults(estimator=None)


def run(args: argparse.Namespace) -> int:
    if not is_recording(args.source):
        return _from_pairs(args)
    args.recording, earlier = args.source, args.anchors
    settings = settings_from(args)
    args.anchors = earlier  # not the parameters' anchors_file, which is the one to be made
    recording = recording_from(args.source, args)
    require_ranges(recording)
    truth = read_track(args.truth) if args.truth else recording.truth()
    if truth is None:
        return from_drive(recording, args, settings)
    return _from_track(recording, truth, args, settings)


def _from_pairs(args: argparse.Namespace) -> int:
    if args.truth or args.tags:
        raise InputError(
            f"{args.source} is a table, but --truth and --tags apply only to a recording: leave "
            "them out."
        )
    if args.distance or args.config:
        raise InputError(
            f"{args.source} is a table, but --distance and --config apply only to a drive: give "
            "the drive's folder or bag."
        )
    outputs = Outputs(args, [args.source, args.heights])
    ranges = read_pairs(args.source)
    names = {canonical_id(name): name for pair in ranges for name in pair}
    earlier = by_id(read_anchors(args.anchors) if args.anchors else {})
    heights = {key: a.position[2] for key, a in earlier.items()} | heights_from(
        args.heights, [*names]
    )
    if missing := [name for key, name in names.items() if key not in heights]:
        raise InputError(
            f"The height of anchor {missing[0]} is not known: give --heights, with one number for "
            "all anchors or a CSV file with the columns anchor,z."
        )
    warn_of_unit(heights_from(args.heights, [*names]).values())
    frame = [names.get(canonical_id(name), "") for name in args.frame or ()]
    if "" in frame or len(set(frame)) < len(frame):
        raise InputError(f"--frame needs three different anchors of {', '.join(names.values())}.")
    survey = survey_pairs(ranges, {name: heights[key] for key, name in names.items()}, frame)

    covariances = np.pad(survey.covariances, ((0, 0), (0, 1), (0, 1)))
    notes = dict.fromkeys(survey.misfits, "does not fit: check its height, delay and view")
    anchors = _report(survey.names, survey.positions, covariances, notes, earlier)
    _print_pair_verdict(survey)
    links = {pair: pair in survey.rejected for pair in ranges}
    figure = survey_plan(anchors, covariances, links=links)
    outputs.write(lambda path: write_anchors(path, anchors), figure)
    return 0


def _print_pair_verdict(survey: PairSurvey) -> None:
    origin, along, left = survey.frame
    print(
        f"Frame: anchor {origin} is over the origin and {along} on the x axis. Looking from "
        f"{origin} to {along}, {left} must be on your left; if not, the map is mirrored: use "
        "--frame."
    )
    for a, b in survey.rejected:
        excess = survey.excess[a, b]
        cause = "long, as if blocked" if excess > 0 else "short"
        print(f"Left out: the range from {a} to {b} is {abs(excess):.2f} m {cause}.")
    if survey.offset:
        print(f"All ranges share an offset of {survey.offset:+.2f} m, which was taken off.")
    if survey.redundancy:
        print(
            f"The ranges agree to {survey.noise:.2f} m, and the fit has {survey.redundancy} more "
            "than it needs."
        )
    else:
        print("No range is redundant, so a wrong one cannot be detected: check one with a tape.")
    if survey.noise > _POOR_AGREEMENT:
        _log.warning("That is poor: look for a blocked pair, a wrong height or an antenna delay.")


def _from_track(
    recording: Recording, truth: Track, args: argparse.Namespace, settings: FusionNodeSettings
) -> int:
    if args.frame or args.distance:
        raise InputError(
            "This recording is surveyed in its reference track's frame: drop --frame and "
            "--distance, or leave the track out with --truth-topic none."
        )
    outputs = Outputs(args, [*args.config, args.truth, args.tags, args.heights, *recording.files()])
    sightings, earlier = read_sightings(recording, args, settings, truth), by_id(recording.anchors)
    heights = heights_from(args.heights, [*sightings])
    given = {sightings[key].name: sightings[key] for key in heights if key in sightings}
    require_reachable(
        {n: np.abs(heights[canonical_id(n)] - s.antenna[:, 2]).min() for n, s in given.items()},
        {name: float(np.percentile(seen.range, 10)) for name, seen in given.items()},
    )
    fixes: dict[str, TrackFix] = {}
    for key in sorted(sightings, key=id_order):
        seen, known = sightings[key], earlier.get(key)
        ranges = known.range_scale * seen.range + known.range_offset if known else seen.range
        if np.median(ranges) > 0.2 * MAX_RANGE:
            raise InputError(NOT_METRES)
        hint = known.position[2] if known else None
        if fix := locate_anchor(seen.antenna, ranges, heights.get(key), hint):
            fixes[seen.name] = fix
    if not fixes:
        raise InputError(
            "The tag stood still or moved along a line while it measured ranges, so no anchor "
            "can be placed: record a wide loop."
        )
    if lost := sorted({*sightings, *earlier} - set(map(canonical_id, fixes))):
        _log.warning(
            "Left out, as they were heard on too little of the track: %s.", ", ".join(lost)
        )

    notes = {
        name: f"does not fit: its ranges scatter by {fix.spread:.2f} m"
        for name, fix in fixes.items()
        if fix.spread > _POOR_SPREAD
    }
    positions = np.array([fix.position for fix in fixes.values()])
    covariances = np.array([fix.covariance for fix in fixes.values()])
    anchors = _report([*fixes], positions, covariances, notes, earlier)
    print("Frame: that of the reference track.")
    if assumed := [name for name, fix in fixes.items() if fix.side_assumed]:
        _log.warning(
            "The track is too flat to tell above from below, so the heights of %s are uncertain: "
            "measure them, and give --heights.",
            ", ".join(assumed),
        )
    track = max((seen.antenna for seen in sightings.values()), key=len)
    outputs.write(
        lambda path: write_anchors(path, anchors), survey_plan(anchors, covariances, track)
    )
    return 0


def _report(
    names: list[str],
    positions: Array,
    covariances: Array,
    notes: dict[str, str],
    earlier: dict[str, Anchor],
) -> dict[str, Anchor]:
    """Print each anchor, and return them with what an earlier anchors file knew of them.

    If most have moved, that file is taken to be in another frame.
    """
    before = [earlier.get(canonical_id(name)) for name in names]
    places = np.array([known.position if known else [math.nan] * 3 for known in before])
    shifts = np.linalg.norm(positions - places, axis=1)
    if other_frame := np.sum(shifts > _MOVED) > max(np.sum(shifts <= _MOVED), 2):
        shifts = _overlaid_shifts(positions, places)
    rows, anchors = [["anchor", "x", "y", "z", "± horizontal", "± vertical", ""]], {}
    for name, position, covariance, known, shift in zip(
        names, positions.round(3) + 0.0, covariances, before, shifts, strict=True
    ):
        remarks = [notes[name]] if name in notes else []
        if shift > max(_MOVED, 3.0 * math.sqrt(np.trace(covariance))):
            remarks.append(f"is {shift:.2f} m from where the anchors file has it")
        spreads = np.sqrt([covariance[0, 0] + covariance[1, 1], covariance[2, 2]])
        rows.append([name, *(f"{v:.3f}" for v in (*position, *spreads)), "; ".join(remarks)])
        anchors[name] = replace(known or Anchor((0.0, 0.0, 0.0)), position=tuple(position.tolist()))
    print_table(rows)
    if other_frame:
        print(
            "The earlier anchors file is in another frame, so it was aligned with this survey "
            "for the comparison."
        )
    if other_frame and any(anchor.yaw for anchor in anchors.values()):
        _log.warning("The anchors' yaws were copied: correct them if the frame has turned.")
    return anchors


def _overlaid_shifts(positions: Array, places: Array) -> Array:
    """Horizontal distances once the two plans are overlaid, led by the anchors that agree."""
    known = np.isfinite(places[:, 0])
    shifts = np.full(len(places), math.nan)
    ours, theirs, weights = positions[known, :2], places[known, :2], np.ones(known.sum())
    for _ in range(20):
        a, b = (plan - np.average(plan, axis=0, weights=weights) for plan in (ours, theirs))
        turn = orthogonal_procrustes(a * weights[:, None], b)[0]
        shifts[known] = np.linalg.norm(a @ turn - b, axis=1)
        weights = 1.0 / np.maximum(shifts[known], 0.05)
    return shifts
