"""Points, poses and odometry in bags, as position fixes."""

import math

import pytest
from bag_support import Messages, header, xyz
from rosbags.typesys import Stores

from uwb_imu_fusion import InputError, Localizer, PositionFix, WheelOdometry
from uwb_imu_fusion.cli.main import main
from uwb_imu_fusion.frames.placement import Placement
from uwb_imu_fusion.recordings.recording import open_recording
from uwb_imu_fusion.recordings.topics import Topics

ROS2 = Messages()
QUARTER_TURN = xyz(0.0, 0.0, math.sqrt(0.5), math.sqrt(0.5))
POINT = xyz(1.0, 2.0, 3.0)
POSE = {"position": POINT, "orientation": QUARTER_TURN}


def odometry(variances=(0,) * 6, frame="map", child="", pose=POSE, t=10.0):
    covariance = [variances[i // 7] if i % 7 == 0 else 0.0 for i in range(36)]
    with_covariance = {"pose": pose, "covariance": covariance}
    return ROS2(
        "nav_msgs/msg/Odometry", header=header(t, frame), child_frame_id=child, pose=with_covariance
    )


def read(tmp_path, message, *static, is_pose=True):
    links = [
        {"header": header(0, parent), "child_frame_id": child, "transform": transform}
        for parent, child, transform in static
    ]
    entries = [("/tf_static", 1.0, ROS2("tf2_msgs/msg/TFMessage", transforms=links))]
    bag = ROS2.write(tmp_path / "bag", [*entries[: len(links)], ("/fix", 10.5, message)])
    recording = open_recording(bag, Topics({"position_topic": "fix", "position_is_pose": is_pose}))
    placement = Placement(recording)
    (fix,) = recording.samples(placement.mounting)
    return fix, placement


@pytest.mark.parametrize("storage", ["mcap", "ros1"])
def test_every_type(tmp_path, storage):
    make = Messages(store=Stores.ROS1_NOETIC) if storage == "ros1" else ROS2
    head = header(10.0, "map")
    kinds = {
        "geometry_msgs/msg/Point": POINT,
        "geometry_msgs/msg/PointStamped": {"header": head, "point": POINT},
        "geometry_msgs/msg/Pose": POSE,
        "geometry_msgs/msg/PoseStamped": {"header": head, "pose": POSE},
        "geometry_msgs/msg/PoseWithCovarianceStamped": {"header": head, "pose": {"pose": POSE}},
        "nav_msgs/msg/Odometry": {"header": head, "pose": {"pose": POSE}},
    }
    entries = [(f"/{kind}", 10.5, make(kind, **fields)) for kind, fields in kinds.items()]
    bag = make.write(tmp_path / ("old.bag" if storage == "ros1" else "bag"), entries, storage)
    for kind, fields in kinds.items():
        t = 10.0 if "header" in fields else 10.5
        assert list(open_recording(bag, Topics({"position_topic": kind})).samples()) == [
            PositionFix(t, (1.0, 2.0, 3.0))
        ]
        (fix,) = open_recording(
            bag, Topics({"position_topic": kind, "position_is_pose": True})
        ).samples()
        assert fix.yaw == (None if "Point" in kind else pytest.approx(math.pi / 2))


@pytest.mark.parametrize(
    ("variances", "expected"),
    [
        ((0.01, 0.04, 0.09, 0, 0, 0.25), (3.0, 0.2, 0.5)),
        ((-1, 0, 0, 0, 0, -1), (3.0, None, None)),
        ((math.nan,) * 6, (3.0, None, None)),
        ((0.01, 0.01, 1e6, 1e6, 1e6, 0.01), (math.nan, 0.1, 0.1)),
        ((math.inf, 0.01, 0, 0, 0, math.inf), (3.0, 1e4, 1e4)),
    ],
)
def test_covariances(tmp_path, variances, expected):
    fix, _ = read(tmp_path, odometry(variances))
    assert (fix.position[2], fix.stddev, fix.yaw_stddev) == pytest.approx(expected, nan_ok=True)


def test_a_broken_orientation_is_counted_and_a_zero_stamp_is_replaced(tmp_path):
    fix, _ = read(tmp_path, odometry(pose={**POSE, "orientation": xyz(0, 0, 9, 9)}, t=0.0))
    localizer = Localizer(None)
    localizer.add(fix)
    assert (fix.t, localizer.status().counters) == (10.5, {"invalid_position": 1})


def test_a_camera_in_its_own_map_gives_the_base_in_ours(tmp_path):
    origin = {"translation": xyz(10.0, 0.0, 0.0), "rotation": QUARTER_TURN}
    camera = {"translation": xyz(0.5, 0.0, 1.0), "rotation": QUARTER_TURN}
    static = [("map", "slam", origin), ("base_link", "camera", camera)]
    fix, placement = read(tmp_path, odometry(frame="slam", child="camera"), *static)
    # In "slam" the base faces along x, at (0.5, 2, 2).
    assert (*fix.position, fix.yaw) == pytest.approx((8.0, 0.5, 2.0, math.pi / 2))
    assert (placement.mounting.warnings(), placement.tags) == ({}, {})


@pytest.mark.parametrize(("child", "frame"), [("", "uwb_link"), ("beacon", "beacon")])
def test_the_antenna_is_placed_and_a_foreign_frame_is_named(tmp_path, child, frame):
    arm = {"translation": xyz(0.5, 0.0, 1.0), "rotation": QUARTER_TURN}
    message = odometry(frame="world", child=child)
    fix, placement = read(tmp_path, message, ("base_link", frame, arm), is_pose=False)
    assert (fix.position, placement.tags) == ((1.0, 2.0, 3.0), {"": (0.5, 0.0, 1.0)})
    assert "'world'" in placement.mounting.warnings()["position_frame"]


def test_no_topic_is_taken_unasked_or_for_two_things(tmp_path):
    topics = ("/odom", "/slam", "/uwb/position")
    bag = ROS2.write(tmp_path / "bag", [(topic, 10.0, odometry()) for topic in topics])

    def kinds(**named):
        return [type(sample) for sample in open_recording(bag, Topics(named)).samples()]

    assert kinds() == [WheelOdometry]
    assert kinds(position_topic="odom") == [PositionFix]
    assert kinds(position_topic="odom", wheel_topic="odom") == [PositionFix, WheelOdometry]
    with pytest.raises(InputError, match="give --position-topic one of /odom, /slam"):
        kinds(position_topic="fix")
    only = ROS2.write(tmp_path / "only", [("/slam", 10.0, odometry())])
    assert open_recording(only, Topics({"position_topic": "slam"})).truth() is None


@pytest.mark.parametrize("others", [[], [("/imu", 10.0, ROS2("sensor_msgs/msg/Imu"))]])
def test_convert_names_the_fixes_that_it_leaves_out(tmp_path, capsys, others):
    fix = ROS2("geometry_msgs/msg/PointStamped", point=POINT)
    bag = ROS2.write(tmp_path / "bag", [("/uwb/position", 10.0, fix), *others])
    main(["convert", str(bag), "--out", str(tmp_path / "run")])
    assert "--position-topic with one of /uwb/position." in capsys.readouterr().err
