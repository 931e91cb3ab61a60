"""What is learnt of the wheels and the radio is right, and only what the geometry shows."""

import math
from dataclasses import replace

import numpy as np
import pytest
from command_support import run
from tracking_support import simulated

from uwb_imu_fusion import RangeRound, State, WheelOdometry
from uwb_imu_fusion.recordings.folder import write_folder
from uwb_imu_fusion.recordings.recording import open_recording
from uwb_imu_fusion.simulation import faults, layouts
from uwb_imu_fusion.simulation.radio import RangeModel
from uwb_imu_fusion.simulation.sensors import WheelModel
from uwb_imu_fusion.simulation.trajectories import DifferentialDrive, Straight

FLOOR = {"planar": True, "base_height": 0.3}


def drive(seed=0, speed=0.8, **scenario):
    laps = DifferentialDrive(speed=speed)
    return simulated(
        seed, **{"duration": 40.0, "trajectory": laps, "wheels": WheelModel(), **scenario}
    )


def changed(case, kind, change):
    samples = [replace(s, **change(s)) if isinstance(s, kind) else s for s in case.samples]
    return replace(case, samples=sorted(samples, key=lambda sample: sample.t))


@pytest.mark.parametrize("lag", [-0.3, 0.3])
@pytest.mark.parametrize(("kind", "name"), [(RangeRound, "range"), (WheelOdometry, "wheel")])
def test_a_clock_that_is_off_either_way_is_learnt_and_named(kind, name, lag):
    case, setting = changed(drive(), kind, lambda s: {"t": s.t + lag}), f"{name}_latency"
    found = case.watch(**FLOOR)
    # Early wheels are compared with a turning that the IMU has yet to feel, and read as less early.
    tolerance = 0.2 if name == "wheel" and lag < 0.0 else 0.06
    assert found.localizer.status().learnt[setting] == pytest.approx(lag, abs=tolerance)
    assert found.scores.rmse_horizontal < 0.1
    assert found.warnings.keys() - {"wheel_slips"} == {setting}


def test_late_wheels_without_an_imu_do_not_make_the_pose_late():
    case = changed(drive(imu=None), WheelOdometry, lambda s: {"t": s.t + 0.2})
    assert case.run(**FLOOR).between(1020.0).horizontal_error.mean() < 0.5 * 0.2 * 0.8


def test_coarse_encoders_teach_no_scale():
    rng, last = np.random.default_rng(0), [0.0]

    def counted(sample):  # rounding errs anew with each count, and takes the last error back
        last.append(rng.uniform(-0.15, 0.15))
        return {"yaw_rate": sample.yaw_rate + last[-1] - last[-2]}

    case = changed(drive(trajectory=Straight(speed=0.08)), WheelOdometry, counted)
    status = case.run(**FLOOR).localizer.status()
    assert status.learnt["wheel_turn_scale"] == pytest.approx(1.0, abs=0.1)
    assert status.warnings == {}


def test_a_mecanum_base_has_another_scale_sideways():
    case = drive(imu=None)
    aside = changed(
        case,
        WheelOdometry,
        lambda s: {
            "forward_speed": s.forward_speed * math.sqrt(0.5),
            "lateral_speed": 1.25 * s.forward_speed * math.sqrt(0.5),
        },
    )
    start = {"initial_yaw": -math.pi / 4, "initial_yaw_stddev": 0.01}
    yaw = 2.0 * math.atan2(*case.truth.orientation[0, 2:])
    start["initial_yaw"] += yaw
    learnt = aside.run(no_side_slip=False, **start, **FLOOR).localizer.status().learnt
    assert learnt["wheel_strafe_scale"] > learnt["wheel_speed_scale"] + 0.1


@pytest.mark.parametrize("imu", [{}, {"imu": None}])
def test_the_wheels_stated_noise_counts_and_a_placeholder_does_not(imu):
    def variance(stddev):
        case = drive(duration=16.0, **imu).with_fault(faults.blackout, 1010.0, 99.0)
        stated = {"speed_stddev": stddev, "yaw_rate_stddev": stddev}
        track = changed(case, WheelOdometry, lambda _: stated).run(**FLOOR).track
        return track.position_variance[-1, :2].sum()

    unstated = variance(None)
    assert variance(0.5) > 1.5 * unstated
    assert variance(1e3) == unstated


def test_the_wheels_stated_noise_survives_a_bag_and_a_folder(tmp_path):
    samples = [WheelOdometry(1.0, 0.5, 0.1, 0.0, 0.25, 0.125), WheelOdometry(2.0, 0.5, 0.1)]
    write_folder(tmp_path / "csv", samples)
    run("convert", tmp_path / "csv", "--out", tmp_path / "bag")
    for name in ("csv", "bag"):
        assert list(open_recording(tmp_path / name).samples()) == samples


def test_an_anchor_that_comes_back_as_another_radio_is_learnt_and_named():
    def replaced(sample):
        kept = [r for r in sample.ranges if r.anchor != "2" or not 1012.0 < sample.t < 1017.0]
        step = -0.5 * (sample.t > 1017.0)
        return {"ranges": [replace(r, range=r.range + step * (r.anchor == "2")) for r in kept]}

    found = changed(drive(), RangeRound, replaced).watch(**FLOOR)
    assert "'2'" in found.warnings["anchor_offset"]
    assert found.between(1017.0).horizontal_error.max() < 0.12


def test_without_a_spare_anchor_or_measured_motion_no_calibration_is_learnt():
    three = layouts.numbered([(0, 0, 3.0), (30, 0, 3.0), (5, 25, 3.0)])
    case = simulated(duration=40.0, anchors=three, imu=None, ranges=RangeModel().realistic())
    status = case.run(tag_side="below").localizer.status()
    assert status.learnt["range_scale"] == pytest.approx(1.0, abs=0.005)
    assert status.warnings == {}


def test_two_anchors_and_no_measured_motion_are_dead_reckoning_in_three_dimensions():
    case = simulated(duration=25.0, imu=None)
    case = changed(case, RangeRound, lambda s: {"ranges": s.ranges[: 2 if s.t > 1010.0 else None]})
    found = case.run()
    states = {one.state for one in found.estimates if one.t > 1011.5}
    assert states <= {State.DEAD_RECKONING, State.LOST}
    assert found.between(1010.0).horizontal_nees.max() < 13.8


def test_a_radio_that_comes_in_bursts_does_not_make_the_wheels_seem_silent():
    case = drive(duration=30.0, imu=None, ranges=RangeModel(rate=5.0))
    kept = [s for s in case.samples if isinstance(s, WheelOdometry) or s.t % 4.0 < 1.0]
    localizer, codes = case.localizer(**FLOOR), set()
    for sample in kept:
        localizer.add(sample)
        if isinstance(sample, RangeRound):
            codes |= localizer.status().warnings.keys()
    assert "no_wheels" not in codes


@pytest.mark.parametrize("multipath", [0.0, 0.12])
def test_the_ellipse_follows_the_errors_that_a_site_shows(multipath):
    case = drive(ranges=RangeModel(drift_stddev=multipath))
    learnt, plain = (case.run(learn_radio=on, **FLOOR).track for on in (True, False))
    ratio = learnt.position_variance[-1, :2].sum() / plain.position_variance[-1, :2].sum()
    assert ratio > 1.3 if multipath else ratio < 0.5
