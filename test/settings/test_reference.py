"""The reference page and the shipped parameter files agree with the settings."""

import dataclasses
import re
from pathlib import Path

import pytest
import yaml

from uwb_imu_fusion import InputError
from uwb_imu_fusion.recordings.site.site_files import read_anchors
from uwb_imu_fusion.settings import reference
from uwb_imu_fusion.settings.fusion_node import FusionNodeSettings
from uwb_imu_fusion.settings.parameter_file import read_values

ROOT = Path(__file__).resolve().parents[2]


def test_the_reference_page_is_current():
    page = (ROOT / "docs/parameters.md").read_text(encoding="utf-8")
    assert page == reference.page(), "run scripts/update-docs"
    for group in reference.SECTIONS.values():
        assert all(f"- **`{field.name}`** (" in page for field in dataclasses.fields(group))


@pytest.mark.parametrize("node", reference.SECTIONS)
def test_the_parameter_files_load_and_the_default_one_changes_nothing(node):
    group = reference.SECTIONS[node]
    loaded = {
        path.name: group(**read_values(path, node, group, namespace="/"))
        for path in ROOT.glob("config/*.yaml")
    }
    assert loaded["default.yaml"] == group()


def test_the_example_anchors_load():
    assert len(read_anchors(ROOT / "config/example_anchors.csv")) == 4


def test_rviz_shows_the_topics_that_the_manual_names():
    text = (ROOT / "config/fusion.rviz").read_text()
    manager = yaml.safe_load(text)["Visualization Manager"]
    items = manager["Displays"] + manager["Tools"]
    topics = {item[key]["Value"] for item in items for key in item if key.endswith("Topic")}
    assert {"fusion/markers", "fusion/path", "odometry/filtered", "initialpose"} < topics
    assert {"robot_description", "map", "goal_pose"} < topics
    assert topics <= set(
        re.findall(r"`([\w/]+)`", (ROOT / "docs/ros.md").read_text(encoding="utf-8"))
    )


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"odom_frame": "map"}, "three different names"),
        ({"base_frame": "", "frame_prefix": "r/"}, "three different names"),
        ({"frame_prefix": "/r/"}, "starts with a slash"),
        ({"ranges_topic": ""}, "name the topic"),
    ],
)
def test_frames_and_topics_are_checked(values, words):
    with pytest.raises(InputError, match=words):
        FusionNodeSettings(**values)
