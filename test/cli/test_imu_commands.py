"""calibrate imu and allan, and their files on the way into replay."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from command_support import refusal, run, scores

from uwb_imu_fusion.inertial.calibration import ImuCalibration, TriadCalibration
from uwb_imu_fusion.inertial.calibration_file import read_calibration, to_yaml
from uwb_imu_fusion.recordings.bags.sensor_bag import write_bag
from uwb_imu_fusion.recordings.folder import write_folder
from uwb_imu_fusion.settings.fusion_node import FusionNodeSettings
from uwb_imu_fusion.settings.parameter_file import read_settings
from uwb_imu_fusion.simulation.scenario import Scenario, simulate
from uwb_imu_fusion.simulation.sensors import ImuModel
from uwb_imu_fusion.simulation.trajectories import Poses, Still

IMU = ImuModel(rate=40.0, accel_noise_density=0.002)


@pytest.fixture(autouse=True)
def _in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def imu_samples(path, duration):
    return simulate(Scenario(duration=duration, trajectory=path, imu=IMU, ranges=None)).samples


def test_calibration_from_a_bag_with_local_gravity():
    write_bag("poses", imu_samples(Poses(hold=2.5), 80.0))
    output = run("calibrate", "imu", "poses", "--gravity", 9.9).out
    scale = read_calibration("imu_calibration.yaml").accelerometer.scale
    assert scale == pytest.approx([9.9 / 9.80665] * 3, abs=0.001)
    assert "18 of 18 poses" in output


def test_a_bag_without_an_imu_is_told_so():
    write_bag("drive", simulate(Scenario(duration=1.0, imu=None)).samples)
    assert "no IMU samples" in refusal("allan", "drive")


def test_a_refused_log_leaves_no_file():
    write_folder("still", imu_samples(Still(), 20.0))
    assert "too few poses" in refusal("calibrate", "imu", "still")
    assert "rests for only 20 s" in refusal("allan", "still")
    Path("still/imu.csv").write_text("t,ax,ay,az,gx,gy,gz\n")
    assert "no series of IMU samples" in refusal("allan", "still")
    assert [path.name for path in Path().iterdir()] == ["still"]


def test_replay_applies_the_calibration_once():
    gains, biases = np.diag([0.9, 1.1, 1.08]), np.array([0.5, -0.4, 0.8])
    plain = simulate(Scenario(duration=7.0, imu=IMU))
    raw = [
        replace(s, accel=tuple(gains @ s.accel + biases), gyro=tuple(gains @ s.gyro + biases / 10))
        if hasattr(s, "accel")
        else s
        for s in plain.samples
    ]
    triads = (TriadCalibration.from_matrix(np.linalg.inv(gains), b) for b in (biases, biases / 10))
    Path("imu.yaml").write_text(to_yaml(ImuCalibration(*triads)))
    write_folder("plain", plain.samples, plain.anchors)
    write_folder("raw", raw, plain.anchors)
    run("replay", "plain", "--out", "plain.csv")
    run("replay", "raw", "--out", "raw.csv")
    run("replay", "raw", "--imu-calibration", "imu.yaml", "--out", "calibrated.csv")
    assert scores("calibrated.csv", "plain.csv")["max_3d"] < 0.001
    assert scores("raw.csv", "plain.csv")["max_3d"] > 0.02
    twice = refusal("replay", "plain", "--imu-calibration", "imu.yaml", "--out", "twice.csv")
    assert "calibrated already" in twice and not Path("twice.csv").exists()


def test_allan_writes_settings_and_skips_what_it_cannot_see():
    samples = [replace(sample, gyro=(0.0, 0.0, 0.0)) for sample in imu_samples(Still(), 100.0)]
    write_folder("still", [replace(s, accel=(s.accel[0], s.accel[1], 9.8)) for s in samples])
    Path("still/imu.csv").rename("log.csv")  # a lone table serves too
    result = run("allan", "log.csv", "--margin", 10)
    assert "gyroscope reads exactly zero" in result.err and "repeats one reading (z)" in result.err
    assert result.out.count("rate ramp") == 2 and "not observable" in result.out
    settings = read_settings("imu_noise.yaml", "fusion", FusionNodeSettings)
    assert settings.accel_noise_density == pytest.approx(10 * 0.002, rel=0.05)
    assert settings.gyro_noise_density == FusionNodeSettings().gyro_noise_density
