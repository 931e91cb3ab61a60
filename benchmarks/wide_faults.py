"""The faults of the wide campaign: those of random_robots.py, and slow ones, fixes and clocks."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
import random_robots
from random_robots import IMU, WHEELS, direction, pick, since
from wide_run import CLOCKS, GNSS, ODOMETRY, POSITIONS, WideRun

from uwb_imu_fusion import PositionFix, RangeRound, WheelOdometry

Fault = Callable[[WideRun, np.random.Generator], None]
# The sensors that each fault needs, with spaces between them, and the warnings that name it.
FAULTS: dict[str, tuple[str, tuple[str, ...], Fault]] = dict(random_robots.FAULTS)
FAULTS["ranges_late"] = ("ranges", CLOCKS, random_robots.ranges_late)


def fault(needs: str, *codes: str) -> Callable[[Fault], Fault]:
    def register(change: Fault) -> Fault:
        FAULTS[change.__name__] = (needs, codes, change)
        return change

    return register


def _either_way(rng: np.random.Generator, least: float, most: float) -> float:
    return float(rng.choice([-1.0, 1.0]) * rng.uniform(least, most))


@fault("imu", *IMU)
def gyro_zero_steps(run: WideRun, rng: np.random.Generator) -> None:
    since(run, run.case.imu)[:, 6] += math.radians(_either_way(rng, 0.3, 3.0))


@fault("imu", *IMU)
def gyro_zero_drifts(run: WideRun, rng: np.random.Generator) -> None:
    rows = since(run, run.case.imu)
    rows[:, 6] += math.radians(_either_way(rng, 0.01, 0.1)) * (rows[:, 0] - run.onset)


@fault("imu", *IMU)
def gyro_hides_slow_turns(run: WideRun, rng: np.random.Generator) -> None:
    rates = since(run, run.case.imu)[:, 4:]
    rates[np.abs(rates) < math.radians(rng.uniform(0.5, 6.0))] = 0.0


@fault("odom", *WHEELS)
def wheel_scale_creeps(run: WideRun, rng: np.random.Generator) -> None:
    """By 0.1 to 0.8% a second. The turns are measured by the same wheels, so they creep too."""
    rows = since(run, run.case.odom)
    rows[:, 1:] *= 1.0 + _either_way(rng, 0.001, 0.008) * (rows[:, :1] - run.onset)


@fault("ranges", "range_offset", "anchor_offset", "path_blocked", "anchor_moved")
def anchor_offset_steps(run: WideRun, rng: np.random.Generator) -> None:
    run.case.ranges[pick(run, rng)[0]][run.case.during(run.onset)] += _either_way(rng, 0.1, 0.8)


@fault("positions", *POSITIONS)
def positions_drift(run: WideRun, rng: np.random.Generator) -> None:
    rows = since(run, run.sensors["positions"].rows)
    rows[:, 1:4] += rng.uniform(0.01, 0.08) * (rows[:, :1] - run.onset) * direction(rng)


@fault("positions", *POSITIONS)
def positions_jump(run: WideRun, rng: np.random.Generator) -> None:
    _for_a_spell(run, rng)[:, 1:4] += rng.uniform(0.3, 3.0) * direction(rng)


@fault("positions", *POSITIONS)
def positions_frozen(run: WideRun, rng: np.random.Generator) -> None:
    rows = _for_a_spell(run, rng)
    rows[:, 1:] = rows[0, 1:]


@fault("odometry", *ODOMETRY)
def odometry_jumps(run: WideRun, rng: np.random.Generator) -> None:
    """As when it closes a loop."""
    rows = since(run, run.sensors["odometry"].rows)
    _move_frame(rows, rng.normal(0.0, 0.2), rows[0, 1:4] + rng.uniform(0.2, 3.0) * direction(rng))


@fault("odometry", *ODOMETRY)
def odometry_restarts(run: WideRun, rng: np.random.Generator) -> None:
    rows = since(run, run.sensors["odometry"].rows)
    _move_frame(rows, -rows[0, 4], np.zeros(3))


@fault("odometry", *ODOMETRY)
def odometry_frozen(run: WideRun, rng: np.random.Generator) -> None:
    rows = _for_a_spell(run, rng, "odometry")
    rows[:, 1:] = rows[0, 1:]


@fault("odometry", *ODOMETRY)
def odometry_runs_away(run: WideRun, rng: np.random.Generator) -> None:
    """As a visual-inertial one does, once it has lost its features."""
    rows = since(run, run.sensors["odometry"].rows)
    rows[:, 1:4] += 0.5 * rng.uniform(0.01, 0.2) * (rows[:, :1] - run.onset) ** 2 * direction(rng)


def _move_frame(rows: np.ndarray, turn: float, first: np.ndarray) -> None:
    way = ((rows[:, 1:3] - rows[0, 1:3]) @ (1.0, 1j)) * np.exp(1j * turn)
    rows[:, 1:4] = np.column_stack([way.real, way.imag, rows[:, 3] - rows[0, 3]]) + first
    rows[:, 4] += turn


@fault("gnss", *GNSS)
def gnss_reflected(run: WideRun, rng: np.random.Generator) -> None:
    _for_a_spell(run, rng, "gnss")[:, 1:4] += rng.uniform(0.5, 5.0) * direction(rng)


@fault("gnss", *GNSS)
def gnss_drifts(run: WideRun, rng: np.random.Generator) -> None:
    rows = since(run, run.sensors["gnss"].rows)
    rows[:, 1:4] += rng.uniform(0.01, 0.08) * (rows[:, :1] - run.onset) * direction(rng)


def _for_a_spell(run: WideRun, rng: np.random.Generator, name: str = "positions") -> np.ndarray:
    """The fixes from the onset on: for 5 to 25 s, or in half of the runs for good."""
    rows = since(run, run.sensors[name].rows)
    end = run.onset + rng.choice([rng.uniform(5.0, 25.0), math.inf])
    return rows[: np.searchsorted(rows[:, 0], end)]


@fault("ranges", *CLOCKS)
def radio_clock_off(run: WideRun, rng: np.random.Generator) -> None:
    _shift_clock(run, rng, RangeRound)


@fault("positions", *CLOCKS)
def position_clock_off(run: WideRun, rng: np.random.Generator) -> None:
    _shift_clock(run, rng, PositionFix)


@fault("base", *CLOCKS)
def base_clock_off(run: WideRun, rng: np.random.Generator) -> None:
    """The track is scored on the clock of the IMU and the wheels, so all other stamps move."""
    _shift_clock(run, rng, RangeRound, *(sensor.sample_type for sensor in run.sensors.values()))


@fault("imu odom", *CLOCKS, *WHEELS)
def wheel_clock_off(run: WideRun, rng: np.random.Generator) -> None:
    _shift_clock(run, rng, WheelOdometry)


def _shift_clock(run: WideRun, rng: np.random.Generator, *sample_types: type) -> None:
    run.onset, ahead = 0.0, _either_way(rng, 0.05, 0.5)
    for kind in sample_types:
        run.clocks[kind] = run.clocks.get(kind, 0.0) + ahead
