"""The usual mistakes are named, and nothing is named when nothing is wrong."""

import cmath
import math
import re
from dataclasses import replace
from itertools import takewhile

import pytest
from tracking_support import simulated

from uwb_imu_fusion import Anchor, ImuSample, RangeRound, State, WheelOdometry
from uwb_imu_fusion.localizer.diagnostics import blame
from uwb_imu_fusion.localizer.replay import replay
from uwb_imu_fusion.simulation import faults, layouts
from uwb_imu_fusion.simulation.radio import RangeModel
from uwb_imu_fusion.simulation.sensors import WheelModel
from uwb_imu_fusion.simulation.trajectories import DifferentialDrive, Still

CASE = simulated(duration=12.0)


def changed(kind, change, case=CASE):
    samples = [replace(s, **change(s)) if isinstance(s, kind) else s for s in case.samples]
    return replace(case, samples=samples)


def scaled_imu(field, factor, case=CASE):
    return changed(ImuSample, lambda s: {field: tuple(factor * x for x in getattr(s, field))}, case)


def scaled_ranges(factor):
    return CASE.with_fault(faults.map_ranges, lambda _, r: replace(r, range=factor * r.range))


def with_anchors(**anchors):
    renamed = {name.lstrip("a"): anchor for name, anchor in anchors.items()}
    merged = {**CASE.anchors, **renamed}
    return replace(CASE, anchors={name: anchor for name, anchor in merged.items() if anchor})


def anchors_scaled(across, up):
    places = (anchor.position for anchor in CASE.anchors.values())
    scaled = ((across * x, across * y, up * z) for x, y, z in places)
    return replace(CASE, anchors=layouts.numbered(scaled))


def one_anchor_moved():
    """It takes a lap to tell this from an obstacle."""
    case = simulated(duration=30.0)
    return replace(case, anchors={**case.anchors, "1": Anchor((1.2, 1.0, 0.3))})


def in_a_line():
    return simulated(duration=6.0, anchors=layouts.numbered((x, 0.0, 2.0) for x in (0, 3, 6, 9)))


def without_gravity(sample):
    x, y, z = sample.accel
    return {"accel": (x, y, z - 9.81)}


MISTAKES = [
    ("no_imu", "IMU driver", lambda: CASE.with_fault(faults.imu_gap, 0.0, math.inf)),
    ("no_ranges", "UWB driver", lambda: CASE.with_fault(faults.blackout, 0.0, math.inf)),
    ("no_ranges", "UWB driver", lambda: CASE.with_fault(faults.blackout, 1005.0, math.inf)),
    ("no_ranges", "UWB driver", lambda: changed(RangeRound, lambda _: {"ranges": ()})),
    ("unknown_anchor", "anchor '3'", lambda: with_anchors(a3=None)),
    (
        "anchors_swapped",
        "'2' and '4'",
        lambda: with_anchors(a2=CASE.anchors["4"], a4=CASE.anchors["2"]),
    ),
    ("anchor_moved", "anchor '1'", one_anchor_moved),
    ("path_blocked", "anchor '1'", lambda: CASE.with_fault(faults.long_anchor, "1", 1003.0, 9.0)),
    ("anchor_units", "in feet", lambda: anchors_scaled(1.0 / 0.3048, 1.0 / 0.3048)),
    ("anchor_units", "in degrees", lambda: anchors_scaled(1.0 / 111e3, 1.0)),
    ("range_units", "in mm", lambda: scaled_ranges(1000.0)),
    ("range_units", "in feet", lambda: scaled_ranges(1.0 / 0.3048)),
    ("range_units", "in cm", lambda: scaled_ranges(100.0)),
    ("anchor_units", "in metres", lambda: anchors_scaled(100.0, 100.0)),
    ("range_offset", "too long", lambda: simulated(duration=12.0, ranges=RangeModel(offset=0.6))),
    ("no_fix", "one line", in_a_line),
    (
        "no_fix",
        "Only '1', '2'",
        lambda: simulated(
            duration=6.0, trajectory=Still(), anchors={k: CASE.anchors[k] for k in "12"}
        ),
    ),
    ("accel_in_g", "9.81", lambda: scaled_imu("accel", 1.0 / 9.81)),
    ("accel_scale", "counts", lambda: scaled_imu("accel", 100.0)),
    ("gyro_in_degrees", "deg/s", lambda: scaled_imu("gyro", 180.0 / math.pi)),
    (
        "gyro_in_degrees",
        "deg/s",
        lambda: scaled_imu(
            "gyro", 180.0 / math.pi, simulated(duration=22.0, trajectory=DifferentialDrive())
        ),
    ),
    ("gravity_removed", "raw", lambda: changed(ImuSample, without_gravity)),
    ("zero_stamps", "IMU stamps", lambda: changed(ImuSample, lambda _: {"t": 0.0})),
    ("zero_stamps", "range stamps", lambda: changed(RangeRound, lambda _: {"t": 0.0})),
    ("different_clocks", "behind", lambda: changed(RangeRound, lambda s: {"t": s.t - 900.0})),
    ("different_clocks", "ahead", lambda: changed(RangeRound, lambda s: {"t": s.t + 37.0})),
    ("imu_gaps", "paused", lambda: CASE.with_fault(faults.imu_gap, 1005.0, 0.4)),
    ("late_range", "max_delay", lambda: CASE.with_fault(faults.late_ranges, 0.6, 0.5)),
    (
        "several_tags",
        "'a', 'b'",
        lambda: replace(simulated(duration=3.0, tags=dict.fromkeys("ab", (0, 0, 0))), tags={}),
    ),
    (
        "unknown_tag",
        "tag 'b'",
        lambda: replace(
            simulated(duration=3.0, tags=dict.fromkeys("ab", (0, 0, 0))), tags={"a": (0, 0, 0)}
        ),
    ),
    (
        "wheels_disagree",
        "wheel radius",
        lambda: changed(
            WheelOdometry,
            lambda s: {"forward_speed": 3.0 * s.forward_speed},
            simulated(duration=16.0, trajectory=DifferentialDrive(), wheels=WheelModel()),
        ),
    ),
]


@pytest.mark.parametrize(("code", "words", "make"), MISTAKES, ids=[row[0] for row in MISTAKES])
def test_a_mistake_is_named_live_and_in_replay(code, words, make):
    case = make()
    assert words in case.warnings().get(code, "")
    said = []

    def is_named():
        return any(words in text and text.endswith(f"[{code}]") for text in said)

    until_named = takewhile(lambda _: not is_named(), case.samples)
    list(replay(case.localizer(), until_named, on_warning=said.append))
    assert is_named()


def test_replay_says_when_a_warning_first_showed():
    case, said = CASE.with_fault(faults.long_anchor, "2", 1005.0, 99.0), []
    list(replay(case.localizer(), case.samples, on_warning=said.append))
    assert len(said) == 1
    assert 6 <= int(re.match(r"At (\d+) s: Ranges to anchor '2'", said[0])[1]) <= 11


@pytest.mark.parametrize("degrees", [60, 120])
def test_a_sharp_turn_on_the_spot_is_not_taken_for_its_opposite(degrees):
    path, place = blame.Path(), 0j
    for step in range(48):
        heading = math.radians(degrees) * (step // 6)
        path.points.append((place, {"imu": heading, "wheels": -heading}))
        place += cmath.rect(0.4, heading)
    assert path.turn_scales() == pytest.approx({"imu": 1.0, "wheels": -1.0}, abs=0.3)


def test_a_wrong_height_is_among_the_causes_in_planar_mode():
    warnings = CASE.warnings(planar=True, base_height=-1.0)
    assert warnings
    assert all("base_height" in text for text in warnings.values())


def test_a_radio_too_noisy_for_the_settings_is_told_its_noise():
    case = simulated(duration=12.0, ranges=RangeModel(noise=0.25))
    assert "scatter by 0.2" in case.warnings(estimator="ekf", learn_radio=False)["range_noise"]
    assert case.warnings(estimator="ekf", range_stddev=0.25) == {}
    assert case.warnings(estimator="ekf") == {}


def test_the_status_describes_inputs_and_anchors():
    case = simulated(
        duration=10.0, trajectory=Still(position=(5.0, 4.0, 1.55)), wheels=WheelModel()
    )
    status = case.with_fault(faults.long_anchor, "2", 1005.0, 10.0, 2.0).run().localizer.status()
    rates = (status.imu_rate, status.range_rate, status.wheel_rate)
    assert rates == pytest.approx((100.0, 80.0, 50.0), rel=0.01)
    distance = math.hypot(5.0, 4.0, 1.25)
    assert status.hdop == pytest.approx(distance * math.sqrt(1 / 200 + 1 / 128), rel=0.01)
    assert [anchor.anchor for anchor in status.anchors] == list("12345678")
    for anchor in status.anchors:
        excess = 2.0 * (anchor.anchor == "2")
        assert anchor.rate == pytest.approx(10.0, rel=0.01)
        assert anchor.range == pytest.approx(distance + excess, abs=0.2)
        assert anchor.residual == pytest.approx(excess, abs=0.08)
        assert anchor.accepted_share == pytest.approx(0.0 if excess else 1.0, abs=0.05)


def test_silence_on_every_input_is_lost():
    localizer = CASE.run().localizer
    assert localizer.status(now=1012.0).warnings == {}
    status = localizer.status(now=1015.0)
    assert status.state is State.LOST
    assert set(status.warnings) == {"no_imu", "no_ranges"}


def test_stamps_that_stand_still_are_lost():
    localizer = CASE.run().localizer
    for seconds in range(5):
        for sample in CASE.samples[-20:]:
            localizer.add(sample)
        state = localizer.status(now=1012.0 + seconds).state
        assert (state is State.LOST) == (seconds > 2)


def test_a_long_blackout_ends_as_lost():
    case = simulated(duration=60.0).with_fault(faults.blackout, 1010.0, math.inf)
    assert case.run().localizer.status().state is State.LOST


def test_stamps_far_from_the_clock_suggest_sim_time():
    assert "use_sim_time" in CASE.run().localizer.status(now=2e9).warnings["wrong_clock"]


def test_wheels_that_stop_are_not_on_another_clock():
    case = simulated(duration=8.0, imu=None, trajectory=DifferentialDrive(), wheels=WheelModel())
    localizer, found = case.localizer(planar=True), set()
    for sample in case.samples:
        if sample.t < 1004.0 or isinstance(sample, RangeRound):
            localizer.add(sample)
            found |= localizer.status().warnings.keys() if sample.t > 1004.0 else set()
    assert found - {"no_imu"} == {"no_wheels"}
