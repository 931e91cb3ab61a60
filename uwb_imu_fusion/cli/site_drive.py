"""How `survey`, `calibrate robot` and the report of a replay read a drive."""

from __future__ import annotations

import argparse

from uwb_imu_fusion.cli.fusion_options import tags_from
from uwb_imu_fusion.commissioning.inputs import DriveInputs, drive_inputs
from uwb_imu_fusion.frames.placement import Placement
from uwb_imu_fusion.recordings.recording import Recording
from uwb_imu_fusion.settings.fusion_node import FusionNodeSettings
from uwb_imu_fusion.terminal.progress import with_progress


def add_heights_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--heights", metavar="FILE|METRES", help="CSV with anchor,z, or one height for all"
    )


def recorded_drive(
    recording: Recording,
    args: argparse.Namespace,
    settings: FusionNodeSettings,
    with_odometry: bool = False,
) -> DriveInputs:
    places = Placement(recording, settings.prefixed_base_frame)
    samples = with_progress(recording.samples(places.mounting), recording, "Reading")
    tags, heights = tags_from(args, settings, recording), getattr(args, "heights", None)
    return drive_inputs(samples, places, settings, recording.anchors, tags, heights, with_odometry)
