"""The options of the commands that read a recording."""

from __future__ import annotations

import argparse
from collections.abc import Collection
from pathlib import Path

from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.recordings import sensors
from uwb_imu_fusion.recordings.recording import Recording, open_recording
from uwb_imu_fusion.recordings.site.site_files import read_anchors, read_tags
from uwb_imu_fusion.recordings.topics import Topics
from uwb_imu_fusion.settings.fusion_node import FusionNodeSettings
from uwb_imu_fusion.settings.range_fields import split_fields
from uwb_imu_fusion.sources.forms import Forms

RECORDING_HELP = "a folder of CSV files, a ROS 2 bag or a ROS 1 bag"


def add_recording_options(
    parser: argparse.ArgumentParser, truth: bool = True, only: Collection[Forms] = ()
) -> None:
    """Add the options that `recording_from` reads. Besides the ranges, `only` those get flags."""
    for name, columns in (("anchors", "anchor,x,y,z"), ("tags", "tag,x,y,z in base_link")):
        meaning = f"CSV with {columns}, instead of the recording's own"
        parser.add_argument(f"--{name}", metavar="FILE", help=meaning)
    group = parser.add_argument_group(
        "topics",
        "Name a topic if a bag has several that fit. 'none' leaves an input out."
        + (
            " Position fixes, GNSS and lidar or visual odometry must always be named, except in "
            "bags that convert or simulate wrote."
        )
        * (not only),
    )
    group.add_argument(
        "--range-topic",
        metavar="TOPIC",
        action="append",
        default=[],
        help="ranges, in our message or a vendor's; may be repeated, and * is a wildcard",
    )
    group.add_argument(
        "--range-fields",
        metavar="FIELDS",
        default="",
        help="for ranges in any other message, such as 'anchor=nodes.id range=nodes.dist unit=mm'; "
        "for time differences, 'anchor=id reference=master difference=tdoa unit=ns'",
    )
    for forms in sensors.on_one_topic():
        if only and forms not in only:
            options = {name: getattr(FusionNodeSettings, name) for name in forms.options}
            parser.set_defaults(**{forms.setting: "", **options})
            continue
        meaning = forms.help or " or ".join(forms.types).replace("/msg/", "/")
        group.add_argument(forms.flag, metavar="TOPIC", default="", help=meaning)
        for name, meaning in forms.options.items():
            default = getattr(FusionNodeSettings, name)
            action = "store_true" if default is False else "store"
            flag = "--" + name.replace("_", "-")
            group.add_argument(flag, action=action, default=default, help=meaning)
    parser.set_defaults(truth_topic="")
    if truth:
        group.add_argument(
            "--truth-topic", metavar="TOPIC", help="a pose, odometry or transform, or /tf:FRAME"
        )


def recording_from(path: str | Path, args: argparse.Namespace) -> Recording:
    """Open a recording as the options say."""
    of_ranges, of_differences = split_fields(args.range_fields)
    names = [name for forms in sensors.on_one_topic() for name in (forms.setting, *forms.options)]
    settings = {name: getattr(args, name) for name in names}
    topics = Topics(settings, tuple(args.range_topic), of_ranges, args.truth_topic, of_differences)
    anchors = read_anchors(args.anchors) if args.anchors else None
    tags = read_tags(args.tags) if args.tags else None
    return open_recording(path, topics, anchors, tags)


def refuse_ros1_output(path: str) -> None:
    if Path(path).suffix.lower() == ".bag":
        raise InputError(
            f"{path} would be mistaken for a ROS 1 bag: name a folder, or a .mcap file."
        )
