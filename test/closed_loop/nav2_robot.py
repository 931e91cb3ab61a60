"""The world as a robot with a lidar, for Nav2 to drive. Time runs at most as fast as the wall's."""

import math
import time

import mujoco
import numpy as np
import rclpy
import yaml
from geometry_msgs.msg import Twist, TwistStamped
from nav_msgs.msg import Odometry
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import Imu, LaserScan

from uwb_imu_fusion.messages import pose, seconds
from uwb_imu_fusion.msg import RangeArray
from uwb_imu_fusion.nodes import messages
from uwb_imu_fusion.nodes.demo.base import Base

from closed_loop.world import IMU_PERIOD

TICK = 2 * IMU_PERIOD
_START = 1000.0  # s
_LIDAR = (0.0, 0.0, 0.3)  # in base_link
_BEAMS = np.linspace(-math.pi, math.pi, 180, endpoint=False)
_WALLS = np.array([0, 1, 0, 0, 0, 0], np.uint8)
_WATCHDOG = 0.5  # s after the last command, when the base stops
_LEAD = 0.2  # s by which the clock may run ahead of the pose
_CELL, _CORNER, _CELLS = 0.05, (-0.5, -0.5), (260, 120)


def write_map(world, folder):
    """The walls, and the ramp, whose sides are too steep to cross and too low for the lidar."""
    x, y = np.meshgrid(
        *(o + _CELL * (np.arange(n) + 0.5) for o, n in zip(_CORNER, _CELLS, strict=True))
    )
    image = np.full(x.shape, 254, np.uint8)
    for geom in map(world.model.geom, range(world.model.ngeom)):
        is_wall = geom.group[0] == 1 and geom.pos[2] - geom.size[2] < _LIDAR[2]
        if is_wall or geom.name in ("up", "platform", "down"):
            image[(abs(x - geom.pos[0]) < geom.size[0]) & (abs(y - geom.pos[1]) < geom.size[1])] = 0
    (folder / "map.pgm").write_bytes(b"P5 %d %d 255\n" % _CELLS + image[::-1].tobytes())
    description = {"image": "map.pgm", "resolution": _CELL, "origin": [*_CORNER, 0.0]}
    description |= {"negate": 0, "occupied_thresh": 0.65, "free_thresh": 0.25}
    (folder / "map.yaml").write_text(yaml.safe_dump(description))
    return folder / "map.yaml"


class Nav2Robot:
    """It publishes the sensors' topics itself, and obeys cmd_vel."""

    def __init__(self, probe, world, namespace, prefix):
        self.world, self.now = world, _START
        self.has_radio = self.waits_for_pose = True
        self.has_touched_a_wall = False
        self.commanded = _START  # when it was last told to move
        self.estimates = probe.collect(Odometry, f"{namespace}/odometry/filtered")
        self._probe, self._prefix, self._namespace = probe, prefix, namespace
        self._command, self._ticks, self._due = (0.0, 0.0), 0, time.monotonic()
        self._commands = None
        self.places = {}  # the true one, by tick

        own_tf = ["--ros-args", "-r", "/tf:=tf", "-r", "/tf_static:=tf_static"]
        self.node = node = rclpy.create_node("base", namespace=namespace, cli_args=own_tf)
        self._base = Base(node, prefix, world.sensors() | {"laser": (_LIDAR, (0.0, 0.0, 0.0))})
        self._clock = node.create_publisher(Clock, "/clock", 10)
        self._imu = node.create_publisher(Imu, "imu/data_raw", 100)
        self._ranges = node.create_publisher(RangeArray, "uwb/ranges", 100)
        self._scan = node.create_publisher(LaserScan, "scan", 10)

    def command_type(self):
        """Nav2 stamps its commands from Kilted on. None until it has started."""
        found = self.node.get_publishers_info_by_topic("cmd_vel")
        return (
            found and (TwistStamped if found[0].topic_type.endswith("Stamped") else Twist)
        ) or None

    def drive(self, speed, yaw_rate):
        self._command = (speed, yaw_rate)
        if speed or yaw_rate:
            self.commanded = self.now

    def error(self, estimate):
        place = self.places[round((seconds(estimate.header.stamp) - _START) / IMU_PERIOD)]
        return math.dist(pose(estimate)[0][:2], place)

    def tick(self):
        self._wait_for_turn()
        self._obey()
        self._ticks += 1
        self.now = _START + TICK * self._ticks
        readings = []
        for step in (2 * self._ticks - 1, 2 * self._ticks):
            readings.append(self.world.advance(_START + step * IMU_PERIOD))
            self.places[step] = self.world.position[:2]
        self._clock.publish(Clock(clock=messages.stamp_at(self.now)))
        if self._ticks % 2 == 0:
            self._base.send(self.world.wheels(self.now))
        if self._ticks % 5 == 0 and self.has_radio:
            ranges = self.world.ranges(self.now)
            self._ranges.publish(messages.ranges_message(ranges, f"{self._prefix}uwb_link"))
        if self._ticks % 10 == 0:
            self._scan.publish(self._scanned())
        for reading in readings:
            self._imu.publish(messages.imu_message(reading, f"{self._prefix}imu_link"))
        touching = self.world.model.geom_group[self.world.data.contact.geom]
        self.has_touched_a_wall |= bool((touching == 1).any())

    def _wait_for_turn(self):
        """A busy machine slows the clock, so that only the stalls that a run asks for are felt."""
        self._probe.spin(max(self._due - time.monotonic(), 1e-3))
        self._due = max(self._due + TICK, time.monotonic())
        if self.estimates and self.waits_for_pose:
            self._probe.wait_until(self.has_fresh_pose, "the pose")

    def has_fresh_pose(self):
        return self.now - seconds(self.estimates[-1].header.stamp) < _LEAD

    def _obey(self):
        if self._commands is None and self._ticks % 25 == 0 and (kind := self.command_type()):
            self._commands = self._probe.collect(kind, f"{self._namespace}/cmd_vel")
        if self._commands:
            twist = getattr(self._commands[-1], "twist", self._commands[-1])
            self.drive(twist.linear.x, twist.angular.z)
            self._commands.clear()
        self.world.drive(*(self._command if self.now - self.commanded < _WATCHDOG else (0.0, 0.0)))

    def _scanned(self):
        model, data = self.world.model, self.world.data
        axes = data.body("base_link").xmat.reshape(3, 3)
        origin, hit = self.world.position + axes @ _LIDAR, np.zeros(1, np.int32)
        rays = np.column_stack([np.cos(_BEAMS), np.sin(_BEAMS), 0 * _BEAMS]) @ axes.T
        found = (mujoco.mj_ray(model, data, origin, ray, _WALLS, 1, -1, hit) for ray in rays)
        scan = LaserScan(
            angle_min=_BEAMS[0],
            angle_max=_BEAMS[-1],
            angle_increment=_BEAMS[1] - _BEAMS[0],
            range_min=0.05,
            range_max=20.0,
            ranges=[distance if distance > 0 else math.inf for distance in found],
        )
        scan.header.stamp, scan.header.frame_id = (
            messages.stamp_at(self.now),
            f"{self._prefix}laser",
        )
        return scan
