"""The separate steps of docs/site.md, from a bag with no anchors file to the live node tracking."""

import importlib.util
import math
import re
import shlex
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from ament_index_python import get_package_share_directory
from command_support import run
from drive_support import LAPS, SITE, delayed, laps

from uwb_imu_fusion import rotations
from uwb_imu_fusion.messages import pose
from uwb_imu_fusion.msg import FusionStatus
from uwb_imu_fusion.recordings.bags.sensor_bag import write_bag
from uwb_imu_fusion.recordings.csv.writer import write_table
from uwb_imu_fusion.simulation.radio import RangeModel

from fusion_rig import Rig, stamp
from ros_support import LAUNCH

PAGE = (Path(__file__).parents[2] / "docs/site.md").read_text(encoding="utf-8")
PAGE = PAGE.partition("## Step by step")[2]
ROBOT = {
    "tags": {"": (0.3, -0.1, 0.5)},
    "imu": replace(LAPS.imu, rpy=(math.pi, 0.0, math.pi / 2)),
    "ranges": RangeModel(offset=0.1),
}
LATENCY = 0.15


def first_block(language):
    return re.search(rf"```{language}\n(.*?)```", PAGE, re.DOTALL)[1]


def launched(ros, package, file, *arguments):
    """By the real launch where there is one, and else as the launch file would."""
    if not importlib.util.find_spec("launch_ros"):
        return ros.start(
            "fusion", "--params-file", arguments[0].partition(":=")[2], use_sim_time=True
        )
    path = Path(get_package_share_directory(package), "launch", file)
    return ros.run([sys.executable, "-c", LAUNCH, str(path), *arguments, "use_sim_time:=true"])


def test_from_a_drive_to_the_live_node(ros, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_table("heights.csv", ["anchor", "z"], [(n, a.position[2]) for n, a in SITE.items()])
    Path("base.yaml").write_text(first_block("yaml"))
    first, followed = laps(duration=60.0, **ROBOT), []
    for program, *words in map(shlex.split, first_block("bash").splitlines()):
        followed.append(words[0])
        if program == "uwb-imu-fusion":
            assert "Warning" not in run(*words).err, words
        elif words[0] == "bag":
            write_bag(words[3], delayed(first.samples, LATENCY))
        else:
            node = launched(ros, *words[1:])
    assert followed == ["bag", "survey", "calibrate", "replay", "launch"]
    assert "Nothing stands out" in Path("report.html").read_text(encoding="utf-8")

    later = laps(1, duration=15.0, trajectory=replace(LAPS.trajectory, heading=2.0), **ROBOT)
    rig = Rig(ros, tmp_path, None, process=node, wheel_topic="odom").connect()
    rig.play([s for s in delayed(later.samples, LATENCY) if s.t < 1015.0])
    assert FusionStatus.TRACKING in [status.state for status in rig.statuses]
    late = [message for message in rig.odometry if stamp(message) > 1008.0]
    truth = later.motion_at([stamp(message) for message in late])
    # The map's frame is the start of the first drive.
    expected = (truth.position - first.truth.position[0]) @ (1, 1j, 0) * np.exp(-0.4j)
    assert np.abs(np.array([pose(m)[0] for m in late]) @ (1, 1j, 0) - expected).max() < 0.15
    heading = rotations.yaw(pose(late[-1])[1]) + 0.4 - rotations.yaw(truth.orientation[-1])
    assert rotations.wrap(heading) == pytest.approx(0.0, abs=0.1)
