"""Self-calibration recovers simulated errors and a real unit's, and refuses what it cannot fit."""

from dataclasses import replace

import numpy as np
import pytest

from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.inertial.calibration_file import (
    read_calibration,
    read_driver_calibration,
    to_yaml,
)
from uwb_imu_fusion.inertial.imu_log import ImuLog, find_poses
from uwb_imu_fusion.inertial.self_calibration import self_calibrate
from uwb_imu_fusion.samples import ImuSample, RangeRound
from uwb_imu_fusion.simulation.scenario import Scenario, simulate
from uwb_imu_fusion.simulation.sensors import ImuModel
from uwb_imu_fusion.simulation.trajectories import Poses, Still

IMU = replace(ImuModel().noiseless(), accel_noise_density=0.002, gyro_noise_density=2e-4)
IMU = IMU.uncalibrated()
COUNTS = (2 * 9.80665 / 32768, np.radians(1 / 131))


def record(path=None, duration=148.0, imu=IMU):
    scenario = Scenario(duration=duration, trajectory=path or Poses(), imu=imu, ranges=None)
    return simulate(scenario).samples


@pytest.fixture(scope="module")
def log():
    return ImuLog.from_samples(record())


@pytest.fixture(scope="module")
def calibration(log):
    return self_calibrate(log).calibration


def assert_recovered(calibration, units=(1.0, 1.0), zero=0.0):
    accel, gyro = calibration.accelerometer, calibration.gyroscope
    np.testing.assert_allclose(accel.matrix / units[0] @ IMU.accel_gain, np.eye(3), atol=5e-4)
    np.testing.assert_allclose(gyro.matrix / units[1] @ IMU.gyro_gain, np.eye(3), atol=1e-3)
    np.testing.assert_allclose((accel.bias - zero) * units[0], IMU.accel_bias, atol=0.003)
    np.testing.assert_allclose((gyro.bias - zero) * units[1], IMU.gyro_bias, atol=1e-4)


def test_a_real_unit_in_raw_counts_matches_the_reference(shared):
    accel, gyro = (
        np.loadtxt(shared / f"data/imu/calibration/xsens_{name}.txt") for name in ("acc", "gyro")
    )
    result = self_calibrate(ImuLog(accel[:, 0], accel[:, 1:], gyro[:, 1:]), gravity=9.81744)
    found = result.calibration
    assert found.accelerometer.scale == pytest.approx(
        [2.41267e-3, 2.42659e-3, 2.41232e-3], rel=1e-3
    )
    assert found.gyroscope.scale == pytest.approx([2.09338e-4, 2.09834e-4, 2.09664e-4], rel=5e-3)
    assert found.accelerometer.bias == pytest.approx([33124.2, 33275.2, 32364.4], abs=2)
    gravity = [found.accelerometer.apply(accel[pose, 1:]).mean(axis=0) for pose in result.poses]
    assert len(gravity) > 30
    assert np.linalg.norm(gravity, axis=1).std() <= 0.003
    assert np.linalg.norm(gravity, axis=1).mean() == pytest.approx(9.81744, abs=0.001)


def test_every_pose_is_found_and_holds_no_motion(log):
    poses = find_poses(log)
    assert len(poses) == 25
    assert all(np.all((log.t[pose] - 1000.0 + 0.1) % 6.0 < 4.2) for pose in poses)


def test_simulated_errors_are_recovered(calibration):
    assert_recovered(calibration)


@pytest.mark.parametrize(("units", "zero"), [(COUNTS, 32768.0), ((9.80665, np.radians(1)), 0.0)])
def test_any_unit_will_do(log, units, zero):
    raw = ImuLog(log.t, log.accel / units[0] + zero, log.gyro / units[1] + zero)
    assert_recovered(self_calibrate(raw).calibration, units, zero)


def test_a_log_with_no_noise_at_all_works():
    log = ImuLog.from_samples(record(imu=IMU.noiseless()))
    assert_recovered(self_calibrate(log).calibration)


def test_a_bad_pose_a_saturated_turn_and_a_gap_are_left_out(log):
    accel, gyro = log.accel.copy(), log.gyro.copy()
    accel[2950:3450] *= 1.02
    gyro[6400:6600] *= 0.7
    kept = np.r_[:8850, 8950 : len(log.t)]
    result = self_calibrate(ImuLog(log.t[kept], accel[kept], gyro[kept]))
    assert np.flatnonzero(~result.accelerometer.used).tolist() == [5]
    assert (len(result.gyroscope.used), result.gyroscope.used.sum()) == (22, 21)
    assert_recovered(result.calibration)


@pytest.mark.parametrize(
    ("path", "duration", "reason"),
    [
        (Still(), 100.0, r"too few poses \(1 in"),
        (Poses(), 58.0, r"too few poses \(10 in"),
        (Poses(limits=(0.3, 0.3, 3.0)), 100.0, "too similar"),
        (Poses(limits=(3.1, 0.0, 0.0)), 100.0, "too similar"),
        (Poses(limits=(0.0, 0.0, 3.0)), 100.0, "too similar"),
    ],
)
def test_poor_poses_are_refused(path, duration, reason):
    with pytest.raises(InputError, match=reason):
        self_calibrate(ImuLog.from_samples(record(path, duration)))


@pytest.mark.parametrize(
    ("damage", "reason"),
    [
        (lambda gyro: gyro * [1, -1, 1], "y axis is reversed"),
        (lambda gyro: gyro[:, [1, 0, 2]], "order and signs"),
        (lambda gyro: gyro * [1, 1, 2], "differ by a factor"),
        (lambda gyro: gyro * [1, 1, 0], "no rotation about z"),
        (lambda gyro: np.clip(gyro, -0.8, 0.8), "saturate"),
        (lambda gyro: np.roll(gyro, 600, axis=0), "share their stamps"),
    ],
)
def test_an_implausible_gyroscope_is_refused(log, damage, reason):
    with pytest.raises(InputError, match=reason):
        self_calibrate(replace(log, gyro=damage(log.gyro))[:10_000])


def test_an_accelerometer_that_drifts_is_refused(log):
    drifting = log.accel * (1.0 + 0.08 * np.linspace(0, 1, len(log.t)))[:, None]
    with pytest.raises(InputError, match="disagree about gravity"):
        self_calibrate(replace(log, accel=drifting))


def test_a_calibrated_log_is_recognised(log, calibration):
    again = ImuLog.from_samples(calibration.apply_to_recording(record()))
    assert self_calibrate(again).changes_little
    assert not self_calibrate(log).changes_little


def test_it_is_applied_once_and_only_to_what_it_was_made_for(calibration):
    ranges = RangeRound(0.0, ())
    first, *once = calibration.apply_to_recording([ranges, *record(Still(), 3.0)])
    assert first is ranges
    assert np.mean([s.accel for s in once], axis=0) == pytest.approx([0, 0, 9.807], abs=0.01)
    assert np.mean([s.gyro for s in once], axis=0) == pytest.approx([0, 0, 0], abs=0.001)
    with pytest.raises(InputError, match="calibrated already"):
        list(calibration.apply_to_recording(once))
    with pytest.raises(InputError, match="units of this recording"):
        list(calibration.apply_to_recording([ImuSample(0.0, (0, 0, 16384), (0, 0, 0))] * 20))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_the_file_round_trips(calibration, tmp_path, encoding):
    (tmp_path / "imu.yaml").write_text(to_yaml(calibration), encoding=encoding)
    assert_recovered(read_calibration(tmp_path / "imu.yaml"))


def test_a_driver_takes_a_calibration_made_from_its_counts(log, tmp_path):
    raw = ImuLog(log.t, np.round(log.accel / COUNTS[0]), np.round(log.gyro / COUNTS[1]))
    (tmp_path / "imu.yaml").write_text(to_yaml(self_calibrate(raw).calibration))
    assert_recovered(read_driver_calibration(tmp_path / "imu.yaml", COUNTS))
    with pytest.raises(InputError, match="check accel_range"):
        read_driver_calibration(tmp_path / "imu.yaml", (2 * COUNTS[0], COUNTS[1]))


@pytest.mark.parametrize(
    ("old", "new", "reason"),
    [
        ("version: 1", "version: 2", "upgrade"),
        ("version: 1", "", "not an IMU calibration"),
        ("gyroscope", "gyro", "3 x 3 numbers as the gyroscope's misalignment"),
        ("bias: [", "bias: [1, ", "3 numbers as the accelerometer's bias"),
        ("scale: [", "scale: [x", "3 numbers as the accelerometer's scale"),
        ("[0.0, 1.0,", "[-64.56, 1.0,", "misalignment term of 65"),
        ("]", "", "not valid YAML"),
    ],
)
def test_a_damaged_file_is_refused(calibration, tmp_path, old, new, reason):
    (tmp_path / "imu.yaml").write_text(to_yaml(calibration).replace(old, new))
    with pytest.raises(InputError, match=reason):
        read_calibration(tmp_path / "imu.yaml")
