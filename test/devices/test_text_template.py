"""Lines from people's own sketches: the template, and the proposal of one."""

import re
import shlex
from contextlib import suppress
from pathlib import Path

import pytest
from device_support import decode, make, ranges_of, run
from hypothesis import given, settings
from hypothesis import strategies as st

from uwb_imu_fusion.devices.diagnosis import explain
from uwb_imu_fusion.devices.recognition import Recogniser, candidates
from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.samples import Range
from uwb_imu_fusion.settings.drivers import UwbDriverSettings

MANUAL = Path(__file__).resolve().parents[2] / "docs/devices.md"
# Each as its sketch prints it, between the other lines that the sketch prints.
SKETCHES = {
    "{anchor},{range}": (
        b"Device added: 1781\r\n1781,2.35\r\n7D,11.02\r\n1781, 2.31\r\n",
        [Range("1781", 2.35), Range("7D", 11.02), Range("1781", 2.31)],
    ),
    "DIST: {range} m": (
        b"Range RX\r\nDIST: 2.35 m\r\nDIST: -0.08 m\r\nDIST: 2.31 m\r\n",
        [Range("0", 2.35), Range("0", -0.08), Range("0", 2.31)],
    ),
    "distance {anchor}: {range:mm}mm": (
        b"Interrogating anchor 1\r\ndistance 1:  2350mm\r\ndistance 4: 11020mm\r\n",
        [Range("1", 2.35), Range("4", 11.02)],
    ),
    "an{anchor}:{range}m": (
        b"OK\r\nan1:2.35m\r\nan3:11.02m\r\n",
        [Range("1", 2.35), Range("3", 11.02)],
    ),
    "{_}ms, {range:mm}mm, {rx_power}dBm": (
        b"START Ranging:\r\n5012ms, 2350mm, -81dBm\r\nERROR Ranging\r\n5033ms, 940mm, -79dBm\r\n",
        [Range("0", 2.35, rx_power=-81), Range("0", 0.94, rx_power=-79)],
    ),
}


def measured(data, template):
    return [r for reading in decode("text", data, template=template) for r in reading.ranges]


def proposed(data, protocol="auto"):
    found = re.search(r"template=(.*) reads", explain(data, protocol))
    return found and shlex.split(found[1])[0]


@pytest.mark.parametrize("template", SKETCHES)
def test_each_sketch_in_the_manual_is_read_and_has_its_template_proposed(template):
    data, expected = SKETCHES[template]
    assert f"`{template}`" in MANUAL.read_text(encoding="utf-8")
    assert measured(data, template) == expected
    assert measured(re.sub(rb"(?m)^(?=.)", b"09:15:02.113 -> ", data), template) == expected
    assert measured(data, proposed(data)) == expected
    assert proposed(data, "text") == proposed(data)
    auto = Recogniser(candidates(UwbDriverSettings()), "auto")
    assert not run(auto, data * 5)


@pytest.mark.parametrize(
    ("line", "template"),
    [
        ('{"tag":2,"id":%d,"dist_cm":2%d5}', '{"tag":{tag},"id":{anchor},"dist_cm":{range:cm}}'),
        ("A%d = 1.%d m  B2 = 3.5 m", "{anchor} = {range} m {anchor} = {range} m"),
        ("1.%d5;2.%d0;7.25", "{range};{range};{range}"),
        ("Range: 1.%d5 from 0x8%d", "Range: {range} from {anchor}"),
        ("1a8%d,2.%d5", "{anchor},{range}"),
        ("d%d=2.%d5", "d{anchor}={range}"),
        ("anchor-%d 2.%d5", "anchor-{anchor} {range}"),
        ("A%d: 1%d.5 ft", "{anchor}: {range:ft} ft"),
        ("to %d = 1%d meters", "to {anchor} = {range} meters"),
        ("\x1b[0;32mI UWB: %d at 2.%d5 m\x1b[0m", "I UWB: {anchor} at {range} m"),
        ("0,1.%d5,1,2.%d5,2,3.25", "{anchor},{range},{anchor},{range},{anchor},{range}"),
        ("0.0%d,-0.0%d,9.81,0.01,0.02,0.03", None),
        ("Booting stage %d of 1%d done, step 4", None),
    ],
)
def test_proposals_for_other_lines(line, template):
    assert proposed("".join(line % (n % 3, n) + "\n" for n in range(10)).encode()) == template


def test_several_ranges_to_a_line_with_a_tag_and_other_units():
    template = "T{tag} {range:cm} {range:cm} {range:ft}"
    (reading,) = decode("text", b"T7\t150  0 10.0\r\n", template=template)
    assert (reading.tag, ranges_of([reading])) == ("7", [("0", 1.5), ("2", pytest.approx(3.048))])
    assert ranges_of(decode("text", b"1.5\n", template="{range}", anchor_id="a")) == [("a", 1.5)]


def test_a_wrong_unit_is_named_and_a_cut_line_is_counted():
    decoder = make("text", template="d{anchor}={range}")
    assert not run(decoder, b"d1=2350\nd1=\nd1=2.")
    assert "check the unit" in decoder.tally.notices[0]
    assert decoder.tally.bad_frames == 2


@pytest.mark.parametrize(
    ("template", "cure"),
    [
        ("d={range} cm", "{range:cm}"),
        ("d_mm={range}", "{range:mm}"),
        ("d={range:cm} cm", None),
        ("d={range:m} cm", None),
        ("d={range} m", None),
        ("d={range} in {_} cm", None),
    ],
)
def test_a_unit_that_the_line_has_and_the_field_lacks_is_named(template, cure):
    decoder = make("text", template=template)
    assert run(decoder, re.sub("{.*?}", "235", template).encode() + b"\n")
    assert [cure in notice for notice in decoder.tally.notices] == ([True] if cure else [])


def test_auto_uses_a_template_that_is_set():
    data, expected = SKETCHES["an{anchor}:{range}m"]
    auto = Recogniser(candidates(UwbDriverSettings(template="an{anchor}:{range}m")), "auto")
    assert [r.ranges[0] for r in run(auto, data)] == expected


@pytest.mark.parametrize(
    ("template", "cure"),
    [
        ("{anchor}", "write {range}"),
        ("{id},{range}", "replace {id}"),
        ("{range:km}", "takes a unit"),
        ("{anchor}{range}", "separates two fields"),
        ("{anchor} {range} {range}", "once for each"),
        ("{range}\n{range}", "one line"),
        ("{range}" + "x" * 400, "at most"),
    ],
)
def test_a_template_that_cannot_work_is_refused_with_its_cure(template, cure):
    with pytest.raises(InputError, match=re.escape(cure)):
        UwbDriverSettings(template=template)


@pytest.mark.parametrize("text", ["(a+)+$", ".*", "\\d[", "{0.__class__}", "%s", "é"])
def test_the_text_of_a_template_matches_only_itself(text):
    assert measured(f"aaaa 1.5\n{text} 2.5\n".encode(), text + " {range}") == [Range("0", 2.5)]


def test_a_template_that_would_make_a_regular_expression_backtrack_for_ever_returns():
    assert not measured(b"1" * 500 + b"!\n", "{_}1" * 90 + "{range}")


@settings(max_examples=150)
@given(
    parts=st.lists(st.sampled_from([*"1a ,.{}(\\", "{range}", "{anchor}", "{_}", "{rx_power}"])),
    line=st.text("1a ,.e-{}(\\\n", max_size=30),
)
def test_no_template_and_no_line_raises(parts, line):
    explain(line.encode() * 3, "auto")
    with suppress(InputError):
        assert all(abs(r.range) < 2000 for r in measured(line.encode(), "".join(parts)))
