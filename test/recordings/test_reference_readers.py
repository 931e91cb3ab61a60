"""Our bags, read by MCAP's own libraries, which share no code with the one that writes them."""

import csv

import pytest
from mcap.reader import NonSeekingReader, SeekingReader
from mcap_ros2.decoder import DecoderFactory

from uwb_imu_fusion.cli.main import main


def run(*words):
    assert main([str(word) for word in words]) == 0


def rows(path):
    with path.open() as file:
        return list(csv.DictReader(file))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("bags")
    run("simulate", "--duration", 3, "--out", folder / "run")
    run("convert", folder / "run", "--out", folder / "sensors.mcap")
    for name in ("track.csv", "track.mcap"):
        run("replay", folder / "run", "--out", folder / name)
    return folder


@pytest.fixture(params=[SeekingReader, NonSeekingReader], ids=["by index", "streamed"])
def read(request):
    def by_topic(path):
        topics = {}
        with path.open("rb") as file:
            reader = request.param(file, validate_crcs=True, decoder_factories=[DecoderFactory()])
            for _, channel, _, message in reader.iter_decoded_messages():
                topics.setdefault(channel.topic, []).append(message)
        return topics

    return by_topic


def test_a_bag_of_sensors(folder, read):
    topics = read(folder / "sensors.mcap")
    accels = [message.linear_acceleration.z for message in topics["/imu/data_raw"]]
    assert accels == pytest.approx([float(row["az"]) for row in rows(folder / "run/imu.csv")])
    ranges = [item.range for message in topics["/uwb/ranges"] for item in message.ranges]
    assert ranges == pytest.approx([float(row["range"]) for row in rows(folder / "run/ranges.csv")])


def test_a_bag_of_a_track(folder, read):
    topics = read(folder / "track.mcap")
    expected = pytest.approx([float(row["x"]) for row in rows(folder / "track.csv")], abs=1e-3)
    assert [message.pose.pose.position.x for message in topics["/odometry/filtered"]] == expected
    assert [message.transforms[0].transform.translation.x for message in topics["/tf"]] == expected
    assert topics["/fusion/markers"][-1].markers[0].ns == "anchors"
    assert topics["/fusion/path"][-1].header.frame_id == "map"
