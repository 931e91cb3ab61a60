"""After colcon build, the command has only the libraries of the nodes."""

import subprocess
import sys
from pathlib import Path

from uwb_imu_fusion.cli.main import COMMANDS

PROGRAM = """
import sys
sys.modules.update(dict.fromkeys(["allantools", "matplotlib", "rosbags", "tqdm"]))
from uwb_imu_fusion.cli.main import COMMANDS, main
for command in COMMANDS:
    try:
        print("status", command, main([command, "--help"]))
    except SystemExit as stop:
        print("status", command, stop.code)
"""


def test_each_command_starts_or_names_the_library_that_it_lacks():
    root = Path(__file__).parents[2]
    result = subprocess.run(
        [sys.executable, "-c", PROGRAM], capture_output=True, text=True, cwd=root
    )
    rows = [line.split()[1:] for line in result.stdout.splitlines() if line.startswith("status ")]
    statuses = dict(rows)
    assert list(statuses) == list(COMMANDS), result.stderr
    assert {statuses[name] for name in ("replay", "evaluate", "simulate", "decode")} == {"0"}
    assert statuses["plan"] == "2"
    assert all("run pip install" in line for line in result.stderr.splitlines())
