"""What the fit of a drive starts from: the samples, and what is known of the robot and the site."""

from __future__ import annotations

import logging
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from uwb_imu_fusion import rotations
from uwb_imu_fusion.anchors import Anchor, canonical_id
from uwb_imu_fusion.commissioning.drive import Drive, read_drive
from uwb_imu_fusion.commissioning.heights import heights_from, require_reachable, warn_of_unit
from uwb_imu_fusion.commissioning.problem import Problem
from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.frames.mounting import tag_sensor
from uwb_imu_fusion.frames.placement import Places
from uwb_imu_fusion.pose import Pose
from uwb_imu_fusion.rotations import Array
from uwb_imu_fusion.samples import Sample, Vector
from uwb_imu_fusion.settings.fusion_node import FusionNodeSettings

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class DriveInputs:
    """`known` and `heights` are by the drive's anchor numbers."""

    drive: Drive
    settings: FusionNodeSettings  # with the IMU's mounting from /tf_static
    arms: Array
    earlier: Mapping[str, Anchor]  # the anchors file, if there is one
    known: dict[int, Anchor]
    heights: dict[int, float]
    described: dict[str, str]  # the sensors that /tf_static places: their frames

    def problem(self) -> Problem:
        return Problem(self.drive, self.settings, self.heights, self.arms)

    def earlier_plan(self) -> Array | None:
        """x and y of each anchor of the drive, or NaN if the anchors file lacks it."""
        if not self.earlier:
            return None
        plan = np.full((len(self.drive.anchors), 2), math.nan)
        for number, anchor in self.known.items():
            plan[number] = anchor.position[:2]
        return plan


def by_id(anchors: Mapping[str, Anchor]) -> dict[str, Anchor]:
    return {canonical_id(name): anchor for name, anchor in anchors.items()}


def drive_inputs(
    samples: Iterable[Sample],
    places: Places,
    settings: FusionNodeSettings,
    anchors: Mapping[str, Anchor],
    tags: Mapping[str, Vector],
    heights: str | None = None,
    with_odometry: bool = False,
) -> DriveInputs:
    """The sensors are placed as `replay` places them. `heights` is the option of that name."""
    heights_from(heights, ())  # a faulty file is refused before the wait
    listed = {canonical_id(tag): arm for tag, arm in tags.items()}
    described = places.mounting.found
    sensor = Pose()  # poses that /tf_static places come as those of base_link
    if "odometry" not in described:
        sensor = Pose(settings.odometry_position, rotations.from_rpy(*settings.odometry_rpy))
    drive = read_drive(samples, anchors, listed, sensor if with_odometry else None)
    drive.odometry[:, 0] -= settings.odometry_latency
    if (
        with_odometry
        and sensor == Pose()
        and (text := places.mounting.warnings().get("odometry_frame"))
    ):
        _log.warning("%s", text)

    usual = next(iter(listed.values())) if len(listed) == 1 else settings.tag_position
    arms = [
        places.tags[tag] if tag_sensor(tag) in described else listed.get(canonical_id(tag), usual)
        for tag in drive.tags
    ]
    if places.imu and "imu" in described:
        position, orientation = places.imu
        settings = replace(settings, imu_position=position, imu_rpy=rotations.to_rpy(orientation))

    keys, earlier = [canonical_id(name) for name in drive.anchors], by_id(anchors)
    given = heights_from(heights, [key for key in keys if key not in earlier])
    if given and not given.keys() & set(keys):
        raise InputError(
            f"{heights} has none of the recording's anchors, {', '.join(drive.anchors[:8])}: "
            "use the ids that the radio reports."
        )
    _check_heights(drive, settings, {k: given[key] for k, key in enumerate(keys) if key in given})
    by_key = {key: anchor.position[2] for key, anchor in earlier.items()} | given
    return DriveInputs(
        drive,
        settings,
        np.array(arms, float),
        anchors,
        {number: earlier[key] for number, key in enumerate(keys) if key in earlier},
        {number: by_key[key] for number, key in enumerate(keys) if key in by_key},
        described,
    )


def _check_heights(drive: Drive, settings: FusionNodeSettings, heights: dict[int, float]) -> None:
    if len(drive.odometry) or not (settings.planar or len(drive.wheels)):
        warn_of_unit([height - settings.base_height for height in heights.values()])
        return
    ranges, names = drive.ranges, drive.anchors
    require_reachable(
        {names[k]: height - settings.base_height for k, height in heights.items()},
        {names[k]: float(np.percentile(ranges.range[ranges.anchor == k], 10)) for k in heights},
    )
