"""A short run with the real Nav2. benchmarks/with_nav2.py makes the long ones."""

import pytest

from ros_support import require

pytest.importorskip("mujoco", reason="needs MuJoCo, which rosdep does not install")

from closed_loop.nav2_mission import GOALS, Mission

require("ros2launch", "nav2_bringup", "nav2_collision_monitor")


def test_in_a_namespace_it_sees_obstacles_and_outlasts_a_stall(ros, tmp_path):
    with Mission(ros, tmp_path, seed=1, namespace="/r1", prefix="r1/") as mission:
        scanning = {info.node_name for info in ros.node.get_subscriptions_info_by_topic("/r1/scan")}
        assert {"local_costmap", "global_costmap", "collision_monitor"} <= scanning
        outside = {name for name, _ in ros.node.get_topic_names_and_types() if name[:4] != "/r1/"}
        assert set(filter(ros.node.count_subscribers, outside)) <= {"/clock", "/parameter_events"}

        legs = [mission.go_to(GOALS[0], mission.stall), mission.go_to(GOALS[1])]
        assert [leg.succeeded for leg in legs] == [True, True]
        assert max(leg.miss for leg in legs) < 0.4  # Nav2 stops within 0.25 m of the goal

        # Only the collision monitor now keeps it from the far wall, which is at x = 12.
        end = mission.robot.now + 15.0
        mission.run_until(lambda: mission.by_hand(0.5, 0.0) or mission.robot.now > end, "the wall")
        x, y, _ = mission.world.position
        assert min(12.0 - x, 5.0 - y) < 0.6
        assert not mission.robot.has_touched_a_wall
