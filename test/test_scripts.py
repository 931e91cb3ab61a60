"""scripts/demo and scripts/env, as a user runs them."""

import os
import re
import subprocess
import uuid
from contextlib import suppress
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]

pytestmark = pytest.mark.skipif("UWB_ACTIVE_ENV" not in os.environ, reason="needs scripts/test")


def run(*command, **variables):
    environment = os.environ | variables
    return subprocess.run(command, capture_output=True, text=True, env=environment, cwd="/")


def processes_with(mark):
    for path in Path("/proc").glob("[0-9]*/cmdline"):
        with suppress(OSError):
            if mark.encode() in path.read_bytes():
                yield path.parent.name


def test_the_demo_scores_itself_and_leaves_nothing_behind(tmp_path):
    scratch = tmp_path / uuid.uuid4().hex  # every node has this in its arguments
    scratch.mkdir()
    options = ["--duration", "8", "--out", tmp_path / "out"]
    result = run(ROOT / "scripts/demo", *options, TMPDIR=str(scratch))
    assert result.returncode == 0, result.stderr
    assert 95 < float(re.search(r"Odometry rate +(\S+) Hz", result.stdout)[1]) < 105
    assert float(re.search(r"Horizontal RMSE +(\S+) m", result.stdout)[1]) < 0.15
    assert "wheeled robot" in result.stdout
    assert (tmp_path / "out/report.html").read_text(encoding="utf-8").count("<img") == 4
    assert not list(processes_with(scratch.name))
    assert not list(scratch.iterdir())


def test_env_runs_the_checkout_with_its_messages_and_says_nothing_itself():
    code = "import uwb_imu_fusion as u, uwb_imu_fusion.msg; print(u.__file__); exit(3)"
    result = run(ROOT / "scripts/env", "python", "-c", code, UWB_ACTIVE_ENV="", PYTHONPATH="")
    assert (result.returncode, result.stdout) == (3, f"{ROOT}/uwb_imu_fusion/__init__.py\n")


def test_env_explains_a_wrong_choice_of_ros():
    result = run(ROOT / "scripts/env", "true", UWB_ROS="foxy")
    assert (result.returncode, result.stdout) == (1, "")
    assert "choose from kilted, jazzy and oldest" in result.stderr
