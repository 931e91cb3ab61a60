"""Joins each range with its anchor, its calibration and its antenna, or skips it."""

from __future__ import annotations

import math

from uwb_imu_fusion import rotations
from uwb_imu_fusion.anchors import Anchor
from uwb_imu_fusion.models.epoch import Bearing, Observation
from uwb_imu_fusion.ranging.raw_ranges import SHORTEST_RANGE
from uwb_imu_fusion.samples import Range, RangeRound
from uwb_imu_fusion.settings.fusion import Settings
from uwb_imu_fusion.sources.robot import LARGEST_STAMP, Robot

_LARGEST_RANGE = 1e6  # m, which lets mm through to be recognised
_CLEAR_POWER_GAP = 10.0  # dB of total over first-path power: real errors grow only beyond it


def observations(sample: RangeRound, robot: Robot) -> list[Observation]:
    settings, found = robot.settings, []
    t = sample.t - settings.range_latency
    if not (sample.ranges and abs(t) < LARGEST_STAMP):
        return robot.skip("invalid_range", len(sample.ranges))
    if (antenna := robot.antenna(sample.tag, t)) is None:
        return robot.skip("unknown_tag", len(sample.ranges))
    (tag, arm), usual = antenna, settings.range_stddev**2
    for measured in sample.ranges:
        if (known := robot.anchor(measured.anchor, t)) is None:
            robot.skip("unknown_anchor")
        elif not (SHORTEST_RANGE < measured.range < _LARGEST_RANGE and measured.range):
            robot.skip("invalid_range")
        else:
            name, anchor = known
            distance = anchor.range_scale * measured.range + anchor.range_offset
            variance = (
                _variance(measured, settings) if measured.stddev or measured.rx_power else usual
            )
            place = robot.lowered(anchor.position) if robot.rise else anchor.position
            bearing = None if measured.bearing is None else _bearing(measured, anchor, robot)
            found.append(Observation(t, (tag, name), place, arm, distance, variance, bearing))
    return found


def _variance(measured: Range, settings: Settings) -> float:
    stddev = settings.range_stddev
    if measured.stddev is not None and stddev < measured.stddev < _LARGEST_RANGE:
        stddev = measured.stddev
    if measured.rx_power and measured.first_path_power and settings.power_weighting:
        excess = measured.rx_power - measured.first_path_power - _CLEAR_POWER_GAP
        if excess > 0.0:  # at most threefold, for clear paths show wide gaps too
            stddev *= min(1.0 + excess / 6.0, 3.0)
    return stddev * stddev


def _bearing(measured: Range, anchor: Anchor, robot: Robot) -> Bearing | None:
    if measured.bearing is None or not math.isfinite(measured.bearing):
        robot.skip("invalid_bearing")
        return None
    stddev = measured.bearing_stddev
    if stddev is None or not 1e-6 < stddev < math.tau:
        stddev = robot.settings.bearing_stddev
    angle = measured.bearing + (0.0 if measured.bearing_at_tag else anchor.yaw)
    return Bearing(rotations.wrap(angle), stddev * stddev, measured.bearing_at_tag)
