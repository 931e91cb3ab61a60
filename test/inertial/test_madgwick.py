"""Madgwick's filter against closed forms, finite differences and motion capture."""

import math

import numpy as np
import pytest
from scipy.io import loadmat
from scipy.spatial.transform import Rotation

from uwb_imu_fusion import rotations
from uwb_imu_fusion.inertial.madgwick import Madgwick, _gradient
from uwb_imu_fusion.samples import ImuSample

FIELD = np.array([0.0, 20.0, -44.0])


def still(t, attitude, gyro=(0.0, 0.0, 0.0)):
    accel, field = attitude.inv().apply([[0, 0, 9.81], FIELD]).tolist()
    return ImuSample(t, tuple(accel), gyro, tuple(field))


def error(quaternion, truth):
    return (Rotation.from_quat(quaternion) * truth.inv()).magnitude()


@pytest.mark.parametrize(("trial", "reference"), [("01", 0.72), ("07", 2.05), ("15", 3.27)])
def test_tilt_error_on_broad_is_within_a_tenth_of_the_ahrs_library(shared, trial, reference):
    data = loadmat(next((shared / "data/imu/attitude").glob(f"{trial}_*.mat")))
    madgwick, rate = Madgwick(), data["sampling_rate"].item()
    rows = enumerate(zip(data["imu_acc"].tolist(), data["imu_gyr"].tolist(), strict=True))
    found = np.array([madgwick.update(ImuSample(index / rate, *row)) for index, row in rows])
    scored = data["movement"].ravel().astype(bool) & np.isfinite(data["opt_quat"]).all(axis=1)
    truth = Rotation.from_quat(data["opt_quat"][scored][:, [1, 2, 3, 0]])
    cosines = (Rotation.from_quat(found[scored]) * truth.inv()).as_matrix()[:, 2, 2]
    assert np.degrees(np.sqrt(np.mean(np.arccos(cosines.clip(-1, 1)) ** 2))) < 1.1 * reference


def test_the_gradient_agrees_with_finite_differences():
    q, measured = Rotation.from_rotvec([0.4, -1.1, 2.0]).as_quat(), (0.6, 0.0, -0.8)

    def cost(q):
        return 0.5 * np.sum((rotations.to_matrix(q).T @ [0, 0.4, -0.9] - measured) ** 2)

    expected = [(cost(q + step) - cost(q - step)) / 2e-6 for step in 1e-6 * np.eye(4)]
    assert _gradient(q, 0.4, -0.9, measured) == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize("roll", [0.3, math.pi])
def test_it_starts_level_and_takes_yaw_from_the_field_only_on_request(roll):
    truth = Rotation.from_euler("xyz", [roll, -0.5, 2.0])
    level = Rotation.from_euler("xyz", [roll, -0.5, 0.0])
    assert error(Madgwick().update(still(0, truth)), level) < 1e-9
    assert error(Madgwick(use_magnetometer=True).update(still(0, truth)), truth) < 1e-9


def test_it_integrates_a_tumble_exactly():
    madgwick, rate = Madgwick(), np.array([1.0, -2.0, 3.0])
    for t in np.arange(0, 3, 0.02):
        truth = Rotation.from_rotvec(rate * t)
        assert error(madgwick.update(still(t, truth, tuple(rate))), truth) < 1e-9


@pytest.mark.parametrize("gain", [0.033, 0.1])
def test_a_tilt_error_closes_at_twice_the_gain(gain):
    madgwick, tilted = Madgwick(gain), Rotation.from_rotvec([0.3, 0, 0])
    madgwick.update(still(0, Rotation.identity()))
    for step in range(1, 101):
        madgwick.update(still(step / 100, tilted))
    assert error(madgwick.orientation, tilted) == pytest.approx(0.3 - 2 * gain, abs=0.002)


@pytest.mark.parametrize(("use_magnetometer", "drift"), [(False, 0.3), (True, 0.0)])
def test_the_field_holds_yaw_against_gyro_bias(use_magnetometer, drift):
    madgwick, sample = Madgwick(use_magnetometer=use_magnetometer), still(0, Rotation.identity())
    for step in range(3001):
        madgwick.update(ImuSample(step / 100, sample.accel, (0, 0, 0.01), sample.mag))
    assert rotations.yaw(madgwick.orientation) == pytest.approx(drift, abs=0.01)


def test_bad_samples_change_nothing_and_a_gap_levels_it_afresh():
    madgwick, tilted = Madgwick(use_magnetometer=True), Rotation.from_rotvec([1.0, 0, 0])
    before = madgwick.update(still(0, Rotation.identity()))
    for sample in (
        ImuSample(0.01, (math.nan, 0, 0), (1, 0, 0)),
        ImuSample(0.01, (0, 0, 9.8), (math.inf, 0, 0)),
        ImuSample(-0.01, (0, 0, 9.8), (1, 0, 0)),
        ImuSample(0.02, (0, 0, 0), (0, 0, 0), (math.nan, 0, 0)),
    ):
        assert madgwick.update(sample) == pytest.approx(before)
    assert error(madgwick.update(still(50, tilted, (3, 0, 0))), tilted) < 1e-9
