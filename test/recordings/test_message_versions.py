"""Vendors' messages in other versions than the one that we know, and their drivers' habits."""

import dataclasses

import pytest
from bag_support import Messages, header, xyz
from rosbags.interfaces import Nodetype
from rosbags.typesys import Stores
from vendor_messages import CASES, VENDORS

from uwb_imu_fusion import Anchor, Range, RangeRound
from uwb_imu_fusion.cli.main import main
from uwb_imu_fusion.recordings.conversion.range_messages import RangeConverter
from uwb_imu_fusion.recordings.recording import open_recording

SINGLE = ("sensor_msgs/msg/Range", {"range": 2.5}, RangeRound(20.0, (Range("uwb", 2.5),)))


def vendor_types(kind):
    """A type, and those of its vendor that it holds."""
    yield kind
    for _, (form, detail) in VENDORS.store.fielddefs[kind][1]:
        form, detail = detail[0] if form in (Nodetype.ARRAY, Nodetype.SEQUENCE) else (form, detail)
        if form == Nodetype.NAME and not detail.startswith(("std_msgs", "geometry_msgs")):
            yield from vendor_types(detail)


def without(kind, owner, field):
    """A maker of messages whose `owner` lacks a field."""
    make = Messages(store=Stores.EMPTY)
    pending, types = [kind], {}
    while pending:
        constants, fields = VENDORS.store.fielddefs[name := pending.pop()]
        types[name] = (constants, [f for f in fields if (name, f[0]) != (owner, field)])
        for _, (form, detail) in fields:
            form, detail = (
                detail[0] if form in (Nodetype.ARRAY, Nodetype.SEQUENCE) else (form, detail)
            )
            pending += [detail] * (form == Nodetype.NAME)
    make.store.register(types)
    return make


def copied(value, make):
    if isinstance(value, list):
        return [copied(item, make) for item in value]
    if not dataclasses.is_dataclass(value):
        return value
    names = [name for name, _ in make.store.fielddefs[value.__msgtype__][1]]
    return make.store.types[value.__msgtype__](*(copied(getattr(value, n), make) for n in names))


@pytest.mark.parametrize(
    ("kind", "values", "expected"), [*CASES, SINGLE], ids=[case[0] for case in (*CASES, SINGLE)]
)
def test_without_any_one_field_a_message_is_read_or_refused_by_name(
    tmp_path, capsys, kind, values, expected
):
    whole, outcomes = VENDORS(kind, **values), set()
    for owner in vendor_types(kind):
        for field, _ in VENDORS.store.fielddefs[owner][1]:
            make, name = without(kind, owner, field), f"{owner[-5:]}_{field}"
            bag = make.write(tmp_path / name, [("/uwb", 20.0, copied(whole, make))])
            status = main(["convert", str(bag), "--out", str(bag / "csv")])
            said = capsys.readouterr().err
            outcomes.add(status)
            assert main(["replay", str(bag), "--out", str(bag / "track.csv")]) == 2  # no anchors
            if status:
                assert kind in said
                assert "has no field" in said
            else:
                found = {r.range for s in open_recording(bag / "csv").samples() for r in s.ranges}
                assert found >= {r.range for r in expected.ranges}, field
    assert outcomes == {0, 2}


@pytest.mark.parametrize(("requester", "tag"), [({"requester_id": 9}, "9_1"), ({}, "1")])
def test_an_older_uwb_range_is_read_with_its_site(tmp_path, requester, tag):
    fields = "uint8 responder_id; float32 distance; uint8 antenna; "
    fields += "geometry_msgs/Point responder_location"
    kind, first = "old/msg/UwbRange", "uint8 requester_id; " * len(requester)
    make = Messages({kind: f"std_msgs/Header header; {first}{fields}"})
    common = {"header": header(5.0), "antenna": 1, **requester}
    entries = [
        (
            "/uwb",
            5.1,
            make(kind, responder_id=n, distance=n / 2, responder_location=xyz(n, 0, 2), **common),
        )
        for n in (3, 4)
    ]
    recording = open_recording(make.write(tmp_path / "old.bag", entries, "sqlite"))
    assert list(recording.samples()) == [RangeRound(5.0, (Range("3", 1.5), Range("4", 2.0)), tag)]
    assert recording.anchors == {"3": Anchor((3, 0, 2)), "4": Anchor((4, 0, 2))}
    assert recording.tags == {}


def test_mrpt_brings_the_lever_arm_through_a_conversion(tmp_path):
    kind, values, _ = CASES[-1]
    message = VENDORS(kind, sensor_pose_on_robot={"position": xyz(0.1, 0.0, 0.3)}, **values)
    bag = VENDORS.write(tmp_path / "bag", [("/beacon", 20.0, message)])
    assert main(["convert", str(bag), "--out", str(tmp_path / "csv")]) == 0
    assert list(open_recording(tmp_path / "csv").tags.values()) == [(0.1, 0.0, 0.3)]


def tag_frame(*distances):
    return {"id": 7, "dis_arr": [*distances, 0, 0, 0, 0, 0, 0]}


def node_frame(*distances):
    return {"role": 2, "nodes": [{"role": 1, "id": n, "dis": r} for n, r in enumerate(distances)]}


@pytest.mark.parametrize(
    ("name", "fields"),
    [
        ("Tagframe0", tag_frame),
        ("Nodeframe2", node_frame),
        ("Nodeframe3", node_frame),
        ("AoaNodeframe0", node_frame),
        ("Anchorframe0", lambda *distances: {"nodes": [tag_frame(*distances)]}),
    ],
)
def test_held_linktrack_messages_count_once_each_time_a_bag_is_read(tmp_path, name, fields):
    rounds = [(2.0, 3.0), *[(2.0, 3.5)] * 12, (2.0, 3.0)]
    entries = [
        ("/uwb", 20 + n, VENDORS(f"nlink/msg/Linktrack{name}", **fields(*distances)))
        for n, distances in enumerate(rounds)
    ]
    recording = open_recording(VENDORS.write(tmp_path / "bag", entries))
    for _ in range(2):
        assert [sample.t for sample in recording.samples()] == [20, 21, 33]


@pytest.mark.parametrize(
    ("kind", "field", "values", "limits"),
    [
        ("gtec_msgs/msg/Ranging", "range", (-250, 0, -1), {}),
        ("uwb_driver/msg/UwbRange", "distance", (-0.25, 0.0, -1.0), {}),
        ("sensor_msgs/msg/Range", "range", (-0.25, 0.0, -1.0), {"max_range": 50.0}),
    ],
)
def test_a_slightly_negative_range_is_data_unless_it_is_a_code(kind, field, values, limits):
    convert = RangeConverter(kind)
    rounds = [
        s for value in values for s in convert(VENDORS(kind, **{field: value}, **limits), 1.0)
    ]
    assert [r.range for sample in rounds for r in sample.ranges] == [-0.25]


def test_a_negative_range_survives_csv_and_our_own_bag(tmp_path):
    (tmp_path / "ranges.csv").write_text("t,anchor,range\n1.0,a,-0.25\n")
    assert main(["convert", str(tmp_path), "--out", str(tmp_path / "bag")]) == 0
    assert list(open_recording(tmp_path / "bag").samples()) == [
        RangeRound(1.0, (Range("a", -0.25),))
    ]
