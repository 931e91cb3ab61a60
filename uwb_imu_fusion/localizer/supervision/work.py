"""Bounds the work for one epoch. It is counted in filter steps, so a replay repeats exactly."""

from __future__ import annotations

import math

import numpy as np

from uwb_imu_fusion.sources.interface import Located, Steps

_PER_SECOND = 135
_MOST, _FEWEST = 15, 4  # in one epoch. The leader always runs, and the rest must get on too
_USUAL_EPOCH = 0.08  # s


class Budget:
    """What is left for this epoch. The last piece of work may overdraw it, which is a debt."""

    def __init__(self, debt: float) -> None:
        self.left = _MOST - debt

    def charge_leader(self, work: float, dt: float) -> None:
        allowed = min(_PER_SECOND * max(dt, _USUAL_EPOCH), _MOST)
        self.left += max(allowed - work, _FEWEST) - _MOST


class _Progress:
    """A search is pure, so the trackers before and after a rewind can share what it has done."""

    def __init__(self, steps: Steps[Located]) -> None:
        self._steps, self.spent, self.total, self.found = steps, 0.0, math.inf, Located(None)

    def reach(self, granted: float) -> None:
        while self.total == math.inf and self.spent < granted:
            try:
                self.spent += next(self._steps)
            except StopIteration as end:
                self.found, self.total = end.value, self.spent
            except (np.linalg.LinAlgError, ArithmeticError):  # only absurd input gets here
                self.total = self.spent


class Search:
    """A source's search for the position, which goes on over as many epochs as it needs."""

    def __init__(self, steps: Steps[Located] | _Progress, granted: float = 0.0) -> None:
        self._progress = steps if isinstance(steps, _Progress) else _Progress(steps)
        self._granted = granted

    def continued(self, budget: Budget) -> Search | Located:
        """Its successor, or what it has found."""
        progress, granted = self._progress, self._granted + max(budget.left, 0.0)
        progress.reach(granted)
        budget.left -= max(min(progress.total, granted) - self._granted, 0.0)
        return progress.found if progress.total < granted else Search(progress, granted)
