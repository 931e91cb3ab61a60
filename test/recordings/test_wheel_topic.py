"""Bags have the wheels on /odom, and those of earlier releases on /wheel/odometry."""

from pathlib import Path

import pytest
from command_support import refusal, run

from uwb_imu_fusion.recordings.bag_setup import listed_topics, stand_ins
from uwb_imu_fusion.settings.fusion_node import FusionNodeSettings
from uwb_imu_fusion.sources.wheels.forms import FORMS

ROOT = Path(__file__).parents[2]
RELEASED = ROOT / "test/regression/drive"


@pytest.fixture(scope="module")
def new(tmp_path_factory):
    path = tmp_path_factory.mktemp("bag")
    run("simulate", "--path", "drive", "--duration", 4, "--format", "mcap", "--out", path)
    return path


def replay(bag, folder, setting):
    (folder / "robot.yaml").write_text(f"fusion: {{ros__parameters: {{{setting}}}}}")
    result = run("replay", bag, "--config", folder / "robot.yaml", "--out", folder / "track.csv")
    return (folder / "track.csv").read_bytes(), result.err


def test_the_shipped_parameters_find_the_wheels_of_a_simulated_bag(new, tmp_path):
    assert "/odom" in listed_topics(new) and "/wheel/odometry" not in listed_topics(new)
    options = ["--config", ROOT / "config/ground_robot.yaml", "--out", tmp_path / "track.csv"]
    assert "odom" not in run("replay", new, *options).err


@pytest.mark.parametrize("name", ["wheel/odometry", "/wheel/odometry"])
def test_a_released_parameter_file_finds_the_wheels_of_a_new_bag(new, tmp_path, name):
    track, said = replay(new, tmp_path, f"wheel_topic: {name}")
    assert "is read from /odom" in said
    assert track == replay(new, tmp_path, "wheel_topic: odom")[0]
    assert track != replay(new, tmp_path, "wheel_topic: ''")[0]
    assert stand_ins(new, FusionNodeSettings(wheel_topic=name)) == {"/odom": name}


def test_a_released_bag_gives_its_wheels_under_either_name(tmp_path):
    tables = set()
    for count, named in enumerate(
        [[], ["--wheel-topic", "wheel/odometry"], ["--wheel-topic", "odom"]]
    ):
        run("convert", RELEASED, *named, "--out", tmp_path / str(count))
        tables.add((tmp_path / str(count) / "odom.csv").read_bytes())
    assert len(tables) == 1
    assert stand_ins(RELEASED, FusionNodeSettings(wheel_topic="wheel/odometry")) == {}
    assert stand_ins(RELEASED, FusionNodeSettings(wheel_topic="odom")) == {
        "/wheel/odometry": "odom"
    }


def test_nothing_stands_in_for_another_name_or_for_a_topic_that_is_there(new, tmp_path):
    options = ["--wheel-topic", "wheels", "--out", tmp_path / "track.csv"]
    assert "no odometry topic wheels" in refusal("replay", new, *options)
    for recorded in (["/odom", "/wheel/odometry"], ["/odom", "/r1/wheel/odometry"], ["/r1/odom"]):
        assert FORMS.stand_in("wheel/odometry", recorded) is None


def test_lidar_odometry_on_odom_does_not_stand_in_for_the_wheels(new, tmp_path):
    options = ["--wheel-topic", "wheel/odometry", "--odometry-topic", "odom"]
    said = refusal("replay", new, *options, "--out", tmp_path / "track.csv")
    assert "no odometry topic wheel/odometry" in said
    settings = FusionNodeSettings(wheel_topic="wheel/odometry", odometry_topic="odom")
    assert stand_ins(new, settings) == {}
