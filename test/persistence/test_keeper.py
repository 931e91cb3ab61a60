"""When the state is written, how the odometry bridges a gap, and `replay --state-file`."""

import math
from dataclasses import replace

import numpy as np
import pytest
from command_support import refusal, run

from benchmarks import docking
from uwb_imu_fusion import rotations
from uwb_imu_fusion.frames.robot_localizer import RobotLocalizer
from uwb_imu_fusion.models.memory import Memory
from uwb_imu_fusion.persistence import writer
from uwb_imu_fusion.persistence.bridge import bridged
from uwb_imu_fusion.persistence.conditions import describe
from uwb_imu_fusion.persistence.keeper import Keeper
from uwb_imu_fusion.persistence.state_file import Saved, write_state
from uwb_imu_fusion.pose import Pose
from uwb_imu_fusion.recordings.recording import open_recording
from uwb_imu_fusion.settings.fusion_node import FusionNodeSettings
from uwb_imu_fusion.simulation.scenario import simulate
from uwb_imu_fusion.simulation.sensors import WheelModel


def level(x, y, degrees):
    return Pose((x, y, 0.0), rotations.from_rpy(0.0, 0.0, math.radians(degrees)))


FACING_NORTH = Memory(100.0, (5.0, 5.0, 0.0), (0.05, 0.05, 0.01), math.pi / 2, 0.02, False, {})
SAVED = Saved(FACING_NORTH, level(10.0, 0.0, 180.0))


def test_the_odometry_carries_the_pose_over_a_gap():
    memory = bridged(SAVED, 103.0, level(8.0, -1.0, 270.0))  # 2 m ahead, 1 m left, turned left
    assert memory.position == pytest.approx((4.0, 7.0, 0.0))
    assert memory.yaw == pytest.approx(math.pi)
    assert memory.yaw_stddev > 0.1
    assert memory.is_current


@pytest.mark.parametrize(
    ("t", "odometry"), [(103.0, Pose()), (99.0, SAVED.odometry), (1e3, SAVED.odometry)]
)
def test_but_not_one_that_may_have_started_again(t, odometry):
    assert bridged(SAVED, t, odometry) is None


def test_it_is_written_each_second_of_driving_and_seldom_at_rest(tmp_path, monkeypatch):
    written = []
    monkeypatch.setattr(writer.StateWriter, "write", lambda _, saved, __: written.append(saved))
    model = replace(docking.robot("wheels"), wheels=WheelModel(rate=10.0))
    model = replace(model, trajectory=docking.errand(45.0), duration=56.0)
    settings = FusionNodeSettings(planar=True)
    robot = RobotLocalizer(model.anchors, settings, model.tags)
    keeper = Keeper(tmp_path / "state.json", robot, settings, model.tags)
    assert not keeper.resume()
    for sample in simulate(model, seed=1).samples:
        if estimate := robot.add(sample):
            keeper.note_estimate(estimate.t)
    keeper.close()
    stamps, rests = np.transpose([(saved.memory.t, saved.memory.at_rest) for saved in written])
    assert 2 <= (stamps < 1045.0).sum() <= 4
    assert (rests == (stamps < 1045.0)).all()
    assert stamps[rests == 0.0][0] < 1045.5
    assert np.diff(stamps[rests == 0.0]).max() < 1.5
    assert stamps[-1] > 1055.8


def test_replay_reads_it_only_when_told_to_and_never_writes_it(tmp_path):
    folder, path, config = tmp_path / "rec", tmp_path / "state.json", tmp_path / "robot.yaml"
    run("simulate", "--out", folder, "--duration", "1.9")
    config.write_text(f"fusion: {{ros__parameters: {{keep_state: true, state_file: '{path}'}}}}")
    recording = open_recording(folder)
    memory = FACING_NORTH._replace(position=tuple(recording.truth().position[0]), at_rest=True)
    write_state(path, Saved(memory), describe(recording.anchors, {}, FusionNodeSettings()))
    before = path.read_bytes()

    def yaw_variance(*options):
        result = run("replay", folder, "--config", config, "--out", tmp_path / "a.csv", *options)
        track = np.genfromtxt(tmp_path / "a.csv", delimiter=",", names=True)
        return track["var_yaw"][-1], result.err

    assert yaw_variance()[0] > 1.0
    assert yaw_variance("--state-file", path)[0] < 0.01
    assert yaw_variance("--state-file", path, "--smooth")[0] < 0.01
    variance, words = yaw_variance("--state-file", path, "--estimator", "ekf")
    assert variance > 1.0
    assert "these changed: estimator" in words
    assert path.read_bytes() == before
    missing = ("--state-file", tmp_path / "none.json")
    assert "does not exist" in refusal("replay", folder, "--out", tmp_path / "a.csv", *missing)
