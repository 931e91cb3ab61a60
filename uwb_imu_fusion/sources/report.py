"""What a source is told in order to word its warnings."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from uwb_imu_fusion.estimate import Estimate
from uwb_imu_fusion.models.epoch import Epoch
from uwb_imu_fusion.models.interface import Innovation
from uwb_imu_fusion.models.layout import Errors
from uwb_imu_fusion.settings.fusion import Settings
from uwb_imu_fusion.sources.robot import Robot

Finding = tuple[str, str]  # a stable code, and the cause with its cure

WINDOW = 3.0  # s over which rates and residuals are taken


class Words(NamedTuple):
    """How the warnings that all sources share speak of one."""

    samples: str  # as the start of a sentence
    sensor: str  # as its object
    cure: str = "check their driver, their units and their frame"  # if its values are wrong
    site: str = "their frame"  # what a source that locates could have mirrored
    silent: Finding | None = None  # in place of the usual sentence
    counted: Mapping[str, tuple[int, str]] = {}  # counter: how many make a warning, and its words


class Report(NamedTuple):
    t: float
    robot: Robot
    recent: Sequence[Epoch]
    judged: Sequence[tuple[Epoch, Sequence[Innovation]]]  # the last seconds, with their verdicts
    estimate: Estimate | None
    errors: Errors  # the sensors', as learnt
    stddevs: Errors
    started: float  # when the estimator was made
    follows: bool  # the estimator heeds the sources that locate
    side_unknown: bool
    rejection_ratios: Mapping[str, float]  # by source
    in_question: bool  # the track may be about to fail, so it is no judge of single readings
    excluded: frozenset[str]
    reference: Words  # of the source by which the others are judged
    turn_scales: Mapping[str, float]  # what each source reads of the real turning, where that shows

    @property
    def settings(self) -> Settings:
        return self.robot.settings


def listed(names: Iterable[str], most: int = 8) -> str:
    quoted = [repr(name[:40]) for name in names]
    return ", ".join(quoted[:most]) + (" and more" if len(quoted) > most else "")


def height_hint(settings: Settings) -> str:
    hint = " With planar, a wrong base_height or tag position does this too."
    return hint if settings.planar else ""


def rate(stamps: Sequence[float]) -> float:
    """Events a second. Several may share a stamp."""
    first, last = min(stamps, default=0.0), max(stamps, default=0.0)
    return (len(stamps) - stamps.count(first)) / (last - first) if last - first > 1e-6 else 0.0
