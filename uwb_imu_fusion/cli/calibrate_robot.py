"""uwb-imu-fusion calibrate robot: a parameter file from a drive with no reference track."""

from __future__ import annotations

import argparse
import logging
import math
from pathlib import Path

import numpy as np

from uwb_imu_fusion.anchors import Anchor
from uwb_imu_fusion.cli.fusion_options import add_config_option, settings_from
from uwb_imu_fusion.cli.recording_options import (
    RECORDING_HELP,
    add_recording_options,
    recording_from,
)
from uwb_imu_fusion.cli.site_drive import add_heights_option, recorded_drive
from uwb_imu_fusion.cli.site_inputs import require_ranges
from uwb_imu_fusion.cli.site_outputs import Outputs, add_output_options
from uwb_imu_fusion.commissioning import advice, finding_texts
from uwb_imu_fusion.commissioning.inputs import DriveInputs
from uwb_imu_fusion.commissioning.robot import NOISE_MARGIN, calibrate_robot
from uwb_imu_fusion.commissioning.wheel_motion import WheelMotion
from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.evaluation.reports.site_charts import survey_plan
from uwb_imu_fusion.settings.fusion_node import FusionNodeSettings
from uwb_imu_fusion.settings.parameter_writer import amended
from uwb_imu_fusion.sources.odometry.forms import FORMS as ODOMETRY
from uwb_imu_fusion.terminal.progress import progress_line
from uwb_imu_fusion.terminal.tables import print_table

_MOVED = 0.3  # m

_log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("recording", metavar="RECORDING", help=RECORDING_HELP)
    add_config_option(parser)
    add_heights_option(parser)
    add_output_options(
        parser,
        "robot.yaml",
        "the parameter file to write, which is --config with the results added",
    )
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
    inputs = recorded_drive(recording, args, settings)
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
        _check_anchors(inputs, moved)
    finding_texts.require_plausible(result.findings)

    print_table(finding_texts.table(result.findings))
    print(
        "± is one standard deviation. The noise of the IMU and the wheels is set to "
        f"{NOISE_MARGIN:g} times what was measured."
    )
    _warn_of_overrides(inputs, args)
    if isinstance(result.problem.motion, WheelMotion):
        _warn_of_omissions(settings, outputs.file)

    lines, notes = finding_texts.parameter_lines(result.findings)
    paths = {"anchors_file": Path(given_anchors)} if given_anchors else {}
    text = amended(args.config, outputs.file, {"fusion": {**paths, **lines}}, notes)
    anchors = {names[k]: Anchor(tuple(places[k])) for k in np.flatnonzero(solution.placed)}
    outputs.write(text, survey_plan(anchors, None, solution.states))
    return 0


def _check_anchors(inputs: DriveInputs, moved: list[str]) -> None:
    """This fit only suspects the anchors that it has `moved`. The survey's word counts."""
    with progress_line("Checking the anchors") as progress:
        reviewed = advice.review(lambda: inputs, progress)
    fault = (
        " ".join(advice.file_faults(*reviewed))
        if reviewed
        else f"The drive disagrees with the anchors file about anchor {', '.join(moved)}, but is "
        "too short or too straight for a survey: measure again, or survey a drive in wide "
        "loops."
    )
    if fault and len(moved) > 0.5 * len(inputs.known):
        raise InputError(fault)
    if fault:
        _log.warning("%s", fault)


def _warn_of_overrides(inputs: DriveInputs, args: argparse.Namespace) -> None:
    if inputs.described:
        print(
            f"/tf_static places {' and '.join(inputs.described.values())}, and overrides this "
            "file: where it differs from the table, correct the robot's description."
        )
    elif args.tags or len(inputs.arms) > 1:
        print(
            "A tags file overrides tag_position, and is needed for several tags: copy the tags' "
            "positions from the table into it."
        )


def _warn_of_omissions(settings: FusionNodeSettings, file: Path) -> None:
    """A recording's wheels are found unasked, but the node must be told."""
    needs = {"wheel_topic": settings.wheel_topic, "planar": settings.planar}
    if missing := [name for name, value in needs.items() if not value]:
        _log.warning(
            "The fit used the wheels and assumed a flat floor: set %s in %s, so that the node "
            "does the same.",
            " and ".join(missing),
            file,
        )
