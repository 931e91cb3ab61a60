"""`setup` on recordings: its questions, its files, and its verdict on a poor drive."""

import io
import re
import shlex
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from command_support import attempt, refusal, run
from drive_support import delayed
from setup_support import ANCHORS, ANSWERS, EIGHT, HEIGHT, TAG, into_true_frame, robot

from uwb_imu_fusion import Anchor, InputError, RangeRound, WheelOdometry
from uwb_imu_fusion.guide import interview
from uwb_imu_fusion.recordings.bags.sensor_bag import write_bag
from uwb_imu_fusion.recordings.folder import write_folder
from uwb_imu_fusion.recordings.site.site_files import read_anchors, read_tags
from uwb_imu_fusion.recordings.track import read_track
from uwb_imu_fusion.settings.fusion_node import FusionNodeSettings
from uwb_imu_fusion.settings.parameter_file import read_section, read_settings
from uwb_imu_fusion.simulation.scenario import simulate
from uwb_imu_fusion.simulation.sensors import WheelModel
from uwb_imu_fusion.simulation.trajectories import Straight

LATENCY = 0.12


@pytest.fixture(autouse=True)
def _alone_in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("sys.stdin", io.StringIO())


@pytest.fixture
def no_report(monkeypatch):
    """As on a robot without matplotlib. Drawing takes most of the time."""
    monkeypatch.setitem(sys.modules, "uwb_imu_fusion.evaluation.reports.run_report", None)


@pytest.fixture
def typing(monkeypatch):
    return lambda *lines: monkeypatch.setattr("sys.stdin", io.StringIO("\n".join(lines) + "\n"))


def record(name="drive", seed=0, write=write_folder, **changes):
    drive = simulate(robot(**changes), seed)
    write(name, delayed(drive.samples, LATENCY))
    return drive


def settings(folder="robot"):
    return read_settings(f"{folder}/params.yaml", "fusion", FusionNodeSettings)


def flowing(text):
    return " ".join(text.split())


def error_of_another_drive(**changes):
    backwards = replace(EIGHT, corners=EIGHT.corners[::-1])
    later = record("later", 1, duration=14.0, trajectory=backwards, **changes)
    run("replay", "later", "--config", "robot/params.yaml", "--out", "track.csv")
    track = read_track("track.csv")
    late = (track.t > 1006.0) & (track.t < 1014.0)
    found = into_true_frame("robot/anchors.csv")(track.position[late])
    return np.abs(found - later.motion_at(track.t[late]).position @ (1, 1j, 0)).max()


def test_a_bag_gives_files_on_which_another_drive_is_tracked():
    record(write=write_bag)
    result = run("setup", "drive", *ANSWERS)
    assert "?" not in result.out and "Warning" not in result.err
    assert f"bringup.launch.py params_file:={Path('robot/params.yaml').absolute()}" in result.out
    assert "Nothing stands out" in Path("robot/report.html").read_text(encoding="utf-8")
    found = settings()
    assert found.range_latency == pytest.approx(LATENCY, abs=0.03)
    assert found.tag_position == pytest.approx(TAG, abs=0.04)
    assert np.abs(found.imu_rpy) == pytest.approx((np.pi, 0.0, np.pi / 2), abs=1e-3)
    assert (found.planar, found.no_side_slip, found.wheel_topic) == (True, True, "/odom")
    assert error_of_another_drive() < 0.1

    assert "add --force" in refusal("setup", "drive", *ANSWERS, "--out", "robot")


def test_without_wheels_it_asks_how_the_robot_moves(typing, no_report):
    record(wheels=None)
    typing("yes", "no", "0,5", "2.2 m")
    result = run("setup", "drive")
    questions = re.findall(r"^(\w+ \w+ \w+ \w+).*\? ", result.out, re.MULTILINE)
    assert questions == [
        "Does the robot stay",
        "Can it move sideways",
        "How high is the",
        "How high are anchors",
    ]
    assert "needs matplotlib" in result.err and settings().wheel_topic == ""
    assert error_of_another_drive(wheels=None) < 0.15


def test_a_question_that_nobody_answers_names_its_flag():
    record(duration=6.0, imu=None)
    assert "give --tag-height" in attempt("setup", "drive").err
    assert "give --heights" in attempt("setup", "drive", "--tag-height", 0.5, "--yes").err
    assert "metres" in refusal("setup", "drive", "--tag-height", 50)
    assert "--demo" in refusal("setup")
    Path("other.yaml").write_text("fuson: {ros__parameters: {planar: true}}")
    assert "no settings for 'fusion'" in refusal("setup", "drive", "--config", "other.yaml")


@pytest.mark.parametrize(
    ("typed", "expected"),
    [
        ("2.5", [2.5] * 3),
        ("2,5", [2.5] * 3),
        ("2.5m", [2.5] * 3),
        ("2 2,5 3", [2.0, 2.5, 3.0]),
        ("2.0, 2.5, 3", [2.0, 2.5, 3.0]),
        ("2.0,2.5,3", [2.0, 2.5, 3.0]),
        ("2 m; ?; 3 m", [2.0, None, 3.0]),
    ],
)
def test_heights_as_people_type_them(typed, expected):
    found = interview._heights(["a", "b", "c"], typed)
    assert [found.get(name) for name in "abc"] == expected


@pytest.mark.parametrize("typed", ["", "250", "2 3", "high", "nan", "2.5 cm"])
def test_heights_that_will_not_do(typed):
    with pytest.raises(InputError):
        interview._heights(["a", "b", "c"], typed)


@pytest.mark.parametrize(
    ("trajectory", "advice"),
    [
        (Straight(start=(1.0, 2.0, 0.0), speed=0.2), ["turn left", "turn right", "stop for"]),
        (replace(EIGHT, corners=((2, 2), (3, 2), (3, 3), (2, 3)), speed=0.5), ["turn right"]),
        (Straight(start=(1.0, 2.0, 0.0), speed=0.0), ["turn left", "drive for"]),
    ],
    ids=["straight", "small circle", "parked"],
)
def test_a_poor_drive_ends_with_what_to_drive_and_no_result(trajectory, advice):
    record(trajectory=trajectory, duration=22.0, imu=None)
    result = attempt("setup", "drive", *ANSWERS)
    assert result.status == 1
    steps = re.findall(r"^  - (.*)", result.out, re.MULTILINE)
    assert len(steps) > len(advice) and "from two sides" in steps[-1]
    assert all(any(step.startswith(words) for step in steps) for words in advice)
    assert sorted(path.name for path in Path("robot").iterdir()) == ["answers.yaml", "heights.csv"]


def test_another_robots_tag_and_an_omnidirectional_base(typing, no_report):
    ours = simulate(robot(imu=None, tags={"7": TAG}), 0).samples
    other = robot(imu=None, wheels=None, tags={"8": TAG}, trajectory=replace(EIGHT, speed=0.5))
    ours = [replace(s, lateral_speed=0.002) if isinstance(s, WheelOdometry) else s for s in ours]
    write_folder("drive", sorted([*ours, *simulate(other, 1).samples], key=lambda s: s.t))
    typing("7")
    result = run("setup", "drive", *ANSWERS)
    assert "The tags 7, 8 are heard" in result.out and "shows no fault" in result.out
    assert read_tags(settings().tags_file) == {"7": pytest.approx(TAG, abs=0.04)}
    assert not settings().no_side_slip
    into_true_frame("robot/anchors.csv")
    order = re.search(r"counter-clockwise order is (.*?)\. Check", flowing(result.out))[1]
    assert order.replace(", ", "") in "01234" * 2


def test_it_asks_for_a_distance_where_wheels_and_radio_differ(typing, no_report):
    record(imu=None, wheels=WheelModel(rate=20.0, speed_scale=1.1))
    far = np.linalg.norm(np.subtract(ANCHORS["0"].position, ANCHORS["2"].position))
    typing(f"{far:.2f}")
    result = run("setup", "drive", *ANSWERS)
    assert "How far is anchor 0 from 2" in result.out and "--distance" not in result.out
    assert settings().wheel_speed_scale == pytest.approx(1.1, abs=0.015)


def test_a_drive_in_its_own_folder_is_taken_up_with_its_answers(no_report):
    Path("base.yaml").write_text("uwb_driver: {ros__parameters: {port: /dev/ttyS7}}")
    record("short", duration=6.0, imu=None)
    assert attempt("setup", "short", *ANSWERS, "--config", "base.yaml").status == 1
    assert attempt("setup", "short", *ANSWERS, "--config", "base.yaml").status == 1
    assert not Path("robot_2").exists()
    record("robot/drive", imu=None)
    assert "uwb_port" not in run("setup", "robot/drive").out
    assert {a.position[2] for a in read_anchors("robot/anchors.csv").values()} == {HEIGHT}
    assert read_section("robot/params.yaml", "uwb_driver")["port"] == "/dev/ttyS7"
    assert read_section("robot/params.yaml", "imu_driver")["port"] == ""


def test_ranges_alone_are_refused():
    write_folder("drive", [s for s in record("all").samples if isinstance(s, RangeRound)])
    assert "mirror image" in refusal("setup", "drive", *ANSWERS)


def test_a_wrong_height_is_named(no_report):
    record(imu=None, anchors=ANCHORS | {"3": Anchor((*ANCHORS["3"].position[:2], 0.3))})
    verdict = flowing(run("setup", "drive", *ANSWERS).out)
    assert re.findall(r"the height of anchor (\w+)", verdict) == ["3"]


def test_the_demo_needs_no_answer_and_keeps_an_earlier_drive(no_report, monkeypatch):
    monkeypatch.setattr("uwb_imu_fusion.cli.setup._DEMO_DURATION", 3.0)
    assert attempt("setup", "--demo", "--yes").status == 1
    monkeypatch.setattr("uwb_imu_fusion.cli.setup._DEMO_DURATION", 30.0)
    printed = re.search("uwb-imu-fusion (replay .*)", run("setup", "--demo", "--yes").out)[1]
    assert "Warning" not in run(*shlex.split(printed)).err
    assert sorted(path.name for path in Path("demo_robot").glob("*drive")) == [
        "drive",
        "earlier_drive",
    ]
