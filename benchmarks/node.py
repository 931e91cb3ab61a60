"""The fusion node's CPU, latency and memory, beside a bare node in the same run.

Usage: scripts/env python benchmarks/node.py [cost] [rate] [memory]

For `cost`, all the nodes that are compared run at once, for 20 s.
"""

import argparse
import importlib.util
import itertools
import os
import struct
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import rclpy
from nav_msgs.msg import Odometry
from rclpy.serialization import serialize_message
from sensor_msgs.msg import Imu

from uwb_imu_fusion import ImuSample
from uwb_imu_fusion.msg import RangeArray
from uwb_imu_fusion.nodes.demo.probe import Probe
from uwb_imu_fusion.nodes.demo.processes import private_domain
from uwb_imu_fusion.nodes.messages import imu_message, ranges_message
from uwb_imu_fusion.recordings.site.site_files import write_anchors
from uwb_imu_fusion.simulation import layouts
from uwb_imu_fusion.simulation.radio import RangeModel
from uwb_imu_fusion.simulation.scenario import Scenario, simulate
from uwb_imu_fusion.simulation.sensors import ImuModel
from uwb_imu_fusion.simulation.trajectories import FigureOfEight

IMU_RATE, ROUND_RATE = 200, 50  # Hz, with eight ranges in each round
LAP = 15  # s
WARM_UP = 8  # s, in which the heading is found
STAMP = struct.Struct("<iI")  # follows the four bytes with which a serialized message begins


def laps(imu_rate):
    """One lap as (nanoseconds, is an IMU sample, bytes), to be repeated under new stamps."""
    scenario = Scenario(
        duration=LAP,
        trajectory=FigureOfEight(period=LAP, rest=0.0),
        imu=ImuModel(rate=imu_rate),
        ranges=RangeModel(rate=ROUND_RATE).realistic(),
        start_time=0.0,
    )
    lap = []
    for sample in simulate(scenario, seed=1).samples:
        is_imu = isinstance(sample, ImuSample)
        message = imu_message(sample, "imu") if is_imu else ranges_message(sample, "uwb")
        if sample.t < LAP:
            lap.append((round(sample.t * 1e9), is_imu, serialize_message(message)))
    return ((t + n * LAP * 10**9, *rest) for n in itertools.count() for t, *rest in lap)


class Subject:
    """A node in a namespace of its own, and when each sample went in and came out."""

    def __init__(self, probe, folder, name, estimator=None, flags=()):
        self.name, self.sent, self.answered = name, {}, {}
        space = f"/subject_{len(probe.processes)}"
        remaps = ["-r", f"__ns:={space}", "-r", f"/tf:={space}/tf"]
        if estimator:
            anchors = folder / "anchors.csv"
            write_anchors(anchors, layouts.room())
            self.process = probe.start("fusion", *remaps, anchors_file=anchors, estimator=estimator)
        else:
            program = [sys.executable, str(Path(__file__).with_name("bare_node.py"))]
            self.process = probe.run([*program, *flags, "--ros-args", *remaps])
        self.imu = probe.publisher(Imu, f"{space}/imu/data_raw")
        self.ranges = probe.publisher(RangeArray, f"{space}/uwb/ranges")
        self.output = probe.node.create_subscription(
            Odometry, f"{space}/odometry/filtered", id, 5000
        )
        time.sleep(1.0)

    def send(self, stamp, is_imu, data):
        data = data[:4] + STAMP.pack(*divmod(stamp, 10**9)) + data[12:]
        if is_imu:
            self.sent[stamp] = time.time_ns()
        (self.imu if is_imu else self.ranges).publish(data)

    def receive(self):
        """DDS notes each arrival, so a late reading here adds nothing to the latency."""
        while taken := self.output.handle.take_message(Odometry, True):
            seconds, nanoseconds = STAMP.unpack_from(taken[0], 4)
            self.answered[seconds * 10**9 + nanoseconds] = taken[1]["received_timestamp"]

    def cpu_seconds(self):
        fields = Path(f"/proc/{self.process.popen.pid}/stat").read_text().split()
        return (int(fields[13]) + int(fields[14])) / os.sysconf("SC_CLK_TCK")

    def megabytes(self):
        pages = Path(f"/proc/{self.process.popen.pid}/statm").read_text().split()[1]
        return int(pages) * os.sysconf("SC_PAGE_SIZE") / 1e6


def measure(subjects, imu_rate, seconds):
    """Feed all in real time, out of step so that they do not wait for each other."""
    messages = itertools.takewhile(lambda item: item[0] < (WARM_UP + seconds) * 1e9, laps(imu_rate))
    shift = round(1e9 / imu_rate / len(subjects))
    plan = sorted(
        (t + index * shift, index, *rest) for t, *rest in messages for index in range(len(subjects))
    )
    origin, cpu = time.time_ns(), None
    for count, (t, index, is_imu, data) in enumerate(plan):
        if count % 50 < len(subjects):
            subjects[count % 50].receive()
        if cpu is None and t >= WARM_UP * 1e9:
            cpu = [subject.cpu_seconds() for subject in subjects]
        if (wait := origin + t - time.time_ns()) > 0:
            time.sleep(wait / 1e9)
        subjects[index].send(origin + t, is_imu, data)
    cpu = [subject.cpu_seconds() - before for subject, before in zip(subjects, cpu, strict=True)]
    time.sleep(1.0)
    for subject, used in zip(subjects, cpu, strict=True):
        subject.receive()
        stamps = [stamp for stamp in subject.sent if stamp >= origin + WARM_UP * 1e9]
        delays = [subject.answered[s] - subject.sent[s] for s in stamps if s in subject.answered]
        median, p99 = np.percentile(delays or [np.inf], [50, 99]) / 1e6
        behind = (subject.sent[stamps[-1]] - stamps[-1]) / 1e6
        yield used / seconds, median, p99, len(stamps) - len(delays), behind


def cost(probe, folder, args):
    subjects = [
        Subject(probe, folder, "bare, rclpy's executor"),
        Subject(probe, folder, "bare, our executor", flags=["--lean"]),
        Subject(probe, folder, f"fusion, {args.estimator}", args.estimator),
    ]
    if importlib.util.find_spec("rclpy.experimental"):
        subjects.append(Subject(probe, folder, "bare, EventsExecutor", flags=["--events"]))
    rows = list(measure(subjects, IMU_RATE, args.seconds))
    print("| Node | CPU | Against each bare node | Median | 99th percentile | Lost | Memory |")
    print("|---|---|---|---|---|---|---|")
    for subject, (cpu, median, p99, lost, _) in zip(subjects, rows, strict=True):
        ratios = ", ".join(f"{cpu / bare[0]:.2f}" for bare in rows[:2])
        print(
            f"| {subject.name} | {cpu:.1%} | {ratios} | {median:.2f} ms "
            f"| {p99:.2f} ms | {lost} | {subject.megabytes():.0f} MB |"
        )


def rate(probe, folder, args):
    """Sustained means that nothing is lost, and that 99% are answered within 20 ms."""
    for imu_rate in (500, 1000, 2000, 2500, 3000, 4000, 6000, 8000):
        subject = Subject(probe, folder, "fusion", args.estimator)
        ((cpu, _, p99, lost, behind),) = measure([subject], imu_rate, 5)
        subject.process.stop()
        sustained = not lost and p99 < 20 and behind < 20
        verdict = "sustained" if sustained else f"not sustained (sender {behind:.0f} ms behind)"
        print(f"{imu_rate} Hz: CPU {cpu:.0%}, 99th percentile {p99:.1f} ms, {lost} lost, {verdict}")
        if not sustained:
            break


def memory(probe, folder, args):
    """An hour of data, as fast as the node answers."""
    subject = Subject(probe, folder, "fusion", args.estimator)
    origin, minute = time.time_ns(), 0
    for count, (t, is_imu, data) in enumerate(laps(IMU_RATE)):
        subject.send(origin + t, is_imu, data)
        if count % 50 == 0 and t > 1e9:
            deadline = time.monotonic() + 10.0
            while subject.receive() or next(reversed(subject.answered), 0) < origin + t - 0.5e9:
                if time.monotonic() > deadline:
                    sys.exit(f"The node has stopped answering:\n{subject.process.output}")
                time.sleep(0.002)
        if t >= (minute + 1) * 60e9:
            minute += 1
            if minute in (1, 5) or minute % 15 == 0:
                print(f"After {minute} min of data: {subject.megabytes():.1f} MB", flush=True)
            if minute == 60:
                break
    time.sleep(1.0)
    subject.receive()
    print(f"{len(subject.answered)} of {len(subject.sent)} IMU samples were answered.")


def main():
    parts = {part.__name__: part for part in (cost, rate, memory)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=", ".join(parts) + " (default: all)")
    parser.add_argument("--estimator", default="arckf")
    parser.add_argument("--seconds", type=float, default=30.0, help="the length of 'cost'")
    args = parser.parse_args()
    if not set(args.parts) <= set(parts):
        parser.error(f"choose from {', '.join(parts)}")
    with private_domain() as variables, tempfile.TemporaryDirectory() as folder:
        os.environ.update(variables, ROS_LOG_DIR=folder)
        rclpy.init(args=[])
        for name in args.parts or parts:
            with Probe(Path(folder)) as probe:
                parts[name](probe, Path(folder), args)
        rclpy.shutdown()


if __name__ == "__main__":
    main()
