"""uwb-imu-fusion setup: the guided set-up, on a drive that was recorded earlier."""

from __future__ import annotations

import argparse
import logging
from pathlib import Path

from uwb_imu_fusion.cli.fusion_options import fill_in, tags_from, take_own_parameters
from uwb_imu_fusion.cli.recording_options import (
    RECORDING_HELP,
    add_recording_options,
    recording_from,
)
from uwb_imu_fusion.cli.site_inputs import require_ranges
from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.frames.placement import Placement
from uwb_imu_fusion.guide.conclusion import POOR_DRIVE, conclude
from uwb_imu_fusion.guide.driving import SENSORS
from uwb_imu_fusion.guide.folder import SetupFolder, open_folder
from uwb_imu_fusion.guide.heard import Heard
from uwb_imu_fusion.guide.interview import Interview
from uwb_imu_fusion.guide.options import add_setup_options
from uwb_imu_fusion.guide.ports import IMU, RADIO
from uwb_imu_fusion.guide.questions import Questions
from uwb_imu_fusion.guide.topics import shared_pattern
from uwb_imu_fusion.guide.verdict import print_command, tell_launch_command
from uwb_imu_fusion.recordings.output import refuse_overwriting
from uwb_imu_fusion.recordings.recording import Recording
from uwb_imu_fusion.settings.fusion_node import FusionNodeSettings
from uwb_imu_fusion.sources.imu.forms import FORMS as IMU_FORMS
from uwb_imu_fusion.sources.odometry.forms import FORMS as ODOMETRY
from uwb_imu_fusion.sources.ranges.forms import FORMS as RANGES
from uwb_imu_fusion.sources.wheels.forms import FORMS as WHEELS
from uwb_imu_fusion.terminal.progress import with_progress
from uwb_imu_fusion.terminal.tables import print_paragraph

_DEMO_DURATION = 60.0  # s

_log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "On the robot itself, run: ros2 run uwb_imu_fusion setup"
    parser.add_argument("recording", metavar="RECORDING", nargs="?", help=RECORDING_HELP)
    add_setup_options(parser)
    add_recording_options(parser, truth=False, only=(IMU_FORMS, WHEELS))


def run(args: argparse.Namespace) -> int:
    if bool(args.recording) == args.demo:
        raise InputError(
            "Give either the recording of a drive, or --demo. On the robot itself, run "
            "ros2 run uwb_imu_fusion setup."
        )
    if args.recording:
        take_own_parameters(args)
    source = Path(args.recording) if args.recording else None
    folder, questions = open_folder(args, source), Questions(args.yes)
    interview = Interview(args, folder, questions)
    if args.demo:
        _simulate(args, folder, interview)
    settings, anchors, wheels = folder.settings, args.anchors, args.wheel_topic
    fill_in(args, settings)
    args.anchors = anchors  # not the parameters' anchors_file, which is the one to be made
    if "wheel_topic" not in folder.stated():  # the node would leave them out, but setup looks
        args.wheel_topic = wheels
    recording = recording_from(args.recording, args)
    require_ranges(recording)
    for result in (folder.anchors, folder.tags):
        refuse_overwriting(result, recording.files())
    if recording.has(ODOMETRY):
        _log.warning(
            "The lidar or visual odometry is left out: survey can use it, but setup cannot."
        )

    places = Placement(recording, settings.prefixed_base_frame)
    samples = with_progress(recording.samples(places.mounting), recording, "Reading")
    tags = tags_from(args, settings, recording)
    heard = Heard(places, recording.anchors, tags, bool(tags))
    heard.samples += (sample for sample in samples if type(sample) in SENSORS)
    _state_inputs(recording, folder, args)
    interview.ask_about_robot(heard)
    if not conclude(heard, folder, interview, questions, args):
        return POOR_DRIVE
    if args.demo:
        print("Replay the drive on these files with:")
        options = ("--config", folder.parameters, "--out", "track.csv")
        print_command("uwb-imu-fusion", "replay", args.recording, *options)
        return 0
    if unknown := [d for d in (RADIO, IMU) if "port" not in folder.stated(d)]:
        names = " and ".join(f"{driver.replace('driver', 'port')}:=PORT" for driver in unknown)
        print_paragraph(
            f"A recording does not show the serial ports, so add {names} to the command below."
        )
    print("On the robot, start it with:")
    tell_launch_command("bringup.launch.py", folder, "rviz:=true")
    return 0


def _state_inputs(recording: Recording, folder: SetupFolder, args: argparse.Namespace) -> None:
    """Our drivers are started for the topics that they would publish, and not for others."""
    ranges = shared_pattern(recording.topics(RANGES))
    imu, wheels = ("".join(recording.topics(forms)) for forms in (IMU_FORMS, WHEELS))
    folder.propose(ranges_topic=ranges)
    for name, topic in (("imu_topic", imu), ("wheel_topic", wheels)):
        if not (topic and folder.stated().get(name)):
            folder.state(**{name: topic})
    if args.range_fields:
        folder.state(range_fields=args.range_fields)
    usual = FusionNodeSettings()
    for driver, topic, ours in ((RADIO, ranges, usual.ranges_topic), (IMU, imu, usual.imu_topic)):
        if not topic.endswith(ours) and "port" not in folder.stated(driver):
            folder.state(driver, port="")


def _simulate(args: argparse.Namespace, folder: SetupFolder, interview: Interview) -> None:
    from uwb_imu_fusion.recordings.bags.sensor_bag import write_bag
    from uwb_imu_fusion.simulation import radio, routes, scenario, sensors

    robot = scenario.Scenario(
        duration=_DEMO_DURATION,
        trajectory=routes.SETUP_DRIVE,
        tags={"": (-0.3, 0.0, 0.7)},
        ranges=radio.RangeModel().realistic(),
        wheels=sensors.WheelModel(speed_scale=1.02),
    )
    folder.save()
    args.recording = str(folder.new_drive())
    write_bag(args.recording, scenario.simulate(robot, seed=1).samples)
    print(f"Simulated a wheeled robot's drive, as {args.recording}.")
    args.tag_height = args.tag_height or str(robot.tags[""][2])
    interview.suggested_heights = {name: a.position[2] for name, a in robot.anchors.items()}
