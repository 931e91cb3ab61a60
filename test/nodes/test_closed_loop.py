"""A short run of the robot in MuJoCo. benchmarks/navigation.py makes the long ones."""

import pytest

pytest.importorskip("mujoco", reason="needs MuJoCo, which rosdep does not install")

from closed_loop import mission


def test_the_robot_reaches_its_goals_and_stops_when_the_radio_is_gone(ros, tmp_path):
    run = mission.run(ros, tmp_path, seed=1, goals=2)  # the second is beyond the sill
    assert max(run.misses) < 0.15
    assert run.jump < 0.1
    assert run.jump_at_robot < 0.1
    assert run.coasted < 15.0
    assert run.error_at_stop < 1.0
