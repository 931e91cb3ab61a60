"""How the commands that run the localizer take the fusion node's parameter file."""

from __future__ import annotations

import argparse
import dataclasses
from pathlib import Path

from uwb_imu_fusion.recordings.recording import Recording, bag_files
from uwb_imu_fusion.recordings.topics import IMU_TOPIC, NONE, NOT_CONFIGURED, RANGE_TOPIC
from uwb_imu_fusion.samples import Vector
from uwb_imu_fusion.settings.fusion_node import FusionNodeSettings


def add_config_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--config",
        metavar="PARAMS.yaml",
        action="append",
        default=[],
        help="the fusion node's parameter file; may be repeated, and later files override",
    )


def settings_from(args: argparse.Namespace) -> FusionNodeSettings:
    """Those of --config and --estimator. The file also fills in the options left open in `args`."""
    settings = FusionNodeSettings()
    if args.config:
        from uwb_imu_fusion.settings.parameter_file import read_settings
        from uwb_imu_fusion.settings.reference import NAMES_OF_ALL_NODES

        settings = read_settings(args.config, "fusion", FusionNodeSettings, NAMES_OF_ALL_NODES)
        _fill_in(args, settings)
    if args.estimator is None:
        return settings
    return dataclasses.replace(settings, estimator=args.estimator)


def tags_from(
    args: argparse.Namespace, settings: FusionNodeSettings, recording: Recording
) -> dict[str, Vector]:
    """None where tag_position is set, which beats the recording's own file but not a given one."""
    return {} if any(settings.tag_position) and not args.tags else recording.tags


def _fill_in(args: argparse.Namespace, settings: FusionNodeSettings) -> None:
    """Take the files and topics as the node would."""
    args.anchors = args.anchors or settings.anchors_file
    args.tags = args.tags or settings.tags_file
    if bag_files(Path(args.recording)):
        args.wheel_topic = args.wheel_topic or settings.wheel_topic or NOT_CONFIGURED
        args.range_fields = args.range_fields or settings.range_fields
        args.position_topic = args.position_topic or settings.position_topic
        args.position_is_pose = args.position_is_pose or settings.position_is_pose
        if settings.imu_topic != IMU_TOPIC:
            args.imu_topic = args.imu_topic or settings.imu_topic or NONE
        if settings.ranges_topic != RANGE_TOPIC:
            args.range_topic = args.range_topic or [settings.ranges_topic or NONE]
