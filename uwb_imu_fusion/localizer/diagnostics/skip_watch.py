"""Turns the counters of skipped samples into warnings, for as long as they keep rising."""

from __future__ import annotations

from collections import Counter, deque
from collections.abc import Iterable
from itertools import product

from uwb_imu_fusion.sources.interface import Source

_REMEMBERED = 5  # s of the track, so that a person has time to read the warning
_VERDICT = 2  # s, at most, for which rejections wait
_MANY_OUTLIERS = 15  # a few are normal

_OF_EACH_SOURCE = {
    "invalid": "were NaN, infinite or far out of range: {cure}",
    "late": "arrived too late: raise max_delay, or check the stamps",
    "future": "were stamped far ahead of the IMU: check the clocks",
    "stray": "had a stamp far from their neighbours': check the driver's clock",
    "duplicate": "came twice: check for a second publisher, or for stamps that do not advance",
    "unused": "are left out, since this estimator cannot use them: choose arckf, ekf or ukf",
    "rejected": "disagreed with the other sensors: {cure}",
}
_OF_THE_TRACK = {
    "time_jumps": "The stamps jumped back, as when a bag loops, and the track restarted",
    "restarts": "The filter restarted because {failure}",
    "overruled_pose": "The robot is not at the pose that it was given, or faces another way, so "
    "the sensors have overruled that pose: check that you gave it in the map's frame",
}


def wording(sources: Iterable[type[Source]]) -> dict[str, tuple[int, str]]:
    """By counter: how many make a warning, and its words."""
    table = {name: (1, text) for name, text in _OF_THE_TRACK.items()}
    for source in sources:
        for fault, text in _OF_EACH_SOURCE.items():
            least = _MANY_OUTLIERS if fault == "rejected" else 1
            text = f"{source.words.samples} {text.format(cure=source.words.cure)}"
            table[f"{fault}_{source.name}"] = (least, text)
        table |= source.words.counted
    return table


class SkipWatch:
    def __init__(self, counters: Counter[str], sources: Iterable[type[Source]]) -> None:
        self._counters, self._wording = counters, wording(sources)
        self._earlier, self._second = deque([counters.copy()], maxlen=_REMEMBERED + 1), 0.0

    def note_time(self, t: float) -> None:
        """It follows the track's time, so it does not matter how often it is asked."""
        if t // 1.0 != self._second:
            self._second = t // 1.0
            self._earlier.append(self._counters.copy())

    def excuse(self, sources: Iterable[str]) -> None:
        """Forget their rejections, since it was another source that led the filter astray."""
        for name, earlier in product((f"rejected_{name}" for name in sources), self._earlier):
            earlier[name] = self._counters[name]

    def warnings(self, failure: str, is_testing: bool) -> dict[str, str]:
        """Rejections wait until the supervisor has had time to find out whose fault they are."""
        oldest = self._earlier[0]
        risen, judged = self._counters - oldest, [*self._earlier][-_VERDICT:][0] - oldest
        found = {}
        for name, count in risen.items():
            least, words = self._wording.get(name, (0, ""))
            if name.startswith("rejected_"):
                count = 0 if is_testing else judged[name]
            if words and count >= least:
                found[name] = f"{words.format(failure=failure)} ({self._counters[name]} so far)."
        return found
