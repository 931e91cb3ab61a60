"""A running fusion node, with publishers for its inputs and lists of its outputs."""

import math
import time

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseWithCovarianceStamped, TransformStamped
from nav_msgs.msg import Odometry
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import Imu
from tf2_msgs.msg import TFMessage

from uwb_imu_fusion import ImuSample, RangeRound, rotations
from uwb_imu_fusion.messages import pose, seconds
from uwb_imu_fusion.msg import FusionStatus, RangeArray
from uwb_imu_fusion.nodes import messages
from uwb_imu_fusion.recordings.site.site_files import write_anchors

LEAD = 1.0  # s of stamps by which the input may run ahead of the odometry
FIRST_FIX = 3.0  # s of stamps by which there must be odometry


class Rig:
    """The node runs on simulated time, which `play` advances faster than real time."""

    def __init__(self, ros, folder, anchors, *arguments, namespace="", process=None, **parameters):
        """A `process` is a node that runs already, with these parameters."""
        self.ros, self.namespace = ros, namespace
        self.parameters = parameters
        self.imu_frame, self.tag_frame = "imu_link", "uwb_link"
        if process is None:
            write_anchors(folder / "anchors.csv", anchors)
        self.process = process or ros.start(
            "fusion",
            *arguments,
            *(["-r", f"__ns:={namespace}"] if namespace else []),
            **{"anchors_file": folder / "anchors.csv", "use_sim_time": True, **parameters},
        )
        self.odometry = ros.collect(Odometry, f"{namespace}/odometry/filtered")
        self.statuses = ros.collect(FusionStatus, f"{namespace}/fusion/status")
        self.diagnostics = ros.collect(DiagnosticArray, "/diagnostics")
        self._tf = ros.collect(TFMessage, "/tf")
        self._clock = ros.node.create_publisher(Clock, "/clock", 10)
        self._clock_time = -math.inf
        self._publishers = {}

    def connect(self, imu=True, ranges=True, qos=1000):
        """Publish the inputs, and wait until they and the outputs have been matched."""
        topics = {
            Imu: imu and self.parameters.get("imu_topic", "imu/data_raw"),
            RangeArray: ranges and self.parameters.get("ranges_topic", "uwb/ranges"),
            Odometry: self.parameters.get("wheel_topic"),
        }
        for kind, topic in topics.items():
            if topic:
                self._publishers[kind] = self.publisher(kind, topic, qos)
        self.status()
        return self

    def publisher(self, kind, topic, qos=1000):
        name = topic if topic.startswith("/") else f"{self.namespace}/{topic}"
        publisher = self.ros.node.create_publisher(kind, name, qos)
        self.wait_until(publisher.get_subscription_count, f"a subscriber to {name}")
        return publisher

    def wait_until(self, condition, what):
        """As `ros.wait_until`, but it fails at once if the node has ended."""

        def checked():
            assert self.process.running, self.process.output
            return condition()

        return self.ros.wait_until(checked, what)

    def status(self, condition=lambda _: True):
        """The next status that meets the condition."""
        self.ros.spin(0.01)
        self.statuses.clear()
        return self.wait_until(lambda: list(filter(condition, self.statuses)), "a status")[0]

    def warning(self, code):
        return warnings(self.status(lambda status: code in warnings(status)))[code]

    def message(self, sample):
        if isinstance(sample, ImuSample):
            return messages.imu_message(sample, self.imu_frame)
        if isinstance(sample, RangeRound):
            return messages.ranges_message(sample, self.tag_frame)
        return messages.wheels_message(sample, "odom", "base_link")

    def publish(self, message):
        self._publishers[type(message)].publish(message)

    def send(self, sample):
        self.publish(self.message(sample))

    def set_clock(self, t):
        self._clock_time = t
        self._clock.publish(Clock(clock=messages.stamp_at(t)))

    def play(self, samples, send=None, speed=10.0, settle=True, others=()):
        """Send the samples, and wait for the odometry of the last.

        A slow node holds them up, and so do those of `others`, which hear the same topics.
        """
        started, known = time.monotonic(), len(self.odometry)
        for sample in samples:
            due = started + (sample.t - samples[0].t) / speed
            if due > time.monotonic() + 0.002:
                self.ros.spin(due - time.monotonic())
            if not 0.0 <= sample.t - self._clock_time < 0.05:
                self.set_clock(sample.t)
                if len(self.odometry) > known or sample.t > samples[0].t + FIRST_FIX:
                    for rig in (self, *others):
                        rig.catch_up(sample.t - LEAD)
            (send or self.send)(sample)
        if settle:
            pacing = [s for s in samples if isinstance(s, ImuSample)] or samples
            self.catch_up(pacing[-1].t - 1e-6, latest=samples[-1].t + 1e-6)
            self.ros.spin(0.05)

    def catch_up(self, earliest, latest=math.inf):
        self.wait_until(
            lambda: self.odometry and earliest <= stamp(self.odometry[-1]) <= latest,
            f"odometry up to {earliest:.2f} s",
        )

    def transforms(self, parent=None):
        """All that has come on /tf, or only that under one parent."""
        found = [transform for message in self._tf for transform in message.transforms]
        return [item for item in found if parent in (None, item.header.frame_id)]

    def horizontal_errors(self, simulation, after=0.0):
        """Of the odometry from `after` seconds into the simulation."""
        late = [m for m in self.odometry if stamp(m) >= simulation.scenario.start_time + after]
        assert late
        truth = simulation.motion_at([stamp(message) for message in late]).position
        return np.linalg.norm((np.array([pose(m)[0] for m in late]) - truth)[:, :2], axis=1)


def stamp(message):
    return seconds(message.header.stamp)


def warnings(status):
    return {item.key: item.value for item in status.warnings}


def transform(parent, child, position=(0, 0, 0), orientation=(0, 0, 0, 1), t=0.0):
    message = TransformStamped(child_frame_id=child)
    message.header.frame_id, message.header.stamp = parent, messages.stamp_at(t)
    messages.set_xyz(message.transform.translation, position)
    messages.set_xyzw(message.transform.rotation, orientation)
    return message


def initial_pose(x, y, yaw, frame="map"):
    message = PoseWithCovarianceStamped()
    message.header.frame_id = frame
    messages.set_xyz(message.pose.pose.position, (x, y, 0.0))
    messages.set_xyzw(message.pose.pose.orientation, rotations.from_rpy(0.0, 0.0, yaw))
    message.pose.covariance[[0, 7, 35]] = 0.25, 0.25, 0.01
    return message


def between(simulation, start, end):
    """The samples of these seconds of a simulation."""
    origin = simulation.scenario.start_time
    return [sample for sample in simulation.samples if start <= sample.t - origin < end]
