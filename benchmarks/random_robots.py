"""Seeded random robots, each healthy or with one fault, on the simulator in ../shared/tools.

That simulator shares no code or assumption with the filters.
"""

from __future__ import annotations

import math
import sys
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
from peers import constant_velocity

from uwb_imu_fusion import Anchor, ImuSample, Range, RangeRound, Settings, WheelOdometry
from uwb_imu_fusion.samples import Sample

sys.path.append(str(Path(__file__).resolve().parents[2] / "shared" / "tools"))
try:
    import robot
except ImportError:
    sys.exit("This needs robot.py in ../shared/tools.")

DURATION = 75.0  # s
Anchors = dict[str, tuple[float, float, float]]


class Cause(NamedTuple):
    """One fault of a run."""

    kind: str
    onset: float
    codes: tuple[str, ...]
    anchors: tuple[str, ...]

    def is_named_by(self, code: str, text: str) -> bool:
        return code in self.codes and any(name in text for name in self.anchors or [""])

    def excuses(self) -> set[str]:
        """The warnings that accuse nothing sound while this fault is there."""
        # A long or a short path is also what a wrong anchor looks like until there is evidence.
        alike = ("path_blocked", "anchor_offset", "anchors_disagree")
        return {*self.codes, *(alike if self.kind.startswith("anchor") else ())}


@dataclass
class Run:
    case: robot.Case
    kind: str = "none"
    onset: float = math.inf
    codes: tuple[str, ...] = ()  # the warnings that name this fault
    anchors: tuple[str, ...] = ()  # and one of the anchors that they must name
    traits: tuple[str, ...] = ()  # what kind of robot it is

    @property
    def settings(self) -> Settings:
        return Settings(planar=True, tag_position=robot.TAG)

    def causes(self) -> list[Cause]:
        return [Cause(self.kind, self.onset, self.codes, self.anchors)] if self.codes else []

    def accusing(self) -> set[str]:
        """The warnings that would blame something sound."""
        codes = {code for _, codes, _ in FAULTS.values() for code in codes}
        codes |= {"anchors_disagree", "anchors_mirrored"}
        return codes.difference({"wheel_slips"}, *(cause.excuses() for cause in self.causes()))

    def in_reach(self) -> list[str]:
        """The anchors that are heard at the onset, since a fault of any other might never show."""
        row = np.searchsorted(self.case.t, self.onset)
        return [name for name, values in self.case.ranges.items() if np.isfinite(values[row])]

    def observations(self, sample: Sample) -> list[constant_velocity.Observation]:
        """What the textbook filter gets of a sample. It is told the antenna's true height."""
        if not isinstance(sample, RangeRound):
            return []
        places, height = self.case.anchors, robot.TAG[2]
        return [
            constant_velocity.distance(r.range, places[r.anchor], height) for r in sample.ranges
        ]

    def site(self) -> dict[str, Anchor] | None:
        return {name: Anchor(tuple(place)) for name, place in self.case.anchors.items()} or None

    def samples(self) -> list[Sample]:
        case = self.case
        samples: list[Sample] = []
        for t, *values in [] if case.imu is None else case.imu.round(4).tolist():
            samples.append(ImuSample(t, tuple(values[:3]), tuple(values[3:])))
        samples += [] if case.odom is None else [WheelOdometry(*r) for r in case.odom.tolist()]
        for t, *row in np.column_stack([case.t, *np.round([*case.ranges.values()], 2)]).tolist():
            ranges = map(Range, case.ranges, row)
            if heard := tuple(one for one in ranges if not math.isnan(one.range)):
                samples.append(RangeRound(t, heard))
        return sorted(samples, key=lambda sample: sample.t)


def healthy(seed: int) -> Run:
    """A hall of 8 to 30 m with 4 to 8 anchors on its walls, crossed at 0.3 to 1.5 m/s."""
    rng = np.random.default_rng([seed, 0])
    size, anchors = hall(rng)
    return Run(equipped(rng, anchors, lambda: drive(rng, size), seed))


def hall(rng: np.random.Generator) -> tuple[np.ndarray, Anchors]:
    """Its length and width, and its anchors."""
    size = rng.uniform(8.0, 30.0) * np.array([1.0, rng.uniform(0.6, 1.0)])
    count = rng.integers(4, 9)
    angles = (np.arange(count) + rng.uniform(-0.25, 0.25, count)) * math.tau / count + math.pi / 4
    rim = np.column_stack([np.cos(angles), np.sin(angles)])
    rim = (0.5 + 0.5 * rim / np.abs(rim).max(axis=1, keepdims=True)) * size
    return size, {f"A{k}": (*xy, rng.uniform(1.8, 3.0)) for k, xy in enumerate(rim.tolist())}


def equipped(
    rng: np.random.Generator, anchors: Anchors, route: Callable[[], robot.Motion], seed: int
) -> robot.Case:
    """A robot with a radio, and with an IMU, wheels or both."""
    sensors = ("imu wheels", "imu wheels", "imu", "wheels")[rng.integers(4)]
    rates = {"range_rate": rng.uniform(5.0, 20.0), "wheel_rate": rng.uniform(10.0, 50.0)}
    case = robot.Case(route(), anchors, wheels="wheels" in sensors, seed=seed, **rates)
    case.imu = case.imu if "imu" in sensors else None
    offset, noise = rng.normal(0.0, 0.1), rng.exponential(0.05)
    for values in case.ranges.values():
        values += offset + rng.normal(0.0, noise, len(values))
    return case


def drive(rng: np.random.Generator, size: np.ndarray) -> robot.Motion:
    """From goal to goal: a turn on the spot or in a tight curve, a straight, at times a pause."""
    speed, place, yaw = rng.uniform(0.3, 1.5), size * rng.uniform(0.3, 0.7, 2), rng.uniform(-3, 3)
    start, steps = (*place, yaw), robot.rest(rng.uniform(1.0, 7.0))
    while sum(step[0] for step in steps) < DURATION:
        goal = size * rng.uniform(0.25, 0.75, 2)
        turn = math.remainder(math.atan2(*(goal - place)[::-1]) - yaw, math.tau)
        rate = rng.uniform(0.5, 1.0)
        radius = rng.choice([0.0, min(speed / rate, 0.8)])
        chord = 2.0 * radius * abs(math.sin(turn / 2.0))
        place = place + chord * np.array([math.cos(yaw + turn / 2), math.sin(yaw + turn / 2)])
        yaw += turn
        length = min(math.dist(goal, place), 8.0 * speed)
        place = place + length * np.array([math.cos(yaw), math.sin(yaw)])
        steps += robot.arc(math.degrees(turn), radius * rate, rate) + robot.straight(length, speed)
        steps += robot.rest(rng.uniform(1.0, 5.0)) if rng.random() < 0.2 else []
    ends = np.minimum(np.cumsum([step[0] for step in steps]), DURATION)
    spans = np.diff(ends, prepend=0.0)
    return robot.drive([(span, *step[1:]) for span, step in zip(spans, steps, strict=True)], start)


Fault = Callable[[Run, np.random.Generator], None]
FAULTS: dict[str, tuple[str, tuple[str, ...], Fault]] = {}  # the sensor it needs, and its names
IMU = ("imu_stale", "imu_disagrees", "gyro_reversed", "gyro_scale", "accelerometer_disagrees")
WHEELS = ("wheels_disagree", "wheel_scale", "wheel_slips")


def fault(needs: str, *codes: str) -> Callable[[Fault], Fault]:
    def register(change: Fault) -> Fault:
        FAULTS[change.__name__] = (needs, codes, change)
        return change

    return register


def faulty(seed: int) -> Run:
    """The healthy robot of this seed with one fault, which lasts from a random time on."""
    run, rng = healthy(seed), np.random.default_rng([seed, 1])
    possible = [k for k, (needs, _, _) in FAULTS.items() if getattr(run.case, needs) is not None]
    run.kind, run.onset = rng.choice(possible).item(), rng.uniform(10.0, 35.0)
    _, run.codes, change = FAULTS[run.kind]
    change(run, rng)
    return run


def since(run: Run, rows: np.ndarray) -> np.ndarray:
    return rows[np.searchsorted(rows[:, 0], run.onset) :]


def direction(rng: np.random.Generator) -> np.ndarray:
    angle = rng.uniform(0.0, math.tau)
    return np.array([math.cos(angle), math.sin(angle), 0.0])


def pick(run: Run, rng: np.random.Generator, count: int = 1) -> tuple[str, ...]:
    run.anchors = tuple(rng.choice(run.in_reach(), count, replace=False).tolist())
    return run.anchors


@fault("imu", *IMU)
def imu_frozen(run: Run, rng: np.random.Generator) -> None:
    rows = since(run, run.case.imu)
    rows[:, 1:] = rows[0, 1:]


@fault("imu", *IMU)
def gyro_scaled(run: Run, rng: np.random.Generator) -> None:
    since(run, run.case.imu)[:, 6] *= rng.choice([-1.0, 0.0, 0.5, 2.0]) * rng.uniform(0.9, 1.1)


@fault("imu", *IMU)
def imu_vibrates(run: Run, rng: np.random.Generator) -> None:
    rows = since(run, run.case.imu)
    wave = np.sin(math.tau * rng.uniform(0.2, 1.0) * (rows[:, :1] - run.onset))  # as aliased
    rows[:, 1:4] += wave * rng.uniform(1.0, 3.0) * direction(rng)


@fault("odom", *WHEELS)
def wheels_scaled(run: Run, rng: np.random.Generator) -> None:
    since(run, run.case.odom)[:, 1] *= rng.choice([-1.0, 0.0, 0.3, 2.5]) * rng.uniform(0.9, 1.1)


@fault("odom", *WHEELS)
def wheels_frozen(run: Run, rng: np.random.Generator) -> None:
    rows = since(run, run.case.odom)
    rows[:, 1:] = rows[0, 1:]


@fault("odom", *WHEELS)
def wheels_turn_backwards(run: Run, rng: np.random.Generator) -> None:
    since(run, run.case.odom)[:, 2] *= -1.0


@fault("ranges", "range_stale")
def ranges_held(run: Run, rng: np.random.Generator) -> None:
    held = run.case.during(run.onset, run.onset + rng.uniform(8.0, 25.0))
    for name in pick(run, rng, rng.choice([1, 2, len(run.in_reach())])):
        run.case.ranges[name][held] = run.case.ranges[name][held][0]


@fault("ranges", "path_blocked")
def path_blocked(run: Run, rng: np.random.Generator) -> None:
    blocked = run.case.during(run.onset, run.onset + rng.uniform(8.0, 25.0))
    run.case.ranges[pick(run, rng)[0]][blocked] += rng.uniform(0.6, 3.0)


@fault("ranges", "range_latency")
def ranges_late(run: Run, rng: np.random.Generator) -> None:
    run.onset, case = 0.0, run.case
    late = case.t - rng.uniform(0.15, 0.5)
    for name, values in case.ranges.items():
        there, here = (case.motion.antenna(t) - case.anchors[name] for t in (late, case.t))
        values += np.linalg.norm(there, axis=1) - np.linalg.norm(here, axis=1)


@fault("ranges", "anchor_moved")
def anchor_moved(run: Run, rng: np.random.Generator) -> None:
    run.onset, (name,) = 0.0, pick(run, rng)
    shift = rng.uniform(1.0, 3.0) * direction(rng)
    run.case.anchors[name] = tuple((run.case.anchors[name] + shift).tolist())


@fault("ranges", "anchors_swapped")
def anchors_swapped(run: Run, rng: np.random.Generator) -> None:
    run.onset, (a, b), anchors = 0.0, pick(run, rng, 2), run.case.anchors
    anchors[a], anchors[b] = anchors[b], anchors[a]
