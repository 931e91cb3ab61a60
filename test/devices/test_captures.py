"""Real output of devices, against values that were decoded independently."""

import json
import math

import numpy as np
import pytest
from device_support import decode, make, ranges_of, run, split

from uwb_imu_fusion.devices.capture import read_capture
from uwb_imu_fusion.devices.decoder import RadioFix
from uwb_imu_fusion.devices.recognition import Recogniser, candidates
from uwb_imu_fusion.settings.drivers import AnyDriverSettings

G = 9.80665
FOLDERS = {"trek1000": "mc", "ychiot": "mc", "haorutech": "mc"} | {
    name: name
    for name in (
        *("dwm1001", "arduino_dw1000", "mauwb", "bp_twr", "linktrack"),
        *("mpu6050", "witmotion", "ximu"),
    )
}


@pytest.fixture
def captures(shared):
    return shared / "data" / "captures"


def cases(folder):
    expected = json.loads((folder / "expected.json").read_text())
    return [(b"".join(read_capture(str(folder / name))), rows) for name, rows in expected.items()]


def slots(distances):
    return [(str(slot), distance) for slot, distance in enumerate(distances) if distance]


def expected_ranges(protocol, value):
    if value == "malformed":
        return []
    if protocol == "mc":
        return slots(value["ranges_m"]) if value["kind"] == "mc" else []
    entries = value.get("anchors", value.get("ranges", [value]))
    return [(str(entry.get("id", entry.get("anchor"))), entry["range_m"]) for entry in entries]


@pytest.mark.parametrize("ending", [b"\n", b"\r\n"])
@pytest.mark.parametrize("folder", list(FOLDERS)[:7])
def test_each_listed_line_gives_its_ranges(captures, folder, ending):
    protocol = FOLDERS[folder]
    for data, rows in cases(captures / folder):
        decoder = make(protocol)
        by_line = [decoder.feed(line + ending) for line in data.splitlines()]
        for row in rows:
            readings, value = by_line[row["line"] - 1], row["value"]
            assert ranges_of(readings) == expected_ranges(protocol, value), row
            for reading in readings:
                assert reading.tag == str(value.get("tag", ""))
                time = value.get("time_ms", 0) / 1000 or math.nan
                assert reading.t == pytest.approx(time, nan_ok=True)
                powers = [e.get("rssi_dbm", e.get("rx_dbm")) for e in value.get("ranges", [value])]
                assert {r.rx_power for r in reading.ranges} == set(powers)
        decoder.finish()
        assert decoder.tally.bad_frames == sum(row["value"] == "malformed" for row in rows)


def test_linktrack_vectors(captures):
    for data, (value,) in cases(captures / "linktrack"):
        (reading,) = decode("linktrack", data)
        assert (reading.tag, reading.t) == (str(value["id"]), value["local_time"] / 1000)
        if "ranges_m" in value:
            assert ranges_of([reading]) == slots(value["ranges_m"])
            continue
        for found, node in zip(reading.ranges, value["nodes"], strict=True):
            assert (found.anchor, found.range) == (str(node["id"]), node["range_m"])
            assert (found.rx_power, found.first_path_power) == (node["rx_dbm"], node["fp_dbm"])
            if "angle_deg" in node:
                assert math.degrees(found.bearing) == pytest.approx(node["angle_deg"])
                assert found.bearing_at_tag
            else:
                assert found.bearing is None


def test_the_linktrack_anchor_frame_gives_what_the_vendors_test_asserts(captures):
    data = bytes.fromhex((captures / "linktrack/anchor_frame0.hex").read_text())
    first, first_fix, second, second_fix = decode("linktrack", data, publish_position=True)
    assert (first.t, first.tag, second.tag) == (33.313, "0", "2")
    assert ranges_of([first]) == slots([3.64, 3.34, 4.9, 4.93])
    assert ranges_of([second]) == slots([3.18, 2.98, 5.3, 5.31])
    assert (first_fix.position, second_fix.position) == (
        (2.895, 2.419, -0.263),
        (2.435, 2.399, -1.117),
    )


def test_the_radios_own_fixes(captures):
    def fixes(protocol, name):
        data = b"".join(read_capture(str(captures / protocol / name)))
        readings = decode(protocol, data, publish_position=True)
        return [(r.tag, *r.position) for r in readings if isinstance(r, RadioFix)]

    assert fixes("linktrack", "tag_frame0.hex") == [("1", 2.702, -0.091, 1.0)]
    assert fixes("linktrack", "node_frame2.hex") == [("1", 2.782, -0.033, 1.0)]
    assert fixes("linktrack", "node_frame3.hex") == []
    assert fixes("dwm1001", "les_static.txt")[:2] == [("", 1.9, 1.96, 0.15), ("", 1.9, 1.94, 0.24)]
    assert fixes("dwm1001", "lec_lines.txt")[:2] == [
        ("", 6.95, 5.37, -1.97),
        ("", 1.59, 1.65, 1.27),
    ]
    listened = [
        ("4CAD", -1.22, 0.17, 0.38),
        ("4D18", -1.31, 0.17, 0.39),
        ("4CAD", 4.56, 3.29, 1.54),
    ]
    assert fixes("dwm1001", "listener.txt")[:3] == listened


def test_other_linktrack_frames_are_skipped_whole(captures):
    paths = sorted((captures / "linktrack").glob("*.hex"))
    decoder = make("linktrack")
    assert len(run(decoder, *(bytes.fromhex(path.read_text()) for path in paths))) == 6
    assert (decoder.tally.frames, decoder.tally.bad_frames) == (12, 0)


def test_mpu6050_lines(captures):
    for data, rows in cases(captures / "mpu6050"):
        samples = decode("mpu6050", data)
        for key, name in ("acc_m_s2", "accel"), ("gyro_rad_s", "gyro"):
            expected = [row["value"][key] for row in rows if key in row["value"]]
            np.testing.assert_allclose([getattr(s, name) for s in samples], expected, atol=6e-5)


@pytest.mark.parametrize(("name", "count"), [("minus_one", 1), ("zeros", 4)])
def test_a_missing_mpu6050_gives_no_sample(captures, name, count):
    decoder = make("mpu6050")
    assert not run(decoder, (captures / "mpu6050" / f"no_sensor_{name}.txt").read_bytes())
    assert decoder.tally.dead == count


def test_witmotion_frames(captures):
    for data, rows in cases(captures / "witmotion"):
        samples = decode("witmotion", data)
        assert len(samples) == data[1::11].count(0x52)
        expected = [row["value"]["acc_g"] for row in rows if "acc_g" in row["value"]]
        found = np.array([sample.accel for sample in samples[: len(expected)]]) / G
        np.testing.assert_allclose(found, expected, atol=6e-6)
        assert {sample.gyro for sample in samples} == {(0, 0, 0)}


def test_the_ximu_log_and_its_export_agree(captures):
    export = captures / "ximu" / "straightLine_head_CalInertialAndMag.csv"
    expected = np.loadtxt(export, delimiter=",", skiprows=1)[:, 1:]
    units = np.repeat([math.radians(1), G, 1e-4], 3)
    samples = decode("ximu", (captures / "ximu" / "straightLine_head.bin").read_bytes())
    np.testing.assert_allclose([s.gyro + s.accel + s.mag for s in samples], expected * units, 1e-6)

    columns = "_,gx,gy,gz,ax,ay,az,_,_,_"
    samples = decode("csv", export.read_bytes(), columns=columns, accel_unit="g", gyro_unit="deg/s")
    np.testing.assert_allclose([s.gyro + s.accel for s in samples], (expected * units)[:, :6])


@pytest.mark.parametrize("folder", FOLDERS)
def test_any_split_and_auto_give_the_same_readings(captures, folder):
    for data, _ in cases(captures / folder):
        whole = repr(decode(FOLDERS[folder], data))
        for seed, longest in enumerate((1, 3, 40, 700)):
            assert repr(run(make(FOLDERS[folder]), *split(data, seed, longest))) == whole
            auto = Recogniser(candidates(AnyDriverSettings()), "auto")
            assert repr(run(auto, *split(data, seed, longest))) == whole
            assert auto.protocol == FOLDERS[folder]
