"""What a localizer said of itself during a replay, a few times a second."""

from __future__ import annotations

import math
from array import array
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator

import numpy as np

from uwb_imu_fusion.anchors import id_order
from uwb_imu_fusion.estimate import Estimate
from uwb_imu_fusion.evaluation.scoring.availability import Usability, longest_step
from uwb_imu_fusion.rotations import Array
from uwb_imu_fusion.samples import Sample
from uwb_imu_fusion.status import State, Status

PERIOD = 0.5  # s between two looks at the status
_TRACK_PERIOD = 0.1  # s
_LONGEST_STEP = 600.0  # s between two samples of a sensor: more is a leap of its clock
_STALE = 1.0  # s since an anchor's last range


class Journal:
    """Times count from the first sample, and go on evenly where a clock leaps."""

    def __init__(self, status: Callable[[], Status], ignored: Collection[str] = ()) -> None:
        """`ignored` are codes of warnings."""
        self._status, self._ignored = status, ignored
        self.times, self._stamps, self._track = array("d"), array("d"), array("d")
        self._estimated, self._usable = array("d"), array("b")  # for each estimate
        self.states: list[State] = []
        self.warnings: dict[str, str] = {}  # the first wording of each
        self.warned: dict[str, list[int]] = defaultdict(list)  # at which looks
        self.inputs: dict[str, list[int]] = defaultdict(list)  # at which looks each was heard
        self._anchors: dict[str, array[float]] = defaultdict(lambda: array("d"))
        self._learnt: dict[str, array[float]] = defaultdict(lambda: array("d"))
        self.last, self.complete = Status(), False

    def watching(self, samples: Iterable[Sample]) -> Iterator[Sample]:
        """Pass samples on to the localizer, and look at it between them."""
        clocks: dict[type, tuple[float, float]] = {}  # each sensor's last stamp, and its time
        now, due, stamp = 0.0, 0.0, math.nan
        for sample in samples:
            yield sample
            if math.isfinite(sample.t):
                before, time = clocks.get(type(sample), (sample.t, now))
                stamp, step = sample.t, sample.t - before
                time = time + step if -PERIOD < step < _LONGEST_STEP else now
                clocks[type(sample)], now = (stamp, time), max(now, time)
            if now >= due:
                due = now + PERIOD
                self._look(now, stamp)
        self._look(now, stamp)
        self.complete = True

    def following(self, estimates: Iterable[Estimate]) -> Iterator[Estimate]:
        noted, usability = math.inf, Usability()
        for estimate in estimates:
            variance = float(estimate.covariance[0, 0] + estimate.covariance[1, 1])
            self._estimated.append(estimate.t)
            self._usable.append(usability.is_usable(estimate.t, variance, estimate.state))
            if abs(estimate.t - noted) >= _TRACK_PERIOD:
                noted = estimate.t
                self._track.extend((noted, *estimate.position[:2], math.sqrt(abs(variance))))
            yield estimate

    @property
    def track(self) -> Array:
        """Rows of stamp, x, y and horizontal standard deviation."""
        return np.array(self._track).reshape(-1, 4)

    def places(self, looks: Array | slice = slice(None)) -> Array:
        """The track's x, y and standard deviation at those looks, or NaN where there is none."""
        track, stamps = self.track, np.array(self._stamps)[looks]
        if not len(track):
            return np.full((len(stamps), 3), math.nan)
        track = track[np.argsort(track[:, 0], kind="stable")]
        return np.transpose([np.interp(stamps, track[:, 0], c, math.nan) for c in track.T[1:]])

    @property
    def anchors(self) -> dict[str, Array]:
        """Rows of look, residual, accepted share and rate, while there was a track."""
        names = sorted(self._anchors, key=id_order)
        return {name: np.array(self._anchors[name]).reshape(-1, 4) for name in names}

    @property
    def learnt(self) -> dict[str, Array]:
        """Rows of time and value."""
        return {name: np.array(rows).reshape(-1, 2) for name, rows in self._learnt.items()}

    @property
    def has_only_differences(self) -> bool:
        """Whether the anchors' residuals are those of time differences, and not of ranges."""
        return "tdoa" in self.inputs and "range" not in self.inputs

    def share(self, state: State) -> float:
        """Of the time."""
        steps = np.diff(self.times, prepend=0.0)
        return float(steps[[one is state for one in self.states]].sum() / max(steps.sum(), 1e-9))

    @property
    def availability(self) -> float:
        """The share of the whole run with a usable pose. The wait for the first one counts too."""
        t = np.array(self._estimated)
        steps = np.diff(t)
        served = np.array(self._usable, bool)[:-1] & (steps > 0) & (steps <= longest_step(t))
        return min(float(steps[served].sum()) / max(self.times[-1], 1e-9), 1.0)

    def _look(self, now: float, stamp: float) -> None:
        self.last = status = self._status()
        look = len(self.times)
        self.times.append(now)
        self._stamps.append(stamp)
        self.states.append(status.state)
        for code, text in status.warnings.items():
            if code not in self._ignored:
                self.warnings.setdefault(code, text)
                self.warned[code].append(look)
        for name, rate in status.rates.items():
            self.inputs[name] += [look] * (rate > 0.0)
        if status.state is State.WAITING:
            return
        for one in status.anchors:
            if one.age < max(_STALE, 2.0 / max(one.rate, 0.1)):
                self._anchors[one.anchor].extend((look, one.residual, one.accepted_share, one.rate))
        for name, value in status.learnt.items():
            self._learnt[name].extend((now, value))
