"""Nav2's parameters, from a stock file of the shape that Nav2's have."""

from pathlib import Path

import pytest

from uwb_imu_fusion import InputError
from uwb_imu_fusion.settings.fusion_node import FusionNodeSettings
from uwb_imu_fusion.settings.nav2 import nav2_parameters

SHIPPED = Path(__file__).resolve().parents[2] / "config/nav2/changes.yaml"
STOCK = """
amcl: {ros__parameters: {base_frame_id: base_footprint}}
bt_navigator: {ros__parameters: {global_frame: map, odom_topic: /odom}}
controller_server: {ros__parameters: {controller_frequency: 20.0}}
collision_monitor:
  ros__parameters: {base_frame_id: base_footprint, odom_frame_id: odom, scan: {topic: scan}}
local_costmap:
  local_costmap: {ros__parameters: {voxel_layer: {scan: {topic: /scan}}}}
behavior_server: {ros__parameters: {footprint_topic: /local_costmap/footprint, tree: /a.xml}}
global_costmap:
  global_costmap:
    ros__parameters:
      robot_base_frame: base_link
      keepout_filter:
        enabled: KEEPOUT_ZONE_ENABLED
      static_layer: {map_topic: map}
"""


@pytest.fixture
def stock(tmp_path):
    (tmp_path / "stock.yaml").write_text(STOCK)
    return tmp_path / "stock.yaml"


def test_frames_and_odometry_follow_our_settings(stock):
    settings = FusionNodeSettings(map_frame="site", frame_prefix="r/", wheel_topic="wheels")
    nodes = nav2_parameters(stock, SHIPPED, settings)
    costmap = nodes["global_costmap"]["global_costmap"]["ros__parameters"]
    assert "amcl" not in nodes
    assert nodes["bt_navigator"]["ros__parameters"] == {
        "global_frame": "site",
        "odom_topic": "wheels",
    }
    assert nodes["controller_server"]["ros__parameters"]["odom_topic"] == "wheels"
    assert nodes["collision_monitor"]["ros__parameters"] == {
        "base_frame_id": "r/base_link",
        "odom_frame_id": "r/odom",
        "scan": {"topic": "scan", "enabled": True},
    }
    assert (costmap["robot_base_frame"], costmap["robot_radius"]) == ("r/base_link", 0.22)
    assert (costmap["keepout_filter"], costmap["static_layer"]) == (
        {"enabled": False},
        {"map_topic": "map"},
    )


@pytest.mark.parametrize(("namespace", "start"), [("/site/r1", "/site/r1"), ("/", "")])
def test_absolute_topics_move_into_the_namespace(stock, namespace, start):
    settings = FusionNodeSettings(wheel_topic="/wheels", frame_prefix="r/")
    nodes = nav2_parameters(stock, SHIPPED, settings, namespace)
    costmap = nodes["local_costmap"]["local_costmap"]["ros__parameters"]
    assert costmap["voxel_layer"]["scan"]["topic"] == f"{start}/scan"
    assert nodes["behavior_server"]["ros__parameters"] == {
        "footprint_topic": f"{start}/local_costmap/footprint",
        "tree": "/a.xml",
    }
    assert nodes["bt_navigator"]["ros__parameters"]["odom_topic"] == "/wheels"
    assert nodes["smoother_server"]["ros__parameters"]["robot_base_frame"] == "r/base_link"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_the_users_changes_have_the_last_word(stock, tmp_path, encoding):
    text = "bt_navigator:\n  ros__parameters:\n    odom_topic: ekf  # ±\n"
    (tmp_path / "own.yaml").write_text(text, encoding=encoding, newline="\r\n")
    nodes = nav2_parameters(stock, tmp_path / "own.yaml", FusionNodeSettings())
    assert nodes["bt_navigator"]["ros__parameters"] == {"global_frame": "map", "odom_topic": "ekf"}


def test_a_whole_number_serves_where_nav2_wants_a_float(stock, tmp_path):
    own = tmp_path / "own.yaml"
    own.write_text("controller_server: {ros__parameters: {controller_frequency: 5}}")
    controller = nav2_parameters(stock, own, FusionNodeSettings())["controller_server"]
    assert repr(controller["ros__parameters"]["controller_frequency"]) == "5.0"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("a:\n\tb: 1\n", "line 2 is not valid"),
        ("image: map.pgm", "no parameter"),
        ("collision_monitor: {ros__parameters: {scan: }}", "scan is None"),
    ],
)
def test_a_faulty_file_is_named(stock, tmp_path, text, words):
    (tmp_path / "own.yaml").write_text(text)
    with pytest.raises(InputError, match=rf"own\.yaml.*{words}"):
        nav2_parameters(stock, tmp_path / "own.yaml", FusionNodeSettings())
