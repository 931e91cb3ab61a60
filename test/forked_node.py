"""A real node in a process of its own, forked from one that has done the imports.

They take most of a node's start, which the tests would pay for over a hundred times.
"""

import importlib
import multiprocessing
import os
import signal
import subprocess
import sys
import threading
from multiprocessing.context import ForkServerProcess

from uwb_imu_fusion.nodes.demo.processes import Process

MODULES = [f"uwb_imu_fusion.nodes.{name}" for name in ("fusion", "imu_driver", "uwb_driver")]

# The server is a new interpreter that never starts ROS, so a node inherits no state of a test.
multiprocessing.set_forkserver_preload(MODULES)


class ForkedNode(Process):
    """What `python -m MODULE ARGUMENT...` would run, given the words after the -m."""

    def __init__(self, words, log, ros_home):
        self._log = log
        log.write_bytes(b"")
        variables = os.environ | {"ROS_HOME": str(ros_home)}
        self.popen = _Child(target=_run, args=(words, log, variables))
        self.popen.start()


class _Child(ForkServerProcess):
    """With the methods of `subprocess.Popen`."""

    returncode = ForkServerProcess.exitcode

    def poll(self):
        return self.exitcode

    def wait(self, timeout=None):
        self.join(timeout)
        if self.exitcode is None:
            raise subprocess.TimeoutExpired(self.name, timeout)
        return self.exitcode

    def send_signal(self, number):
        if self.exitcode is None:
            os.kill(self.pid, number)


def _run(words, log, variables):
    os.setsid()
    with log.open("ab") as output:
        for stream in (sys.stdout, sys.stderr):
            os.dup2(output.fileno(), stream.fileno())
            stream.reconfigure(line_buffering=True)
    os.environ.clear()
    os.environ.update(variables)
    threading.Thread(target=_end_with_the_tests, daemon=True).start()
    sys.argv = list(words)
    sys.exit(importlib.import_module(words[0]).main())


def _end_with_the_tests():
    multiprocessing.parent_process().join()
    os.kill(os.getpid(), signal.SIGINT)
