"""What `survey` and `calibrate robot` read: a drive with no reference track, and the heights."""

from __future__ import annotations

import argparse
import logging
import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from uwb_imu_fusion import rotations
from uwb_imu_fusion.anchors import Anchor, canonical_id
from uwb_imu_fusion.cli.fusion_options import tags_from
from uwb_imu_fusion.cli.progress import with_progress
from uwb_imu_fusion.commissioning.drive import Drive, read_drive
from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.frames.placement import Placement
from uwb_imu_fusion.pose import Pose
from uwb_imu_fusion.recordings.recording import Recording
from uwb_imu_fusion.recordings.site.survey_files import MAX_RANGE, read_heights
from uwb_imu_fusion.rotations import Array
from uwb_imu_fusion.settings.fusion_node import FusionNodeSettings

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class DriveInputs:
    """The mappings are by the drive's anchor numbers."""

    drive: Drive
    settings: FusionNodeSettings  # with the IMU's mounting from /tf_static
    arms: Array
    known: dict[int, Anchor]
    heights: dict[int, float]
    described: dict[str, str]  # the sensors that /tf_static places: their frames


def add_heights_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--heights", metavar="FILE|METRES", help="CSV with anchor,z, or one height for all"
    )


def heights_from(option: str | None, keys: Collection[str]) -> dict[str, float]:
    """By canonical id."""
    if option is None:
        return {}
    try:
        height = float(option)
    except ValueError:
        if Path(option).exists():
            return read_heights(option)
        height = math.nan
    if not abs(height) < MAX_RANGE:
        raise InputError(
            f"--heights is {option}: give a height in metres, such as 2.5, or a file that exists."
        )
    return dict.fromkeys(keys, height)


def by_id(anchors: Mapping[str, Anchor]) -> dict[str, Anchor]:
    return {canonical_id(name): anchor for name, anchor in anchors.items()}


def drive_inputs(
    recording: Recording,
    args: argparse.Namespace,
    settings: FusionNodeSettings,
    with_odometry: bool = False,
) -> DriveInputs:
    """The sensors are placed as `replay` places them."""
    heights_from(args.heights, ())  # a faulty file is refused before the wait
    placement = Placement(recording, settings.prefixed_base_frame)
    listed = {canonical_id(tag): arm for tag, arm in tags_from(args, settings, recording).items()}
    samples = with_progress(recording.samples(placement.mounting), recording, "Reading")
    described = placement.mounting.found
    sensor = Pose()  # poses that /tf_static places come as those of base_link
    if "odometry" not in described:
        sensor = Pose(settings.odometry_position, rotations.from_rpy(*settings.odometry_rpy))
    drive = read_drive(samples, recording.anchors, listed, sensor if with_odometry else None)
    drive.odometry[:, 0] -= settings.odometry_latency
    if (
        with_odometry
        and sensor == Pose()
        and (text := placement.mounting.warnings().get("odometry_frame"))
    ):
        _log.warning("%s", text)

    usual = next(iter(listed.values())) if len(listed) == 1 else settings.tag_position
    arms = [
        placement.tags[tag]
        if f"tag {tag}".strip() in described
        else listed.get(canonical_id(tag), usual)
        for tag in drive.tags
    ]
    if placement.imu and "imu" in described:
        position, orientation = placement.imu
        settings = replace(settings, imu_position=position, imu_rpy=rotations.to_rpy(orientation))

    keys, earlier = [canonical_id(name) for name in drive.anchors], by_id(recording.anchors)
    given = heights_from(args.heights, [key for key in keys if key not in earlier])
    if given and not given.keys() & set(keys):
        raise InputError(
            f"{args.heights} has none of the recording's anchors, {', '.join(drive.anchors[:8])}: "
            "use the ids that the radio reports."
        )
    heights = {key: anchor.position[2] for key, anchor in earlier.items()} | given
    return DriveInputs(
        drive,
        settings,
        np.array(arms, float),
        {number: earlier[key] for number, key in enumerate(keys) if key in earlier},
        {number: heights[key] for number, key in enumerate(keys) if key in heights},
        described,
    )
