"""What it costs the running node to keep three minutes of input, and to save them.

Usage: scripts/env python benchmarks/saved_bag.py
"""

import gc
import os
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import rclpy
from nav_msgs.msg import Odometry
from std_srvs.srv import Trigger

from uwb_imu_fusion.nodes.demo.probe import Probe
from uwb_imu_fusion.nodes.demo.processes import private_domain
from uwb_imu_fusion.simulation.radio import RangeModel
from uwb_imu_fusion.simulation.scenario import Scenario, simulate
from uwb_imu_fusion.simulation.sensors import ImuModel

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "test"))
from fusion_rig import Rig, between, stamp


def memory(process):
    """In MB."""
    return int(Path(f"/proc/{process.popen.pid}/statm").read_text().split()[1]) * 4096 / 1e6


def latencies(rig, samples, answered):
    """In ms, of samples that are sent in real time."""
    sent = {}

    def send(sample):
        sent[round(sample.t, 4)] = time.monotonic()
        rig.send(sample)

    rig.play(samples, send, speed=1.0)
    found = 1e3 * np.array([answered[t] - then for t, then in sent.items() if t in answered])
    return f"median {np.median(found):.1f} ms, longest {found.max():.0f} ms"


def measure(probe, folder):
    scenario = Scenario(duration=186.0, imu=ImuModel(rate=200.0), ranges=RangeModel(rate=50.0))
    flight, answered = simulate(scenario, seed=1), {}
    rig = Rig(probe, folder, flight.anchors, bag_folder=folder / "bags").connect()
    rig.play(between(flight, 0, 5))
    before = memory(rig.process)
    rig.play(between(flight, 5, 180))
    print(f"Memory grows by {memory(rig.process) - before:.0f} MB.")
    probe.node.create_subscription(
        Odometry,
        "odometry/filtered",
        lambda message: answered.setdefault(round(stamp(message), 4), time.monotonic()),
        1000,
    )
    gc.disable()  # a collection of all those messages would count as the node's latency
    probe.spin(1.0)
    print("Latency before saving:", latencies(rig, between(flight, 180, 183), answered))
    asked = time.time()
    probe.call(Trigger, "fusion/save_bag")
    print("Latency while saving:", latencies(rig, between(flight, 183, 186), answered))
    rig.wait_until(lambda: "Saved" in rig.process.output, "the bag")
    files = [file.stat() for file in folder.glob("bags/*/*")]
    took = max(file.st_mtime for file in files) - asked
    print(f"{sum(file.st_size for file in files) / 1e6:.0f} MB were written in {took:.1f} s.")


def main():
    with private_domain() as variables, tempfile.TemporaryDirectory() as folder:
        os.environ.update(variables, ROS_LOG_DIR=folder)
        rclpy.init(args=[])
        with Probe(Path(folder)) as probe:
            measure(probe, Path(folder))
        rclpy.shutdown()


if __name__ == "__main__":
    main()
