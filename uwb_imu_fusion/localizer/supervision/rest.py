"""Whether the robot is at rest.

An IMU cannot tell rest from steady driving, so another source must agree.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence
from typing import NamedTuple

from uwb_imu_fusion.models.epoch import IMU, Epoch
from uwb_imu_fusion.sources.interface import Source
from uwb_imu_fusion.sources.scatter import LONGEST_WATCH

_CHECK_PERIOD = 0.25  # s
_LONGEST_DOUBT = 20.0  # s for which multipath can make a parked robot seem to move


class Rest(NamedTuple):
    quiet: bool = False
    still: bool = False
    checked: float = -math.inf
    first: float = math.inf  # when it was first still, since it has been quiet
    last: float = -math.inf  # and when last

    @property
    def parked(self) -> bool:
        """The longer it has rested with no start felt, the longer a doubt must last to count."""
        return self.checked - self.last <= min(self.last - self.first, _LONGEST_DOUBT)

    def after(self, recent: Sequence[Epoch], sources: Collection[Source]) -> Rest:
        t, since = recent[-1].t, min([source.quiet_since for source in sources], default=math.inf)
        if since == math.inf:
            return _MOVING
        if any(source.moves for source in sources):
            return Rest(True, False, t)
        if t - self.checked < _CHECK_PERIOD:
            return self
        quiet = [epoch for epoch in recent if epoch.t >= max(since, t - LONGEST_WATCH)]
        verdicts = (source.is_at_rest(quiet, self.still) for source in sources)
        # Many tags sleep at rest, and the IMU would have felt a start.
        if next((one for one in verdicts if one is not None), self.still):
            return Rest(True, True, t, min(self.first, t), t)
        return Rest(True, False, t, self.first, self.last)


_MOVING = Rest()


def stands(sources: Collection[Source]) -> bool:
    """A quicker and laxer test, which an IMU alone also passes on a steady straight."""
    # Between two samples of slow wheels, only their way shows that they turn.
    if any(s.moves or s.distance or (s.on_floor and s.turn) for s in sources):
        return False
    odometers = (source for source in sources if source.drives and source.name != IMU)
    return any(s.readings for s in odometers) or any(s.quiet_since < math.inf for s in sources)
