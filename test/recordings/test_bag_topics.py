"""Vendors' messages, and the choice among a bag's topics."""

import math
import sqlite3
from contextlib import closing

import pytest
from bag_support import Messages, header, xyz
from rosbags.typesys import Stores
from vendor_messages import CASES, VENDORS

from uwb_imu_fusion import Anchor, InputError, Range, RangeRound
from uwb_imu_fusion.recordings.conversion.anchor_names import AnchorNames
from uwb_imu_fusion.recordings.recording import open_recording
from uwb_imu_fusion.recordings.topics import TopicFinder, Topics
from uwb_imu_fusion.sources.imu.forms import FORMS as IMU_FORMS
from uwb_imu_fusion.sources.wheels.forms import FORMS as WHEEL_FORMS

IMU, ODOMETRY = "sensor_msgs/msg/Imu", "nav_msgs/msg/Odometry"


def anchors(*names):
    return dict.fromkeys(names, Anchor((0.0, 0.0, 0.0)))


def bag(tmp_path, entries, make=VENDORS, definitions=True):
    path = make.write(tmp_path / "bag", entries, "sqlite")
    if not definitions:
        with closing(sqlite3.connect(path / "bag.db3")) as database, database:
            database.execute("DELETE FROM message_definitions")
    return path


@pytest.mark.parametrize("definitions", [True, False])
@pytest.mark.parametrize(("kind", "fields", "expected"), CASES, ids=[case[0] for case in CASES])
def test_a_vendors_message_becomes_a_round(tmp_path, kind, fields, expected, definitions):
    path = bag(tmp_path, [("/uwb", 20.0, VENDORS(kind, **fields))], definitions=definitions)
    assert list(open_recording(path, anchors=anchors("0x6A2B")).samples()) == [expected]


def test_another_message_under_a_vendors_name_is_refused(tmp_path):
    path = bag(tmp_path, [("/uwb", 20.0, VENDORS("other/msg/Ranging"))])
    with pytest.raises(InputError, match="are not the other/msg/Ranging"):
        list(open_recording(path).samples())


def test_uwb_driver_messages_bring_their_site_and_lose_their_failures(tmp_path):
    def message(anchor, place, status):
        ids = {"requester_id": 200, "responder_id": anchor, "range_status": status}
        site = {"responder_location": xyz(*place), "rqst_antenna_offset": xyz(0.0, 0.4, 0.0)}
        return "/uwb", 20.0, VENDORS("uwb_driver/msg/UwbRange", distance=2.0, **ids, **site)

    entries = [message(1, (1, 2, 3), 0), message(2, (4, 5, 6), 1), message(3, [99999] * 3, 0)]
    recording = open_recording(bag(tmp_path, entries))
    assert recording.anchors == {"1": Anchor((1, 2, 3)), "2": Anchor((4, 5, 6))}
    assert recording.tags == {"200": (0.0, 0.4, 0.0)}
    assert list(recording.samples()) == [RangeRound(20.0, (Range("1", 2), Range("3", 2)), "200")]


@pytest.mark.parametrize(
    ("ids", "first"), [("01234567", 0), ("12345678", 1), ("1234", 0), ("0128", 0)]
)
def test_linktrack_slots_count_from_one_only_where_the_file_must_mean_it(ids, first):
    assert AnchorNames(ids).first_slot == first


@pytest.mark.parametrize(
    ("topic", "frame", "listed", "expected"),
    [
        ("/uwb/anchor_3/range", "", [], ("", "anchor_3")),
        ("/robot1/uwb/anchor3", "", ["1", "3"], ("", "3")),
        ("/robot1/uwb/anchor4", "", ["1", "3"], ("", "anchor4")),
        ("/uwb/range_1a2b", "", ["0x1A2B"], ("", "1a2b")),
        ("/uwb/door/range", "", ["Door"], ("", "door")),
        ("/uwb/first", "door", ["door"], ("", "door")),
        ("/uwb/tof/n_5/n_1/distance", "", ["1"], ("n_5", "1")),
    ],
)
def test_the_anchor_of_a_single_range_topic_is_found_by_its_name(topic, frame, listed, expected):
    assert AnchorNames(listed).of_topic(topic, frame) == expected


@pytest.mark.parametrize("store", [Stores.ROS2_HUMBLE, Stores.ROS2_JAZZY])
def test_single_ranges_join_into_rounds_without_sonars_or_values_out_of_limits(tmp_path, store):
    make = Messages(store=store)

    def entry(topic, distance, **limits):
        return (
            topic,
            20.0,
            make("sensor_msgs/msg/Range", header=header(19.5), range=distance, **limits),
        )

    entries = [entry("/uwb/a1", 1.5), entry("/uwb/a2", 2.5, max_range=30), entry("/sonar1", 0.5)]
    entries += [entry("/uwb/a3", 31, max_range=30), entry("/uwb/a4", math.inf)]
    found = list(open_recording(bag(tmp_path, entries, make, definitions=False)).samples())
    assert found == [RangeRound(19.5, (Range("a1", 1.5), Range("a2", 2.5)))]


def test_ranges_between_all_radios_need_the_robots_tag_to_be_named(tmp_path):
    message = VENDORS("sensor_msgs/msg/Range", range=2.0, variance=0.25)
    path = bag(
        tmp_path, [(f"/uwb/n_{a}/n_{b}", 20.0, message) for a, b in ("51", "15", "61", "56")]
    )
    with pytest.raises(InputError, match=r"tags n_5, n_6.*--range-topic"):
        list(open_recording(path, anchors=anchors("n_1")).samples())
    expected = [RangeRound(20.0, (Range("n_1", 2.0, 0.5),), "n_6")]
    assert (
        list(open_recording(path, None, anchors("n_1"), {"n_6": (0, 0, 0)}).samples()) == expected
    )
    assert list(open_recording(path, Topics(ranges=("uwb/n_6/*",))).samples()) == expected


def test_topics_are_found_where_one_stands_out_and_listed_where_none_does():
    odometry = dict.fromkeys(["/odom", "/odometry/filtered", "/mocap/odom"], ODOMETRY)
    finder = TopicFinder("bag", {"/r/imu/data": IMU, "/r/imu/data_raw": IMU, **odometry})
    assert (
        finder.sensor(IMU_FORMS, ""),
        finder.sensor(IMU_FORMS, "imu/data"),
        finder.sensor(IMU_FORMS, "none"),
    ) == (
        "/r/imu/data_raw",
        "/r/imu/data",
        None,
    )
    assert (finder.sensor(WHEEL_FORMS, ""), finder.truth("")) == ("/odom", "/mocap/odom")
    with pytest.raises(InputError, match="no IMU topic /imu: give --imu-topic one of /r/imu/data,"):
        finder.sensor(IMU_FORMS, "/imu")
    with pytest.raises(InputError, match=r"several IMU topics \(/a, /b\): choose with --imu-topic"):
        TopicFinder("bag", {"/a": IMU, "/b": IMU}).sensor(IMU_FORMS, "")
    with pytest.raises(InputError, match=r"several range topics \(/a, /b\)"):
        TopicFinder("bag", {"/a": CASES[0][0], "/b": CASES[1][0]}).ranges(())


def test_neither_the_truth_nor_an_estimate_is_taken_for_the_other_or_for_wheels():
    assert (
        TopicFinder("bag", {"/ground_truth/wheel_odom": ODOMETRY}).sensor(WHEEL_FORMS, "") is None
    )
    assert TopicFinder("bag", {"/odometry/filtered": ODOMETRY, "/odom": ODOMETRY}).truth("") is None
    ours = TopicFinder("bag", {"/r1/fusion/pose": "geometry_msgs/msg/PoseWithCovarianceStamped"})
    assert (ours.truth(""), ours.possible_positions()) == (None, [])


POSE = {"position": xyz(1.0, 2.0, 3.0), "orientation": xyz(0.0, 0.0, 0.6, 0.8)}
TRANSFORM = {
    "header": header(19.5),
    "child_frame_id": "robot",
    "transform": {"translation": POSE["position"], "rotation": POSE["orientation"]},
}


@pytest.mark.parametrize(
    ("kind", "fields", "named"),
    [
        ("geometry_msgs/msg/PoseStamped", {"header": header(19.5), "pose": POSE}, ""),
        ("nav_msgs/msg/Odometry", {"header": header(19.5), "pose": {"pose": POSE}}, ""),
        ("geometry_msgs/msg/TransformStamped", TRANSFORM, ""),
        (
            "tf2_msgs/msg/TFMessage",
            {"transforms": [{"child_frame_id": "x"}, TRANSFORM]},
            "/p:robot",
        ),
    ],
)
def test_the_truth_comes_from_a_pose_odometry_or_transform(tmp_path, kind, fields, named):
    path = bag(tmp_path, [("/p", 20.0, VENDORS(kind, **fields))])
    truth = open_recording(path, Topics(truth=named)).truth()
    assert (truth.t.tolist(), truth.position.tolist()) == ([19.5], [[1.0, 2.0, 3.0]])
    assert truth.orientation.tolist() == [[0.0, 0.0, 0.6, 0.8]]
    if named:
        with pytest.raises(InputError, match="no frame 'rbot': choose from robot, x"):
            open_recording(path, Topics(truth="/p:rbot")).truth()
