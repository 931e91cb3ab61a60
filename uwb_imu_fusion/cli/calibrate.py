"""uwb-imu-fusion calibrate: chooses between its kinds."""

from __future__ import annotations

import argparse

from uwb_imu_fusion.cli import calibrate_imu, calibrate_ranges, calibrate_robot

_KINDS = {
    "robot": (calibrate_robot, "Find a robot's latency, mountings and noise from a drive."),
    "ranges": (calibrate_ranges, "Fit a scale and an offset to each anchor's ranges."),
    "imu": (calibrate_imu, "Fit an IMU's scales, axes and biases from a log of still poses."),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    kinds = parser.add_subparsers(dest="kind", metavar="{robot,ranges,imu}", required=True)
    for name, (module, summary) in _KINDS.items():
        module.add_arguments(kinds.add_parser(name, help=summary, description=summary))


def run(args: argparse.Namespace) -> int:
    status: int = _KINDS[args.kind][0].run(args)
    return status
