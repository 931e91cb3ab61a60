"""What a source is told in order to word its warnings."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

from uwb_imu_fusion.estimate import Estimate
from uwb_imu_fusion.models.epoch import IMU, Epoch
from uwb_imu_fusion.models.interface import Innovation
from uwb_imu_fusion.models.layout import Errors, Key
from uwb_imu_fusion.settings.fusion import Settings
from uwb_imu_fusion.sources.robot import Robot

Finding = tuple[str, str]  # a stable code, and the cause with its cure

WINDOW = 3.0  # s over which rates and residuals are taken
SETTLED = 4.0  # standard deviations from zero, before a warning gives what was learnt
_NOTABLE_LATENCY = 0.12  # s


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


def check_latency(report: Report, key: Key, subject: str, setting: str) -> Iterator[Finding]:
    """`key` names the time shift of a source, whose latency is that setting."""
    shift, stddev = (of.get(key, 0.0) for of in (report.errors, report.stddevs))
    if abs(shift) < _NOTABLE_LATENCY or 2.0 * SETTLED * stddev > abs(shift) or report.in_question:
        return
    has_imu = report.recent[-1].motion is not None and IMU not in report.excluded
    has_wheels = any(source.on_floor for source in report.recent[-1].inputs.values())
    clock = "the IMU" if has_imu else "the wheels" if has_wheels else "the odometry"
    stated = getattr(report.settings, setting)
    cure = f"set {setting} to {stated - shift:.2f}"
    if shift > 0.0 and has_wheels and not has_imu:
        wheels = report.settings.wheel_latency + shift
        cure = (
            f"set wheel_latency to {wheels:.2f} if the base's driver smooths the wheel speeds, or "
            f"else {cure}"
        )
    yield (
        setting,
        (
            f"{subject} {'lead' if shift > 0.0 else 'lag'} {clock} by {abs(shift):.2f} s, which "
            "the filter must learn at each start. If the two are stamped by different clocks, "
            f"synchronise the clocks. Otherwise, {cure}."
        ),
    )


def listed(names: Iterable[str], most: int = 8) -> str:
    quoted = [repr(name[:40]) for name in names]
    return ", ".join(quoted[:most]) + (" and more" if len(quoted) > most else "")


def height_hint(settings: Settings) -> str:
    hint = " With planar, a wrong base_height or tag position can also cause this."
    return hint if settings.planar else ""


def rate(stamps: Sequence[float]) -> float:
    """Events a second. Several may share a stamp."""
    first, last = min(stamps, default=0.0), max(stamps, default=0.0)
    return (len(stamps) - stamps.count(first)) / (last - first) if last - first > 1e-6 else 0.0
