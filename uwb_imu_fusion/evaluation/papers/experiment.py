"""What an experiment is, and how its Monte Carlo runs are judged."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from uwb_imu_fusion.rotations import Array

AGREEMENT = 0.25  # our mean may be this far from the published one, as a share of that
CONFIDENCE = 0.95  # of the paired t-test on an ordering


class Sketch(NamedTuple):
    """One run from above."""

    anchors: Array
    truth: Array
    tracks: Mapping[str, Array]
    pillars: Sequence[tuple[float, float]] = ()


class Trial(NamedTuple):
    """One run: a figure for each row of the table."""

    figures: Mapping[str, float]
    sketch: Sketch | None = None


@dataclass(frozen=True, kw_only=True)
class Experiment:
    title: str
    measure: str  # with its unit
    given: str  # the set-up, as far as the paper states it
    chosen: str  # what we chose where it is silent
    trial: Callable[[int], Trial]  # from a seed
    runs: int
    published: Mapping[str, float] = field(default_factory=dict)
    claims: Sequence[tuple[str, str]] = ()  # the paper has the first row below the second
    remark: str = ""  # why a result does not reproduce


class Paper(NamedTuple):
    citation: str
    experiments: Sequence[Experiment]


class Row(NamedTuple):
    label: str
    published: float | None
    mean: float
    standard_error: float  # NaN after a single run

    @property
    def verdict(self) -> str:
        if self.published is None:
            return ""
        if abs(self.mean - self.published) <= AGREEMENT * self.published:
            return "reproduced"
        return f"not reproduced: {'lower' if self.mean < self.published else 'higher'}"

    def cells(self) -> tuple[str, str, str, str]:
        decimals = 3 - sum(self.mean >= power for power in (1.0, 10.0, 100.0))
        ours = f"{self.mean:.{decimals}f}"
        if round(self.standard_error, decimals) > 0.0:
            ours += f" ± {self.standard_error:.{decimals}f}"
        published = "" if self.published is None else f"{self.published:g}"
        return self.label, published, ours, self.verdict


@dataclass(frozen=True)
class Result:
    experiment: Experiment
    trials: Sequence[Trial]

    def rows(self) -> list[Row]:
        published = self.experiment.published
        return [
            Row(label, published.get(label), *_mean_and_error(self._column(label)))
            for label in self.trials[0].figures
        ]

    def claims(self) -> list[tuple[str, str]]:
        """Each ordering with its verdict. Both rows come from the same runs, so they are paired."""
        verdicts = []
        critical = stdtrit(len(self.trials) - 1, 0.5 + 0.5 * CONFIDENCE)  # NaN for a single run
        for lower, higher in self.experiment.claims:
            lead, error = _mean_and_error(self._column(higher) - self._column(lower))
            if len(self.trials) == 1 < self.experiment.runs:
                verdict = "one run cannot tell"
            elif abs(lead) <= critical * error or not lead:
                verdict = "not reproduced: no clear difference"
            else:
                verdict = "reproduced" if lead > 0.0 else "not reproduced: reversed"
            verdicts.append((f"'{lower}' is below '{higher}'", verdict))
        return verdicts

    def _column(self, label: str) -> Array:
        return np.array([trial.figures[label] for trial in self.trials])


def _mean_and_error(values: Array) -> tuple[float, float]:
    spread = float(values.std(ddof=1)) if len(values) > 1 else math.nan
    return float(values.mean()), spread / math.sqrt(len(values))
