"""A simulated day of driving and docking, through one localizer that keeps its state in a file.

    python benchmarks/day.py [--seed 0] [--sensors "imu wheels"] [--hours 8 12 4]

In a working hour the robot makes four errands of ten minutes, and docks for five after each. The
IMU runs at 25 Hz, the wheels at 10 Hz and the radio at 5 Hz. The settings are the defaults, with
`planar` and an `update_period` of 0.16 s. CPU time is that of the localizer and its status alone.
It fails if a row misleads, the heading is lost, or a sound sensor is left out.
"""

import argparse
import gc
import math
import os
import sys
import tempfile
import time
from collections import Counter
from dataclasses import replace
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
from benchmarks import docking
from uwb_imu_fusion import State
from uwb_imu_fusion.frames.robot_localizer import RobotLocalizer
from uwb_imu_fusion.persistence.keeper import Keeper
from uwb_imu_fusion.settings.fusion_node import FusionNodeSettings
from uwb_imu_fusion.simulation.scenario import simulate

QUARTER, LAPS = 900.0, 18  # s, and the laps of an errand
FIRST_HEADING = 15.0  # s in which the robot has yet to show its heading
STATUS_PERIOD = 2.0  # s


def quarters(robot, schedule, seed):
    """Simulations of a quarter of an hour each. The IMU's biases walk on from one to the next."""
    for k, works in enumerate(np.repeat(schedule, 4)):
        path = docking.errand(2.0, heading=1.0, laps=LAPS * works)
        times = {"start_time": 1000.0 + k * QUARTER, "duration": QUARTER - 1e-3}
        simulation = simulate(replace(robot, trajectory=path, **times), 1000 * seed + k)
        yield simulation
        if robot.imu:
            truth, fixed = simulation.truth, {"accel_bias_stddev": 0.0, "gyro_bias_stddev": 0.0}
            biases = {"accel_bias": truth.accel_bias[-1], "gyro_bias": truth.gyro_bias[-1]}
            robot = replace(robot, imu=replace(robot.imu, **biases, **fixed))


def run(simulation, robot, keeper, warnings):
    """One row of sums and one of maxima, as `main` prints them."""
    estimates, due, started = [], -math.inf, time.process_time()
    for sample in simulation.samples:
        if estimate := robot.add(sample):
            estimates.append(estimate)
            keeper.note_estimate(estimate.t)
            if estimate.t >= due:
                due = estimate.t + STATUS_PERIOD
                warnings.update(robot.localizer.status().warnings.keys() - {"no_imu"})
    cpu = time.process_time() - started
    metres, degrees, misleads = docking.errors(simulation, estimates)
    late = np.array([estimate.t > 1000.0 + FIRST_HEADING for estimate in estimates])
    stddevs = np.degrees(np.sqrt([estimate.covariance.item(5, 5) for estimate in estimates]))
    states = Counter(estimate.state for estimate in np.array(estimates)[late])
    lost = states[State.HEADING_UNKNOWN] + states[State.LOST]
    worst = [values[late].max() for values in (metres, degrees, stddevs)]
    return [cpu, len(estimates), misleads.sum(), lost], worst


def resident_megabytes():
    return int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 1e6


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--sensors", default="imu wheels", help="beside the radio")
    parser.add_argument("--hours", type=int, nargs=3, default=(8, 12, 4), help="work, night, work")
    args = parser.parse_args()
    model, schedule = docking.robot(args.sensors), np.repeat((1, 0, 1), args.hours)
    model = replace(
        model,
        imu=model.imu and replace(model.imu, rate=25.0),
        wheels=model.wheels and replace(model.wheels, rate=10.0),
        ranges=replace(model.ranges, rate=5.0),
    )
    settings, warnings, failures = FusionNodeSettings(planar=True, update_period=0.16), Counter(), 0
    robot, day = (
        RobotLocalizer(model.anchors, settings, model.tags),
        quarters(model, schedule, args.seed),
    )
    print(
        "| Hour | | CPU | Rows | Misleading | Lost, or no heading | Worst error | Worst heading "
        "| Its largest σ | Resident | Python's blocks |\n" + "|---" * 11 + "|"
    )
    with tempfile.TemporaryDirectory() as folder:
        keeper = Keeper(Path(folder, "state.json"), robot, settings, model.tags)
        for hour, works in enumerate(schedule, 1):
            sums, worst = zip(
                *(run(next(day), robot, keeper, warnings) for _ in range(4)), strict=True
            )
            (cpu, *counts), (metres, degrees, stddev) = np.sum(sums, 0), np.max(worst, 0)
            failures += sum(counts[1:])
            gc.collect()
            print(
                f"| {hour} | {'works' if works else 'docked'} | {cpu:.1f} s "
                f"| {' | '.join(f'{count:.0f}' for count in counts)} | {metres:.2f} m "
                f"| {degrees:.1f}° | {stddev:.1f}° | {resident_megabytes():.0f} MB "
                f"| {sys.getallocatedblocks()} |",
                flush=True,
            )
        keeper.close()
    counters = robot.localizer.status().counters
    print(f"\nStatuses with each warning: {dict(warnings)}\nCounters: {counters}")
    return bool(failures or any(name.startswith("excluded") for name in counters))


if __name__ == "__main__":
    sys.exit(main())
