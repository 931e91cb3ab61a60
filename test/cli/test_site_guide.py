"""Follows docs/by-hand.md to the letter, and then the survey in a SLAM map's frame."""

import re
import shlex
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from command_support import run, scores
from site_support import positions, write_pairs

from uwb_imu_fusion.devices.imu.counts import mpu6050_scales
from uwb_imu_fusion.inertial.calibration_file import read_driver_calibration
from uwb_imu_fusion.recordings.bags.sensor_bag import write_bag
from uwb_imu_fusion.recordings.csv.writer import write_table
from uwb_imu_fusion.recordings.folder import write_folder
from uwb_imu_fusion.recordings.site.site_files import read_anchors, write_anchors
from uwb_imu_fusion.recordings.track import Track, write_track
from uwb_imu_fusion.settings.drivers import ImuDriverSettings
from uwb_imu_fusion.settings.parameter_file import read_settings
from uwb_imu_fusion.simulation import layouts
from uwb_imu_fusion.simulation.radio import RangeModel
from uwb_imu_fusion.simulation.scenario import Scenario, simulate
from uwb_imu_fusion.simulation.sensors import ImuModel, WheelModel
from uwb_imu_fusion.simulation.trajectories import DifferentialDrive, Poses, Still

DOCS = Path(__file__).parents[2] / "docs"
GUIDE = (DOCS / "by-hand.md").read_text(encoding="utf-8")
GUIDE += (DOCS / "site.md").read_text(encoding="utf-8").partition("## In the frame of a SLAM")[2]
SITE = {name: layouts.room()[name] for name in "124578"}
OFFSETS = dict(zip(SITE, [0.3, -0.2, 0.4, 0.1, -0.3, 0.2], strict=True))
IMU = ImuModel(rate=40.0, accel_noise_density=0.002).uncalibrated()


def blocks(language):
    return re.findall(rf"```{language}\n(.*?)```", GUIDE, re.DOTALL)


def measure_by_hand():
    write_anchors("layout.csv", SITE)
    write_table("heights.csv", ["anchor", "z"], [(n, a.position[2]) for n, a in SITE.items()])
    write_pairs("pairs.csv", SITE, blocked=("2", "8"))
    rows = [(name, d, d + offset) for name, offset in OFFSETS.items() for d in (2.0, 5.0, 9.0)]
    write_table("distances.csv", ["anchor", "distance", "range"], rows)
    for name, example in zip(("pairs.csv", "distances.csv"), blocks("csv"), strict=True):
        assert Path(name).read_text().split()[0] == example.split()[0]
    Path("robot.yaml").write_text(blocks("yaml")[0])


def record_imu(name):
    path, duration = {"poses": (Poses(hold=2.5), 80.0), "still": (Still(), 40.0)}[name]
    scenario = Scenario(duration=duration, trajectory=path, imu=IMU, ranges=None)
    write_folder(name, simulate(scenario).samples)


def record_drive():
    """What bringup.launch.py would record with robot.yaml."""
    driver = read_settings("robot.yaml", "imu_driver", ImuDriverSettings)
    calibration = read_driver_calibration(driver.calibration_file, mpu6050_scales(2, 250))
    path = DifferentialDrive(centre=(5.0, 4.0, 0.0), speed=1.0)
    ranges = RangeModel(anchor_offsets=OFFSETS)
    scenario = Scenario(duration=20.0, trajectory=path, anchors=SITE, imu=IMU, ranges=ranges)
    drive = simulate(replace(scenario, wheels=WheelModel(rate=10.0)))
    write_bag("drive", calibration.apply_to_recording(drive.samples))
    write_track("slam.tum", Track(drive.truth.t, drive.truth.position, drive.truth.orientation))


def test_the_guide_leads_to_an_accurate_robot(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    measure_by_hand()
    followed = []
    for line in "".join(blocks("bash")).splitlines():
        program, *words = shlex.split(line)
        if program == "uwb-imu-fusion":
            assert "Warning" not in run(*words).err, line
            followed.append(words[0])
        elif words[:2] == ["bag", "record"]:
            record_imu(words[3])
        elif "record:=true" in words:
            record_drive()
    assert set(followed) == {"plan", "survey", "calibrate", "allan", "replay"}
    assert scores("track.csv", "slam.tum")["rmse_horizontal"] < 0.08
    np.testing.assert_allclose(positions("anchors.csv"), positions("layout.csv"), atol=0.05)
    for name, anchor in read_anchors("anchors.csv").items():
        corrected = anchor.range_scale * (6.0 + OFFSETS[name]) + anchor.range_offset
        assert corrected == pytest.approx(6.0, abs=0.05)
