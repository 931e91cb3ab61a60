"""The usual mistakes of an installation, named in plain words."""

from __future__ import annotations

import itertools
import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from statistics import median

from uwb_imu_fusion import rotations
from uwb_imu_fusion.estimators.interface import Observation
from uwb_imu_fusion.localizer import acquisition
from uwb_imu_fusion.localizer.intake import Intake
from uwb_imu_fusion.localizer.tracker import Tracker
from uwb_imu_fusion.samples import ImuSample, RangeRound, WheelOdometry
from uwb_imu_fusion.settings.fusion import Settings
from uwb_imu_fusion.status import AnchorStatus

Finding = tuple[str, str]  # a stable code, and the cause with its cure

_SILENCE = 2.0  # s
_LATELY = 5.0  # s
_OTHER_CLOCK = 1.0  # s
_MISFIT = 0.5  # m


@dataclass(frozen=True)
class Inputs:
    """The latest samples as they arrived, usable or not."""

    imu: Sequence[ImuSample]
    rounds: Sequence[RangeRound]
    wheels: Sequence[WheelOdometry]
    now: float
    uptime: float

    @property
    def imu_silent(self) -> bool:
        return not self.imu or self.now - self.imu[-1].t > _SILENCE

    @property
    def ranges_silent(self) -> bool:
        return not self.rounds or self.now - self.rounds[-1].t > _SILENCE

    @property
    def wheels_silent(self) -> bool:
        return not self.wheels or self.now - self.wheels[-1].t > _SILENCE


def diagnose(
    inputs: Inputs, intake: Intake, tracker: Tracker, anchors: Sequence[AnchorStatus]
) -> dict[str, str]:
    return {}


class SkipWatch:
    def __init__(self, counters: Counter[str]) -> None:
        pass

    def warnings(self, now: float, settings: Settings) -> dict[str, str]:
        return {}
