"""The line that touches arrival times from below.

A reading can only arrive after it was made. So, plotted against the device's clock or the count
of readings, the times of measurement lie on that line, but for a constant delay.
"""

from __future__ import annotations

from bisect import bisect_left


class _LowerHull:
    """The lower convex hull of points that come in order of x."""

    def __init__(self) -> None:
        self.x: list[float] = []
        self.y: list[float] = []

    def add(self, x: float, y: float) -> None:
        xs, ys = self.x, self.y
        if xs and x <= xs[-1]:
            return
        while len(xs) > 1 and (ys[-1] - ys[-2]) * (x - xs[-1]) >= (y - ys[-1]) * (xs[-1] - xs[-2]):
            del xs[-1], ys[-1]
        xs.append(x)
        ys.append(y)


class LowerEnvelope:
    """Rests on the arrivals of the last one to two times `memory` seconds."""

    def __init__(self, memory: float) -> None:
        self._memory = memory
        self._hull, self._successor = _LowerHull(), _LowerHull()

    @property
    def span(self) -> float:
        """The range of x that it covers."""
        return self._hull.x[-1] - self._hull.x[0]

    def add(self, x: float, arrival: float) -> None:
        if self._successor.y and arrival - self._successor.y[0] > self._memory:
            self._hull, self._successor = self._successor, _LowerHull()
        self._hull.add(x, arrival)
        self._successor.add(x, arrival)

    def slope(self, share: float) -> float:
        """Where this share of the span is reached. At one half, it gives the least mean delay."""
        xs, ys = self._hull.x, self._hull.y
        right = max(bisect_left(xs, xs[0] + share * self.span), 1)
        return (ys[right] - ys[right - 1]) / (xs[right] - xs[right - 1])

    def height(self, x: float, slope: float) -> float:
        """At x, of the highest line with this slope that has no arrival below it."""
        return min(y + slope * (x - at) for at, y in zip(self._hull.x, self._hull.y, strict=True))
