"""The world wired to the three nodes. They run on simulated time, in lockstep with it."""

import os
import threading
import time
from contextlib import ExitStack
from pathlib import Path

from diagnostic_msgs.msg import DiagnosticArray
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import Imu
from tf2_msgs.msg import TFMessage

from uwb_imu_fusion.messages import seconds
from uwb_imu_fusion.msg import FusionStatus, RangeArray
from uwb_imu_fusion.nodes.demo.base import Base
from uwb_imu_fusion.nodes.messages import stamp_at
from uwb_imu_fusion.recordings.site.site_files import write_anchors
from uwb_imu_fusion.simulation.emulated_devices import EmulatedDevice

from closed_loop.follower import Follower
from closed_loop.world import ANCHORS, IMU_PERIOD

CONFIG = Path(__file__).resolve().parents[2] / "config/ground_robot.yaml"
TICK = 2 * IMU_PERIOD
_START = 1000.0  # s
_TICKS_PER_ROUND, _TICKS_PER_ODOMETRY = 5, 2


class Robot(ExitStack):
    """It has config/ground_robot.yaml as it is shipped, and is told nothing of where it is."""

    def __init__(self, probe, folder, world, **parameters):
        super().__init__()
        self.world, self.follower = world, Follower()
        self._probe, self._ticks = probe, 0
        self._radio = self.enter_context(EmulatedDevice(folder / "uwb", "mc"))
        self._imu = self.enter_context(EmulatedDevice(folder / "imu", "ximu3"))
        write_anchors(folder / "anchors.csv", ANCHORS)
        nodes = {
            name: {"port": device.port, "protocol": device.protocol, "baud": 115200}
            for name, device in (("uwb_driver", self._radio), ("imu_driver", self._imu))
        }
        nodes["fusion"] = {"anchors_file": folder / "anchors.csv", **parameters}
        for name, own in nodes.items():
            probe.start(name, "--params-file", CONFIG, use_sim_time=True, **own)

        self._base = Base(probe.node, sensors=world.sensors())
        self.statuses = probe.collect(FusionStatus, "fusion/status")
        self.tf = probe.collect(TFMessage, "/tf")
        self._rounds = probe.collect(RangeArray, "uwb/ranges")
        self._readings = probe.collect(Imu, "imu/data_raw")
        self._clock = probe.publisher(Clock, "/clock", 10, subscribers=3)
        self._heard = 0
        self._wait_for_the_nodes()
        self._threads = [
            self.enter_context(path.open("rb", buffering=0))
            for pid in (os.getpid(), *(node.popen.pid for node in probe.processes[-3:]))
            for path in Path(f"/proc/{pid}/task").glob("*/stat")
            if int(path.parent.name) != threading.get_native_id()
        ]

    @property
    def now(self):
        return _START + TICK * self._ticks

    def unplug_the_radio(self):
        self._radio.unplug()

    def tick(self, target):
        """Drive towards the target, or stand if it is None."""
        self.world.drive(*self.follower.steer(self.now, target, TICK))
        self._ticks += 1
        uptime = 1.0 + self.now - _START
        readings = [self.world.advance(t) for t in (uptime - IMU_PERIOD, uptime)]
        self._clock.publish(Clock(clock=stamp_at(self.now)))
        if self._ticks % _TICKS_PER_ODOMETRY == 0:
            self._base.send(self.world.wheels(self.now))
        self._settle()
        if self._ticks % _TICKS_PER_ROUND == 0 and self._radio.port.exists():
            self._send(self._radio, [self.world.ranges(uptime)], self._rounds)
        self._send(self._imu, readings, self._readings)
        self._probe.spin(1e-4)
        for message in self.tf[self._heard :]:
            self.follower.hear(message)
        self._heard = len(self.tf)

    def _send(self, device, samples, published):
        published.clear()
        for sample in samples:
            device.send(sample)
        self._wait(lambda: len(published) == len(samples), f"the driver of {device.port.name}")
        self._settle()

    def _settle(self):
        """Wait until all threads sleep, so that no message overtakes another and a run repeats."""
        quiet = 0
        while quiet < 2:  # one thread may wake another while we look at them in turn
            busy = any(b") R " in os.pread(file.fileno(), 64, 0) for file in self._threads)
            quiet = 0 if busy else quiet + 1
            if busy:
                time.sleep(0.0003)

    def _wait_for_the_nodes(self):
        reports = self._probe.collect(DiagnosticArray, "/diagnostics")

        def are_ready():
            self._clock.publish(Clock(clock=stamp_at(self.now)))
            timed = {r.status[0].name for r in reports if seconds(r.header.stamp) == _START}
            return len(timed) == 3 and self.statuses

        self._wait(are_ready, "the nodes")
        reports.clear()
        self._wait(are_ready, "discovery to settle")

    def _wait(self, condition, what):
        self._probe.wait_until(condition, what)
