"""The flags that `setup` has both on a robot and on a recording."""

from __future__ import annotations

import argparse

SUMMARY = "Survey the anchors and calibrate the robot from one drive, and write all its files."


def add_setup_options(parser: argparse.ArgumentParser) -> argparse._ArgumentGroup:
    """Returns the group of the flags that answer questions."""
    parser.add_argument(
        "--out", metavar="FOLDER", help="the folder to write (default: robot, robot_2 and so on)"
    )
    parser.add_argument("--force", action="store_true", help="replace the results in that folder")
    parser.add_argument(
        "--config",
        metavar="PARAMS.yaml",
        action="append",
        default=[],
        help="a parameter file to start from. Questions that it answers are skipped",
    )
    parser.add_argument("--demo", action="store_true", help="try it on a simulated robot")
    group = parser.add_argument_group("answers", "Each flag answers one question in advance.")
    group.add_argument(
        "-y",
        "--yes",
        action="store_true",
        help="accept the default answer to every question that has one",
    )
    group.add_argument(
        "--heights",
        metavar="FILE|METRES",
        help="the anchors' heights above the floor: CSV with anchor,z, or one height for all",
    )
    group.add_argument(
        "--tag-height", metavar="METRES", help="the height of the robot's antenna above the floor"
    )
    group.add_argument(
        "--tag",
        metavar="ID",
        action="append",
        default=[],
        help="this robot's tag, where several are heard; may be repeated",
    )
    group.add_argument(
        "--planar", choices=("yes", "no"), help="whether the robot stays on a flat floor"
    )
    group.add_argument(
        "--sideways", choices=("yes", "no"), help="whether it can move sideways, as on omni wheels"
    )
    group.add_argument(
        "--distance",
        nargs=3,
        action="append",
        default=[],
        metavar=("A", "B", "METRES"),
        help="a measured distance between two anchors, which settles the map's scale",
    )
    return group
