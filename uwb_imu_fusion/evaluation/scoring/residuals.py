"""How far ranges and time differences are from the true distances."""

from __future__ import annotations

from array import array
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from uwb_imu_fusion.anchors import canonical_id
from uwb_imu_fusion.evaluation.scoring.scores import (
    MAX_TRUTH_GAP,
    has_pose,
    interpolate,
    usable_rows,
)
from uwb_imu_fusion.frames.placement import Placement
from uwb_imu_fusion.ranging.raw_ranges import are_ranges
from uwb_imu_fusion.recordings.recording import Recording
from uwb_imu_fusion.recordings.track import Track
from uwb_imu_fusion.rotations import Array
from uwb_imu_fusion.samples import DifferenceRound, RangeRound


class Residuals(NamedTuple):
    t: Array
    error: Array  # calibrated range minus true distance


def range_residuals(
    recording: Recording, truth: Track, track: Track, max_gap: float = MAX_TRUTH_GAP
) -> dict[str, Residuals]:
    """By anchor. Where the truth has no attitude, the track's turns the lever arms."""
    truth, track = usable_rows(truth), usable_rows(track)
    measured = _by_anchors(recording)
    residuals = {}
    for name, anchor in recording.anchors.items():
        rows = np.array(measured[canonical_id(name), ""]).reshape(-1, 5)
        t, distance, antenna = _with_antennas(rows[are_ranges(rows[:, 1])], truth, track, max_gap)
        true = np.linalg.norm(antenna - anchor.position, axis=1)
        error = anchor.range_scale * distance + anchor.range_offset - true
        if (finite := np.isfinite(error)).any():
            residuals[name] = Residuals(t[finite], error[finite])
    return residuals


def difference_residuals(
    recording: Recording, truth: Track, track: Track, max_gap: float = MAX_TRUTH_GAP
) -> dict[str, Residuals]:
    """The same by pair of anchors, in whichever order the two were measured."""
    truth, track = usable_rows(truth), usable_rows(track)
    known = {canonical_id(name): (name, anchor) for name, anchor in recording.anchors.items()}
    residuals = {}
    for pair, values in sorted(_by_anchors(recording).items()):
        if len(known.keys() & set(pair)) < 2:
            continue
        (name, first), (other, second) = (known[key] for key in pair)
        t, error, antenna = _with_antennas(np.array(values).reshape(-1, 5), truth, track, max_gap)
        for sign, anchor in ((1.0, first), (-1.0, second)):
            distance = np.linalg.norm(antenna - anchor.position, axis=1)
            error = error + sign * (anchor.range_offset - distance)
        if (finite := np.isfinite(error)).any():
            residuals[f"{name} less {other}"] = Residuals(t[finite], error[finite])
    return residuals


def _with_antennas(
    rows: Array, truth: Track, track: Track, max_gap: float
) -> tuple[Array, Array, Array]:
    """The stamps and values of the rows that have a truth, and where their antenna was."""
    rows = rows[has_pose(truth, rows[:, 0], max_gap)]
    t, pose = rows[:, 0], interpolate(truth, rows[:, 0])
    attitude = pose.orientation
    if attitude is None and len(track) > 1:
        attitude = interpolate(track, np.clip(t, track.t[0], track.t[-1])).orientation
    arm = 0 if attitude is None else _rotated(attitude, rows[:, 2:])
    return t, rows[:, 1], pose.position + arm


def _by_anchors(recording: Recording) -> dict[tuple[str, str], array[float]]:
    """Runs of stamp, value and lever arm, by anchor and reference. A range has no reference."""
    tags = Placement(recording).tags
    arms = {canonical_id(tag): arm for tag, arm in tags.items()}
    only = next(iter(arms.values()), (0.0, 0.0, 0.0)) if len(arms) <= 1 else None
    measured: dict[tuple[str, str], array[float]] = defaultdict(lambda: array("d"))
    for sample in recording.samples():
        if not (arm := only or arms.get(canonical_id(getattr(sample, "tag", "")))):
            continue
        if isinstance(sample, RangeRound):
            for one in sample.ranges:
                measured[canonical_id(one.anchor), ""].extend((sample.t, one.range, *arm))
        elif isinstance(sample, DifferenceRound):
            for item in sample.differences:
                a, b = canonical_id(item.anchor), canonical_id(item.reference)
                value = item.difference if a < b else -item.difference
                measured[min(a, b), max(a, b)].extend((sample.t, value, *arm))
    return measured


def _rotated(quaternions: Array, vectors: Array) -> Array:
    twice = 2 * np.cross(quaternions[:, :3], vectors)
    turned: Array = vectors + quaternions[:, 3:] * twice + np.cross(quaternions[:, :3], twice)
    return turned
