"""Allan analysis, against reference values and noise that is built from its definition."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.io import loadmat

from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.inertial.allan import Term, analyse
from uwb_imu_fusion.inertial.imu_log import ImuLog
from uwb_imu_fusion.inertial.noise_profile import measure_noise
from uwb_imu_fusion.simulation.noise import Noise, ticks
from uwb_imu_fusion.simulation.sensors import ImuModel
from uwb_imu_fusion.simulation.trajectories import Still

COUNT, RATE = 200_000, 20.0


def at_rest(duration, imu=None):
    imu = imu or ImuModel()
    t = ticks(duration, imu.rate)
    readings = imu.measure(Still().at(t), Noise((0,)))
    return ImuLog(t, readings.accel, readings.gyro)


def test_a_real_gyroscope_matches_the_reference(shared):
    file = loadmat(shared / "data/imu/static/ch104.mat")
    t = np.arange(len(file["gyroReading"])) / 100
    profile = measure_noise(
        ImuLog(t, file["accReading"] * 9.80665, np.radians(file["gyroReading"]))
    )
    for tau, expected in ((1.0, [772e-5, 451e-5, 368e-5]), (100.0, [68e-5, 42e-5, 37e-5])):
        found = [np.interp(tau, c.tau, c.deviation) for c in profile.gyroscope.curves]
        assert np.degrees(found) == pytest.approx(expected, rel=0.02)
    assert profile.gyroscope.size(Term.BIAS_INSTABILITY) is None  # the log shows no floor


@pytest.mark.parametrize(("count", "rate"), [(100, 3.0), (6001, 199.7), (40_000, 1000.0)])
def test_the_curve_is_that_of_allantools(count, rate):
    allantools = pytest.importorskip("allantools")
    rng = np.random.default_rng(2)
    readings = 9.8 + rng.normal(0.0, 0.01, count) + np.cumsum(rng.normal(0.0, 1e-4, count))
    curve = analyse(readings, rate)
    ten_a_decade = 10.0 ** np.arange(-4.0, np.log10(0.2 * count / rate), 0.1)
    tau, deviation, _, _ = allantools.oadev(readings, rate, "freq", ten_a_decade)
    assert curve.tau == pytest.approx(tau, rel=1e-12)
    assert curve.deviation == pytest.approx(deviation, rel=1e-9)


def test_five_hours_give_the_simulated_settings():
    imu = ImuModel(rate=20.0)
    for name, value in measure_noise(at_rest(5 * 3600.0, imu)).settings().items():
        assert value == pytest.approx(getattr(imu, name), rel=0.3 if "walk" in name else 0.05)


def test_a_short_log_does_not_show_the_walk():
    settings = measure_noise(at_rest(60.0)).settings()
    assert settings["gyro_noise_density"] == pytest.approx(ImuModel().gyro_noise_density, rel=0.05)
    assert settings["gyro_bias_walk"] is settings["accel_bias_walk"] is None


def flicker(rng):
    """Unit bias instability: a two-sided spectrum of 1 / (2 pi f)."""
    f = np.fft.rfftfreq(COUNT, 1 / RATE)
    f[0] = np.inf
    return np.fft.irfft(np.fft.rfft(rng.normal(size=COUNT)) * np.sqrt(RATE / (2 * np.pi * f)))


@pytest.mark.parametrize(
    ("term", "size", "unit_noise"),
    [
        (Term.QUANTIZATION, 0.5, lambda rng: np.diff(rng.normal(size=COUNT + 1)) * RATE),
        (Term.BIAS_INSTABILITY, 0.8, flicker),
        (Term.RATE_RANDOM_WALK, 0.1, lambda rng: np.cumsum(rng.normal(size=COUNT)) / RATE**0.5),
        (Term.RATE_RAMP, 0.002, lambda rng: np.arange(COUNT) / RATE),
    ],
)
def test_each_term_is_measured_and_no_other_is_claimed(term, size, unit_noise):
    rng = np.random.default_rng(1)
    readings = rng.normal(0.0, RATE**0.5, COUNT) + size * unit_noise(rng)
    assert analyse(readings, RATE).terms == pytest.approx({Term.WHITE: 1.0, term: size}, rel=0.15)


def test_a_low_pass_filter_does_not_hide_the_white_noise():
    white = np.random.default_rng(0).normal(0.0, 10.0, COUNT)
    filtered = np.convolve(white, np.ones(5) / 5, "valid")
    assert analyse(filtered, 100.0).terms == pytest.approx({Term.WHITE: 1.0}, rel=0.05)


def test_a_gyroscope_that_zeroes_itself_is_recognised():
    log = at_rest(60.0)
    gyro = np.zeros_like(log.gyro)
    gyro[::500] = 0.001
    profile = measure_noise(replace(log, gyro=gyro))
    assert profile.gyroscope.reads_zero and not profile.accelerometer.reads_zero
    assert profile.settings()["gyro_noise_density"] is None
    assert profile.settings()["accel_noise_density"] == pytest.approx(0.01, rel=0.05)


def test_only_the_longest_rest_is_used():
    log = at_rest(200.0)
    log.gyro[500:700] += 1.0
    t = log.t + 3600.0 * (log.t > 150.0)
    profile = measure_noise(replace(log, t=t))
    assert profile.duration == pytest.approx(141.0, abs=2.0)
    assert profile.rate == pytest.approx(100.0)
    assert profile.settings()["gyro_noise_density"] == pytest.approx(0.0005, rel=0.05)


def test_stamps_may_come_in_bursts():
    log = at_rest(100.0)
    profile = measure_noise(replace(log, t=np.repeat(log.t[::4], 4)[: len(log.t)]))
    assert profile.settings()["gyro_noise_density"] == pytest.approx(0.0005, rel=0.05)


def test_a_short_log_and_other_units_are_refused():
    log = at_rest(20.0)
    with pytest.raises(InputError, match="only 20 s"):
        measure_noise(log)
    with pytest.raises(InputError, match="where gravity is"):
        measure_noise(replace(log, accel=log.accel / 9.8))
