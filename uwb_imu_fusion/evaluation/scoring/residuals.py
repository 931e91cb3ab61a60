"""How far each anchor's ranges are from the true distances."""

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
from uwb_imu_fusion.samples import RangeRound


class Residuals(NamedTuple):
    t: Array
    error: Array  # calibrated range minus true distance


def range_residuals(
    recording: Recording, truth: Track, track: Track, max_gap: float = MAX_TRUTH_GAP
) -> dict[str, Residuals]:
    """By anchor. Where the truth has no attitude, the track's turns the lever arms."""
    truth, track = usable_rows(truth), usable_rows(track)
    measured = _ranges_by_anchor(recording)
    residuals = {}
    for name, anchor in recording.anchors.items():
        rows = np.array(measured[canonical_id(name)]).reshape(-1, 5)
        rows = rows[has_pose(truth, rows[:, 0], max_gap) & are_ranges(rows[:, 1])]
        t, distance, arm = rows[:, 0], rows[:, 1], rows[:, 2:]
        pose = interpolate(truth, t)
        attitude = pose.orientation
        if attitude is None and len(track) > 1:
            attitude = interpolate(track, np.clip(t, track.t[0], track.t[-1])).orientation
        antenna = pose.position + (0 if attitude is None else _rotated(attitude, arm))
        true = np.linalg.norm(antenna - anchor.position, axis=1)
        error = anchor.range_scale * distance + anchor.range_offset - true
        if (finite := np.isfinite(error)).any():
            residuals[name] = Residuals(t[finite], error[finite])
    return residuals


def _ranges_by_anchor(recording: Recording) -> dict[str, array[float]]:
    """Runs of stamp, range and lever arm."""
    tags = Placement(recording).tags
    arms = {canonical_id(tag): arm for tag, arm in tags.items()}
    only = next(iter(arms.values()), (0.0, 0.0, 0.0)) if len(arms) <= 1 else None
    measured: dict[str, array[float]] = defaultdict(lambda: array("d"))
    for sample in recording.samples():
        if isinstance(sample, RangeRound) and (arm := only or arms.get(canonical_id(sample.tag))):
            for one in sample.ranges:
                measured[canonical_id(one.anchor)].extend((sample.t, one.range, *arm))
    return measured


def _rotated(quaternions: Array, vectors: Array) -> Array:
    twice = 2 * np.cross(quaternions[:, :3], vectors)
    turned: Array = vectors + quaternions[:, 3:] * twice + np.cross(quaternions[:, :3], twice)
    return turned
