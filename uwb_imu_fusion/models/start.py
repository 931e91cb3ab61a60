"""Where an estimator begins, or begins again."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from uwb_imu_fusion.models.epoch import Link
from uwb_imu_fusion.models.memory import Calibration
from uwb_imu_fusion.models.tuning import AFTER_A_GUESS, UNKNOWN_ANGLE_VARIANCE
from uwb_imu_fusion.ranging.multilateration import Fix
from uwb_imu_fusion.samples import Vector


@dataclass(frozen=True, eq=False)
class Guess:
    """What a fix assumes of the sensor that gave it. A fix and its mirror image share one."""

    cost: float = 0.0  # log-odds against it
    # The variances of heavy-tailed state blocks, by name. The others begin at their widest.
    priors: Mapping[str, float] = field(default_factory=dict)
    blocked: Mapping[Link, float] = field(default_factory=dict)  # by how much these read long
    recalibrates: bool = False  # what a running filter has learnt of that sensor is wrong


NO_GUESS = Guess()
CALIBRATED = Guess(priors={"tag": 0.0, "scale": 0.0, "anchor": 0.0})
# At a place that something else has given: the widest priors would explain away metres of error.
CAUTIOUS_GUESS = Guess(priors={"tag": 0.4**2, "scale": 0.01**2, "anchor": 0.0})


@dataclass(frozen=True)
class Start:
    t: float
    fixes: Sequence[Fix]  # of the antenna, the likeliest first
    arm: Vector  # from the IMU to that antenna
    accel: Vector | None = None  # the mean reading, None without an IMU
    yaw: float = 0.0
    yaw_variance: float = UNKNOWN_ANGLE_VARIANCE
    guesses: Sequence[Guess] = ()  # what each fix assumes, unless it is the default
    for_smoothing: bool = False
    gyro_bias: Vector = (0.0, 0.0, 0.0)
    yaw_is_given: bool = False  # as by a click in RViz, which may be the wrong way round
    on_wheels: bool = False
    other_headings: Sequence[tuple[float, float, float]] = AFTER_A_GUESS  # if the yaw is given
    calibration: Calibration = field(default_factory=dict)  # from an earlier run

    def guessed_fixes(self) -> list[tuple[Fix, Guess]]:
        return list(zip(self.fixes, self.guesses or [NO_GUESS] * len(self.fixes), strict=True))
