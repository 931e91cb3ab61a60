"""A survey whose motion comes from lidar or visual odometry."""

import numpy as np
import other_inputs
import pytest
from command_support import attempt, refusal, run
from drive_support import SITE, overlay_errors, plan
from other_inputs import LIDAR, merged

from uwb_imu_fusion import OdometryPose, Settings, rotations
from uwb_imu_fusion.commissioning.drive import read_drive
from uwb_imu_fusion.commissioning.problem import Problem
from uwb_imu_fusion.pose import Pose
from uwb_imu_fusion.recordings.folder import write_folder
from uwb_imu_fusion.recordings.site.site_files import read_anchors
from uwb_imu_fusion.simulation.radio import RangeModel
from uwb_imu_fusion.simulation.scenario import Scenario, simulate
from uwb_imu_fusion.simulation.trajectories import FigureOfEight

PATH = FigureOfEight(amplitude=(3.5, 2.5, 1.0), centre=(5.0, 4.0, 1.2))
FLIGHT = Scenario(duration=35.0, trajectory=PATH, anchors=SITE, imu=None, ranges=RangeModel(rate=5))


@pytest.fixture(scope="module")
def flight():
    return simulate(FLIGHT, seed=0)


def test_a_flight_whose_odometry_is_tilted_and_restarts(flight, tmp_path):
    tilt = Pose(orientation=rotations.from_rpy(0.03, -0.02, 0.0))
    poses = other_inputs.odometry(flight, LIDAR, {18.0: ((40.0, 5.0, 1.0), 0.0)})
    tilted = (OdometryPose(p.t, *(tilt @ Pose(p.position, p.orientation))) for p in poses)
    write_folder(tmp_path / "run", merged(flight.samples, tilted))
    heights, config, out = (tmp_path / name for name in ("z.csv", "robot.yaml", "found.csv"))
    heights.write_text("anchor,z\n" + "".join(f"{n},{a.position[2]}\n" for n, a in SITE.items()))
    config.write_text(
        "fusion:\n  ros__parameters:\n    base_height: 1.2\n"
        "    odometry_position: [0.3, -0.1, 0.2]\n    odometry_rpy: [0.0, 0.2, 1.5]\n"
    )
    told = run("survey", tmp_path / "run", "--heights", heights, "--config", config, "--out", out)
    assert "Jumps of the odometry that were left out: 1." in told.err
    assert "Warning" not in told.err
    assert overlay_errors(plan(read_anchors(out), SITE), plan(SITE)).max() < 0.15


def test_jacobians_agree_with_finite_differences(flight):
    drive = read_drive(merged(flight.samples, other_inputs.odometry(flight)), {}, (), Pose())
    problem = Problem(drive, Settings(), dict.fromkeys(range(3), 2.0), np.array([[0.3, 0.2, 0.1]]))
    motion, rng = problem.motion, np.random.default_rng(0)
    values = problem.constants.mean + rng.normal(0.0, 0.02, len(problem.constants))
    states = np.vstack([motion.start(), motion.predicted(motion.start(), 0, 40, values)])
    assert np.abs(motion.factors(states, 0, values)[0].residual).max() < 1e-9
    states = motion.moved(states, rng.normal(0.0, 0.05, (len(states), motion.size)))
    step, change = (
        rng.normal(0.0, 1e-7, size) for size in ((len(states), motion.size), len(values))
    )
    after = motion.factors(motion.moved(states, step), 0, values + change)
    for old, new in zip(motion.factors(states, 0, values), after, strict=True):
        linear = sum(slope * step.ravel()[at] for at, slope in old.by_keyframes)
        linear += sum(slope * change[at] for at, slope in old.by_constants)
        assert new.residual - old.residual == pytest.approx(linear, rel=1e-3, abs=1e-10)


@pytest.mark.parametrize("command", ["survey", "calibrate robot", "calibrate ranges"])
def test_commands_that_need_ranges_say_that_time_differences_cannot_serve(command, tmp_path):
    true = other_inputs.flight(6.0)
    write_folder(tmp_path / "run", other_inputs.differences(true), true.anchors)
    assert "cannot use time differences" in refusal(*command.split(), tmp_path / "run")


def test_calibrate_robot_says_what_it_leaves_out(tmp_path):
    true = other_inputs.flight(6.0)
    samples = merged(true.samples, other_inputs.odometry(true), other_inputs.fixes(true))
    write_folder(tmp_path / "run", samples, true.anchors)
    told = attempt("calibrate", "robot", tmp_path / "run", "--out", tmp_path / "robot.yaml").err
    assert "GNSS fixes are left out" in told
    assert "visual odometry is left out" in told
