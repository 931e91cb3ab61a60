"""`survey`, `calibrate robot` and the report agree about the anchors, and their advice ends."""

import html
import re
from pathlib import Path

import pytest
from command_support import refusal, run
from setup_support import ANCHORS, HEIGHT, TAG, robot
from site_support import write_pairs

from uwb_imu_fusion import Anchor
from uwb_imu_fusion.recordings.csv.writer import write_table
from uwb_imu_fusion.recordings.folder import write_folder
from uwb_imu_fusion.recordings.track import Track
from uwb_imu_fusion.simulation.scenario import simulate
from uwb_imu_fusion.simulation.trajectories import Straight

SENDS_ON = re.compile("run survey|run calibrate|calibrate with")


@pytest.fixture(autouse=True)
def _in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def reported(recording, *options):
    run("replay", recording, *options, "--report", "report.html")
    page = Path("report.html").read_text(encoding="utf-8")
    return html.unescape(" ".join(re.findall(r'<p class="failed">(.*?)</p>', page)))


def followed(recording, *options):
    """All that the three commands say, when each takes the file of the one before."""
    options = ("--config", "base.yaml", *options)
    survey = run("survey", recording, *options, "--truth-topic", "none", "--out", "found.csv")
    robot = run("calibrate", "robot", recording, *options, "--anchors", "found.csv")
    return (
        survey.out + survey.err,
        robot.out + robot.err,
        reported(recording, "--config", "robot.yaml"),
    )


def test_a_moved_anchor_is_named_alike_by_all_and_then_by_none():
    Path("base.yaml").write_text("fusion: {ros__parameters: {planar: true, wheel_topic: odom}}")
    listed = ANCHORS | {"2": Anchor((5.6, 4.4, HEIGHT))}
    write_folder("drive", simulate(robot(imu=None), 0).samples, listed, {"": TAG})
    calibration = run("calibrate", "robot", "drive", "--config", "base.yaml", "--out", "first.yaml")
    for words in (reported("drive", "--config", "base.yaml"), calibration.err):
        assert re.findall(r"anchor (\w+) is [\d.]+ m from where", words) == ["2"]
        assert "run survey" in words and "[no_imu]" not in words
    survey, *later = followed("drive")
    assert re.findall(r"^(\w+) .*has moved", survey, re.MULTILINE) == ["2"]
    assert not SENDS_ON.search(" ".join([survey, *later]))


def test_nobody_is_sent_to_survey_a_drive_that_it_would_refuse():
    Path("base.yaml").write_text("fusion: {ros__parameters: {planar: true, wheel_topic: odom}}")
    line = robot(imu=None, duration=20.0, trajectory=Straight(start=(1.0, 2.0, 0.0), speed=0.2))
    listed = ANCHORS | {"2": Anchor((5.6, 4.4, HEIGHT))}
    write_folder("drive", simulate(line, 0).samples, listed, {"": TAG})
    advice = reported("drive", "--config", "base.yaml")
    assert "a drive in wide loops" in advice and "this recording" not in advice


def test_the_advice_on_a_real_corridor_comes_to_an_end(shared):
    settings = "planar: true, wheel_topic: odom, no_side_slip: false"
    Path("base.yaml").write_text(f"fusion: {{ros__parameters: {{{settings}}}}}")
    survey, robot, report = followed(shared / "data/recordings/robotino_loop")
    assert not SENDS_ON.search(survey + robot + report)
    blocked = re.findall(r"^(\d+) .*through a wall", survey, re.MULTILINE)
    assert blocked and set(re.findall(r"[Aa]nchors? '?(\d+)", report)) <= set(blocked)


@pytest.mark.parametrize(
    ("height", "unit"), [(220, "centimetres"), (2200, ""), (22, "give metres")]
)
def test_heights_that_the_ranges_rule_out_are_refused_before_the_fit(height, unit, monkeypatch):
    monkeypatch.setattr("uwb_imu_fusion.cli.survey_drive.survey_drive", None)
    drive = simulate(robot(imu=None, duration=10.0), 0)
    write_folder("drive", drive.samples)
    write_folder("tracked", drive.samples, truth=Track(drive.truth.t, drive.truth.position))
    write_table("heights.csv", ["anchor", "z"], [(name, height) for name in ANCHORS])
    for command in (("survey", "drive"), ("survey", "tracked"), ("calibrate", "robot", "drive")):
        assert (unit or "millimetres") in refusal(*command, "--heights", "heights.csv")


def test_heights_that_may_be_altitudes_draw_a_warning():
    write_pairs("pairs.csv", ANCHORS)
    assert "look like centimetres" in run("survey", "pairs.csv", "--heights", 220).err
    write_table("heights.csv", ["anchor", "z"], [(name, 8000) for name in ANCHORS])
    assert "millimetres" in refusal("survey", "pairs.csv", "--heights", "heights.csv", "--force")
