"""What the log says of the state, so that its last word is true and it is never flooded."""

from __future__ import annotations

import math
from collections import deque
from typing import NamedTuple

from uwb_imu_fusion.status import State

_MOST_CHANGES, _PERIOD = 8, 30.0  # that are logged one by one in so many seconds
_STEADY = 5.0  # s for which a state must hold to end a spell of changes


class Line(NamedTuple):
    text: str
    is_warning: bool


class StateLog:
    """Gives a line for each change. While there are too many, it says that instead."""

    def __init__(self) -> None:
        self._state = State.WAITING
        self._changes = deque([-math.inf] * _MOST_CHANGES, maxlen=_MOST_CHANGES)
        self._is_unsteady = False

    def line(self, state: State, now: float) -> Line | None:
        """Call this at each change, and about once a second. `now` is in seconds."""
        if state is not self._state:
            is_one_too_many = now - self._changes[0] < _PERIOD
            self._state = state
            self._changes.append(now)
            if self._is_unsteady:
                return None
            if is_one_too_many:
                self._is_unsteady = True
                return Line("State: it keeps changing, so follow it on fusion/status.", True)
        elif self._is_unsteady and now - self._changes[-1] >= _STEADY:
            self._is_unsteady = False
        else:
            return None
        return Line(f"State: {state.value}.", state in (State.DEAD_RECKONING, State.LOST))
