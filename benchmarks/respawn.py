"""Kills the real fusion node at random instants, while a simulated robot drives in real time.

    scripts/env python benchmarks/respawn.py [--kills 200]

It is started again as the launch files do. After each kill the state file is read and compared with
the truth, and so is the first transform of the new node.
"""

import argparse
import math
import os
import signal
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import rclpy
from sensor_msgs.msg import Imu
from tf2_msgs.msg import TFMessage

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
from benchmarks import docking
from uwb_imu_fusion import ImuSample, InputError, RangeRound, rotations
from uwb_imu_fusion.messages import pose, seconds
from uwb_imu_fusion.msg import RangeArray
from uwb_imu_fusion.nodes import messages
from uwb_imu_fusion.nodes.demo.base import Base
from uwb_imu_fusion.nodes.demo.probe import Probe
from uwb_imu_fusion.nodes.demo.processes import private_domain
from uwb_imu_fusion.persistence.conditions import describe
from uwb_imu_fusion.persistence.state_file import read_state
from uwb_imu_fusion.pose import Pose
from uwb_imu_fusion.recordings.site.site_files import write_anchors
from uwb_imu_fusion.settings.fusion_node import FusionNodeSettings
from uwb_imu_fusion.settings.parameter_file import read_settings
from uwb_imu_fusion.settings.reference import NAMES_OF_ALL_NODES
from uwb_imu_fusion.simulation.scenario import simulate

CONFIG = Path(__file__).resolve().parents[1] / "config/ground_robot.yaml"
RESPAWN_DELAY, PATIENCE = 0.1, 30.0  # s


class Robot:
    """Its sensors and its base publish for as long as `run` is called, one errand after another."""

    def __init__(self, probe):
        self.scenario = replace(docking.robot(), trajectory=docking.errand(8.0, heading=1.0))
        self._period, self._start = self.scenario.trajectory.docks_at, time.time()
        self._probe, self._samples = probe, self._errands()
        (antenna,), zero = self.scenario.tags.values(), (0.0, 0.0, 0.0)
        self._base = Base(probe.node, sensors={"uwb_link": (antenna, zero)})
        self._imu = probe.node.create_publisher(Imu, "imu/data_raw", 100)
        self._ranges = probe.node.create_publisher(RangeArray, "uwb/ranges", 100)
        self._tf = probe.collect(TFMessage, "/tf")

    def _errands(self):
        imu = replace(self.scenario.imu, accel_bias_stddev=0.0, gyro_bias_stddev=0.0)
        for k in range(10**6):
            times = {"start_time": self._start + k * self._period, "duration": self._period - 1e-3}
            yield from simulate(replace(self.scenario, imu=imu, **times), k).samples

    def run(self, duration, until_after=math.inf):
        """Gives the first transform to odom that is for a time after `until_after`."""
        end = time.time() + duration
        while time.time() < end:
            sample = next(self._samples)
            self._probe.spin(sample.t - time.time())
            if isinstance(sample, ImuSample):
                self._imu.publish(messages.imu_message(sample, "base_link"))
            elif isinstance(sample, RangeRound):
                self._ranges.publish(messages.ranges_message(sample, "uwb_link"))
            else:
                self._base.send(sample)
                self._odometry = (sample.t, self._base._pose)
            links = [link for message in self._tf for link in message.transforms]
            self._tf.clear()
            for link in links:
                if link.child_frame_id == "odom" and seconds(link.header.stamp) > until_after:
                    t, odom_to_base = self._odometry
                    position, orientation = Pose(*pose(link)) @ odom_to_base
                    return self.errors(t, position, rotations.yaw(orientation))
        return None

    def errors(self, t, position, yaw):
        """In metres and degrees."""
        truth = self.scenario.trajectory.at(np.array([(t - self._start) % self._period]))
        turn = rotations.wrap(yaw - rotations.yaw(truth.orientation[0]))
        return math.dist(position[:2], truth.position[0, :2]), abs(math.degrees(turn))


def campaign(probe, folder, kills, rng):
    robot, path = Robot(probe), folder / "state.json"
    write_anchors(folder / "anchors.csv", robot.scenario.anchors)
    settings = read_settings([CONFIG], "fusion", FusionNodeSettings, NAMES_OF_ALL_NODES)
    conditions = describe(robot.scenario.anchors, {}, settings)
    files = {"anchors_file": folder / "anchors.csv", "state_file": path}
    node = probe.start("fusion", "--params-file", CONFIG, **files)
    robot.run(20.0)
    for _ in range(kills):
        robot.run(rng.uniform(0.0, 3.0))
        node.stop(signal.SIGKILL)
        killed = time.time()
        try:
            memory = read_state(path, conditions).memory
            in_file = robot.errors(memory.t, memory.position, memory.yaw)
        except InputError:
            in_file = (math.nan, math.nan)
        robot.run(RESPAWN_DELAY)
        node = probe.start("fusion", "--params-file", CONFIG, **files)
        on_tf = robot.run(PATIENCE, killed + settings.transform_tolerance) or (math.nan, math.nan)
        yield (time.time() - killed, *on_tf, *in_file)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    args, rows = parser.parse_args(), []
    with private_domain() as variables, tempfile.TemporaryDirectory() as folder:
        os.environ.update(variables, ROS_LOG_DIR=folder)
        rclpy.init(args=[])
        with Probe(Path(folder)) as probe:
            for row in campaign(probe, Path(folder), args.kills, np.random.default_rng(args.seed)):
                rows.append(row)
                print(len(rows), np.round(row, 2), file=sys.stderr)
        rclpy.shutdown()
    names = ("Back on TF, s", "Its error, m", "Its error, °", "The file's, m", "The file's, °")
    print("| | Median | 95% | Worst | Missing |\n" + "|---" * 5 + "|")
    for name, column in zip(names, np.transpose(rows), strict=True):
        figures = " | ".join(f"{x:.2f}" for x in np.nanpercentile(column, (50, 95, 100)))
        print(f"| {name} | {figures} | {np.isnan(column).sum()} |")


if __name__ == "__main__":
    main()
