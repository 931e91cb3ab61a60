"""Raw ranges, each with the place where a reference track puts the tag's antenna."""

from __future__ import annotations

import logging
from array import array
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicHermiteSpline
from scipy.spatial.transform import Rotation

from uwb_imu_fusion.anchors import canonical_id
from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.evaluation.scoring.scores import (
    MAX_TRUTH_GAP,
    has_pose,
    interpolate,
    usable_rows,
)
from uwb_imu_fusion.ranging.raw_ranges import are_ranges
from uwb_imu_fusion.recordings.track import Track
from uwb_imu_fusion.rotations import Array
from uwb_imu_fusion.samples import RangeRound, Sample, Vector

_LONGEST_STEP = 1.1  # s; SLAM may give one pose a second

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Sightings:
    """Those of one anchor."""

    name: str  # as the ranges spell it
    antenna: Array
    range: Array


def sightings_by_anchor(
    samples: Iterable[Sample], tags: Mapping[str, Vector], truth: Track
) -> dict[str, Sightings]:
    """By canonical id. Ranges that fall outside the track or into its gaps are left out."""
    truth = usable_rows(truth)
    truth = truth.select(np.diff(truth.t, prepend=-np.inf) > 0.0)
    if len(truth) < 2:
        raise InputError("The reference track has too few positions: check that file or topic.")
    max_gap = float(np.clip(3.0 * np.median(np.diff(truth.t)), MAX_TRUTH_GAP, _LONGEST_STEP))
    if truth.orientation is None and any(any(arm[:2]) for arm in tags.values()):
        _log.warning("The reference track has no attitude, so only the tags' heights are used.")
    path, found = _smooth_path(truth), {}
    for key, (name, rows) in _ranges(samples, tags).items():
        rows = rows[has_pose(truth, rows[:, 0], max_gap) & are_ranges(rows[:, 1])]
        pose, arm = interpolate(truth, rows[:, 0]), rows[:, 2:] * (0.0, 0.0, 1.0)
        if pose.orientation is not None and (known := np.isfinite(pose.orientation[:, 0])).any():
            arm[known] = Rotation.from_quat(pose.orientation[known]).apply(rows[known, 2:])
        if len(rows):
            found[key] = Sightings(name, path(rows[:, 0]) + arm, rows[:, 1])
    if not found:
        raise InputError(
            f"No range falls within the reference track ({truth.t[0]:.1f} to {truth.t[-1]:.1f} s): "
            "check that they share a clock, and that the track has a pose every second."
        )
    return found


def _smooth_path(truth: Track) -> Callable[[Array], Array]:
    """Straight lines between slow poses would cut every bend, and so pass for a scale error."""
    velocity = np.gradient(truth.position, axis=0) / np.gradient(truth.t)[:, None]
    path: Callable[[Array], Array] = CubicHermiteSpline(truth.t, truth.position, velocity)
    return path


def _ranges(samples: Iterable[Sample], tags: Mapping[str, Vector]) -> dict[str, tuple[str, Array]]:
    """Each anchor's name, and rows of stamp, range and lever arm."""
    arms = {canonical_id(tag): arm for tag, arm in tags.items()}
    if len(arms) <= 1:
        arms[""] = next(iter(arms.values()), (0.0, 0.0, 0.0))
    names: dict[str, str] = {}
    rows: dict[str, array[float]] = defaultdict(lambda: array("d"))
    heard = set()
    for sample in samples:
        if isinstance(sample, RangeRound):
            heard.add(tag := canonical_id(sample.tag))
            if arm := arms.get(tag if len(tags) > 1 or tag in arms else ""):
                for one in sample.ranges:
                    names.setdefault(key := canonical_id(one.anchor), one.anchor)
                    rows[key].extend((sample.t, one.range, *arm))
    if len(heard) > 1 and not heard <= set(arms):
        raise InputError(
            f"The ranges come from the tags {', '.join(map(repr, sorted(heard)))}: give --tags "
            "FILE with a row tag,x,y,z for each."
        )
    if not rows:
        raise InputError("The recording has no ranges from a known tag: check it, and --tags.")
    return {key: (name, np.reshape(rows[key], (-1, 5))) for key, name in names.items()}
