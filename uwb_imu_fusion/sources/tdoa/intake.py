"""Joins each time difference with its anchors and its antenna, and thins those of a fast radio."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from statistics import median_low

from uwb_imu_fusion.samples import DifferenceRound
from uwb_imu_fusion.sources.robot import LARGEST_STAMP, Robot
from uwb_imu_fusion.sources.tdoa.model import Difference

MARGIN = 3.0  # m by which offsets and echoes may take a difference beyond its anchors' distance
_LARGEST_STDDEV = 1e3  # m
_MOST_PAIRS = 32  # in one epoch, which bounds the cost of an update


def differences(sample: DifferenceRound, robot: Robot) -> list[Difference]:
    settings, found = robot.settings, []
    t = sample.t - settings.tdoa_latency
    if not abs(t) < LARGEST_STAMP:
        return robot.skip("invalid_tdoa", len(sample.differences))
    if (antenna := robot.antenna(sample.tag, t)) is None:
        return robot.skip("unknown_tag", len(sample.differences))
    tag, arm = antenna
    for measured in sample.differences:
        first, second = robot.anchor(measured.anchor, t), robot.anchor(measured.reference, t)
        value, stddev = measured.difference, measured.stddev
        if first is None or second is None:
            robot.skip("unknown_anchor")
            continue
        if first[0] == second[0]:  # many kits list the reference too, with a zero
            continue
        if second[0] < first[0]:
            first, second, value = second, first, -value
        (name, anchor), (other, reference) = first, second
        value += anchor.range_offset - reference.range_offset
        if not abs(value) < math.dist(anchor.position, reference.position) + MARGIN:
            robot.skip("impossible_tdoa" if math.isfinite(value) else "invalid_tdoa")
            continue
        if stddev is None or not settings.tdoa_stddev < stddev < _LARGEST_STDDEV:
            stddev = settings.tdoa_stddev
        places = robot.lowered(anchor.position), robot.lowered(reference.position)
        found.append(Difference(t, (tag, name, other), places, arm, value, stddev * stddev))
    return found


def by_pair(readings: Sequence[Difference]) -> list[list[Difference]]:
    grouped: defaultdict[tuple[str, ...], list[Difference]] = defaultdict(list)
    for one in readings:
        grouped[one.channel].append(one)
    return list(grouped.values())


def thinned(readings: Sequence[Difference]) -> list[Difference]:
    """Each pair's median. It keeps the variance of one, since their errors are not white."""
    return [_median(own) for own in by_pair(readings)[-_MOST_PAIRS:]]


def _median(own: list[Difference]) -> Difference:
    if len(own) == 1:
        return own[0]
    values, of = sorted([one.value for one in own]), own[-1]
    low, high = median_low(values), values[len(values) // 2]
    t, count = sum([one.t for one in own]) / len(own), sum([one.count for one in own])
    return Difference(t, of.channel, of.places, of.arm, 0.5 * (low + high), of.variance, count)
