"""The uwb-imu-fusion command: finds the subcommand and reports what goes wrong."""

from __future__ import annotations

import argparse
import importlib
import os
import sys
from collections.abc import Sequence

from uwb_imu_fusion.terminal.running import BAD_INPUT, Parser, run_command

PROGRAM = "uwb-imu-fusion"

# Each is a module of this package with `add_arguments(parser)` and `run(args) -> int`.
COMMANDS = {
    "setup": "Survey the anchors and calibrate the robot from one drive, and write all its files.",
    "replay": "Run the localizer on a bag or a folder of CSV files, and write the track.",
    "evaluate": "Score a track against the truth or an earlier track.",
    "convert": "Turn a recording into CSV files or a ROS 2 bag.",
    "compare": "Run every estimator that applies on one recording, and score them.",
    "papers": "Rerun the five papers' experiments in simulation, beside their published results.",
    "simulate": "Make a recording of a simulated robot.",
    "decode": "Turn a capture of a device's serial output into CSV.",
    "plan": "Plot the accuracy that a layout of anchors allows, and propose one more anchor.",
    "survey": "Find the anchors' coordinates from a drive, or from ranges between them.",
    "calibrate": "Calibrate the robot, the ranges or the IMU.",
    "allan": "Measure an IMU's noise from a log at rest.",
}


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command and return the exit status."""
    # Our matrices are too small to gain from threads, which crawl on a busy machine. BLAS reads
    # these when numpy is first imported.
    for name in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(name, "1")

    def command() -> int:
        args = _parse(list(sys.argv[1:] if argv is None else argv))  # which imports the command
        status: int = args.run_command(args)
        return status

    return run_command(PROGRAM, command)


def _parse(argv: list[str]) -> argparse.Namespace:
    parser = Parser(prog=PROGRAM, description="Indoor localization from UWB ranges and an IMU.")
    parser.add_argument("--version", action="store_true", help="show the version and exit")
    commands = parser.add_subparsers(metavar="COMMAND", required=True)
    if argv == ["--version"]:
        parser.exit(_print_version())
    for name, summary in COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary)
        if argv[:1] == [name]:  # only the chosen command pays for its imports
            module = importlib.import_module(f"uwb_imu_fusion.cli.{name}")
            module.add_arguments(command)
            command.set_defaults(run_command=module.run)
    if not argv:
        parser.exit(BAD_INPUT, parser.format_help())
    return parser.parse_args(argv)


def _print_version() -> int:
    from importlib import metadata

    try:
        print(PROGRAM, metadata.version("uwb_imu_fusion"))
    except metadata.PackageNotFoundError:
        print(PROGRAM, "(not installed)")
    return 0


if __name__ == "__main__":
    sys.exit(main())
