"""Recordings with position fixes: as CSV files, and as other people's bags."""

import math
import re
import shutil
from dataclasses import astuple

import numpy as np
import pytest
from command_support import refusal, run, scores
from tracking_support import simulated

from uwb_imu_fusion import PositionFix, RangeRound, rotations
from uwb_imu_fusion.recordings.folder import write_folder
from uwb_imu_fusion.recordings.recording import open_recording
from uwb_imu_fusion.recordings.track import read_track
from uwb_imu_fusion.simulation.sensors import WheelModel
from uwb_imu_fusion.simulation.trajectories import DifferentialDrive

TAG = (0.4, -0.2, 0.0)


@pytest.fixture(scope="module")
def both(tmp_path_factory):
    """Ranges, and fixes of the antenna with 5 cm of noise."""
    case = simulated(duration=12.0, trajectory=DifferentialDrive(heading=2.0), wheels=WheelModel())
    truth, rng = case.truth, np.random.default_rng(0)
    fixes = []
    for row in np.searchsorted(truth.t, np.arange(truth.t[0], truth.t[-1], 0.1)):
        antenna = truth.position[row] + rotations.rotate(truth.orientation[row].tolist(), TAG)
        fixes.append(PositionFix(truth.t[row], tuple(rng.normal(antenna, 0.05).tolist())))
    folder = tmp_path_factory.mktemp("fixes") / "both"
    write_folder(folder, case.samples + fixes, case.anchors, {"tag": TAG}, truth)
    return folder


@pytest.fixture(scope="module")
def alone(both):
    others = shutil.ignore_patterns("ranges.csv", "anchors.csv", "imu.csv")
    folder = shutil.copytree(both, both.with_name("alone"), ignore=others)
    run("replay", folder, "--out", folder / "track.csv")
    return folder


def codes(result):
    return re.findall(r"\[(\w+)\]$", result.err, re.MULTILINE)


def test_fixes_alone_are_tracked_and_scored(alone):
    figures = scores(alone / "track.csv", alone / "truth.csv")
    assert figures["rmse_horizontal"] < 0.1
    assert figures["start"] == pytest.approx(1005.0, abs=0.06)  # 5 s after the first fix


@pytest.mark.parametrize("name", ["bag", "bag.mcap"])
def test_a_converted_bag_gives_the_same_track(alone, tmp_path, name):
    assert "120 position fixes" in run("convert", alone, "--out", tmp_path / name).err
    assert codes(run("replay", tmp_path / name, "--out", tmp_path / "track.csv")) == []
    ours, expected = read_track(tmp_path / "track.csv"), read_track(alone / "track.csv")
    assert ours.position == pytest.approx(expected.position, abs=1e-4)


def test_ranges_without_anchors_are_left_out(both, alone, tmp_path):
    others = shutil.ignore_patterns("anchors.csv", "imu.csv")
    folder = shutil.copytree(both, tmp_path / "run", ignore=others)
    result = run("replay", folder, "--out", tmp_path / "track.csv")
    assert "Warning: The ranges are left out" in result.err
    assert codes(result) == []
    assert (tmp_path / "track.csv").read_text() == (alone / "track.csv").read_text()


def test_a_baseline_refuses_fixes_until_they_are_left_out(both, tmp_path):
    command = ("replay", both, "--estimator", "ls", "--out", tmp_path / "track.csv")
    without = ("--range-topic", "none")
    assert "ls cannot take position fixes: choose one of arckf" in refusal(*command, *without)
    assert "Position fixes" not in run(*command, "--position-topic", "none").err


def test_the_report_needs_no_anchors(alone, tmp_path):
    run("replay", alone, "--report", tmp_path / "run.html")
    page = (tmp_path / "run.html").read_text(encoding="utf-8")
    assert "position_noise" in page
    assert "The ranges agree" not in page


@pytest.mark.parametrize("command", ["survey", "calibrate robot", "calibrate ranges"])
def test_commands_that_need_ranges_say_so(alone, tmp_path, command):
    suffix = "yaml" if "robot" in command else "csv"
    assert "no ranges" in refusal(*command.split(), alone, "--out", tmp_path / f"out.{suffix}")


def test_optional_columns_survive_a_bag(tmp_path):
    (tmp_path / "run").mkdir()
    (tmp_path / "run/Positions.csv").write_text(
        "time;x (mm);y (mm);z;stddev (cm);yaw (deg);yaw_stddev\n"
        "1;1000;2000;0,5;20;90;0,1\n2;1500;2500;;0;;\n3;0;0;1;-1;0;-1\n"
    )
    run("convert", tmp_path / "run", "--out", tmp_path / "bag")
    run("convert", tmp_path / "bag", "--out", tmp_path / "back")
    expected = [
        (1, 1.0, 2.0, 0.5, 0.2, math.pi / 2, 0.1),
        (2, 1.5, 2.5, math.nan, None, None, None),
        (3, 0.0, 0.0, 1.0, None, 0.0, None),
    ]
    for name in ("run", "bag", "back"):
        fixes = map(astuple, open_recording(tmp_path / name).samples())
        for (t, position, *rest), row in zip(fixes, expected, strict=True):
            assert (t, *position, *rest) == pytest.approx(row, nan_ok=True)


def test_on_equal_stamps_a_bag_keeps_the_order_of_a_folder(tmp_path):
    (tmp_path / "positions.csv").write_text("t,x,y\n1,2,3\n")
    (tmp_path / "ranges.csv").write_text("t,anchor,range\n1,a,3\n")
    run("convert", tmp_path, "--out", tmp_path / "bag")
    for path in (tmp_path, tmp_path / "bag"):
        assert [type(one) for one in open_recording(path).samples()] == [RangeRound, PositionFix]


def test_a_real_dwm1001_bag(shared, tmp_path):
    bag, topic = shared / "data/bags/tiers_dwm1001.bag", "/dwm1001/tag/581E/position"
    command = ("replay", bag, "--out", tmp_path / "track.csv")
    assert topic in refusal(*command)
    assert "vrpn" not in refusal(*command)
    run(*command, "--position-topic", topic)
    run("convert", bag, "--position-topic", topic, "--out", tmp_path / "run")
    # With no other sensor, the track can only follow the fixes, which lag the motion capture.
    figures = scores(tmp_path / "track.csv", tmp_path / "run/positions.csv")
    assert (figures["p95_horizontal"] < 0.05, figures["coverage"]) == (True, 1.0)
