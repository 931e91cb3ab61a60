"""The bags that the running node saves, replayed with nothing but what they hold."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from sensor_msgs.msg import Range
from std_srvs.srv import Trigger
from tf2_msgs.msg import TFMessage
from visualization_msgs.msg import MarkerArray

from uwb_imu_fusion import RangeRound, rotations
from uwb_imu_fusion.messages import pose
from uwb_imu_fusion.msg import FusionStatus, RangeArray
from uwb_imu_fusion.nodes.definitions import definition, message_class, type_name
from uwb_imu_fusion.nodes.demo import scenes
from uwb_imu_fusion.recordings import sensors
from uwb_imu_fusion.recordings.recording import bag_files
from uwb_imu_fusion.recordings.track import read_track

from fusion_rig import Rig, stamp, transform
from ros_support import LATCHED

pytest.importorskip("rosbags", reason="replay needs rosbags, which rosdep does not install")

from command_support import run

from uwb_imu_fusion.recordings.bags.reader import Reader


def save(rig):
    answer = rig.ros.call(Trigger, f"{rig.namespace}/fusion/save_bag")
    assert answer.success, answer.message
    bag = Path(answer.message.removeprefix("Writing ").removesuffix("."))
    rig.wait_until(bag.exists, "the bag")
    return bag


def test_a_saved_bag_replays_to_the_live_track(ros, tmp_path):
    drive, site = scenes.DRIVE.simulate(8.0), tmp_path / "robot"
    site.mkdir()
    robot = {"frame_prefix": "r1/", "planar": True, "wheel_topic": "odom", "estimator": "ekf"}
    silent = {"position_topic": "never/published", "bag_folder": site / "bags"}
    rig = Rig(ros, site, drive.anchors, namespace="/r1", **robot, **silent)
    rig.imu_frame, rig.tag_frame = "r1/imu_link", "r1/uwb_link"
    links = [
        transform("r1/base_link", f"r1/{frame}", position, rotations.from_rpy(*rpy))
        for frame, (position, rpy) in scenes.SENSORS.items()
    ]
    rig.publisher(TFMessage, "/tf_static", LATCHED).publish(TFMessage(transforms=links))
    assert "no input has come" in ros.call(Trigger, "r1/fusion/save_bag").message
    rig.connect().play(drive.samples)

    bag = shutil.move(save(rig), tmp_path / "sent")
    shutil.rmtree(site)
    said = run("replay", bag, "--out", tmp_path / "track.csv").err
    track = read_track(tmp_path / "track.csv")
    live = {round(stamp(message), 4): pose(message)[0] for message in rig.odometry}
    late = np.flatnonzero(track.t > track.t[-1] - 4.0)
    assert track.t[-1] == pytest.approx(stamp(rig.odometry[-1]))
    assert np.abs(track.position[late] - [live[round(t, 4)] for t in track.t[late]]).max() < 0.02
    assert [line for line in said.splitlines() if line.startswith("Warning")] == [
        "Warning: Nothing came on /r1/never/published while the bag was recorded."
    ]

    site.write_text("")  # so that the folder cannot be made again
    assert "or set bag_folder" in ros.call(Trigger, "r1/fusion/save_bag").message


def test_a_lost_pose_leaves_a_bag_and_a_caption_where_the_robot_was(ros, tmp_path):
    flight = scenes.FLIGHT.simulate(17.0)
    rig = Rig(ros, tmp_path, flight.anchors, bag_on_lost=True).connect()
    markers = ros.collect(MarkerArray, "fusion/markers")
    rig.play([s for s in flight.samples if s.t < 1005.0 or not isinstance(s, RangeRound)], speed=30)
    assert rig.status().state == FusionStatus.LOST
    rig.wait_until(lambda: "Saved" in rig.process.output, "the bag")

    [bag] = (ros.ros_home / "uwb_imu_fusion/bags").iterdir()
    assert "because the pose was lost" in (bag / "fusion_params.yaml").read_text()
    assert "[no_ranges]" in run("replay", bag, "--out", tmp_path / "track.csv").err
    assert (tmp_path / "track.csv").read_text().endswith(f",{FusionStatus.LOST}\n")
    caption = next(marker for marker in markers[-1].markers if marker.ns == "state")
    assert caption.text.startswith("LOST")
    assert pose(caption)[0][:2] != pytest.approx(pose(rig.odometry[-1])[0][:2], abs=0.5)


@pytest.mark.parametrize("kind", [MarkerArray, FusionStatus, RangeArray, Range, TFMessage])
def test_a_definition_has_the_fields_of_the_installed_files(kind):
    from ament_index_python import get_package_share_directory
    from rosbags.typesys import get_types_from_msg

    def fields(types):
        return {name: content[1] for name, content in types.items()}

    found = fields(get_types_from_msg(definition(kind), type_name(kind)))
    for name in found:
        package, _, file = name.partition("/")
        text = Path(get_package_share_directory(package), f"{file}.msg").read_text()
        assert found[name] == fields(get_types_from_msg(text, name))[name]
    assert "builtin_interfaces/msg/Time" in found


def test_every_source_is_saved(ros, tmp_path):
    topics = {forms.setting: f"in/{forms.name}" for forms in sensors.on_one_topic()}
    rig = Rig(ros, tmp_path, scenes.ANCHORS, bag_folder=tmp_path, use_sim_time=False, **topics)
    kinds = {f"/in/{forms.name}": message_class(forms.types[0]) for forms in sensors.on_one_topic()}
    for publisher in [rig.publisher(kind, topic) for topic, kind in kinds.items()]:
        publisher.publish(publisher.msg_type())
    rig.status()
    bag = save(rig)
    reader = Reader(bag, bag_files(bag))
    assert {topic for topic, _, _ in reader.messages(kinds)} == kinds.keys()
