"""A short history of poses."""

from __future__ import annotations

import math
from collections import deque
from itertools import takewhile

from uwb_imu_fusion.pose import Pose


class PoseHistory:
    """The poses of the last `span` seconds. A stamp that goes back starts it afresh."""

    def __init__(self, span: float = 2.0) -> None:
        self._span = span
        self._entries: deque[tuple[float, Pose]] = deque(maxlen=10_000)
        self.newest = -math.inf

    def add(self, t: float, pose: Pose) -> None:
        entries = self._entries
        if t < self.newest:
            entries.clear()
        entries.append((t, pose))
        self.newest = t
        while len(entries) > 2 and entries[1][0] < t - self._span:
            entries.popleft()

    def stamps_between(self, start: float, end: float) -> list[float]:
        later = takewhile(lambda entry: entry[0] > start, reversed(self._entries))
        return sorted({stamp for stamp, _ in later if stamp < end})

    def at(self, t: float) -> Pose | None:
        """The pose at `t`, interpolated but never extrapolated."""
        later = None
        for stamp, pose in reversed(self._entries):
            if stamp == t:
                return pose
            if stamp < t:
                return later and pose.towards(later[1], (t - stamp) / (later[0] - stamp))
            later = (stamp, pose)
        return None
