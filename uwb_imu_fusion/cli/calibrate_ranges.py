"""uwb-imu-fusion calibrate ranges: each anchor's scale and offset, into the anchors file.

Drivers publish and bags hold raw ranges, and only the localizer applies these two columns. So a
new calibration replaces an earlier one, and is never stacked on it.
"""

from __future__ import annotations

import argparse
import logging
from dataclasses import replace

import numpy as np

from uwb_imu_fusion.anchors import Anchor, canonical_id
from uwb_imu_fusion.cli.recording_options import add_recording_options, recording_from
from uwb_imu_fusion.cli.site_inputs import (
    add_truth_option,
    is_recording,
    read_sightings,
    require_ranges,
)
from uwb_imu_fusion.cli.site_outputs import Outputs, add_output_options
from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.evaluation.reports.site_charts import range_errors
from uwb_imu_fusion.ranging.range_calibration import RangeFit, fit_ranges
from uwb_imu_fusion.recordings.recording import Recording
from uwb_imu_fusion.recordings.site.site_files import read_anchors, write_anchors
from uwb_imu_fusion.recordings.site.survey_files import read_distances
from uwb_imu_fusion.rotations import Array
from uwb_imu_fusion.settings.fusion_node import FusionNodeSettings
from uwb_imu_fusion.terminal.tables import print_table

_FEWEST_IN_MOTION = 20  # ranges; a table's rows may each be a careful mean
_POOR_SPREAD = 0.15  # m
_ODD_SCALE_ERROR = 0.08

_log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "source",
        metavar="SOURCE",
        help="CSV with anchor,distance,range, or a recording with a reference track",
    )
    add_truth_option(parser)
    add_output_options(parser, "anchors_calibrated.csv", "the anchors file to write")
    add_recording_options(parser)


def run(args: argparse.Namespace) -> int:
    recording = recording_from(args.source, args) if is_recording(args.source) else None
    if recording is None and (args.truth or args.tags):
        raise InputError(
            f"{args.source} is a table, but --truth and --tags apply only to a recording: leave "
            "them out."
        )
    if recording:
        require_ranges(recording)
    inputs = recording.files() if recording else [args.source]
    outputs = Outputs(args, [args.truth, args.tags, *inputs])
    anchors = recording.anchors if recording else args.anchors and read_anchors(args.anchors)
    if not anchors:
        raise InputError("The calibration goes into the anchors file: give it with --anchors.")
    found = _from_track(recording, args) if recording else read_distances(args.source)

    data = {name: found.pop(canonical_id(name)) for name in anchors if canonical_id(name) in found}
    if not data:
        raise InputError(
            f"{args.source} has too few ranges to the anchors {', '.join([*anchors][:8])}: use the "
            "same ids in it as in the anchors file."
        )
    if found:
        _log.warning("Not in the anchors file, and left out: %s.", ", ".join(found))
    fits = {name: fit_ranges(name, *pair) for name, pair in data.items()}
    _print_verdict(anchors, data, fits)
    if odd := [name for name, fit in fits.items() if abs(fit.scale - 1.0) > _ODD_SCALE_ERROR]:
        _log.warning(
            "The scale of anchor %s is over %.0f%% off, which radios seldom are: check the true "
            "distances and the anchor's position before using this file.",
            ", ".join(odd),
            100 * _ODD_SCALE_ERROR,
        )
    calibrated = anchors | {
        name: replace(anchors[name], range_scale=round(f.scale, 5), range_offset=round(f.offset, 4))
        for name, f in fits.items()
    }
    outputs.write(lambda path: write_anchors(path, calibrated), range_errors(data, fits))
    return 0


def _from_track(recording: Recording, args: argparse.Namespace) -> dict[str, tuple[Array, Array]]:
    places = {canonical_id(name): anchor.position for name, anchor in recording.anchors.items()}
    return {
        key: (np.linalg.norm(seen.antenna - places.get(key, np.nan), axis=1), seen.range)
        for key, seen in read_sightings(recording, args, FusionNodeSettings()).items()
        if len(seen.range) >= _FEWEST_IN_MOTION
    }


def _print_verdict(
    anchors: dict[str, Anchor], data: dict[str, tuple[Array, Array]], fits: dict[str, RangeFit]
) -> None:
    rows = [["anchor", "ranges", "scale", "offset", "raw error", "spread", ""]]
    for name in anchors:
        if not (fit := fits.get(name)):
            rows.append([name, "0", "", "", "", "", "too few ranges: left as it was"])
            continue
        distance, measured = data[name]
        notes = [f"offset only, as the distances span {fit.span:.1f} m"] if fit.offset_only else []
        if fit.spread > _POOR_SPREAD:
            notes.append("poor fit: check its position and its view")
        figures = f"{fit.scale:.4f} {fit.offset:+.3f} {np.median(measured - distance):+.3f}".split()
        rows.append([name, str(len(distance)), *figures, f"{fit.spread:.3f}", "; ".join(notes)])
    print_table(rows)
    print("Distance = scale * range + offset. The raw error is a median, and all are in metres.")
    if any((anchors[name].range_scale, anchors[name].range_offset) != (1.0, 0.0) for name in fits):
        print("This replaces the calibration that the anchors file had.")
