"""Each proposed template is run through `decode`, and must give the values that were printed."""

import csv
import io
import math
import random
import re
import shlex
import statistics

import pytest
from command_support import attempt, run

from uwb_imu_fusion.devices.template_proposal import examine

METRES = (1.84, 5.27, 3.61)
PLACE = (-1.42, 6.08, 0.95)
ACCEL, GYRO = (0.31, -0.52, 9.78), (0.02, -0.04, 0.06)
G = 9.80665


@pytest.fixture
def follow_advice(tmp_path):
    def rows(lines):
        file = tmp_path / "capture.txt"
        file.write_text("\r\n".join(lines) + "\r\n", encoding="utf-8")
        advice = attempt("decode", file).err
        found = re.search(r"template=(.*) reads", advice)
        assert found, advice
        template = shlex.split(found[1])[0]
        result = run("decode", file, "--protocol", "text", "--set", f"template={template}")
        assert result.err == "", template
        return list(csv.DictReader(io.StringIO(result.out)))

    return rows


def noisy(values, stddev, count=30):
    generator = random.Random(0)
    return [[generator.gauss(value, stddev) for value in values] for _ in range(count)]


def medians(rows, names):
    return [statistics.median(float(row[name]) for row in rows) for name in names]


def by_anchor(rows):
    anchors = {row["anchor"] for row in rows}
    return {a: medians([r for r in rows if r["anchor"] == a], ["range"])[0] for a in anchors}


def one_by_one(form, names):
    for number, ranges in enumerate(noisy(METRES, 0.02, 16)):
        for slot, (name, m) in enumerate(zip(names, ranges, strict=True)):
            values = {"m": m, "cm": round(100 * m), "mm": round(1000 * m), "id": name}
            word = ("ok", "PING", "Hi5")[number % 3]
            level = -70 - (number * 7 + slot) % 11
            yield form.format(**values, n=3 * number + slot, word=word, size=len(word), dbm=level)


@pytest.mark.parametrize(
    ("form", "names"),
    [
        ("+OK\r\n+ANCHOR_RCV={id},4,PING,{cm} cm", ["BASE0001", "BASE0002", "BASE0003"]),
        ("+ANCHOR_RCV={id},{size},{word},{cm:03} cm,{dbm}", ["DOOR", "Kitchen", "TAG3"]),
        ("+ANCHOR_RCV={id},0,,{cm} cm", ["TAG1", "TAG2", "TAG3"]),
        ("+RCV={id},{size},{word},{cm} cm", ["north", "south", "gate"]),
        ("$R,{id},1,0,{m:.2f}", ["11", "12", "13"]),
        ("R,{n},{mm}mm,{id},5", ["A1", "B2", "C3"]),
        ("seq={n} peer={id} ch=5 dist={m:.3f} rssi={dbm}", ["0x1a", "0x2b", "0xcd"]),
        ("{id},{m:.2f}", ["ABCD", "12F0", "7781"]),
        ("{n}.25,{id},{m:.2f}", ["1", "2", "3"]),
        ("anchor {id} at x=1.0 y=2.0 z=2.5 range={m:.2f}", ["1", "2", "3"]),
    ],
)
def test_the_anchor_is_found_among_lengths_counters_and_payloads(follow_advice, form, names):
    rows = follow_advice(one_by_one(form, names))
    assert by_anchor(rows) == pytest.approx(dict(zip(names, METRES, strict=True)), abs=0.03)
    assert len(rows) == 48


def test_a_payloads_length_is_not_the_anchor_when_there_is_only_one(follow_advice):
    lines = [f"+ANCHOR_RCV=DOOR,4,PING,{180 + n % 3} cm" for n in range(20)]
    assert by_anchor(follow_advice(lines)) == {"DOOR": 1.81}


@pytest.mark.parametrize(
    ("line", "item", "separator"),
    [
        ('{"links":[%s]}', '{{"A":"{id}","R":"{m:.2f}"}}', ","),
        ('{"tag":7,"seen":[%s],"ok":1}', '{{"dist_mm": {mm}, "id": {id}, "rssi": -71}}', ", "),
        ("%s", "{id}:{m:.2f}", " "),
        ("RNG %s", "{id}={cm}cm;", ""),
        ("$D,%s", "{id},{m:.2f}", ","),
        ("[%s]", "({id}, {m:.2f})", ", "),
    ],
)
def test_lines_may_list_any_number_of_anchors(follow_advice, line, item, separator):
    names, lines, count = ["21", "34", "55"], [], 0
    for number, ranges in enumerate(noisy(METRES, 0.02)):
        heard = [(0, 1, 2), (0, 2), (0, 1, 2), (1,), (1, 2)][number % 5]
        values = [(names[slot], ranges[slot]) for slot in heard]
        items = (item.format(id=a, m=m, cm=round(100 * m), mm=round(1000 * m)) for a, m in values)
        lines.append(line % separator.join(items))
        count += len(heard)
    rows = follow_advice(lines)
    assert by_anchor(rows) == pytest.approx(dict(zip(names, METRES, strict=True)), abs=0.03)
    assert len(rows) == count


@pytest.mark.parametrize("anchors", [1, 3])
def test_a_list_that_is_always_full_in_the_capture_may_still_change(anchors):
    items = ",".join(f'{{"A":"8{n}","R":"{n + 1}.5"}}' for n in range(anchors))
    proposal, _ = examine(f'{{"links":[{items}]}}\n'.encode() * 5)
    assert proposal.template == '{"links":[{repeat}{"A":"{anchor}","R":"{range}"}{end}]}'


@pytest.mark.parametrize(
    ("form", "per_metre", "tag"),
    [
        ("POS ID 0x6E11, x(mm): {:.0f}, y(mm): {:.0f}, z(mm): {:.0f}", 1000, "0x6E11"),
        ("POS,0x6E11,{:.0f},{:.0f},{:.0f}", 1000, "0x6E11"),
        ('{{"tag":4,"x":{:.2f},"y":{:.2f},"z":{:.2f},"q":88}}', 1, "4"),
        ("X={:.1f}cm Y={:.1f}cm Z={:.1f}cm", 100, ""),
        ("position: ({:.2f}, {:.2f}, {:.2f}) m", 1, ""),
        ("pos_x_mm={:.0f} pos_y_mm={:.0f} pos_z_mm={:.0f}", 1000, ""),
        ("P= x: {:.2f} y: {:.2f}", 1, ""),
    ],
)
def test_coordinates_are_a_position(follow_advice, form, per_metre, tag):
    rows = follow_advice(form.format(*(per_metre * v for v in p)) for p in noisy(PLACE, 0.02))
    axes = "xyz" if rows[0]["z"] else "xy"
    assert len(axes) == form.count("f}")
    assert medians(rows, axes) == pytest.approx(PLACE[: len(axes)], abs=0.02)
    assert {row["tag"] for row in rows} == {tag}


THREE = "{:.3f}, {:.3f}, {:.3f}"
DEGREES = 180 / math.pi


@pytest.mark.parametrize(
    ("form", "per_accel", "per_gyro"),
    [
        (
            f"Scaled. Acc (mg) [ {THREE} ], Gyr (DPS) [ {THREE} ], Tmp (C) [ 031.5 ]",
            1e3 / G,
            DEGREES,
        ),
        (f"Accel: {THREE} m/s^2 Gyro: {THREE} rad/s", 1, 1),
        ("Acc m/s2 X:{:.2f} Y:{:.2f} Z:{:.2f} Gyro (deg/s) X:{:.2f} Y:{:.2f} Z:{:.2f}", 1, DEGREES),
        (f"acc[m/s²]: {THREE} gyro[°/s]: {THREE}", 1, DEGREES),
        ("ax={:.3f}g ay={:.3f}g az={:.3f}g gx={:.2f} gy={:.2f} gz={:.2f}", 1 / G, DEGREES),
        ("Gyro X: {3:.3f} Y: {4:.3f} Z: {5:.3f} Accel X: {0:.2f} Y: {1:.2f} Z: {2:.2f}", 1, 1),
        (f'{{{{"accel":[{THREE}],"gyro":[{THREE}],"temp":24.1}}}}', 1, 1),
        (f"$IMU,12.5,-0.9,1.7,{THREE},{THREE}", 256 / G, 1),
        ("A {:.0f} {:.0f} {:.0f} G {:.0f} {:.0f} {:.0f}", 8192 / G, 131 * DEGREES),
        (f"{THREE},{THREE},25.3", 1 / G, DEGREES),
    ],
)
def test_an_imus_line_gives_samples_in_si(follow_advice, form, per_accel, per_gyro):
    scales = [per_accel] * 3 + [per_gyro] * 3
    samples = noisy(ACCEL + GYRO, 0.004)
    rows = follow_advice(
        form.format(*map(float.__mul__, one, map(float, scales))) for one in samples
    )
    assert medians(rows, ["ax", "ay", "az"]) == pytest.approx(ACCEL, abs=0.01)
    assert medians(rows, ["gx", "gy", "gz"]) == pytest.approx(GYRO, abs=0.004)


def test_the_razors_axes_become_those_of_ros(follow_advice):
    rows = follow_advice([f"#YPRAG=7{n}.5,2.1,-3.0,12.8,25.6,254.0,0.1,0.2,-0.5" for n in range(5)])
    expected = (-0.05 * G, 0.1 * G, 254 / 256 * G, 0.1, -0.2, 0.5)
    assert medians(rows, ["ax", "ay", "az", "gx", "gy", "gz"]) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("lines", "seen"),
    [
        (list(one_by_one("DIST: {m:.2f} m", "abc")), "as if several anchors were mixed"),
        ([f"range: 98{n}.5 m" for n in range(9)], "would be about 98"),
        (["Acc (g): 0.1, 0.2, 9.8 Gyr (dps): 0.1, 0.2, 0.3"] * 9, "gravity is 9.8"),
        (["Accel: 0.1, 0.2, 9.8", "Gyro: 0.1, 0.2, 0.3"] * 9, "in one line"),
        (["X: 0.12 Y: 0.31 Z: 9.79"] * 9, "look like an IMU's"),
        (["#A-C=5.2,1.8,254.3"] * 9, "look like an IMU's"),
        (["POS y(mm): 4100, z(mm): 300"] * 9, "lack an x"),
        (["x=1.0 y=2.0", "x=6.0 y=4.5"] * 9, "as if several tags were mixed"),
        (["#YPR=14.1,0.9,1.8"] * 9, "neither ranges"),
        (["Temp: 23.5 C, Hum: 41.2 %"] * 9, "neither ranges"),
        (["battery 3.71V"] * 9, "neither ranges"),
        (["$GPGGA,101500.00,4807.038,N,01131.000,E,1,08,0.9,545.4,M,46.9,M,,*47"] * 9, "NMEA"),
    ],
)
def test_what_is_not_plausible_is_described_and_not_proposed(tmp_path, lines, seen):
    (tmp_path / "capture.txt").write_text("\n".join(lines) + "\n")
    result = attempt("decode", tmp_path / "capture.txt")
    assert (result.status, "template=" in result.err, seen in result.err) == (2, False, True)


def test_a_guessed_unit_is_called_a_guess():
    assert "cm is a guess" in str(examine(b"d1=235\nd2=410\n")[0])
    assert "deg/s, is a guess" in str(examine(b"acc 0.0 0.0 1.0 gyr 0.1 0.2 0.3\n" * 3)[0])
