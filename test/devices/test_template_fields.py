"""Templates for lists of anchors, for positions and for IMU samples."""

import math
import re
import time
from contextlib import suppress

import pytest
from device_support import decode, make, ranges_of, run
from hypothesis import given, settings
from hypothesis import strategies as st

from uwb_imu_fusion.devices.recognition import Recogniser, candidates
from uwb_imu_fusion.devices.template_proposal import examine
from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.settings.drivers import AnyDriverSettings, ImuDriverSettings, UwbDriverSettings

IMU = "I {ax} {ay} {az} {gx} {gy} {gz}"


def test_a_list_may_be_empty_and_a_torn_one_is_corrupt():
    decoder = make("text", template="L[{repeat}{anchor}:{range:cm}{end}] {_}")
    readings = run(decoder, b"L[a:150,bb:250; c:0] 1\nL[] 2\nL[a:150,b\nhello\nL[d:75] 4\n")
    assert [ranges_of([one]) for one in readings] == [[("a", 1.5), ("bb", 2.5)], [("d", 0.75)]]
    assert (decoder.tally.frames, decoder.tally.bad_frames) == (3, 1)


def test_time_differences_may_repeat_too():
    template = "R{reference} {repeat}{difference}@{anchor}{end}"
    (reading,) = decode("text", b"R9 -0.5@12 1.5@13\n", template=template)
    found = [(one.anchor, one.reference, one.difference) for one in reading.differences]
    assert found == [("12", "9", -0.5), ("13", "9", 1.5)]


def test_units_counts_signs_and_the_clock_of_an_imu():
    template = "{t:ms} {-ax:g/256} {ay:mg} {az} {gx:deg/s/16.4} {gy:counts} {gz} {mx:uT} {my} {mz}"
    line = b"1500 128 500 1 1476 131 -180 40 0 0\n"
    (sample,) = decode("text", line, template=template, accel_unit="g", gyro_unit="deg/s")
    assert (sample.t, sample.mag) == (1.5, pytest.approx((4e-5, 0, 0)))
    assert sample.accel == pytest.approx((-4.903325, 4.903325, 9.80665))
    assert sample.gyro == pytest.approx((math.pi / 2, math.pi / 180, -math.pi))


def test_a_unit_that_only_the_text_names_gets_a_notice():
    decoder = make("text", template=IMU + " dps")
    assert run(decoder, b"I 0 0 9.8 1 2 3 dps\n")
    assert "write {gz:deg/s}" in decoder.tally.notices[0]


def test_zeros_and_nan_are_no_position_and_a_missing_height_is_unknown():
    (fix,) = decode("text", b"P 0 0\nP nan 1\nP 0 -150\n", template="P {x:cm} {-y:cm}")
    assert fix.position == pytest.approx((0.0, 1.5, math.nan), nan_ok=True)


def test_each_driver_takes_only_its_own_kind_of_template():
    def read(settings):
        return run(Recogniser(candidates(settings), "auto"), b"I 0 0 9.8 0 0 1\n" * 3)

    assert len(read(ImuDriverSettings(template=IMU))) == 3
    assert read(UwbDriverSettings(template=IMU)) == []
    with pytest.raises(InputError, match="an IMU sample: give it to imu_driver"):
        UwbDriverSettings(protocol="text", template=IMU)
    with pytest.raises(InputError, match="a position: give it to uwb_driver"):
        ImuDriverSettings(protocol="text", template="{x},{y}")


@pytest.mark.parametrize(
    ("template", "cure"),
    [
        ("{ax} {ay} {az}", "{gz} once each"),
        (IMU + " {mx}", "{mz} once each"),
        (IMU.replace("{ax}", "{ax:g/0}"), "a count such as g/256"),
        ("{x} {x} {y}", "{y} once each"),
        ("{x} {y} {range}", "has no {x}"),
        ("{-range}", "only an axis"),
        ("{repeat}{range}{end}", "around one {anchor}"),
        ("{repeat}{anchor} {range}", "around one {anchor}"),
        ("{end}{anchor} {range}{repeat}", "around one {anchor}"),
        ("{repeat}{anchor}{end} {range}", "around one {anchor}"),
    ],
)
def test_a_template_that_cannot_work_is_refused_with_its_cure(template, cure):
    with pytest.raises(InputError, match=re.escape(cure)):
        AnyDriverSettings(template=template)


@pytest.mark.parametrize(
    "template",
    [
        "{repeat}" + "{_}1" * 80 + "{anchor}1{range}{end}!",
        "{repeat} {anchor} {range} {end} {_}",
        "{_}1" * 80 + "{ax}1{ay}1{az}1{gx}1{gy}1{gz}",
    ],
)
def test_no_line_can_hang_a_template_or_its_proposal(template):
    """Backtracking would take years on these, so the limit says nothing about speed."""
    lines = b"".join(
        part * (500 // len(part)) + b"?\n" for part in (b"1", b" ", b"1 ", b"1,", b"(")
    )
    start = time.process_time()
    assert not decode("text", lines * 10, template=template)
    examine(lines * 2)
    assert time.process_time() - start < 10


PARTS = [*"1a ,[]", "{repeat}", "{end}", "{anchor}", "{range}", "{_}", "{x}", "{-y:mm}", IMU]
WORDS = [*'1 ,:=[]{}"\n', "x", "y", "acc", "gyr", "POS", "-2.5", "9.8", "nan", "m", "id", "dist"]


@settings(max_examples=150, deadline=None)
@given(st.lists(st.sampled_from(PARTS)), st.lists(st.sampled_from(WORDS), max_size=30))
def test_no_template_and_no_line_raises(parts, words):
    data = ("".join(words) + "\n").encode() * 3
    proposal, _ = examine(data)
    assert not proposal or decode("text", data, template=proposal.template)
    with suppress(InputError):
        decode("text", data, template="".join(parts))
