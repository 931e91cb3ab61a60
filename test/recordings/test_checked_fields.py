"""Proposed range fields are checked against the messages, and unused ones are pointed out."""

import shlex

import pytest
from bag_support import Messages, header
from command_support import attempt, run

from uwb_imu_fusion import DifferenceRound, Range, RangeRound, TimeDifference
from uwb_imu_fusion.recordings.folder import write_folder
from uwb_imu_fusion.recordings.recording import open_recording

METRES = {"21": 6.5, "22": 1.75, "23": 4.0, "24": 8.25}


def bag_of(folder, definition, fields):
    make = Messages({"own/msg/Distance": f"float64 distance_m; {definition}"})
    entries = []
    for number, (name, metres) in enumerate([*METRES.items()] * 12):
        values = fields(int(name), number)
        message = make("own/msg/Distance", distance_m=metres + number / 1000, **values)
        entries.append(("/uwb", 5.0 + number / 40, message))
    return make.write(folder / "bag", entries)


@pytest.mark.parametrize(
    ("definition", "fields", "tag"),
    [
        (
            "uint8 address_hedge; uint8 address_beacon",
            lambda anchor, _: {"address_hedge": 9, "address_beacon": anchor},
            "9",
        ),
        (
            "uint8 id_tag; uint8 idAnchor",
            lambda anchor, _: {"id_tag": 9, "idAnchor": anchor},
            "9",
        ),
        (
            "uint32 seq; int8 rssi; uint8 channel; uint16 far_end; uint8 id",
            lambda anchor, n: {"seq": n, "rssi": -50 - anchor, "far_end": anchor, "id": 9},
            "",
        ),
        ("std_msgs/Header header", lambda anchor, n: {"header": header(5 + n, str(anchor))}, ""),
    ],
)
def test_the_proposal_keeps_the_anchors_apart(tmp_path, definition, fields, tag):
    bag = bag_of(tmp_path, definition, fields)
    said = attempt("convert", bag, "--out", tmp_path / "csv").err
    options = shlex.split(said.partition("to read it, give ")[2].splitlines()[0])
    run("convert", bag, "--out", tmp_path / "csv", *options)
    rounds = list(open_recording(tmp_path / "csv").samples())
    assert {one.tag for one in rounds} == {tag}
    found = {one.ranges[0].anchor: one.ranges[0].range for one in rounds}
    assert found == pytest.approx(METRES, abs=0.05)


@pytest.mark.parametrize("options", [[], ["--range-topic", "/uwb"]])
def test_mixed_anchors_without_an_id_are_described_and_not_proposed(tmp_path, options):
    bag = bag_of(tmp_path, "uint32 seq", lambda _, number: {"seq": number})
    said = attempt("convert", bag, "--out", tmp_path / "csv", *options).err
    assert "as if several anchors were mixed" in said
    assert "range=distance_m" not in said


@pytest.mark.parametrize(
    ("sample", "fields"),
    [
        (RangeRound(1.0, (Range("a", 2.5),)), "anchor=ranges.anchor_id range=ranges.range unit=mm"),
        (DifferenceRound(1.0, (TimeDifference("a", "b", 0.5),)), "master=b difference=d unit=ns"),
    ],
)
def test_fields_for_our_own_message_or_for_csv_files_are_said_to_be_unused(
    tmp_path, sample, fields
):
    write_folder(tmp_path / "csv", [sample])
    for source, out in ("csv", "bag"), ("bag", "back"):
        said = run("convert", tmp_path / source, "--out", tmp_path / out, "--range-fields", fields)
        assert said.err.count("The range fields are not used") == 1
    assert list(open_recording(tmp_path / "back").samples()) == [sample]
    replay = ("replay", tmp_path / "bag", "--out", tmp_path / "track.csv")
    assert "fields are not used on /uwb/" in attempt(*replay, "--range-fields", fields).err
    assert "range fields" not in attempt(*replay).err
