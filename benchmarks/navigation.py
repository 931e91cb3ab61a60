"""A robot in MuJoCo steers by our transform to eight goals, and then loses its radio.

Usage: scripts/env python benchmarks/navigation.py [SEED ...] [--no-imu]

It drives at 0.5 m/s through two rooms of 6 × 5 m, each with four anchors. It crosses a door sill of
12 mm, stops on top of a 6° ramp, and turns on a patch with a friction of 0.06. MuJoCo gives the
IMU's readings, the wheels' angles and which rays a wall blocks. Through a wall, half the ranges are
lost and the rest are about 0.5 m too long. The nodes run with ground_robot.yaml, on simulated time.

A run repeats on one machine, but the loop amplifies any change: messages in another order move a
goal's miss by several centimetres. The largest step of odom's origin comes when the wheels spin on
the patch, 7.5 m from it: undoing their false turn swings the origin while the robot stays put.
"""

import argparse
import os
import sys
import tempfile
from pathlib import Path

import numpy as np
import rclpy

from uwb_imu_fusion.nodes.demo.probe import Probe
from uwb_imu_fusion.nodes.demo.processes import private_domain

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "test"))
from closed_loop import mission


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("seeds", nargs="*", type=int, default=range(1, 11))
    parser.add_argument("--no-imu", action="store_true", help="wheels and ranges only")
    parser.add_argument("--logs", action="store_true", help="print what the nodes say")
    args = parser.parse_args()
    parameters = {"imu_topic": ""} if args.no_imu else {}
    print(
        "| Seed | Goals within 0.15 m | Worst goal | RMSE | Worst error | Largest jump "
        "| At the robot | Stops after | Off by then | Worst slip | Length |\n" + "|---" * 11 + "|"
    )
    with private_domain() as variables, tempfile.TemporaryDirectory() as folder:
        os.environ.update(variables, ROS_LOG_DIR=folder)
        rclpy.init(args=[])
        for seed in args.seeds:
            with Probe(Path(folder)) as probe:
                run = mission.run(probe, Path(folder), seed, **parameters)
            if args.logs:
                print(*(process.output for process in probe.processes), np.round(run.misses, 3))
            errors = np.array(run.errors or [np.nan])
            print(
                f"| {seed} | {sum(miss <= 0.15 for miss in run.misses)} | {max(run.misses):.3f} m "
                f"| {np.sqrt(np.mean(errors**2)):.3f} m | {errors.max():.3f} m | {run.jump:.3f} m "
                f"| {run.jump_at_robot:.3f} m | {run.coasted:.1f} s | {run.error_at_stop:.2f} m "
                f"| {run.worst_slip:.2f} m/s | {run.duration:.0f} s |",
                flush=True,
            )
        rclpy.shutdown()


if __name__ == "__main__":
    main()
