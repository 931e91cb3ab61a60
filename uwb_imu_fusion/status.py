"""What the localizer knows about its own health."""

from __future__ import annotations

from dataclasses import dataclass, field
from enum import Enum


class State(Enum):
    """How far the pose can be trusted. The names match the constants of FusionStatus.msg."""

    WAITING = "waiting"
    HEADING_UNKNOWN = "heading unknown"
    TRACKING = "tracking"
    DEAD_RECKONING = "dead reckoning"
    LOST = "lost"


@dataclass(frozen=True)
class AnchorStatus:
    """How one anchor has served over the last few seconds, as in AnchorStatus.msg."""

    anchor: str
    rate: float
    age: float
    range: float
    residual: float
    accepted_share: float


@dataclass(frozen=True)
class Status:
    """The state, the inputs' rates in Hz, and what looks wrong. Every number is finite."""

    state: State = State.WAITING
    imu_rate: float = 0.0
    range_rate: float = 0.0
    wheel_rate: float = 0.0
    hdop: float = 0.0  # 0 when the anchors in view give no fix
    anchors: tuple[AnchorStatus, ...] = ()
    warnings: dict[str, str] = field(default_factory=dict)  # stable code: cause and cure
    counters: dict[str, int] = field(default_factory=dict)  # such as skipped samples, by reason
    learnt: dict[str, float] = field(default_factory=dict)  # the sensors' errors, in SI units
    rates: dict[str, float] = field(default_factory=dict)  # of each input that was ever heard
