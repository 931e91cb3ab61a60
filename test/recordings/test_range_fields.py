"""Messages of any type, read by naming their fields."""

import shlex
import sqlite3
from contextlib import closing

import numpy as np
import pytest
from bag_support import Messages, header

from uwb_imu_fusion import InputError, Range, RangeRound
from uwb_imu_fusion.cli.main import main
from uwb_imu_fusion.recordings.conversion.field_proposal import propose_fields
from uwb_imu_fusion.recordings.conversion.message_fields import FieldError
from uwb_imu_fusion.recordings.conversion.range_messages import RangeConverter
from uwb_imu_fusion.recordings.recording import open_recording
from uwb_imu_fusion.recordings.topics import Topics
from uwb_imu_fusion.recordings.track import read_track

MAKE = Messages(
    {
        "own/msg/One": (
            "uint8 FRESH=1; std_msgs/Header header; int16 anchorId; uint8 tag_id; "
            "float32 max_range; float32 range; float32 rssi; float32 fp_power"
        ),
        "own/msg/Peer": "string id; int32 distance_mm; bool ok",
        "own/msg/Peers": "uint8 id; Peer[] peers",
        "own/msg/Parallel": "uint16[] anchor_ids; float64[] ranges; float32[] rssi",
        "own/msg/Slots": "uint8 id; uint16[3] dis",
        "own/msg/Tags": "Slots[] tags",
        "own/msg/UwbRow": "float32 dist0; float32 dist1; float32 dist2",
        "own/msg/Trip": "float32 distance; float32 speed",
    }
)
ONE = MAKE(
    "own/msg/One", header=header(4.5), anchorId=-2, tag_id=3, range=2.5, rssi=-80, fp_power=-280
)
PEERS = MAKE(
    "own/msg/Peers",
    id=3,
    peers=[{"id": "door", "distance_mm": 2500, "ok": True}, {"id": "hall", "distance_mm": -250}],
)
TAGS = [{"id": 1, "dis": [150, 0, 250]}, {"id": 2, "dis": [0, 75, 0]}]
PROPOSED = [
    (
        ONE,
        "anchor=anchorId tag=tag_id range=range rx_power=rssi",
        [RangeRound(4.5, (Range("65534", 2.5, rx_power=-80),), "3")],
    ),
    (
        PEERS,
        "anchor=peers.id tag=id range=peers.distance_mm unit=mm",
        [RangeRound(5.0, (Range("door", 2.5), Range("hall", -0.25)), "3")],
    ),
    (
        MAKE("own/msg/Parallel", anchor_ids=[7, 8, 9], ranges=[1.5, -1, 3.5], rssi=[]),
        "anchor=anchor_ids range=ranges",
        [RangeRound(5.0, (Range("7", 1.5), Range("9", 3.5)))],
    ),
    (
        MAKE("own/msg/Tags", tags=TAGS),
        "tag=tags.id range=tags.dis unit=cm",
        [
            RangeRound(5.0, (Range("0", 1.5), Range("2", 2.5)), "1"),
            RangeRound(5.0, (Range("1", 0.75),), "2"),
        ],
    ),
    (
        MAKE("own/msg/UwbRow", dist0=1.5, dist2=2.5),
        "range=dist0 range=dist1 range=dist2",
        [RangeRound(5.0, (Range("0", 1.5), Range("2", 2.5)))],
    ),
]


def converted(message, fields, topic="/radio"):
    return RangeConverter(message.__msgtype__, topic, fields=fields)(message, 5.0)


def run(capsys, *arguments):
    return main(list(map(str, arguments))), capsys.readouterr().err


@pytest.mark.parametrize(
    ("message", "fields", "expected"), PROPOSED, ids=[case[1] for case in PROPOSED]
)
def test_convert_prints_the_option_that_reads_a_topic(tmp_path, capsys, message, fields, expected):
    others = [
        ("/imu", 5.0, MAKE("sensor_msgs/msg/Imu")),
        ("/trip", 5.0, MAKE("own/msg/Trip", distance=9)),
    ]
    bag = MAKE.write(tmp_path / "bag", [("/radio", 5.0, message), *others])
    _, said = run(capsys, "convert", bag, "--out", tmp_path / "without")
    assert "holds none" in said
    assert "/trip" not in said
    options = shlex.split(said.partition("to read it, give ")[2].splitlines()[0])
    assert options == ["--range-topic", "/radio", "--range-fields", fields]
    for name, given in ("named", options), ("found", options[2:]):
        _, said = run(capsys, "convert", bag, "--out", tmp_path / name, *given)
        assert "Warning" not in said
        samples = open_recording(tmp_path / name).samples()
        assert [sample for sample in samples if isinstance(sample, RangeRound)] == expected


def test_places_in_arrays_flags_and_ids_from_the_topic_or_the_frame():
    pair = MAKE("std_msgs/msg/Float32MultiArray", data=[4, 2.5])
    assert converted(pair, "anchor = data[0], range = data[1]")[0].ranges == (Range("4", 2.5),)
    assert converted(pair, "range=data[2]") == []
    fields = "anchor=peers[].id range=peers[].distance_mm valid=peers[].ok unit=MM"
    assert converted(PEERS, fields)[0].ranges == (Range("door", 2.5),)
    single = MAKE("std_msgs/msg/Float32", data=2.5)
    assert converted(single, "range=data", "/uwb/a3")[0].ranges == (Range("a3", 2.5),)
    framed = MAKE("own/msg/One", header=header(1.0, "door"), range=2.5, fp_power=-280)
    fields = "anchor=header.frame_id range=range first_path_power=fp_power"
    assert converted(framed, fields)[0].ranges == (Range("door", 2.5),)
    assert propose_fields("std_msgs/msg/Float32", "/battery", [single]) == ""


def test_a_message_with_more_ranges_than_ids_is_skipped_and_counted(tmp_path, caplog):
    messages = [
        MAKE("own/msg/Parallel", anchor_ids=ids, ranges=[1.5, 2.5]) for ids in ([7], [7, 8])
    ]
    bag = MAKE.write(tmp_path / "bag", [("/uwb", 5.0 + n, m) for n, m in enumerate(messages)])
    recording = open_recording(bag, Topics(range_fields="anchor=anchor_ids range=ranges"))
    assert [sample.t for sample in recording.samples()] == [6.0]
    assert "1 messages on /uwb were left out" in caplog.text


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ("range=peers.dist", "no field 'dist' among id, distance_mm, ok"),
        ("range=peers", "a message in place of a value"),
        ("range=peers.id", "'door' in place of a number"),
        ("range=id[0]", "no array"),
        ("anchor=peers.id range=id", "an array for anchor beside a single range"),
        ("range=id.real", "no field 'real'"),
        ("range=peers.clear", "no field 'clear'"),
    ],
)
def test_only_a_messages_own_fields_can_be_named(fields, words):
    with pytest.raises(FieldError, match=words):
        converted(PEERS, fields)


@pytest.mark.parametrize(
    "fields",
    [
        "anchor=id",
        "range",
        "dist=id",
        "range=id unit=km",
        "range=__class__",
        "range=exit()",
        "range=a[-1]",
        "range=a..b",
        "tag=a tag=b range=c",
        "range=" + "a." * 300 + "a",
    ],
)
def test_fields_that_cannot_work_are_refused_before_anything_is_read(fields):
    with pytest.raises(InputError, match="The range fields"):
        RangeConverter("own/msg/One", fields=fields)


def test_each_slip_gets_the_option_that_works(tmp_path, capsys):
    bag = MAKE.write(tmp_path / "bag", [("/radio", 5.0, ONE)], "sqlite")
    right = f"--range-topic /radio --range-fields '{PROPOSED[0][1]}'"
    for options in (
        [],
        ["--range-topic", "radio"],
        ["--range-topic=radio", "--range-fields=range=d"],
    ):
        status, said = run(capsys, "convert", bag, "--out", tmp_path / "csv", *options)
        assert (status, right in said) == (2, True)
    assert right in run(capsys, "replay", bag, "--out", tmp_path / "track.csv")[1]
    assert (
        "find no ranges"
        in run(capsys, "convert", bag, "--out", tmp_path / "csv", "--range-fields=range=d")[1]
    )


def test_plain_numbers_get_a_proposal_once_their_topic_is_named(tmp_path, capsys):
    numbers = MAKE("std_msgs/msg/Float32MultiArray", data=[1.5, 2.5])
    bag = MAKE.write(tmp_path / "bag", [("/distances", 5.0, numbers), ("/esp32", 5.0, numbers)])
    command = ("convert", bag, "--out", tmp_path / "csv")
    said = run(capsys, *command)[1]
    assert "/distances --range-fields range=data" in said and "/esp32" not in said
    assert "/esp32 --range-fields range=data" in run(capsys, *command, "--range-topic=esp32")[1]


def test_a_radios_topic_without_a_definition_is_named(tmp_path, capsys):
    bag = MAKE.write(tmp_path / "bag", [("/uwb", 5.0, ONE)], "sqlite")
    with closing(sqlite3.connect(bag / "bag.db3")) as database, database:
        database.execute("DELETE FROM message_definitions")
    assert (
        "/uwb (own/msg/One) may hold ranges"
        in run(capsys, "convert", bag, "--out", tmp_path / "csv")[1]
    )


def test_a_real_anchor_frame_bag_converts_with_both_tags(shared, tmp_path, capsys):
    run(
        capsys, "convert", shared / "data/bags/linktrack_anchorframe.bag", "--out", tmp_path / "csv"
    )
    first, second, *rest = (
        s for s in open_recording(tmp_path / "csv").samples() if isinstance(s, RangeRound)
    )
    assert (first.tag, [r.range for r in first.ranges]) == ("1", [4.44, 3.79, 3.64, 3.95])
    assert (second.tag, [r.range for r in second.ranges]) == ("2", [4.43, 3.88, 3.69, 4.01])
    assert len(rest) == 2 * 3120 - 3  # one round is held


def test_a_real_bag_replays_as_its_csv_form_through_either_topic(shared, tmp_path, capsys):
    folder, bag = shared / "data/recordings/robotino_nlos", shared / "data/bags/robotino_nlos.bag"
    truth, start = open_recording(folder).truth(), 1518095405.932902  # the CSV form's zero
    robot = "fusion:\n  ros__parameters:\n    planar: true\n"
    robot += "    wheel_topic: odom\n    no_side_slip: false\n"
    mapped = "    ranges_topic: beacon_raw\n    range_fields: anchor=anchor_address "
    mapped += "tag=tag_address range=range rx_power=receive_power\n"

    def rmse(recording, settings, zero):
        (tmp_path / "robot.yaml").write_text(settings)
        options = ["--anchors", folder / "anchors.csv", "--config", tmp_path / "robot.yaml"]
        assert run(capsys, "replay", recording, *options, "--out", tmp_path / "track.csv")[0] == 0
        track = read_track(tmp_path / "track.csv")
        t = track.t - zero
        scored = (t > 10) & (t < truth.t[-1])
        errors = [
            track.position[scored, i] - np.interp(t[scored], truth.t, truth.position[:, i])
            for i in (0, 1)
        ]
        return np.sqrt(np.mean(np.hypot(*errors) ** 2))

    reference = rmse(folder, robot, 0.0)
    assert rmse(bag, robot, start) == pytest.approx(reference, abs=0.02)
    assert rmse(bag, robot + mapped, start) == pytest.approx(reference, abs=0.02)
