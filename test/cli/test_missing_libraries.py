"""colcon gives the command only the nodes' libraries, and pip only those in requirements.txt."""

import re
import subprocess
import sys

from test_imports import IMPORTS, ROOT

from uwb_imu_fusion.cli.main import COMMANDS

PROGRAM = """
import sys
sys.modules.update(dict.fromkeys(["matplotlib", "rosbags"]))
from uwb_imu_fusion.cli.main import COMMANDS, main
for command in COMMANDS:
    try:
        print("status", command, main([command, "--help"]))
    except SystemExit as stop:
        print("status", command, stop.code)
"""


def test_each_command_starts_or_names_the_library_that_it_lacks():
    result = subprocess.run(
        [sys.executable, "-c", PROGRAM], capture_output=True, text=True, cwd=ROOT
    )
    rows = [line.split()[1:] for line in result.stdout.splitlines() if line.startswith("status ")]
    statuses = dict(rows)
    assert list(statuses) == list(COMMANDS), result.stderr
    assert {statuses[name] for name in ("replay", "evaluate", "simulate", "decode")} == {"0"}
    assert statuses["plan"] == "2"
    assert all("run pip install" in line for line in result.stderr.splitlines())


def test_pip_installs_exactly_what_the_package_imports_outside_ros():
    offline = (names for module, names in IMPORTS.items() if "nodes" not in module.split("."))
    imported = {name.split(".")[0] for names in offline for name in names}
    imported -= {*sys.stdlib_module_names, "uwb_imu_fusion"}
    imported.discard("compression")  # in the standard library from Python 3.14 on
    listed = re.findall(r"^\w+", (ROOT / "requirements.txt").read_text(), re.MULTILINE)
    assert {{"PyYAML": "yaml", "pyserial": "serial"}.get(name, name) for name in listed} == imported
