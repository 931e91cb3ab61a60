"""A start from what an earlier run knew, and a heading that outlasts a long rest."""

import cmath
import math
from dataclasses import replace

import numpy as np
import pytest

from benchmarks import docking, reboots
from uwb_imu_fusion import RangeRound, State
from uwb_imu_fusion.simulation import faults
from uwb_imu_fusion.simulation.scenario import simulate
from uwb_imu_fusion.simulation.trajectories import Still

HEADING = 2.0


def robot_with(sensors="imu wheels", **parts):
    """At low rates, to save time."""
    robot = docking.robot(sensors, **parts)
    imu, wheels = robot.imu, robot.wheels
    return replace(
        robot, imu=imu and replace(imu, rate=25.0), wheels=wheels and replace(wheels, rate=12.5)
    )


ROBOT = robot_with()


@pytest.fixture(scope="module")
def memory():
    return reboots.first_run(ROBOT, 0, HEADING)


def resumed(memory, duration=4.0, robot=ROBOT, path=None, fault=list, **settings):
    path = path or docking.errand(99.0, HEADING)
    simulation = simulate(replace(robot, trajectory=path, duration=duration), seed=1)
    localizer = docking.localizer_for(robot, **settings)
    localizer._resume(memory)
    estimates = list(filter(None, map(localizer.add, fault(simulation.samples))))
    return localizer, estimates, docking.errors(simulation, estimates)


@pytest.mark.parametrize("sensors", ["imu wheels", "wheels"])
def test_on_its_dock_it_has_its_heading_and_its_calibration_at_once(memory, sensors):
    run = reboots.second_run(robot_with(sensors), 1, memory, HEADING, drive=3.5)
    assert run.tracking_after < 3.0
    assert max(run.parked_heading, run.heading) < 3.0
    assert run.learnt["wheel_speed_scale"] == pytest.approx(1.1, abs=0.03)
    assert not run.accused


@pytest.mark.parametrize("degrees", [-15, 25, -90, 180])
def test_turned_while_off_it_is_right_after_three_seconds_of_driving(memory, degrees):
    run = reboots.second_run(ROBOT, 1, memory, HEADING + math.radians(degrees), drive=7.0)
    assert (run.state, run.misleading, run.accused) == (State.TRACKING, 0, set())
    assert run.heading < 8.0


@pytest.mark.parametrize("way", [0.7, 0.7j, -0.7, -0.7j, cmath.rect(2.0, 1.0)])
def test_moved_while_off_it_never_claims_the_old_heading(memory, way):
    run = reboots.second_run(ROBOT, 1, memory, HEADING + 1.5, docking.DOCK + way, drive=3.5)
    assert run.tracking_after == math.inf
    assert (run.state, run.misleading, run.accused) == (State.TRACKING, 0, set())
    assert run.heading < 8.0
    assert run.learnt["wheel_speed_scale"] == pytest.approx(1.1, abs=0.03)


def test_a_wrong_calibration_is_given_up_before_a_sensor_is_blamed(memory):
    wrong = memory._replace(calibration={**memory.calibration, ("wheel speed",): (0.5, 0.01)})
    localizer, _, (metres, _, _) = resumed(wrong, 14.0, path=docking.errand(2.0, HEADING))
    assert localizer.status().counters.get("overruled_memory") == 1
    assert not [name for name in localizer.status().counters if "excluded" in name]
    assert localizer._memory().calibration.get(("wheel speed",), (0.0,))[0] < 0.1
    assert metres[-1] < 0.2


@pytest.mark.parametrize("anchor", ROBOT.anchors)
def test_the_memory_tells_which_path_is_blocked(memory, anchor):
    blocked = resumed(memory, fault=lambda s: faults.long_anchor(s, anchor, 0.0, 1e9, excess=0.8))
    _, estimates, (metres, degrees, _) = blocked
    assert estimates[-1].state is State.TRACKING
    assert metres.max() < 0.3
    assert degrees.max() < 3.0


def test_a_heading_does_not_hold_across_unseen_motion(memory):
    assert resumed(memory._replace(at_rest=False))[1][0].state is State.HEADING_UNKNOWN
    under_way = docking.errand(1e-9, HEADING, speed=0.1)
    estimates = resumed(memory, path=under_way, fault=lambda samples: samples[60:])[1]
    assert estimates[0].state is State.HEADING_UNKNOWN


def test_no_pose_is_claimed_before_a_sensor_has_located_the_robot(memory):
    first = resumed(memory, fault=lambda samples: faults.blackout(samples, 1000.0, 2.0))[1][0]
    assert first.t > 1002.0
    assert first.state is State.TRACKING


def test_it_beats_the_start_pose_of_the_settings(memory):
    given = {"initial_position_stddev": 0.1, "initial_yaw_stddev": 0.01}
    _, _, (metres, degrees, _) = resumed(memory, **given)
    assert metres.max() < 0.3
    assert degrees.max() < 3.0


def test_a_late_mounting_keeps_it_and_a_reset_does_not(memory):
    localizer = resumed(memory, 2.0)[0]
    path = docking.errand(99.0, HEADING)
    later = simulate(replace(ROBOT, trajectory=path, duration=6.0), seed=2).samples
    localizer.set_imu_mounting((0.0, 0.0, 0.1), (0.0, 0.0, 0.0, 1.0))
    for sample in later:
        if isinstance(sample, RangeRound) and 1004.0 < sample.t < 1004.1:
            assert localizer.status().state is State.TRACKING
            localizer.reset()
        if sample.t > 1002.0:
            localizer.add(sample)
    assert localizer.status().state is State.HEADING_UNKNOWN
    assert not localizer._memory().calibration


def test_only_calibrations_are_kept_or_restored(memory):
    names = {key[0] for key in memory.calibration}
    assert {"tag", "wheel speed"} <= names
    assert not {"multipath", "wheel drift", "floor"} & names
    planted = {**memory.calibration, ("multipath", "tag", "1"): (0.5, 1e-3), ("new",): (1.0, 0.1)}
    tracks = [resumed(m, 1.5)[1] for m in (memory, memory._replace(calibration=planted))]
    assert tracks[0][-1].position == tracks[1][-1].position


def test_a_reboot_with_no_drive_hands_all_of_it_on(memory):
    again = resumed(memory)[0]._memory()
    assert again.calibration == memory.calibration
    assert again.at_rest
    assert again.yaw == pytest.approx(memory.yaw, abs=0.01)


@pytest.mark.parametrize("sensors", ["imu wheels", "imu", "wheels"])
def test_the_heading_of_a_parked_robot_grows_no_less_certain(sensors):
    robot, path = robot_with(sensors), Still(position=(7.0, 5.0, 0.0))
    robot = replace(robot, ranges=replace(robot.ranges, rate=5.0), trajectory=path, duration=180.0)
    localizer = docking.localizer_for(robot, initial_yaw_stddev=0.005, update_period=0.2)
    estimates = list(filter(None, map(localizer.add, simulate(robot, seed=1).samples)))
    variances = np.array([one.covariance[5, 5] for one in estimates if one.t > 1060.0])
    night = 12 * 3600.0 / 120.0
    assert (variances[-1] - variances[0]) * night < math.radians(3.0) ** 2
