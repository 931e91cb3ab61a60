"""Runs a command, and reports what goes wrong in one line."""

from __future__ import annotations

import argparse
import gc
import io
import logging
import os
import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NoReturn

from uwb_imu_fusion.errors import InputError

BAD_INPUT = 2  # 1 is left for a command's own verdict, such as a limit that was passed


class Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(BAD_INPUT, f"{self.prog}: {message} (see {self.prog} --help).\n")


def run_command(program: str, command: Callable[[], int]) -> int:
    """The exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # ids may not fit the locale
    try:
        with _warnings_on_stderr(), _clean_exit_on_sigterm(), _rare_collections():
            status = command()
            sys.stdout.flush()
            return status
    except InputError as error:
        print(_line(f"{program}: {error}"), file=sys.stderr)
    except BrokenPipeError:  # the reader, such as head, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 128 + signal.SIGPIPE
    except OSError as error:
        subject = f"{error.filename}: " if error.filename else ""
        print(f"{program}: {subject}{error.strerror or error}.", file=sys.stderr)
    except ModuleNotFoundError as error:
        library = (error.name or "").split(".")[0]
        if library in ("", "uwb_imu_fusion"):
            raise
        package = {"yaml": "PyYAML", "serial": "pyserial"}.get(library, library)
        print(f"{program}: This needs {package}: run pip install {package}.", file=sys.stderr)
    except KeyboardInterrupt:
        return 128 + signal.SIGINT
    return BAD_INPUT


class _Formatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        return _line(("Warning: " if record.levelno > logging.INFO else "") + record.getMessage())


def _line(text: str) -> str:
    """One line for standard error, where names from files cannot steer the terminal."""
    text = "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in text)
    return "\r\033[K" + text if sys.stderr.isatty() else text  # progress may be showing there


@contextmanager
def _rare_collections() -> Iterator[None]:
    """Samples are many, short-lived and free of cycles, so searching them is wasted time."""
    usual = gc.get_threshold()
    gc.set_threshold(100_000)
    try:
        yield
    finally:
        gc.set_threshold(*usual)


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
