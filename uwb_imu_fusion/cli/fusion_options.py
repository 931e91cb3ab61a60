"""How the commands that run the localizer take the fusion node's parameter file."""

from __future__ import annotations

import argparse
import dataclasses
import fnmatch
import logging
from pathlib import Path

from uwb_imu_fusion.recordings import sensors
from uwb_imu_fusion.recordings.bag_setup import listed_topics, own_parameters
from uwb_imu_fusion.recordings.recording import Recording, bag_files
from uwb_imu_fusion.recordings.topics import NONE, NOT_CONFIGURED
from uwb_imu_fusion.samples import Vector
from uwb_imu_fusion.settings.fusion_node import FusionNodeSettings

_log = logging.getLogger(__name__)


def add_config_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--config",
        metavar="PARAMS.yaml",
        action="append",
        default=[],
        help="the fusion node's parameter file; may be repeated, and later files override",
    )


def take_own_parameters(args: argparse.Namespace) -> None:
    """Without --config, take the file that the node left in a bag's folder."""
    if args.config or not (file := own_parameters(Path(args.recording))):
        return
    _log.info("Parameters from %s (--config replaces them).", file)
    args.config = [str(file)]
    settings, recorded = _read(args.config), listed_topics(file.parent)

    def was_silent(topic: str) -> bool:
        """That may be the very fault that the bag is to show."""
        if recorded is None or not topic.startswith("/") or fnmatch.filter(recorded, topic):
            return False
        _log.warning("Nothing came on %s while the bag was recorded.", topic)
        return True

    has_anchors = args.anchors or settings.anchors_file
    if not args.range_topic and (not has_anchors or was_silent(settings.ranges_topic)):
        args.range_topic = [NONE]
    for forms in sensors.on_one_topic():
        if not getattr(args, forms.setting) and was_silent(forms.live_topic(settings)):
            setattr(args, forms.setting, NONE)


def settings_from(args: argparse.Namespace) -> FusionNodeSettings:
    """Those of --config and --estimator. The file also fills in the options left open in `args`."""
    settings = FusionNodeSettings()
    if args.config:
        settings = _read(args.config)
        fill_in(args, settings)
    if args.estimator is None:
        return settings
    return dataclasses.replace(settings, estimator=args.estimator)


def tags_from(
    args: argparse.Namespace, settings: FusionNodeSettings, recording: Recording
) -> dict[str, Vector]:
    """None where tag_position is set, which beats the recording's own file but not a given one."""
    return {} if any(settings.tag_position) and not args.tags else recording.tags


def _read(files: list[str]) -> FusionNodeSettings:
    from uwb_imu_fusion.settings.parameter_file import read_settings
    from uwb_imu_fusion.settings.reference import NAMES_OF_ALL_NODES

    return read_settings(files, "fusion", FusionNodeSettings, NAMES_OF_ALL_NODES)


def fill_in(args: argparse.Namespace, settings: FusionNodeSettings) -> None:
    """Take the files and topics as the node would."""
    args.anchors = args.anchors or settings.anchors_file
    args.tags = args.tags or settings.tags_file
    if not bag_files(Path(args.recording)):
        return
    args.range_fields = args.range_fields or settings.range_fields
    if settings.ranges_topic != FusionNodeSettings.ranges_topic:
        args.range_topic = args.range_topic or [settings.ranges_topic or NONE]
    for forms in sensors.on_one_topic():
        topic, given = forms.live_topic(settings), getattr(args, forms.setting)
        if topic != forms.live_topic(FusionNodeSettings):
            setattr(args, forms.setting, given or topic or NONE)
        elif forms.guesses and not topic:
            setattr(args, forms.setting, given or NOT_CONFIGURED)
        for name in forms.options:
            setattr(args, name, getattr(args, name) or getattr(settings, name))
