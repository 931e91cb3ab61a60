"""Runs the uwb-imu-fusion command inside the test's process."""

import contextlib
import io
import json
import re
from typing import NamedTuple

from uwb_imu_fusion.cli.main import main

_ASIDE = re.compile(r"Warning: .*|\w+: \d+%, \d+ s left")  # a loaded machine shows progress


class Result(NamedTuple):
    status: int
    out: str
    err: str


def attempt(*arguments):
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        try:
            status = main([str(argument) for argument in arguments])
        except SystemExit as stop:
            status = stop.code
    return Result(status, out.getvalue(), err.getvalue())


def run(*arguments):
    result = attempt(*arguments)
    assert result.status == 0, result.err
    return result


def refusal(*arguments):
    """The one line with which the command refuses its input."""
    result = attempt(*arguments)
    lines = [line for line in result.err.splitlines() if not _ASIDE.fullmatch(line)]
    assert (result.status, result.out, len(lines)) == (2, "", 1), result
    return lines[0]


def scores(*arguments):
    return json.loads(run("evaluate", *arguments, "--json").out)
