"""Reboots a simulated robot on its dock: as it was left, turned, moved or rebuilt.

python benchmarks/reboots.py [--seeds 20] [--sensors "imu wheels"] [--cold]
"""

import argparse
import cmath
import math
import sys
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
from benchmarks import docking
from uwb_imu_fusion import State
from uwb_imu_fusion.simulation.scenario import simulate

WAIT, DRIVE = 5.0, 12.0  # s on the dock after the reboot, and of driving
# A blocked path is real in these runs, and so is the offset of the radio.
_TRUE_WARNINGS = {"path_blocked", "range_offset", "no_imu"}


class Outcome(NamedTuple):
    tracking_after: float  # s from the first sample, while the robot stands
    parked_heading: float  # degrees off, at worst, in the state TRACKING
    heading: float  # degrees off, after 3 s of driving
    heading_sigmas: float  # the same, in its own standard deviations
    position: float  # m off, likewise
    state: State  # likewise
    misleading: int  # rows
    accused: set  # codes of warnings, and sensors that were left out
    learnt: dict  # on the dock


def first_run(robot, seed, heading=0.0):
    """The memory after one lap and three seconds on the dock."""
    path = docking.errand(2.0, heading)
    simulation = simulate(replace(robot, trajectory=path, duration=path.docks_at + 3.0), seed)
    localizer = docking.localizer_for(robot)
    for count, sample in enumerate(simulation.samples):
        localizer.add(sample)
        if count % 50 == 0:
            localizer._memory()
    return localizer._memory()


def second_run(robot, seed, memory, heading=0.0, dock=docking.DOCK, drive=DRIVE):
    path = docking.errand(WAIT, heading, dock)
    simulation = simulate(replace(robot, trajectory=path, duration=WAIT + drive), seed)
    localizer, estimates, accused, learnt = docking.localizer_for(robot), [], set(), {}
    if memory:
        localizer._resume(memory)
    for count, sample in enumerate(simulation.samples):
        estimates += filter(None, [localizer.add(sample)])
        if count % 50 == 0 and estimates:
            status = localizer.status()
            accused |= {*status.warnings, *(k for k in status.counters if "excluded" in k)}
            learnt = status.learnt if sample.t < robot.start_time + WAIT else learnt
    metres, degrees, misleads = docking.errors(simulation, estimates)
    t = np.array([estimate.t for estimate in estimates]) - robot.start_time
    parked = np.array([estimate.state is State.TRACKING for estimate in estimates]) & (t < WAIT)
    k = int(np.searchsorted(t, WAIT + 3.0))
    return Outcome(
        t[parked].min(initial=math.inf),
        degrees[parked].max(initial=0.0),
        degrees[k],
        math.radians(degrees[k]) / math.sqrt(estimates[k].covariance[5, 5]),
        metres[k],
        estimates[k].state,
        int(misleads.sum()),
        accused - _TRUE_WARNINGS,
        learnt,
    )


def changes(rng):
    """What happens while the robot is off: a turn, a shift, and other sensors."""
    side, way = rng.choice((-1.0, 1.0)), cmath.rect(1.0, rng.uniform(0.0, math.tau))
    return {
        "nothing": (0.0, 0j, {}),
        "turned by 5 to 30°": (side * math.radians(rng.uniform(5.0, 30.0)), 0j, {}),
        "turned by 30 to 180°": (side * math.radians(rng.uniform(30.0, 180.0)), 0j, {}),
        "moved by 0.1 to 0.6 m, any heading": (
            rng.uniform(-math.pi, math.pi),
            rng.uniform(0.1, 0.6) * way,
            {},
        ),
        "moved by 0.6 to 2 m, any heading": (
            rng.uniform(-math.pi, math.pi),
            rng.uniform(0.6, 2.0) * way,
            {},
        ),
        "another radio and other wheels": (0.0, 0j, {"offset": -0.1, "wheel_scale": 0.95}),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--sensors", default="imu wheels", help="beside the radio")
    parser.add_argument("--cold", action="store_true", help="without the memory, to compare")
    args = parser.parse_args()
    found = {}
    for seed in range(args.first_seed, args.first_seed + args.seeds):
        rng = np.random.default_rng(seed)
        heading = rng.uniform(-math.pi, math.pi)
        memory = None if args.cold else first_run(docking.robot(args.sensors), seed, heading)
        for name, (turn, shift, parts) in changes(rng).items():
            robot, dock = docking.robot(args.sensors, **parts), docking.DOCK + shift
            outcome = second_run(robot, seed + 10**6, memory, heading + turn, dock)
            found.setdefault(name, []).append(outcome)
    print(
        "| While it was off | TRACKING within 3 s | Worst heading then | After 3 s of driving: "
        "TRACKING | Heading, median | Worst | Worst in σ | Worst position | Misleading rows "
        "| Accused |\n" + "|---" * 10 + "|"
    )
    for name, outcomes in found.items():
        each = Outcome(*zip(*outcomes, strict=True))
        accused = ", ".join(sorted(set().union(*each.accused)))
        print(
            f"| {name} | {sum(t <= 3.0 for t in each.tracking_after)} "
            f"| {max(each.parked_heading):.1f}° | {each.state.count(State.TRACKING)} "
            f"| {np.median(each.heading):.1f}° | {max(each.heading):.1f}° "
            f"| {max(each.heading_sigmas):.1f} | {max(each.position):.2f} m "
            f"| {sum(each.misleading)} | {accused or 'none'} |"
        )


if __name__ == "__main__":
    main()
