"""Names the source that the supervisor has excluded, once that has lasted.

The track then follows the reference, and a ground robot's course shows how it has really turned.
"""

from __future__ import annotations

import math
from collections import defaultdict, deque
from collections.abc import Iterator, Mapping

import numpy as np

from uwb_imu_fusion.localizer.timing.tracker import Tracker
from uwb_imu_fusion.rotations import Array
from uwb_imu_fusion.sources.interface import sources_of
from uwb_imu_fusion.sources.report import Finding, Report

_STEP = 0.4  # m between the points of the path
_KEPT = 60
_REVERSAL = 2.4  # rad of a change of course, beyond which the robot may have backed up instead
_CORRELATION = 0.75  # with the real turning, for a sensor's scale to be believed
_LASTING = 8.0  # s of exclusion. A knock or a slip is over sooner, and is only counted
_SAME_FAULT = 20.0  # s between two exclusions


class Path:
    """The track's last metres, beside the turning that each source has read."""

    def __init__(self) -> None:
        self.points: deque[tuple[complex, Mapping[str, float]]] = deque(maxlen=_KEPT)
        self._angles: defaultdict[str, float] = defaultdict(float)
        self.excluded = -math.inf  # when a source last was

    def note(self, tracker: Tracker) -> None:
        for name, source in sources_of(tracker.recent[-1]).items():
            if source.turn is not None:
                self._angles[name] += source.turn
        if tracker.supervisor.excluded:
            if tracker.t - self.excluded > _SAME_FAULT:  # before, the sensors were right
                self.points = deque(list(self.points)[-4:], _KEPT)
            self.excluded = tracker.t
        if estimate := tracker.present():
            place = complex(estimate.position[0], estimate.position[1])
            if not self.points or abs(place - self.points[-1][0]) > _STEP:
                self.points.append((place, dict(self._angles)))

    def turn_scales(self) -> dict[str, float]:
        """What each source reads of the real turning, where the path shows it."""
        if len(self.points) < 10:
            return {}
        places, scales = np.array([place for place, _ in self.points]), {}
        steps = places[2:] - places[:-2]
        turns = np.angle(steps[2:] * steps[:-2].conj())
        kept = np.abs(turns) < _REVERSAL
        for name in self.points[-1][1]:
            read = np.array([angles.get(name, 0.0) for _, angles in self.points])
            scales[name] = _slope(turns[kept], (read[3:-1] - read[1:-3])[kept])
        return {name: scale for name, scale in scales.items() if scale}


def _slope(real: Array, read: Array) -> float:
    """Or 0, if the two are not in step."""
    product, size = float(real.dot(read)), float(real.dot(real))
    if size < 1.0 or abs(product) <= _CORRELATION * math.sqrt(size * read.dot(read)):
        return 0.0
    return math.copysign(math.sqrt(read.dot(read) / size), product)


def check_excluded(tracker: Tracker, path: Path, report: Report) -> Iterator[Finding]:
    exclusion, sources = tracker.supervisor.exclusion, tracker.sources
    # The path is a moment behind.
    if not (exclusion and report.excluded) or tracker.t - path.excluded > _SAME_FAULT:
        return
    leader, reference = exclusion.leader, report.reference
    tests = leader.monitor.of_reference
    repeated = any(failures.times > 1 for failures in exclusion.failures.values())
    if tests.rejects_too_many or exclusion.is_testing:
        return
    others = (rival.excluded for rival in exclusion.trusted_rivals)
    equal = next((names for names in others if len(names) == len(report.excluded)), None)
    if tracker.t - leader.since < _LASTING and (equal or not repeated):
        return
    if equal:
        a, b = sorted((min(equal - report.excluded), min(report.excluded - equal)))
        yield (
            f"{a}_and_{b}_differ",
            f"There is a disagreement between {sources[a].words.sensor} and "
            f"{sources[b].words.sensor}, and {reference.sensor} have not yet shown which is "
            "right: drive on, since a turn usually decides.",
        )
    elif len(report.turn_scales) > 1 and max(report.turn_scales.values()) < 0.0:
        yield (
            "anchors_mirrored",
            "The track turns left where the robot's own sensors turn right, so "
            f"{reference.site} is mirrored: with z up, y must point to the left of x.",
        )
    else:
        heard = (sources[name] for name in sorted(report.excluded))
        yield from (s.blame(report) for s in heard if tracker.t - s.heard < _LASTING)
