"""Nodes as child processes, for the demo, the tests and the benchmark."""

from __future__ import annotations

import ctypes
import fcntl
import json
import os
import signal
import subprocess
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

from uwb_imu_fusion.errors import InputError

# Linux's ephemeral ports begin above domain 101, and people tend to pick low numbers.
_DOMAINS = range(101, 50, -1)
_PR_SET_PDEATHSIG = 1


@contextmanager
def private_domain() -> Iterator[dict[str, str]]:
    """Environment variables that keep ROS on this machine, in a domain that no other run holds."""
    if os.environ.get("ROS_DISTRO") == "humble":
        variables = {"ROS_LOCALHOST_ONLY": "1"}
    else:
        variables = {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST", "ROS_STATIC_PEERS": ""}
    variables["ROS_DISCOVERY_SERVER"] = ""
    for domain in _DOMAINS:
        # Not under TMPDIR, which may differ between the runs that must see each other.
        path = Path(f"/tmp/uwb_imu_fusion-{os.getuid()}-domain-{domain}.lock")
        with path.open("a") as lock:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                continue
            yield variables | {"ROS_DOMAIN_ID": str(domain)}
            return
    raise InputError("No ROS domain is free: end some of the demos and tests that are running.")


def node_command(
    name: str, parameters: Mapping[str, object], arguments: Sequence[str] = ()
) -> list[str]:
    """What runs one of our nodes. `arguments` are more --ros-args, such as remappings."""
    command = [sys.executable, "-m", f"uwb_imu_fusion.nodes.{name}", "--ros-args", *arguments]
    for parameter, value in parameters.items():
        command += ["-p", f"{parameter}:={json.dumps(value, default=str, ensure_ascii=False)}"]
    return command


class Process:
    """A child that writes to a log file, and never outlives its parent."""

    def __init__(self, command: Sequence[str], log: Path, ros_home: Path) -> None:
        self._log = log
        variables = {"OPENBLAS_NUM_THREADS": "1", "PYTHONUNBUFFERED": "1"}
        prctl = ctypes.CDLL(None).prctl
        with log.open("wb") as output:
            self.popen = subprocess.Popen(
                command,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=subprocess.STDOUT,
                env=os.environ | variables | {"ROS_HOME": str(ros_home)},
                start_new_session=True,
                preexec_fn=lambda: prctl(_PR_SET_PDEATHSIG, int(signal.SIGINT)),
            )

    @property
    def output(self) -> str:
        return self._log.read_text(errors="replace")

    @property
    def running(self) -> bool:
        return self.popen.poll() is None

    def stop(self, number: int = signal.SIGINT, timeout: float = 10.0) -> int:
        """Send a signal and return the exit code. A child that does not end in time is killed."""
        self.popen.send_signal(number)
        try:
            return self.popen.wait(timeout)
        except subprocess.TimeoutExpired:
            os.killpg(self.popen.pid, signal.SIGKILL)
            return self.popen.wait()
