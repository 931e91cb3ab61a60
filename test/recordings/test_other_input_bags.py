"""Another odometry, time differences and GNSS in bags, through `convert` and `replay`."""

import re

import numpy as np
import other_inputs
import pytest
import yaml
from bag_support import Messages, header, xyz
from command_support import refusal, run
from other_inputs import ANTENNA, LIDAR, flight, merged, metres_apart

from uwb_imu_fusion import DifferenceRound, GnssFix, InputError, OdometryPose, TimeDifference
from uwb_imu_fusion.pose import Pose
from uwb_imu_fusion.recordings.conversion.mapped_differences import DifferenceConverter
from uwb_imu_fusion.recordings.folder import write_folder
from uwb_imu_fusion.recordings.recording import open_recording
from uwb_imu_fusion.recordings.site.site_files import write_anchors
from uwb_imu_fusion.recordings.track import read_track
from uwb_imu_fusion.settings.range_fields import parse_range_fields

MAKE = Messages(
    {
        "kit/msg/Pair": "uint8 a; uint8 b; float64 diff_distance; bool ok",
        "kit/msg/Beacon": "std_msgs/Header header; uint8 tag; Pair[] pairs",
        "kit/msg/Row": "uint8[] ids; uint8[] refs; int32[] tdoa",
    }
)
FIELDS = "anchor=pairs.a reference=pairs.b difference=pairs.diff_distance valid=pairs.ok unit=mm"


def replayed(recording, *options):
    out = recording.parent / f"{recording.name}.csv"
    return run("replay", recording, "--out", out, *options).err, read_track(out)


def samples_of(recording, kind):
    return [sample for sample in open_recording(recording).samples() if type(sample) is kind]


def test_all_three_replay_from_a_bag_as_from_csv(tmp_path):
    true = flight(6.0)
    streams = (other_inputs.odometry, other_inputs.differences, other_inputs.fixes)
    write_folder(tmp_path / "csv", merged(*(stream(true) for stream in streams)), true.anchors)
    told = run("convert", tmp_path / "csv", "--out", tmp_path / "bag").err
    assert f"{120 * (len(true.anchors) - 1)} time differences" in told
    assert "Warning" not in told + run("convert", tmp_path / "bag", "--out", tmp_path / "back").err
    for name in ("poses.csv", "tdoa.csv", "gnss.csv"):
        assert (tmp_path / "back" / name).read_text() == (tmp_path / "csv" / name).read_text()

    config = tmp_path / "place.yaml"
    config.write_text(yaml.safe_dump({"fusion": {"ros__parameters": other_inputs.PLACE}}))
    (_, first), (_, second) = (replayed(tmp_path / n, "--config", config) for n in ("csv", "bag"))
    assert np.array_equal(first.position, second.position)
    assert np.abs(first.position - true.motion_at(first.t).position)[-50:].max() < 0.15


def test_replay_and_its_report_give_a_learnt_place_with_enough_digits(tmp_path):
    true = other_inputs.crossing()
    write_folder(tmp_path / "run", merged(true.samples, other_inputs.fixes(true)), true.anchors)
    told, _ = replayed(tmp_path / "run", "--report", tmp_path / "run.html")
    assert "\n    map_longitude: 11.58765" in told
    for text in (told, (tmp_path / "run.html").read_text()):
        values = yaml.safe_load("\n".join(re.findall(r"map_\w+: [-.\d]+", text)))
        origin = (values["map_latitude"], values["map_longitude"])
        assert metres_apart(origin, other_inputs.ORIGIN) < 0.3
        assert values["map_yaw"] == pytest.approx(other_inputs.YAW, abs=0.05)


def test_files_as_a_spreadsheet_saves_them(tmp_path):
    (tmp_path / "tdoa.csv").write_text("Time;Anchor;Master;Diff (ns)\n1,5;A;B;-10,0\n", "utf-16")
    (tmp_path / "gnss.csv").write_text(
        "t;Lat (°);Lon (°)\n2,5;48,1234567;11,5876543\n", "utf-8-sig"
    )
    first, second = open_recording(tmp_path).samples()
    assert first.differences == (TimeDifference("A", "B", pytest.approx(-2.997, abs=1e-3)),)
    assert (second.latitude, second.longitude) == pytest.approx((48.1234567, 11.5876543), abs=1e-10)


@pytest.fixture
def robot_bag(tmp_path):
    """Its description places the lidar and the antenna."""
    true, entries = flight(6.0), []
    links = [
        {
            "header": header(0.0, "base_link"),
            "child_frame_id": child,
            "transform": {"translation": xyz(*position), "rotation": xyz(*orientation)},
        }
        for child, (position, orientation) in {"lidar": LIDAR, "gps": Pose(ANTENNA)}.items()
    ]
    entries.append(("/tf_static", 999.0, MAKE("tf2_msgs/msg/TFMessage", transforms=links)))
    for one in merged(other_inputs.odometry(true, LIDAR), other_inputs.fixes(true, ANTENNA)):
        if isinstance(one, GnssFix):
            place = {"latitude": one.latitude, "longitude": one.longitude}
            message = MAKE("sensor_msgs/msg/NavSatFix", header=header(one.t, "gps"), **place)
            entries.append(("/fix", one.t, message))
        else:
            pose = {"position": xyz(*one.position), "orientation": xyz(*one.orientation)}
            fields = {"header": header(one.t), "child_frame_id": "lidar", "pose": {"pose": pose}}
            entries.append(("/lio", one.t, MAKE("nav_msgs/msg/Odometry", **fields)))
    return MAKE.write(tmp_path / "robot", entries)


@pytest.mark.parametrize("by_way_of_a_bag", [False, True])
def test_convert_keeps_the_sensors_places_or_says_what_to_set(robot_bag, by_way_of_a_bag):
    source, options = robot_bag, ["--odometry-topic", "/lio", "--gnss-topic", "/fix"]
    if by_way_of_a_bag:
        run("convert", source, *options, "--format", "mcap", "--out", source.with_name("ours"))
        source, options = source.with_name("ours"), []
    told = run("convert", source, *options, "--out", source.with_name("csv")).err
    assert "gnss_position: [-0.4, 0.2, 0.3]" in told
    found = samples_of(source.with_name("csv"), OdometryPose)
    for one, wanted in zip(found, other_inputs.odometry(flight(6.0)), strict=True):
        assert one.position + one.orientation == pytest.approx(wanted.position + wanted.orientation)


def test_a_foreign_bag_of_time_differences(tmp_path):
    true, entries = flight(6.0), []
    for one in other_inputs.differences(true):
        pairs = [
            {
                "a": int(d.anchor),
                "b": int(d.reference),
                "diff_distance": 1e3 * d.difference,
                "ok": 1,
            }
            for d in one.differences
        ]
        pairs.append({"a": 1, "b": 2, "diff_distance": 999.0})
        entries.append(("/kit", one.t, MAKE("kit/msg/Beacon", header=header(one.t), pairs=pairs)))
    bag = MAKE.write(tmp_path / "kit", entries)
    write_anchors(bag / "anchors.csv", true.anchors)
    told, track = replayed(bag, "--range-fields", FIELDS)
    assert "Warning" not in told
    assert np.abs(track.position - true.motion_at(track.t).position)[20:, :2].max() < 0.25
    run("convert", bag, "--range-fields", FIELDS, "--tdoa-topic", "kit", "--out", tmp_path / "csv")
    assert len(samples_of(tmp_path / "csv", DifferenceRound)[0].differences) == len(pairs) - 1

    wrong = ["replay", bag, "--out", tmp_path / "no.csv", "--range-fields", "difference=d master=0"]
    assert "name the topic with --tdoa-topic" in refusal(*wrong)
    assert "no field 'd' among header, tag, pairs" in refusal(*wrong, "--tdoa-topic", "/kit")
    assert "--range-fields" in refusal(*wrong[:4], "--tdoa-topic", "/kit")


@pytest.mark.parametrize(
    ("unit", "metres"), [("cm", 0.01), ("ns", 0.2997), ("ps", 2.997e-4), ("ticks", 4.690e-3)]
)
def test_zero_and_minus_one_are_differences_in_any_unit(unit, metres):
    convert = DifferenceConverter(
        "kit", (), f"anchor=ids reference=refs difference=tdoa unit={unit}"
    )
    (found,) = convert(MAKE("kit/msg/Row", ids=[1, 2], refs=[7, 8], tdoa=[0, -1]), 5.0)
    wanted = TimeDifference("2", "8", pytest.approx(-metres, rel=2e-4))
    assert found == DifferenceRound(5.0, (TimeDifference("1", "7", 0.0), wanted))
    assert convert(MAKE("kit/msg/Row", ids=[1, 2], refs=[7], tdoa=[3, 4]), 5.0) == []
    assert convert.unpaired == 1


@pytest.mark.parametrize(
    ("fields", "cure"),
    [
        ("anchor=a difference=d", "either reference=FIELD, or master=ID"),
        ("difference=d reference=r master=0", "either reference=FIELD, or master=ID"),
        ("anchor=a reference=r", "add difference=FIELD"),
        ("range=r difference=d master=0", "keys from anchor, reference"),
        ("range=r unit=ns", "give a unit from m, dm, cm, mm, ft, in."),
    ],
)
def test_fields_that_cannot_be_used(fields, cure):
    with pytest.raises(InputError, match=cure):
        parse_range_fields(fields)
