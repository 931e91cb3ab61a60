"""A kind of sensor that the readers have never heard of, once it is registered."""

import pytest
from bag_support import Messages, header, xyz
from camera import Camera, Sighting
from command_support import refusal, run

from uwb_imu_fusion import ImuSample, RangeRound, WheelOdometry
from uwb_imu_fusion.recordings.recording import open_recording
from uwb_imu_fusion.sources.interface import Source

ROS2 = Messages()


class WithoutForms(Source):
    name = "given pose"


@pytest.fixture(autouse=True)
def registered(register):
    register(WithoutForms)
    register(Camera)


def point(topic, received, stamp):
    fields = {"header": header(stamp), "point": xyz(1.0, 2.0, 3.0)}
    return topic, received, ROS2("geometry_msgs/msg/PointStamped", **fields)


def test_alone_it_goes_from_a_folder_to_a_bag_and_back(tmp_path):
    (tmp_path / "camera.csv").write_text("time,x (mm),y,z\n2,1500,2,3\n1,1000,2,3\n")
    said = run("convert", tmp_path, "--out", tmp_path / "bag").err
    assert "2 sightings" in said
    assert "Warning" not in said
    run("convert", tmp_path / "bag", "--out", tmp_path / "back")
    assert [file.name for file in (tmp_path / "back").iterdir()] == ["camera.csv"]
    for path in (tmp_path, tmp_path / "bag", tmp_path / "back"):
        recording = open_recording(path)
        assert (recording.fixes(), recording.has_ranges()) == ([Camera.forms], False)
        assert list(recording.samples()) == [Sighting(1, (1, 2, 3)), Sighting(2, (1.5, 2, 3))]


def test_on_equal_stamps_it_follows_the_ranges_and_the_imu_stays_last(tmp_path):
    (tmp_path / "imu.csv").write_text("t,ax,ay,az,gx,gy,gz\n1,0,0,9.8,0,0,0\n")
    (tmp_path / "odom.csv").write_text("t,forward_speed,yaw_rate\n1,0,0\n")
    (tmp_path / "camera.csv").write_text("t,x,y,z\n1,1,2,3\n")
    (tmp_path / "ranges.csv").write_text("t,anchor,range\n1,a,3\n")
    run("convert", tmp_path, "--out", tmp_path / "bag")
    for path in (tmp_path, tmp_path / "bag"):
        kinds = list(map(type, open_recording(path).samples()))
        assert kinds == [RangeRound, Sighting, WheelOdometry, ImuSample]


def test_its_topic_is_found_in_a_namespace_and_a_missing_stamp_is_made_up_for(tmp_path):
    entries = [point("/r1/camera/point", 10.0, 9.9), point("/r1/camera/point", 11.0, 0.0)]
    recording = open_recording(ROS2.write(tmp_path / "bag", [*entries, point("/other", 12, 12)]))
    assert [sample.t for sample in recording.samples()] == [9.9, 11.0]
    assert recording.possible_positions() == ["/other"]


def test_its_flag_chooses_among_topics(tmp_path):
    entries = [point("/a/camera/point", 1.0, 1.0), point("/b/camera/point", 2.0, 2.0)]
    command = ("convert", ROS2.write(tmp_path / "bag", entries), "--out", tmp_path / "run")
    assert "choose with --camera-topic" in refusal(*command)
    run(*command, "--camera-topic", "b/camera/point")
    assert [sample.t for sample in open_recording(tmp_path / "run").samples()] == [2.0]
