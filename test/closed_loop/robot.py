"""The world wired to the three nodes. They run on simulated time, in lockstep with it."""

import os
import time
from contextlib import ExitStack
from pathlib import Path

from diagnostic_msgs.msg import DiagnosticArray
from nav_msgs.msg import Odometry
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import Imu
from tf2_msgs.msg import TFMessage

from uwb_imu_fusion.msg import FusionStatus, RangeArray
from uwb_imu_fusion.nodes.demo.base import Base
from uwb_imu_fusion.nodes.messages import stamp_at
from uwb_imu_fusion.recordings.conversion.messages import seconds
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
        self._odometry = probe.collect(Odometry, "odometry/filtered")
        self._rounds = probe.collect(RangeArray, "uwb/ranges")
        self._readings = probe.collect(Imu, "imu/data_raw")
        self._clock = probe.publisher(Clock, "/clock", 10, subscribers=3)
        self._heard = 0
        self._wait_for_the_nodes()
        self._driver_threads = [
            self.enter_context(path.open("rb", buffering=0))
            for driver in probe.processes[-3:-1]
            for path in Path(f"/proc/{driver.popen.pid}/task").glob("*/stat")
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
        self._clock.publish(Clock(clock=stamp_at(self.now)))
        uptime = 1.0 + self.now - _START
        readings = [self.world.advance(t) for t in (uptime - IMU_PERIOD, uptime)]
        self._let_the_drivers_take_the_clock()
        self._rounds.clear()
        self._readings.clear()
        if self._ticks % _TICKS_PER_ROUND == 0 and self._radio.port.exists():
            self._radio.send(self.world.ranges(uptime))
            self._wait(lambda: self._rounds, "the ranges")
        if self._ticks % _TICKS_PER_ODOMETRY == 0:
            self._base.send(self.world.wheels(self.now))
        for reading in readings:
            self._imu.send(reading)
        self._wait(lambda: len(self._readings) == len(readings), "the IMU")
        self._wait_for_fusion(seconds(self._readings[-1].header.stamp))
        for message in self.tf[self._heard :]:
            self.follower.hear(message)
        self._heard = len(self.tf)

    def _let_the_drivers_take_the_clock(self):
        """Or bytes would overtake it, and be stamped early. Nothing but their sleep shows this."""
        quiet = 0
        while quiet < 2:  # one thread may wake another while we look at them in turn
            states = [os.pread(file.fileno(), 64, 0) for file in self._driver_threads]
            quiet = 0 if any(b") R " in state for state in states) else quiet + 1
            if not quiet:
                time.sleep(0.0002)

    def _wait_for_fusion(self, t):
        """It may lag by a few samples, as a real one does. Before its first fix it is silent."""
        if self._odometry:
            del self._odometry[:-1]
            self._wait(lambda: seconds(self._odometry[-1].header.stamp) > t - 2 * TICK, "odometry")
        elif self.now > _START + 2.0:
            self._probe.spin(TICK)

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
