"""uwb-imu-fusion calibrate robot: a parameter file from a drive with no reference track."""

from __future__ import annotations

import argparse
import logging
import math
from pathlib import Path

import numpy as np

from uwb_imu_fusion.anchors import Anchor
from uwb_imu_fusion.cli.fusion_options import add_config_option, settings_from
from uwb_imu_fusion.cli.progress import progress_line
from uwb_imu_fusion.cli.recording_options import (
    RECORDING_HELP,
    add_recording_options,
    recording_from,
)
from uwb_imu_fusion.cli.site_drive import DriveInputs, add_heights_option, drive_inputs
from uwb_imu_fusion.cli.site_inputs import require_ranges
from uwb_imu_fusion.cli.site_outputs import Outputs, add_output_options, print_table
from uwb_imu_fusion.commissioning.robot import NOISE_MARGIN, Finding, calibrate_robot
from uwb_imu_fusion.commissioning.wheel_motion import WheelMotion
from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.evaluation.reports.site_charts import survey_plan
from uwb_imu_fusion.settings.definition import definitions
from uwb_imu_fusion.settings.fusion_node import FusionNodeSettings
from uwb_imu_fusion.settings.parameter_writer import amended
from uwb_imu_fusion.sources.odometry.forms import FORMS as ODOMETRY

_MOVED = 0.3  # m
_DIGITS = {"s": 3, "m": 3, "rad": 4, "": 3}  # others are noise levels, of any size

_log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("recording", metavar="RECORDING", help=RECORDING_HELP)
    add_config_option(parser)
    add_heights_option(parser)
    add_output_options(parser, "robot.yaml", "the parameter file to write: --config, amended")
    add_recording_options(parser, truth=False)
    parser.set_defaults(estimator=None)


def run(args: argparse.Namespace) -> int:
    given_anchors = args.anchors
    settings = settings_from(args)
    recording = recording_from(args.recording, args)
    outputs = Outputs(
        args, [*args.config, args.anchors, args.tags, args.heights, *recording.files()]
    )
    require_ranges(recording)
    if recording.has(ODOMETRY):
        _log.warning(
            "The lidar or visual odometry is left out, since calibrate robot takes only wheels and "
            "an IMU: measure its sensor's place, and set odometry_position and odometry_rpy."
        )
    inputs = drive_inputs(recording, args, settings)
    known = {number: anchor.position for number, anchor in inputs.known.items()}
    if recording.anchors and len(known) < 2:
        _log.warning(
            "The anchors file lacks the recording's anchors, and is not used: check the ids."
        )
    with progress_line("Fitting") as progress:
        result = calibrate_robot(
            inputs.drive, inputs.settings, inputs.arms, known, inputs.heights, progress
        )

    names, solution = inputs.drive.anchors, result.solution
    places = result.problem.anchors(solution)
    if moved := [names[k] for k, place in known.items() if math.dist(place, places[k]) > _MOVED]:
        fault = f"The drive has anchor {', '.join(moved)} elsewhere than the anchors file"
        if len(moved) > 0.5 * len(known):
            raise InputError(f"{fault}: run survey on it first.")
        _log.warning("%s: run survey with --anchors.", fault)

    _require_plausible(result.findings)

    rows, lines, notes = [["setting", "value", "±", "unit", ""]], {}, []
    for finding in result.findings:
        value, stddev, remark = (
            _text(finding, finding.values),
            _text(finding, finding.stddevs),
            _remark(finding),
        )
        rows.append([finding.name, value, stddev, finding.unit, remark])
        comment = "; ".join(filter(None, [f"± {stddev} {finding.unit}".strip(), remark]))
        if finding.shown.any() and finding.name in definitions(FusionNodeSettings):
            lines[finding.name] = f"{value}  # {comment}"
        elif finding.shown.any():
            notes.append(f"{finding.name}: {value} {comment}")
    print_table(rows)
    print(f"± is one standard deviation. The noise of IMU and wheels is times {NOISE_MARGIN:g}.")
    _warn_of_overrides(inputs, args)
    if isinstance(result.problem.motion, WheelMotion):
        _warn_of_omissions(settings, outputs.file)

    paths = {"anchors_file": Path(given_anchors)} if given_anchors else {}
    text = amended(args.config, outputs.file, "fusion", lines, paths, notes)
    anchors = {names[k]: Anchor(tuple(places[k])) for k in np.flatnonzero(solution.placed)}
    outputs.write(text, survey_plan(anchors, None, solution.states))
    return 0


def _require_plausible(findings: list[Finding]) -> None:
    """Or the node would refuse the file."""
    for finding in findings:
        definition = definitions(FusionNodeSettings).get(finding.name)
        low, high = (definition and definition.limits) or (-math.inf, math.inf)
        if finding.values.min() < low or finding.values.max() > high:
            raise InputError(
                f"The drive gives {finding.name} as {_text(finding, finding.values)}, outside "
                f"{low:g} to {high:g}: check that the sensors give SI units, and share a clock."
            )


def _text(finding: Finding, values: np.ndarray) -> str:
    """Always with a decimal point and never with an exponent, so that ROS reads a float."""
    digits = _DIGITS.get(finding.unit, 5)
    cells = [f"{round(v, digits) + 0.0:.{digits}f}" if math.isfinite(v) else "-" for v in values]
    return cells[0] if len(cells) == 1 else f"[{', '.join(cells)}]"


def _remark(finding: Finding) -> str:
    if not finding.shown.any():
        return "not shown by this drive: left as it was"
    if not finding.shown.all():
        axes = ("roll", "pitch", "yaw") if finding.unit == "rad" else "xyz"
        left = [axis for axis, shown in zip(axes, finding.shown, strict=True) if not shown]
        return f"{' and '.join(left)} left as it was"
    if finding.name.startswith("wheel") and finding.name.endswith("scale"):
        return "the reading over the truth"
    return ""


def _warn_of_overrides(inputs: DriveInputs, args: argparse.Namespace) -> None:
    if inputs.described:
        print(
            f"/tf_static places {' and '.join(inputs.described.values())}, and beats this file: "
            "where the table differs, correct the robot's description."
        )
    elif args.tags or len(inputs.arms) > 1:
        print(
            "A tags file beats tag_position, and only it holds several tags: copy theirs into it."
        )


def _warn_of_omissions(settings: FusionNodeSettings, file: Path) -> None:
    """A recording's wheels are found unasked, but the node must be told."""
    needs = {"wheel_topic": settings.wheel_topic, "planar": settings.planar}
    if missing := [name for name, value in needs.items() if not value]:
        _log.warning(
            "The fit used wheels on a flat floor: set %s in %s, so that the node does too.",
            " and ".join(missing),
            file,
        )
