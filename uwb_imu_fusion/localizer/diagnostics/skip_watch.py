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
    "invalid_range": (1, f"Ranges {_NOT_A_NUMBER}, or zero: check the radios"),
    "invalid_bearing": (1, f"Bearings {_NOT_A_NUMBER}: check the radios"),
    "invalid_wheels": (1, f"Wheel samples {_NOT_A_NUMBER}: check that they are in m/s and rad/s"),
    "invalid_position": (1, f"Position fixes {_NOT_A_NUMBER}: check their driver"),
    "late_imu": (1, "IMU samples came out of order: check the driver's stamps"),
    "late_range": (1, f"Ranges {_LATE}"),
    "late_wheels": (1, f"Wheel samples {_LATE}"),
    "late_position": (1, f"Position fixes {_LATE}"),
    "future_position": (1, f"Position fixes {_EARLY}"),
    "stray_position": (1, f"Position fixes {_STRAY}"),
    "duplicate_position": (1, f"Position fixes {_TWICE}"),
    "future_range": (1, f"Ranges {_EARLY}"),
    "future_wheels": (1, f"Wheel samples {_EARLY}"),
    "stray_imu": (1, f"IMU samples {_STRAY}"),
    "stray_range": (1, f"Ranges {_STRAY}"),
    "duplicate_imu": (1, f"IMU samples {_TWICE}"),
    "duplicate_range": (1, f"Ranges {_TWICE}"),
    "duplicate_wheels": (1, f"Wheel samples {_TWICE}"),
    "imu_gaps": (1, "The IMU paused for over 0.25 s: check its driver and its cable"),
    "time_jumps": (1, "The stamps jumped back, as when a bag loops, and the track restarted"),
    "restarts": (1, "The filter restarted because {failure}"),
    "overruled_pose": (
        1,
        "The robot is not at the pose that it was given, so the position comes from the sensors: "
        "check that the pose is in the map's frame, and give it again for the heading",
    ),
    "rejected_position": (
        15,
        "Position fixes disagreed with the other sensors: check that they are in metres and in the "
        "map's frame, and the antenna's position on the robot",
    ),
    "wheel_slips": (
        40,
        "Wheel updates disagreed with the other sensors: unless the wheels slip, check imu_rpy, "
        "no_side_slip, the wheel radius, and that the map is not mirrored",
    ),
}


class SkipWatch:
    def __init__(self, counters: Counter[str]) -> None:
        self._counters = counters
        self._earlier = deque([counters.copy()], maxlen=_REMEMBERED)

    def warnings(self, failure: str) -> dict[str, str]:
        risen = self._counters - self._earlier[0]
        self._earlier.append(self._counters.copy())
        return {
            name: f"{words.format(failure=failure)} ({self._counters[name]} so far)."
            for name, (least, words) in _WARNINGS.items()
            if risen[name] >= least
        }
