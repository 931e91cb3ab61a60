"""RViz's view of a site."""

import math
from pathlib import Path

import numpy as np
import pytest

from uwb_imu_fusion import Anchor
from uwb_imu_fusion.settings.rviz import rviz_config
from uwb_imu_fusion.simulation import layouts

SHIPPED = Path(__file__).resolve().parents[2] / "config/fusion.rviz"
FAR_HALL = {str(k): Anchor((-300.0 + 60 * (k % 2), 80.0 + 9 * k, 6.0)) for k in range(4)}


@pytest.mark.parametrize("anchors", [layouts.room(), layouts.grid(), FAR_HALL])
def test_every_anchor_is_in_view(anchors):
    view = rviz_config(SHIPPED, anchors, False)["Visualization Manager"]["Views"]["Current"]
    yaw, pitch = view["Yaw"], view["Pitch"]
    back = np.array([math.cos(yaw), math.sin(yaw), math.tan(pitch)]) * math.cos(pitch)
    camera = np.array([view["Focal Point"][axis] for axis in "XYZ"]) + view["Distance"] * back
    rays = np.array([anchor.position for anchor in anchors.values()]) - camera
    widest = np.degrees(np.arccos(rays @ -back / np.linalg.norm(rays, axis=1))).max()
    assert 15.0 < widest < 22.5


@pytest.mark.parametrize("has_map", [False, True])
def test_the_map_is_shown_only_where_there_is_one(has_map):
    displays = rviz_config(SHIPPED, {}, has_map)["Visualization Manager"]["Displays"]
    assert [item["Enabled"] for item in displays if item["Name"] == "Map"] == [has_map]
