"""Finds the robot's sensors on topics or on ports, starts their drivers, and waits for them."""

from __future__ import annotations

import argparse
import time
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.guide import ports, topics
from uwb_imu_fusion.guide.driving import SENSORS, rates
from uwb_imu_fusion.guide.folder import SetupFolder
from uwb_imu_fusion.guide.heard import Heard
from uwb_imu_fusion.guide.ports import IMU, RADIO
from uwb_imu_fusion.guide.questions import Questions
from uwb_imu_fusion.nodes.demo.processes import Process, node_command
from uwb_imu_fusion.nodes.setup.listener import Listener
from uwb_imu_fusion.recordings.topics import NONE
from uwb_imu_fusion.samples import ImuSample, RangeRound, WheelOdometry
from uwb_imu_fusion.settings.fusion_node import FusionNodeSettings
from uwb_imu_fusion.sources.imu.forms import FORMS as IMU_FORMS
from uwb_imu_fusion.sources.wheels.forms import FORMS as WHEELS
from uwb_imu_fusion.terminal.tables import print_paragraph

_PATIENCE = 30.0  # s, since a driver takes long to start on a small computer
_HEARING = 2.0  # s


def find_sensors(
    listener: Listener,
    present: Mapping[str, str],
    folder: SetupFolder,
    args: argparse.Namespace,
    questions: Questions,
) -> None:
    """States the topics, and the ports of our drivers. A needless one gets an empty port."""
    print("Looking for the robot's topics ...", flush=True)
    types, stated = listener.published_topics(), folder.stated()
    has_port = {driver: bool(folder.stated(driver).get("port")) for driver in (RADIO, IMU)}

    def named(setting: str, flag: str) -> str:
        return flag or ((stated[setting] or NONE) if setting in stated else "")

    wheels = named("wheel_topic", args.wheel_topic)
    while (found := topics.find_topic(WHEELS, types, wheels, questions)) is None:
        print("No wheel odometry is being published. If the robot has wheels, start its base now.")
        text, default = "Look again, or continue without wheels?", NONE if args.yes else None
        if questions.choose(text, "--wheel-topic none", ["again", NONE], default) == NONE:
            break
        types = listener.published_topics()
    folder.state(wheel_topic=found or "")

    usual = FusionNodeSettings()
    if stated.get("ranges_topic", usual.ranges_topic) != usual.ranges_topic:
        args.range_topic = args.range_topic or stated["ranges_topic"]
    wanted = []
    looks = args.range_topic != NONE and (args.range_topic or not has_port[RADIO])
    if looks and topics.find_ranges(types, listener.sample, folder, args, questions):
        folder.state(RADIO, port="")
    elif not has_port[RADIO]:
        wanted.append(RADIO)
    imu = named("imu_topic", args.imu_topic)
    if args.imu_topic or imu == NONE or not has_port[IMU]:
        imu = "" if imu == usual.imu_topic and not args.imu_topic else imu
        found = topics.find_topic(IMU_FORMS, types, imu, questions)
        folder.state(imu_topic=found or "")
        folder.state(IMU, port="")
        wanted += [IMU] * (found is None)

    if wanted:
        ports.find_devices(wanted, present, folder, args, questions)
    if RADIO in wanted and not folder.stated(RADIO).get("port"):
        raise InputError(
            "No radio was found. Plug it in, or name its port with --ports. If it has a ROS driver "
            "of its own, start that first. docs/devices.md says how to check the wiring."
        )
    if IMU in wanted and folder.stated(IMU)["port"]:
        folder.state(imu_topic=usual.imu_topic)


@contextmanager
def drivers_running(folder: SetupFolder) -> Iterator[list[Process]]:
    """The real nodes, so that the drive has the stamps and the latency that they will give."""
    with TemporaryDirectory() as scratch, ExitStack() as stack:
        processes = []
        for driver in (RADIO, IMU):
            if folder.stated(driver).get("port"):
                command = node_command(driver, {}, ["--params-file", str(folder.answers)])
                processes.append(Process(command, Path(scratch, driver), Path(scratch)))
                stack.callback(processes[-1].stop)
        yield processes


def wait_for_sensors(
    listener: Listener, heard: Heard, folder: SetupFolder, drivers: list[Process]
) -> None:
    settings, deadline = folder.settings, time.monotonic() + _PATIENCE
    topics = {
        RangeRound: settings.ranges_topic,
        ImuSample: settings.imu_topic,
        WheelOdometry: settings.wheel_topic,
    }
    expected = {kind: topic for kind, topic in topics.items() if topic}
    while silent := [topic for kind, topic in expected.items() if not heard.has(kind)]:
        complaints = listener.listen(0.2)
        if ended := [driver.output.strip() for driver in drivers if not driver.running]:
            raise InputError(f"A driver has exited with this message: {ended[0][-500:]}")
        if time.monotonic() > deadline:
            why = " ".join(complaints) or "Check its driver, and that the anchors are switched on."
            raise InputError(f"No usable data is arriving on {' and '.join(silent)}. {why}")
    heard.samples.clear()
    complaints = listener.listen(_HEARING)
    print("\nSensors heard:")
    for kind, topic in expected.items():
        own = (sample for sample in heard.samples if isinstance(sample, kind))
        print(f"  {rates(own, _HEARING) or SENSORS[kind]} on {topic}")
    for complaint in complaints:
        print_paragraph(complaint, bullet=True)
