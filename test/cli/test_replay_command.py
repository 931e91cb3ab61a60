import dataclasses
import functools
import itertools
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from command_support import refusal, run, scores
from rosbags.highlevel import AnyReader

from uwb_imu_fusion import Localizer, RangeRound, Settings, rotations
from uwb_imu_fusion.recordings.bags.sensor_bag import write_bag
from uwb_imu_fusion.recordings.folder import write_folder
from uwb_imu_fusion.recordings.recording import open_recording
from uwb_imu_fusion.recordings.track import Track, read_track
from uwb_imu_fusion.simulation.scenario import Scenario, simulate
from uwb_imu_fusion.simulation.sensors import ImuModel, WheelModel
from uwb_imu_fusion.simulation.trajectories import DifferentialDrive
from uwb_imu_fusion.terminal import progress

ROOT = Path(__file__).parents[2]
ARM = (0.3, -0.1, 0.5)
# The stamps begin below zero, as in many published recordings.
SCENARIO = Scenario(
    duration=6.0,
    trajectory=DifferentialDrive(speed=0.5),
    tags={"front": ARM},
    imu=ImuModel(rate=50.0),
    wheels=WheelModel(),
    start_time=-0.11,
)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path, made = tmp_path_factory.mktemp("recording"), simulate(SCENARIO, seed=3)
    truth = Track(made.truth.t, made.truth.position, made.truth.orientation)
    write_folder(path, made.samples, made.anchors, made.tags, truth)
    return path


@pytest.fixture(scope="module")
def bag(folder, tmp_path_factory):
    path = tmp_path_factory.mktemp("bag")
    run("convert", folder, "--out", path)
    return path


@pytest.fixture
def replayed(tmp_path):
    def replay(recording, *options, settings=None):
        if settings is not None:
            (tmp_path / "p.yaml").write_text(f"fusion:\n  ros__parameters: {{{settings}}}\n")
            options += ("--config", tmp_path / "p.yaml")
        run("replay", recording, "--out", tmp_path / "track.csv", *options)
        return read_track(tmp_path / "track.csv")

    return replay


@functools.cache
def live(folder, with_tags=True, **settings):
    """What the library gives when it is fed by hand."""
    recording = open_recording(folder)
    localizer = Localizer(
        recording.anchors, Settings(**settings), recording.tags if with_tags else {}
    )
    return Track.from_estimates(filter(None, map(localizer.add, recording.samples())))


def same(a, b):
    return len(a) == len(b) and np.abs(a.position - b.position).max() < 1e-5


def test_the_track_holds_what_the_localizer_gives(folder, replayed, tmp_path):
    track, expected = replayed(folder), live(folder)
    for field in dataclasses.fields(Track):
        found, wanted = getattr(track, field.name), getattr(expected, field.name)
        np.testing.assert_allclose(found, wanted, rtol=1e-4, atol=1e-5)
    header = (tmp_path / "track.csv").read_text().partition("\n")[0]
    assert header == "t,x,y,z,qx,qy,qz,qw,vx,vy,vz,var_x,var_y,var_z,var_yaw,cov_xy,state"


@pytest.mark.parametrize(
    "options",
    [["m"], ["s", "--format", "sqlite"], ["c", "--format", "csv"], ["one.mcap"], ["one.db3"]],
)
def test_every_format_gives_the_same_track_and_truth(folder, replayed, tmp_path, options):
    path = tmp_path / options[0]
    run("convert", folder, "--out", path, *options[1:])
    anchors = ["--anchors", folder / "anchors.csv"] if path.is_file() else []
    assert same(replayed(path, *anchors), live(folder))
    assert same(open_recording(path).truth(), open_recording(folder).truth())


def test_a_bag_converts_back_to_the_same_files(folder, bag, tmp_path):
    run("convert", bag, "--out", tmp_path)
    assert {f.name: f.read_text() for f in tmp_path.iterdir()} == {
        f.name: f.read_text() for f in folder.iterdir()
    }


def test_a_track_depends_on_neither_the_future_nor_the_truth(folder, replayed, tmp_path):
    recording = open_recording(folder)
    start = itertools.takewhile(lambda sample: sample.t < 3.0, recording.samples())
    write_folder(tmp_path / "start", start, recording.anchors, recording.tags)
    (tmp_path / "start" / "truth.csv").write_text("not even a table")
    short = replayed(tmp_path / "start")
    assert len(short) > 100
    assert same(short, replayed(folder).select(slice(len(short))))


def test_options_beat_the_parameter_file_which_beats_the_recording(folder, replayed, tmp_path):
    shutil.copytree(folder, tmp_path / "copy")
    (tmp_path / "copy" / "anchors.csv").rename(tmp_path / "site.csv")
    (tmp_path / "copy" / "anchors.csv").write_text("never read")
    text = "anchors_file: site.csv, estimator: ukf, range_stddev: 1, tag_position: [0, 0, 1]"
    track = replayed(tmp_path / "copy", "--estimator", "ekf", settings=text)
    settings = {"estimator": "ekf", "range_stddev": 1.0, "tag_position": (0, 0, 1)}
    assert same(track, live(folder, with_tags=False, **settings))
    files = ["--anchors", folder / "anchors.csv", "--tags", folder / "tags.csv"]
    text = "anchors_file: gone.csv, tags_file: gone.csv"
    assert same(replayed(tmp_path / "copy", *files, settings=text), live(folder))


def test_a_parameter_file_chooses_a_bags_topics_as_it_would_the_nodes(folder, bag, replayed):
    without_wheels = replayed(folder, "--wheel-topic", "none")
    assert not same(without_wheels, live(folder))
    assert same(replayed(bag, settings="planar: false"), without_wheels)
    assert same(replayed(bag, settings="wheel_topic: odom"), live(folder))
    assert same(
        replayed(bag, settings="imu_topic: ''"),
        replayed(folder, "--imu-topic", "none", "--wheel-topic", "none"),
    )


def test_static_transforms_place_the_sensors_and_survive_conversion(folder, replayed, tmp_path):
    recording, position, rpy = open_recording(folder), (0.1, 0.0, 0.2), (0.0, 0.0, 0.5)
    pose = (position, rotations.from_rpy(*rpy))
    write_bag(tmp_path / "a.mcap", recording.samples(), None, recording.tags, imu_pose=pose)
    expected, anchors = live(folder, imu_position=position, imu_rpy=rpy), folder / "anchors.csv"
    assert same(replayed(tmp_path / "a.mcap", "--anchors", anchors), expected)
    run("convert", tmp_path / "a.mcap", "--out", tmp_path / "b", "--format", "sqlite")
    assert same(replayed(tmp_path / "b", "--anchors", anchors), expected)
    result = run("convert", tmp_path / "a.mcap", "--out", tmp_path / "c")
    assert "imu_position: [0.1, 0.0, 0.2] and imu_rpy: [0.0, 0.0, 0.5]" in result.err
    assert open_recording(tmp_path / "c").tags == {"front": ARM}


def test_smoothing_improves_the_start(folder, tmp_path):
    found = []
    for options in ([], ["--smooth"]):
        run("replay", folder, "--out", tmp_path / "track.tum", *options)
        found.append(scores(tmp_path / "track.tum", folder, "--settle", 0)["rmse_3d"])
    assert found[1] < found[0]


def test_an_output_bag_has_odometry_tf_a_path_and_markers(folder, tmp_path):
    run("replay", folder, "--out", tmp_path / "out")
    expected = live(folder)
    with AnyReader([tmp_path / "out"]) as reader:
        last = {c.topic: reader.deserialize(data, c.msgtype) for c, _, data in reader.messages()}
        assert reader.topics["/tf"].msgcount == len(expected)
    odometry, (transform,) = last["/odometry/filtered"], last["/tf"].transforms
    assert (transform.header.frame_id, transform.child_frame_id) == ("map", "base_link")
    assert transform.transform.translation.x == pytest.approx(expected.position[-1, 0])
    assert odometry.twist.twist.linear.x == pytest.approx(0.5, abs=0.1)
    assert {marker.ns for marker in last["/fusion/markers"].markers} >= {"anchors", "ranges"}
    assert len(last["/fusion/path"].poses) > 5
    track = open_recording(tmp_path / "out").track()
    assert same(track, expected)
    assert track.xy_covariance == pytest.approx(expected.xy_covariance)


def test_warnings_and_progress_go_to_standard_error(folder, tmp_path, monkeypatch):
    monkeypatch.setattr(progress, "QUIET_TIME", 0.0)
    lines = (folder / "anchors.csv").read_text().splitlines()
    (tmp_path / "fewer.csv").write_text("\n".join(lines[:-1]))
    result = run("replay", folder, "--anchors", tmp_path / "fewer.csv", "--out", tmp_path / "t.csv")
    warnings = [line for line in result.err.splitlines() if line.startswith("Warning: ")]
    assert sum(lines[-1].split(",")[0] in line for line in warnings) == 1
    assert "Replaying: " in result.err
    assert not result.out


@pytest.mark.parametrize(
    ("fault", "options", "message"),
    [
        (None, ["--estimator", "kalman"], "Unknown estimator 'kalman': choose from"),
        (None, ["--config", "gone.yaml"], "gone.yaml does not exist"),
        (None, ["--fast"], "unrecognized arguments: --fast"),
        (None, ["--out", "r/ranges.csv"], "is also an input"),
        (None, ["--out", "r"], "is also an input"),
        (None, ["--out", "no/track.csv"], "no folder"),
        (None, ["--out", "track.bag"], "ROS 1"),
        (lambda r: shutil.rmtree(r), [], "r does not exist"),
        (lambda r: (r / "anchors.csv").unlink(), [], "give --anchors"),
        (lambda r: (r / "ranges.csv").unlink(), [], "has no ranges"),
        (lambda r: (r / "ranges.csv").write_text("t,anchor,range\n1,x,1\n"), [], "no position"),
        (lambda r: (r / "imu.csv").write_text("t,ax,ay,az,gx,gy\n"), [], "no column 'gz'"),
        (
            lambda r: (r / "imu.csv").write_text((r / "imu.csv").read_text() + "9,x,0,0,0,0,0\n"),
            [],
            "'x' in the column 'ax'",
        ),
    ],
    ids=range(13),
)
def test_bad_input_gets_one_sentence_and_leaves_the_old_track(
    folder, tmp_path, monkeypatch, fault, options, message
):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(progress, "QUIET_TIME", 1e9)
    shutil.copytree(folder, "r")
    Path("track.csv").write_text("old")
    if fault:
        fault(Path("r"))
    assert message in refusal("replay", "r", "--out", "track.csv", *options)
    assert {path.name for path in tmp_path.iterdir()} - {"r"} == {"track.csv"}
    assert Path("track.csv").read_text() == "old"


def test_a_terminated_replay_leaves_nothing_and_csv_needs_no_heavy_library(folder, tmp_path):
    recording = open_recording(folder)
    first = next(sample for sample in recording.samples() if isinstance(sample, RangeRound))
    rounds = (dataclasses.replace(first, t=i / 10) for i in range(5000))
    write_folder(tmp_path / "long", rounds, recording.anchors)
    (tmp_path / "out").mkdir()
    command = [sys.executable, "-X", "importtime", "-m", "uwb_imu_fusion.cli.main", "replay"]
    command += [tmp_path / "long", "--out", tmp_path / "out" / "track.csv"]
    with (
        (tmp_path / "log").open("w") as log,
        subprocess.Popen(command, cwd=ROOT, stderr=log) as child,
    ):
        while child.poll() is None and not any((tmp_path / "out").glob("*/track.csv")):
            time.sleep(0.01)
        child.terminate()
    assert child.returncode == 128 + signal.SIGTERM
    assert not any((tmp_path / "out").iterdir())
    imported = {line.split()[-1] for line in (tmp_path / "log").read_text().splitlines()}
    assert "numpy" in imported
    assert not imported & {"scipy", "matplotlib", "rosbags", "yaml"}


def test_a_drivers_setting_for_all_nodes_is_not_taken_for_a_misspelling(folder, tmp_path):
    (tmp_path / "p.yaml").write_text("/**: {ros__parameters: {tag_id: 1}}")  # near tag_side
    run("replay", folder, "--config", tmp_path / "p.yaml", "--out", tmp_path / "track.csv")
    assert same(read_track(tmp_path / "track.csv"), live(folder))


def test_parameter_files_add_up_and_the_later_one_wins(folder, replayed, tmp_path):
    first = tmp_path / "first.yaml"
    first.write_text("fusion: {ros__parameters: {estimator: ekf, range_stddev: 3}}")
    track = replayed(folder, "--config", first, settings="range_stddev: 1")
    assert same(track, live(folder, estimator="ekf", range_stddev=1.0))


def test_wheels_that_a_parameter_file_leaves_out_are_pointed_out(bag, tmp_path):
    options = ["--config", ROOT / "config/default.yaml", "--out", tmp_path / "track.csv"]
    assert "/odom is left out" in run("replay", bag, *options).err
    assert "left out" not in run("replay", bag, *options, "--wheel-topic", "none").err


@pytest.mark.parametrize("text", ["anchor,z\nA,2.5\n", "anchor x y z\nA 0 0 2.5\n"])
def test_a_narrow_or_spaced_table_is_not_replaced(folder, tmp_path, text):
    (table := tmp_path / "heights.csv").write_text(text)
    assert "not a track" in refusal("replay", folder, "--out", table)
    assert table.read_text() == text


def test_no_command_replaces_a_file_of_another_kind(folder, tmp_path):
    names = ("anchors.csv", "robot.yaml", "notes")
    table, *others = (shutil.copy(folder / "anchors.csv", tmp_path / name) for name in names)
    for command in ("replay", "convert"):
        assert "not a track" in refusal(command, folder, "--out", table)
    for path in others:
        assert "end it in .csv" in refusal("replay", folder, "--out", path)
    for command in (
        ["evaluate", folder / "truth.csv", folder, "--report"],
        ["compare", folder, "--out"],
        ["papers", "--out"],
    ):
        assert "end it in .html" in refusal(*command, table)
    texts = {path.read_text() for path in tmp_path.iterdir()}
    assert texts == {(folder / "anchors.csv").read_text()}
