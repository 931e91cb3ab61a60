"""The uwb-imu-fusion command: finds the subcommand and reports what goes wrong."""

from __future__ import annotations

import argparse
import gc
import importlib
import io
import logging
import os
import signal
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import NoReturn

from uwb_imu_fusion.errors import InputError

PROGRAM = "uwb-imu-fusion"
BAD_INPUT = 2  # 1 is left for a command's own verdict, such as a limit that was passed

# Each is a module of this package with `add_arguments(parser)` and `run(args) -> int`.
COMMANDS = {
    "replay": "Run the localizer on a bag or a folder of CSV files, and write the track.",
    "evaluate": "Score a track against the truth or an earlier track.",
    "convert": "Turn a recording into CSV files or a ROS 2 bag.",
    "compare": "Run every estimator that applies on one recording, and score them.",
    "papers": "Rerun the five papers' experiments in simulation, beside their published results.",
    "simulate": "Make a recording of a simulated robot.",
    "decode": "Turn a capture of a device's serial output into CSV.",
    "plan": "Map the accuracy that a layout of anchors allows, and place one more.",
    "survey": "Find the anchors' coordinates from a drive, or from ranges between them.",
    "calibrate": "Calibrate the robot, the ranges or the IMU.",
    "allan": "Measure an IMU's noise from a log at rest.",
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(BAD_INPUT, f"{self.prog}: {message} (see {self.prog} --help).\n")


class _Formatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        return _line(("Warning: " if record.levelno > logging.INFO else "") + record.getMessage())


def _line(text: str) -> str:
    """One line for standard error, where names from files cannot steer the terminal."""
    text = "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in text)
    return "\r\033[K" + text if sys.stderr.isatty() else text  # progress may be showing there


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command and return the exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # ids may not fit the locale
    try:
        args = _parse(list(sys.argv[1:] if argv is None else argv))  # which imports the command
        with _warnings_on_stderr(), _clean_exit_on_sigterm(), _rare_collections():
            status: int = args.run_command(args)
            sys.stdout.flush()
            return status
    except InputError as error:
        print(_line(f"{PROGRAM}: {error}"), file=sys.stderr)
    except BrokenPipeError:  # the reader, such as head, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 128 + signal.SIGPIPE
    except OSError as error:
        subject = f"{error.filename}: " if error.filename else ""
        print(f"{PROGRAM}: {subject}{error.strerror or error}.", file=sys.stderr)
    except ModuleNotFoundError as error:
        library = (error.name or "").split(".")[0]
        if library in ("", "uwb_imu_fusion"):
            raise
        package = {"yaml": "PyYAML", "serial": "pyserial"}.get(library, library)
        print(f"{PROGRAM}: This needs {package}: run pip install {package}.", file=sys.stderr)
    except KeyboardInterrupt:
        return 128 + signal.SIGINT
    return BAD_INPUT


@contextmanager
def _rare_collections() -> Iterator[None]:
    """Samples are many, short-lived and free of cycles, so searching them is wasted time."""
    usual = gc.get_threshold()
    gc.set_threshold(100_000)
    try:
        yield
    finally:
        gc.set_threshold(*usual)


def _parse(argv: list[str]) -> argparse.Namespace:
    parser = _Parser(prog=PROGRAM, description="Indoor localization from UWB ranges and an IMU.")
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


@contextmanager
def _warnings_on_stderr() -> Iterator[None]:
    handler = logging.StreamHandler()
    handler.setFormatter(_Formatter())
    logger = logging.getLogger("uwb_imu_fusion")
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    try:
        yield
    finally:
        logger.removeHandler(handler)


@contextmanager
def _clean_exit_on_sigterm() -> Iterator[None]:
    """Unwind, so that no partial output stays behind."""
    previous = signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, previous)


if __name__ == "__main__":
    sys.exit(main())
