"""survey and calibrate robot on a drive with no reference track, as a user runs them."""

import csv
import math
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import yaml
from command_support import attempt, refusal, run
from drive_support import LAPS, SITE, delayed, laps, overlay_errors, plan
from scipy.spatial.transform import Rotation

from uwb_imu_fusion import Anchor, InputError, WheelOdometry
from uwb_imu_fusion.commissioning.finding_texts import require_plausible
from uwb_imu_fusion.commissioning.robot import Finding
from uwb_imu_fusion.recordings.bags.sensor_bag import write_bag
from uwb_imu_fusion.recordings.folder import write_folder
from uwb_imu_fusion.recordings.site.site_files import read_anchors, write_anchors
from uwb_imu_fusion.settings.fusion_node import FusionNodeSettings
from uwb_imu_fusion.settings.parameter_file import read_section, read_settings
from uwb_imu_fusion.simulation.radio import RangeModel
from uwb_imu_fusion.simulation.sensors import WheelModel
from uwb_imu_fusion.simulation.trajectories import Straight
from uwb_imu_fusion.terminal import progress

ARM = (0.3, -0.2, 0.5)
FOUND = "anchors_surveyed.csv"
MIRRORED = {n: Anchor(tuple(np.multiply(a.position, (1, -1, 1)))) for n, a in SITE.items()}


@pytest.fixture(autouse=True)
def _in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_anchors("site.csv", SITE)
    Path("base.yaml").write_text("fusion:\n  ros__parameters:\n    planar: true\n")


def row(output, label):
    return re.search(rf"^{re.escape(label)}  +(.*)", output, re.MULTILINE)[1]


def calibrated(*options):
    output = run("calibrate", "robot", "drive", "--config", "base.yaml", *options).out
    return read_settings("robot.yaml", "fusion", FusionNodeSettings), output


def write_misread_wheels(speed=1.0, turn=1.0):
    samples = [
        replace(s, forward_speed=speed * s.forward_speed, yaw_rate=turn * s.yaw_rate)
        if isinstance(s, WheelOdometry)
        else s
        for s in laps(duration=20.0, imu=None).samples
    ]
    write_folder("drive", samples)


def angle_between(rpy, other):
    return (Rotation.from_euler("xyz", rpy) * Rotation.from_euler("xyz", other).inv()).magnitude()


def test_survey_writes_places_calibration_and_uncertainty(monkeypatch):
    monkeypatch.setattr(progress, "QUIET_TIME", 0.0)
    write_folder("drive", laps(ranges=RangeModel(rate=5.0, offset=0.3)).samples)
    result = run("survey", "drive", "--heights", "site.csv", "--frame", "A", "B", "D")
    found = read_anchors(FOUND)
    assert overlay_errors(plan(found), plan(SITE)).max() < 0.2
    assert found["A"].position == (0.0, 0.0, 2.5) and found["B"].position[1] == 0.0
    assert all(a.range_offset == pytest.approx(-0.3, abs=0.15) for a in found.values())
    with Path(FOUND).open() as file:
        assert all(0.03 < float(line["stddev"]) < 0.3 for line in csv.DictReader(file))
    assert "Fitting: " in result.err and "Warning" not in result.err


def test_a_frame_never_mirrors_the_map_and_missing_heights_are_pointed_out():
    write_folder("drive", laps(wheels=WheelModel(rate=20.0, speed_scale=0.85)).samples)
    warnings = run("survey", "drive", "--frame", "B", "A", "D").err
    assert "on the right" in warnings and "--heights" in warnings and "--distance" in warnings
    assert overlay_errors(plan(read_anchors(FOUND)), plan(SITE)).max() < 0.25


def test_survey_with_earlier_anchors_names_the_moved_one_and_adds_the_new_one():
    offsets = {"A": 0.5}
    write_folder("drive", laps(ranges=RangeModel(rate=5.0, anchor_offsets=offsets)).samples)
    taped = {name: SITE[name] for name in "ABCD"} | {"far": Anchor((30.0, 0.0, 2.0))}
    taped["A"] = replace(SITE["A"], range_offset=-0.5)
    taped["C"] = Anchor((9.0, 7.4, 2.6))
    write_anchors("taped.csv", taped)
    output = run("survey", "drive", "--anchors", "taped.csv", "--heights", "site.csv").out
    found = read_anchors(FOUND)
    np.testing.assert_allclose(plan(found, SITE), plan(SITE), atol=0.08)
    assert output.count("has moved") == 1 and "has moved" in row(output, "C")
    assert "new" in row(output, "E") and found["far"] == taped["far"]
    assert found["A"].range_offset == pytest.approx(-0.5, abs=0.08)


def test_earlier_anchors_that_are_mirrored_are_replaced():
    write_folder("drive", laps().samples)
    write_anchors("taped.csv", MIRRORED)
    assert "mirror image" in run("survey", "drive", "--anchors", "taped.csv").err
    assert overlay_errors(plan(read_anchors(FOUND)), plan(SITE)).max() < 0.1


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ([], "wide loops"),
        (["--distance", "A", "Z", 5], "two different anchors"),
        (["--distance", "A", "B", "far"], "metres"),
        (["--frame", "A", "A", "B"], "three different anchors"),
        (["--heights", "other.csv"], "none of the recording's anchors"),
        (["--heights", "2,5"], "such as 2.5"),
    ],
)
def test_survey_refuses_and_writes_nothing(options, words):
    Path("other.csv").write_text("anchor,z\n1,2.0\n")
    write_folder("drive", laps(duration=10.0, trajectory=Straight(speed=0.6)).samples)
    assert words in refusal("survey", "drive", *options)
    assert not list(Path().glob("anchors*"))


@pytest.mark.parametrize(
    ("name", "limit"),
    [("starloc_loop-3d_s5", 0.35), ("isas_walk1", 0.35), ("robotino_loop", 0.35), ("plaza2", 0.5)],
)
def test_real_recordings(shared, name, limit):
    source = shared / "data/recordings" / name
    Path("drive").mkdir()
    for file in {"ranges.csv", "imu.csv", "odom.csv", "tags.csv"} & {
        f.name for f in source.iterdir()
    }:
        Path("drive", file).symlink_to(source / file)
    run("survey", "drive", "--heights", source / "anchors.csv")
    true = read_anchors(source / "anchors.csv")
    errors = overlay_errors(plan(read_anchors(FOUND), true), plan(true))
    assert math.sqrt(np.mean(errors**2)) < limit


@pytest.mark.parametrize(
    ("rpy", "wheels"),
    [
        ((math.pi, 0.0, math.pi / 2), True),
        ((0.0, math.pi / 2, math.pi), True),
        ((0.2, -0.1, 2.0), True),
        ((-math.pi / 2, 0.0, math.pi), False),
    ],
)
def test_calibrate_robot(rpy, wheels):
    encoders = WheelModel(rate=20.0, speed_scale=1.06, yaw_rate_scale=0.9) if wheels else None
    imu = replace(LAPS.imu, rpy=rpy, position=(-0.2, 0.1 * wheels, 0.0))
    drive = laps(duration=60.0, tags={"": ARM}, imu=imu, wheels=encoders, ranges=RangeModel())
    write_folder("drive", delayed(drive.samples, 0.3))
    found, output = calibrated("--anchors", "site.csv")
    assert found.range_latency == pytest.approx(0.3, abs=0.03)
    assert math.dist(found.tag_position[:2], ARM[:2]) < 0.04
    assert found.tag_position[2] == pytest.approx(ARM[2], abs=0.1)
    assert angle_between(found.imu_rpy, rpy) < 0.03
    assert found.imu_position == pytest.approx(imu.position, abs=0.04)
    assert found.range_stddev == pytest.approx(0.05, rel=0.1)
    assert found.gyro_noise_density == pytest.approx(3 * imu.gyro_noise_density, rel=0.3)
    assert found.planar and Path(found.anchors_file).samefile("site.csv")
    if wheels:
        scales = [float(row(output, f"wheel_{n}_scale").split()[0]) for n in ("speed", "turn")]
        assert scales == pytest.approx([1.06, 0.9], abs=0.015)


def test_calibrate_robot_leaves_alone_what_a_straight_line_cannot_show():
    path = Straight(start=(1.0, 3.0, 0.0), speed=0.4)
    write_folder("drive", laps(duration=20.0, trajectory=path, tags={"": ARM}).samples, SITE)
    with Path("base.yaml").open("a") as file:
        file.write("    tag_position: [0.11, 0.22, 0.5]\n")
    found, output = calibrated()
    assert found.tag_position == (0.11, 0.22, 0.5) and "left as it was" in row(
        output, "tag_position"
    )
    assert "wheel_turn_scale" not in Path("robot.yaml").read_text()


def test_calibrate_robot_keeps_the_other_settings_and_respects_the_description():
    imu = replace(LAPS.imu, rpy=(math.pi, 0.0, 0.0))
    write_bag("drive", laps(imu=imu).samples, imu_pose=((0.0, 0.0, 0.0), (1.0, 0.0, 0.0, 0.0)))
    Path("base.yaml").write_text(
        "uwb_driver: {ros__parameters: {tag_id: '0123', baud_rate: 9600}}\n"
        "/robot1:\n  fusion:\n    ros__parameters:\n      wheel_topic: wheel/odometry\n"
        "      anchors_file: site.csv\n      range_latency: 0.25\n"
    )
    Path("out").mkdir()
    output = run("calibrate", "robot", "drive", "--config", "base.yaml", "--out", "out/r.yaml").out
    assert "/tf_static" in output
    written = yaml.safe_load(Path("out/r.yaml").read_text())
    assert written["uwb_driver"]["ros__parameters"] == {"tag_id": "0123", "baud_rate": 9600}
    fusion = written["/robot1/fusion"]["ros__parameters"]
    assert fusion["range_latency"] == pytest.approx(0.0, abs=0.04)
    assert all(
        isinstance(value, float) for value in (*fusion["imu_rpy"], fusion["gyro_noise_density"])
    )
    assert Path(read_section("out/r.yaml", "fusion")["anchors_file"]).samefile("site.csv")


def test_wheels_that_turn_in_degrees_are_refused():
    write_misread_wheels(turn=math.degrees(1.0))
    assert "looks like degrees per second" in refusal("survey", "drive")
    wheels = Path("drive/odom.csv")  # as in a bag, where no header can be doubted
    wheels.write_text(wheels.read_text().replace("yaw_rate", "yaw_rate [rad/s]", 1))
    for command in (["survey"], ["calibrate", "robot"]):
        assert "not degrees" in refusal(*command, "drive", "--anchors", "site.csv")


@pytest.mark.parametrize("without", ["imu", "wheels"])
def test_calibrate_robot_refuses_mirrored_anchors(without):
    write_folder("drive", laps(duration=20.0, **{without: None}).samples, MIRRORED)
    assert "mirror" in refusal("calibrate", "robot", "drive")


def test_a_skid_steered_base_is_calibrated_and_told_what_the_node_needs():
    write_misread_wheels(turn=2.0)
    result = run("calibrate", "robot", "drive", "--anchors", "site.csv")
    found = read_settings("robot.yaml", "fusion", FusionNodeSettings)
    assert found.wheel_turn_scale == pytest.approx(2.0, rel=0.03)
    assert "set wheel_topic and planar in robot.yaml" in result.err


def test_a_setting_that_the_node_would_refuse_is_not_written():
    scale = Finding("wheel_speed_scale", "", np.array([80.0]), np.array([2.0]), np.array([True]))
    with pytest.raises(InputError, match=r"wheel_speed_scale as 80\.000, outside 0\.1 to 10"):
        require_plausible([scale])


def test_wheels_in_millimetres_and_a_misspelt_recording_are_named():
    write_misread_wheels(speed=1000.0)
    assert "must be in m/s" in attempt("survey", "drive").err
    assert "driv does not exist" in refusal("survey", "driv", "--config", "base.yaml")
