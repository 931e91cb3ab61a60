"""The steps of `setup` on a robot: find the sensors, ask, record a drive, fit, and write."""

from __future__ import annotations

import argparse
import math
import os
import signal
import sys
import threading
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

import rclpy
from nav_msgs.msg import Odometry
from rclpy.signals import SignalHandlerOptions

from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.frames.placement import Places
from uwb_imu_fusion.frames.tree import frame_name
from uwb_imu_fusion.guide import ports
from uwb_imu_fusion.guide.coach import Coach
from uwb_imu_fusion.guide.conclusion import POOR_DRIVE, conclude
from uwb_imu_fusion.guide.driving import drive
from uwb_imu_fusion.guide.folder import SetupFolder, open_folder
from uwb_imu_fusion.guide.heard import Heard
from uwb_imu_fusion.guide.interview import Interview
from uwb_imu_fusion.guide.options import SUMMARY, add_setup_options
from uwb_imu_fusion.guide.questions import Questions
from uwb_imu_fusion.guide.verdict import print_command, tell_launch_command
from uwb_imu_fusion.nodes.demo import scenes
from uwb_imu_fusion.nodes.demo.processes import private_domain
from uwb_imu_fusion.nodes.setup import demo_robot
from uwb_imu_fusion.nodes.setup.listener import Listener
from uwb_imu_fusion.nodes.setup.sensors import drivers_running, find_sensors, wait_for_sensors
from uwb_imu_fusion.recordings.evidence.sqlite_bag import SqliteBag
from uwb_imu_fusion.recordings.site.site_files import read_anchors, read_tags
from uwb_imu_fusion.settings.drivers import UWB_PROTOCOLS
from uwb_imu_fusion.terminal.running import Parser, run_command
from uwb_imu_fusion.terminal.tables import print_paragraph

_PROGRAM = "ros2 run uwb_imu_fusion setup"
_ON_A_RECORDING = ("uwb-imu-fusion", "setup")
_FEWEST_RANGES = 3  # of an anchor, in the seconds before the drive


def make_parser() -> argparse.ArgumentParser:
    parser = Parser(prog=_PROGRAM, description=SUMMARY)
    parser.epilog = "For a drive that was recorded earlier, run: uwb-imu-fusion setup RECORDING"
    answers = add_setup_options(parser)
    parser.add_argument(
        "--anchors",
        metavar="FILE",
        help="an earlier anchors file to improve; its map frame is kept",
    )
    answers.add_argument(
        "--ports",
        nargs="*",
        metavar="PORT",
        help="the serial ports on which to look for the radio and the IMU",
    )
    answers.add_argument(
        "--uwb-protocol",
        choices=UWB_PROTOCOLS,
        metavar="NAME",
        help="for a radio that is silent until it is told to start: dwm1001 or dwm3001",
    )
    answers.add_argument(
        "--template",
        action="append",
        default=[],
        help="the format of a device that prints its own lines of text, such as 'A{anchor}: "
        "{range} m'; may be repeated",
    )
    for name, what in (("range", "ranges"), ("imu", "IMU"), ("wheel", "wheel odometry")):
        meaning = f"the topic on which another node publishes the {what}, or 'none'"
        answers.add_argument(f"--{name}-topic", metavar="TOPIC", default="", help=meaning)
    answers.add_argument(
        "--range-fields",
        metavar="FIELDS",
        default="",
        help="for ranges in an unknown message, such as 'anchor=nodes.id range=nodes.dist unit=mm'",
    )
    answers.add_argument(
        "--until-complete",
        action="store_true",
        help="end the drive as soon as the checklist is complete (the default without a terminal)",
    )
    answers.add_argument(
        "--duration",
        type=float,
        default=math.inf,
        metavar="S",
        help="end the drive after this time",
    )
    return parser


def main() -> int:
    status = run_command("setup", lambda: _set_up(_arguments()))
    if status == 128 + signal.SIGINT:
        print("\nStopped by Ctrl-C.")
    return status


def _arguments() -> argparse.Namespace:
    """With a recording among them, the command that needs no ROS takes over."""
    parser = make_parser()
    if any(Path(word).exists() for word in parser.parse_known_args()[1]):
        os.execvp(_ON_A_RECORDING[0], [*_ON_A_RECORDING, *sys.argv[1:]])
    return parser.parse_args()


def _set_up(args: argparse.Namespace) -> int:
    signal.signal(signal.SIGHUP, lambda number, _: sys.exit(128 + number))  # as ssh drops
    folder, questions = open_folder(args), Questions(args.yes)
    interview = Interview(args, folder, questions)
    anchors = read_anchors(args.anchors) if args.anchors else {}
    tags = read_tags(name) if (name := folder.settings.tags_file) else {}
    go = threading.Event()
    with ExitStack() as stack:
        coach = stack.enter_context(closing(Coach()))
        listener = stack.enter_context(_listening(args.demo))
        present: Mapping[str, str] = {}
        if args.demo:
            print("This is a simulated robot, which drives itself. Press Enter at each question.\n")
            present = stack.enter_context(demo_robot.demo_robot(go))
            interview.suggested_heights = {n: a.position[2] for n, a in scenes.ANCHORS.items()}
            args.until_complete = True
        find_sensors(listener, present or ports.plugged_in(), folder, args, questions)
        _state_frames(listener, folder)
        folder.save()
        drivers = stack.enter_context(drivers_running(folder))
        heard = Heard(Places(tags, folder.settings.prefixed_base_frame), anchors, tags, bool(tags))
        listener.follow(folder.settings, heard)
        wait_for_sensors(listener, heard, folder, drivers)
        interview.ask_about_robot(heard)
        interview.ask_for_heights(heard, _FEWEST_RANGES)
        folder.save()

        bag = folder.new_drive()
        bag.mkdir()
        with _telling_how_to_resume(bag, args), closing(SqliteBag(bag, is_live=True)) as recorder:
            listener.record(recorder)
            go.set()
            drive(heard, folder, coach, listener.listen, args)
    with _telling_how_to_resume(bag, args):
        if not conclude(heard, folder, interview, questions, args):
            again = ["--config", folder.answers, *_repeated(args, "out", "anchors")]
            again += ["--heights", folder.heights_file] if folder.heights_file else []
            print("To drive again with the same answers, run:")
            print_command(*_PROGRAM.split(), *again)
            return POOR_DRIVE
    _tell_how_to_start(folder, args.demo)
    return 0


@contextmanager
def _listening(is_private: bool) -> Iterator[Listener]:
    """The demo keeps to a domain of its own, where its odometry can mislead no real robot."""
    with ExitStack() as stack:
        if is_private:
            os.environ.update(stack.enter_context(private_domain()))
        rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
        stack.callback(rclpy.try_shutdown)
        listener = Listener()
        stack.callback(listener.destroy_node)
        yield listener


def _state_frames(listener: Listener, folder: SetupFolder) -> None:
    """The map must be joined to the frames that the base's odometry names."""
    settings = folder.settings
    if settings.wheel_topic and not settings.frame_prefix:
        heard = listener.sample(settings.wheel_topic, 1)
        for message in (one for one in heard if isinstance(one, Odometry)):
            odom, base = frame_name(message.header.frame_id), frame_name(message.child_frame_id)
            if odom and base and len({odom, base, settings.map_frame}) == 3:
                folder.propose(odom_frame=odom, base_frame=base)


@contextmanager
def _telling_how_to_resume(bag: Path, args: argparse.Namespace) -> Iterator[None]:
    try:
        yield
    except (InputError, KeyboardInterrupt):
        print("\nThe drive and your answers are kept. To fit them later, run:")
        print_command(*_ON_A_RECORDING, bag, *_repeated(args, "anchors"))
        raise


def _repeated(args: argparse.Namespace, *names: str) -> list[str]:
    """Those of these flags that were given, since the folder does not keep them."""
    return [word for name in names if (v := getattr(args, name)) for word in (f"--{name}", v)]


def _tell_how_to_start(folder: SetupFolder, is_demo: bool) -> None:
    if is_demo:
        print("To watch the simulated robot use these files, run:")
        tell_launch_command("demo.launch.py", folder)
        return
    settings = folder.settings
    own = [settings.ranges_topic] * (not folder.stated(ports.RADIO)["port"])
    own += [settings.imu_topic] * (not folder.stated(ports.IMU)["port"]) + [settings.wheel_topic]
    if topics := " and ".join(filter(None, own)):
        print_paragraph(f"Keep running the nodes that publish {topics}, and start the rest with:")
    else:
        print("Start it with:")
    tell_launch_command("bringup.launch.py", folder, "rviz:=true")
