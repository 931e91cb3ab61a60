"""Turns the counters of skipped samples into warnings, for as long as they keep rising."""

from __future__ import annotations

from collections import Counter, deque

_REMEMBERED = 5  # checks, so that a person has time to read the warning

_NOT_A_NUMBER = "were NaN, infinite or far out of range"
_LATE = "arrived too late: raise max_delay, or check the stamps"
_EARLY = "were stamped far ahead of the IMU: check the clocks"
_STRAY = "had a stamp far from their neighbours': check the driver's clock"
_TWICE = "came twice: check for a second publisher, or for stamps that do not advance"

# counter: (how many make a warning, its words)
_WARNINGS = {
    "invalid_imu": (1, f"IMU samples {_NOT_A_NUMBER}: check the IMU and its units"),
    "invalid_range": (1, f"ranges {_NOT_A_NUMBER}, or not positive: check the radios"),
    "invalid_bearing": (1, f"bearings {_NOT_A_NUMBER}: check the radios"),
    "invalid_wheels": (1, f"wheel samples {_NOT_A_NUMBER}: check the base's driver"),
    "late_imu": (1, "IMU samples came out of order: check the driver's stamps"),
    "late_range": (1, f"ranges {_LATE}"),
    "late_wheels": (1, f"wheel samples {_LATE}"),
    "future_range": (1, f"ranges {_EARLY}"),
    "future_wheels": (1, f"wheel samples {_EARLY}"),
    "stray_imu": (1, f"IMU samples {_STRAY}"),
    "stray_range": (1, f"ranges {_STRAY}"),
    "duplicate_imu": (1, f"IMU samples {_TWICE}"),
    "duplicate_range": (1, f"ranges {_TWICE}"),
    "duplicate_wheels": (1, f"wheel samples {_TWICE}"),
    "imu_gaps": (1, "times the IMU paused for over 0.25 s: check its driver and its cable"),
    "time_jumps": (1, "times the stamps jumped back, as when a bag loops, and the track restarted"),
    "restarts": (1, "times the filter failed and restarted: check the IMU's units and biases"),
    "wheel_slips": (
        40,
        "wheel updates disagreed with the other sensors: unless the wheels slip, check imu_rpy, "
        "no_side_slip and the wheel radius",
    ),
}


class SkipWatch:
    def __init__(self, counters: Counter[str]) -> None:
        self._counters = counters
        self._earlier = deque([counters.copy()], maxlen=_REMEMBERED)

    def warnings(self) -> dict[str, str]:
        risen = self._counters - self._earlier[0]
        self._earlier.append(self._counters.copy())
        return {
            name: f"{self._counters[name]} {words}."
            for name, (least, words) in _WARNINGS.items()
            if risen[name] >= least
        }
