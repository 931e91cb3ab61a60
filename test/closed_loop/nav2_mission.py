"""The real Nav2, started by nav2.launch.py, drives the robot from goal to goal on our pose."""

import math
import os
import re
import signal
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

import numpy as np
from action_msgs.msg import GoalStatus, GoalStatusArray
from ament_index_python import get_package_share_directory
from geometry_msgs.msg import PoseStamped, Twist
from tf2_msgs.msg import TFMessage

from uwb_imu_fusion import rotations
from uwb_imu_fusion.msg import FusionStatus
from uwb_imu_fusion.nodes import messages
from uwb_imu_fusion.recordings.site.site_files import write_anchors

from closed_loop.nav2_robot import Nav2Robot, write_map
from closed_loop.world import ANCHORS, World

# x, y and yaw. The second, fifth and last lie beyond the door.
GOALS = [
    (4.6, 1.3, 1.0),
    (7.6, 3.4, 0.0),
    (10.8, 3.8, 3.1),
    (7.2, 1.4, 1.6),
    (4.0, 3.8, -2.0),
    (1.4, 1.3, 0.0),
    (3.2, 2.6, 0.0),
    (8.5, 2.9, 3.1),
    (4.8, 2.3, 3.1),
    (2.8, 1.0, 0.5),
]
_ENDS = (GoalStatus.STATUS_SUCCEEDED, GoalStatus.STATUS_ABORTED, GoalStatus.STATUS_CANCELED)
_LONGEST_WAIT = 120.0  # s
# Nav2 aborts a goal if one of its own servers takes 20 ms to answer, as they do on a busy machine.
_PATIENCE = "bt_navigator: {ros__parameters: {default_server_timeout: 2000}}"


class Leg(NamedTuple):
    succeeded: bool  # by Nav2's account
    miss: float  # m, true
    duration: float  # s


class Mission(ExitStack):
    """It starts cold, with the shipped parameters, and is driven round by hand until it tracks."""

    def __init__(self, probe, folder, seed, namespace="", prefix="", **arguments):
        super().__init__()
        self.namespace, self.probe = namespace, probe
        self.world = World(np.random.default_rng(seed), 3.0, 1.6, 0.0)
        write_anchors(folder / "anchors.csv", ANCHORS)
        arguments |= {"map": write_map(self.world, folder), "anchors_file": folder / "anchors.csv"}
        changes = Path(get_package_share_directory("uwb_imu_fusion"), "config/nav2/changes.yaml")
        arguments["nav2_params_file"] = folder / "nav2.yaml"
        arguments["nav2_params_file"].write_text(changes.read_text() + _PATIENCE)
        arguments |= {"use_sim_time": "true", "drivers": "false"}
        arguments |= {"namespace": namespace, "frame_prefix": prefix}
        command = [
            "ros2",
            "launch",
            "uwb_imu_fusion",
            "nav2.launch.py",
        ]
        self.launch = probe.run([*command, *(f"{k}:={v}" for k, v in arguments.items() if v)])
        self.robot = Nav2Robot(probe, self.world, namespace, prefix)
        self.statuses = probe.collect(FusionStatus, f"{namespace}/fusion/status")
        self.transformed = -math.inf  # when map to odom last came
        probe.node.create_subscription(TFMessage, f"{namespace}/tf", self._on_tf, 100)
        self._results = probe.collect(
            GoalStatusArray, f"{namespace}/navigate_to_pose/_action/status"
        )
        self._goals = self.robot.node.create_publisher(PoseStamped, "goal_pose", 1)
        self._by_hand = None

    def __enter__(self):
        self.callback(self.robot.node.destroy_node)
        self.callback(self.launch.stop, timeout=40.0)
        self.run_until(lambda: self.launch.output.count("Managed nodes are active") == 2, "Nav2")
        self.run_until(lambda: self.by_hand(0.4, 0.5) or self.is_tracking(), "the heading")
        self.run_for(2.0)
        return self

    def is_tracking(self):
        return self.statuses and self.statuses[-1].state == FusionStatus.TRACKING

    def by_hand(self, speed, yaw_rate):
        """As a joystick does, through the collision monitor."""
        kind = self.robot.command_type()
        self._by_hand = self._by_hand or self.robot.node.create_publisher(
            kind, "cmd_vel_smoothed", 1
        )
        command = kind()
        twist = command if kind is Twist else command.twist
        twist.linear.x, twist.angular.z = speed, yaw_rate
        self._by_hand.publish(command)

    def run_until(self, condition, what):
        deadline = self.robot.now + _LONGEST_WAIT
        while not condition():
            assert self.launch.running, self.launch.output
            assert self.robot.now < deadline, f"Waited in vain for {what}.\n{self.launch.output}"
            for _ in range(5):
                self.robot.tick()

    def run_for(self, duration):
        end = self.robot.now + duration
        self.run_until(lambda: self.robot.now >= end, "time to pass")

    def go_to(self, goal, on_the_way=None):
        """`on_the_way` is called once the robot has driven a metre."""
        (x, y, yaw), started, start = goal, self.robot.now, self.world.position
        message = PoseStamped()
        message.header.frame_id = "map"
        messages.set_xyz(message.pose.position, (x, y, 0.0))
        messages.set_xyzw(message.pose.orientation, rotations.from_rpy(0.0, 0.0, yaw))
        earlier = self._ended()

        def results():
            return [status for key, status in self._ended().items() if key not in earlier]

        def is_under_way():
            return math.dist(start, self.world.position) > 1.0

        self._goals.publish(message)
        self.run_until(lambda: results() or is_under_way(), "the start")
        if on_the_way and not results():
            on_the_way()
        self.run_until(results, "the end of the goal")
        [status] = results()
        self.run_for(0.6)
        miss = math.dist(self.world.position[:2], (x, y))
        return Leg(status == GoalStatus.STATUS_SUCCEEDED, miss, self.robot.now - started)

    def stall(self, duration=0.5):
        self.robot.waits_for_pose = False
        os.kill(self._fusion(), signal.SIGSTOP)
        try:
            self.run_for(duration)
        finally:
            os.kill(self._fusion(), signal.SIGCONT)
        self.robot.waits_for_pose = True

    def kill(self):
        """Returns the seconds until map to odom is back."""
        killed, self.robot.waits_for_pose = self.robot.now, False
        os.kill(self._fusion(), signal.SIGKILL)
        self.run_until(lambda: self.transformed > killed + 0.3, "the transform")
        self.robot.waits_for_pose = True
        return self.transformed - killed

    def cut_the_radio(self, duration):
        """Returns for how long map to odom went on, and the pose's worst error in that time."""
        cut, known, self.robot.has_radio = self.robot.now, len(self.robot.estimates), False
        self.run_for(duration)
        self.robot.has_radio = True
        coasted = self.transformed - cut
        steered_by = self.robot.estimates[known : known + round(100 * coasted)]
        return coasted, max(map(self.robot.error, steered_by))

    def _fusion(self):
        return int(
            re.findall(r"fusion-\d+\]: process started with pid \[(\d+)", self.launch.output)[-1]
        )

    def _ended(self):
        goals = self._results[-1].status_list if self._results else []
        return {bytes(g.goal_info.goal_id.uuid): g.status for g in goals if g.status in _ENDS}

    def _on_tf(self, message):
        if message.transforms[0].header.frame_id == "map":
            self.transformed = self.robot.now
