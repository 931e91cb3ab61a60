"""Asks what the sensors cannot tell: which tag is this robot's, how it moves, and the heights."""

from __future__ import annotations

import argparse
import math
import re
from collections.abc import Mapping
from functools import partial

from uwb_imu_fusion.anchors import canonical_id
from uwb_imu_fusion.commissioning.heights import HIGHEST, heights_from
from uwb_imu_fusion.commissioning.inputs import by_id
from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.frames.mounting import tag_sensor
from uwb_imu_fusion.guide.folder import SetupFolder
from uwb_imu_fusion.guide.heard import Heard
from uwb_imu_fusion.guide.questions import Questions, yes_or_no
from uwb_imu_fusion.samples import ImuSample, WheelOdometry
from uwb_imu_fusion.terminal.tables import print_table

_UNKNOWN = "?"
_OFTEN = 0.1  # of the wheels' samples in motion
_CREEP = 1e-3  # m/s


class Interview:
    def __init__(self, args: argparse.Namespace, folder: SetupFolder, questions: Questions) -> None:
        self._args, self._folder, self._questions = args, folder, questions
        self._listed: set[str] = set()
        self.suggested_heights: Mapping[str, float] = {}
        heights_from(args.heights, ())  # a faulty flag is refused before any wait
        if args.tag_height is not None:
            _height(args.tag_height)

    def ask_about_robot(self, heard: Heard) -> None:
        has_wheels, folder = heard.has(WheelOdometry), self._folder
        if not (has_wheels or heard.has(ImuSample)):
            raise InputError(
                "Neither wheel odometry nor an IMU was heard, and ranges alone cannot tell a site "
                "from its mirror image: add one of them, or see docs/by-hand.md."
            )
        self._choose_tags(heard)
        if has_wheels and self._args.planar == "no":
            raise InputError(
                "Wheel odometry can be used only on a flat floor: remove --planar no, or leave "
                "the wheels out with --wheel-topic none."
            )
        if has_wheels:
            folder.propose(planar=True)
        elif self._args.planar or "planar" not in folder.stated():
            folder.state(
                planar=self._whether("Does the robot stay on a flat floor?", "planar", True)
            )
        is_open = (
            folder.settings.planar and not has_wheels and "no_side_slip" not in folder.stated()
        )
        if self._args.sideways or is_open:
            text = "Can it move sideways, as on mecanum or omni wheels?"
            folder.state(no_side_slip=not self._whether(text, "sideways", False))
        if folder.settings.planar or self._args.tag_height is not None:
            self._place_antennas(heard)

    def ask_for_heights(self, heard: Heard, fewest_ranges: int) -> None:
        """Of the anchors that have not been listed yet."""
        ranges = heard.first_ranges(fewest_ranges)
        new = [name for name in ranges if canonical_id(name) not in self._listed]
        if not new:
            return
        print(f"\n{'More anchors' if self._listed else 'Anchors'} heard:")
        print_table([[f"  {name}", f"{ranges[name]:.1f} m away", ""] for name in new])
        self._listed |= set(map(canonical_id, new))
        earlier = by_id(heard.anchors)
        keys = [key for key in map(canonical_id, new) if key not in earlier]
        self._folder.add_heights(heights_from(self._args.heights, keys))
        if lacking := [n for n in new if canonical_id(n) not in {*earlier, *self._folder.heights}]:
            print(
                "Give their heights above the floor in metres: one number for all, or one for "
                f"each in turn.\nType {_UNKNOWN} for a height that you cannot measure."
            )
            suggested = [str(self.suggested_heights.get(name, "")) for name in lacking]
            answer = self._questions.ask(
                f"How high {'is anchor' if len(lacking) == 1 else 'are anchors'} "
                f"{', '.join(lacking)}?",
                "--heights, with all of them",
                partial(_heights, lacking),
                " ".join(suggested) if all(suggested) else None,
            )
            self._folder.add_heights(answer)

    def note_side_slip(self, heard: Heard) -> None:
        """A base that cannot move sideways reports a lateral speed of exactly zero."""
        wheels = [s for s in heard.samples if isinstance(s, WheelOdometry)]
        moving = [s for s in wheels if math.hypot(s.forward_speed, s.lateral_speed) > _CREEP]
        if moving:
            sideways = sum(abs(s.lateral_speed) > _CREEP for s in moving)
            self._folder.propose(no_side_slip=sideways < _OFTEN * len(moving))

    def _whether(self, text: str, flag: str, default: bool) -> bool:
        if given := getattr(self._args, flag):
            return yes_or_no(given)
        return self._questions.confirm(text, f"--{flag}", default)

    def _choose_tags(self, heard: Heard) -> None:
        ids, settings = heard.tag_ids(), self._folder.settings
        if not self._args.tag and (heard.tags or len(ids) < 2):
            return
        own = (
            _tags(ids, " ".join(self._args.tag))
            if self._args.tag
            else self._questions.ask(
                f"The tags {', '.join(ids)} are heard. Which of them are on this robot?",
                "--tag",
                partial(_tags, ids),
            )
        )
        listed = {canonical_id(tag): arm for tag, arm in heard.tags.items()}
        heard.tags = {tag: listed.get(canonical_id(tag), settings.tag_position) for tag in own}
        if len(own) == 1 and self._folder.stated("uwb_driver").get("port"):
            self._folder.state("uwb_driver", tag_id=own[0])

    def _place_antennas(self, heard: Heard) -> None:
        """A drive on a floor shows where the antenna sits on the robot, but not how high."""
        folder, given, mounting = self._folder, self._args.tag_height, heard.places.mounting
        own = [tag for tag in heard.tag_ids() if not heard.tags or tag in heard.tags]
        described = [tag for tag in own if tag_sensor(tag) in mounting.found]
        if base := mounting.tree.pose(folder.settings.prefixed_base_frame, "base_footprint"):
            folder.propose(base_height=round(base.position[2], 4))
        if described and described == own:  # /tf_static beats the settings, so the base must give
            if given is not None:
                rise = heard.places.tags[described[0]][2]
                folder.state(base_height=round(_height(given) - rise, 4))
            return
        settings = folder.settings
        is_known = "tag_position" in folder.stated() or heard.has_tags_file
        if given is None and is_known:
            return
        text = "How high is the robot's antenna above the floor, in metres?"
        height = (
            self._questions.ask(text, "--tag-height", _height) if given is None else _height(given)
        )
        z = round(height - settings.base_height, 4)
        heard.tags = {tag: (x, y, z) for tag, (x, y, _) in heard.tags.items()}
        folder.state(tag_position=(*settings.tag_position[:2], z))


def _tags(heard: list[str], answer: str) -> list[str]:
    known = {canonical_id(tag): tag for tag in heard}
    own = [known.get(canonical_id(word)) for word in re.findall(r"[^,\s]+", answer)]
    if not own or None in own:
        raise InputError(f"Name this robot's tags among those heard: {', '.join(heard)}.")
    return [tag for tag in dict.fromkeys(own) if tag is not None]


def _heights(names: list[str], answer: str) -> dict[str, float]:
    words = [
        word.strip(",") for word in re.findall(r"[^;\s]+", re.sub(r"(?<=\d)\s*m\b", "", answer))
    ]
    if len(words) == 1 and (words[0].count(",") > 1 or {",", "."} <= set(words[0])):
        words = words[0].split(",")  # otherwise a comma is a decimal one
    heights = [None if word == _UNKNOWN else _height(word) for word in words]
    if len(words) not in (1, len(names)):
        raise InputError(f"Give one height for all, or {len(names)} with spaces between them.")
    pairs = zip(names, heights * len(names), strict=False)
    return {name: height for name, height in pairs if height is not None}


def _height(answer: str) -> float:
    try:
        height = float(answer.strip().removesuffix("m").replace(",", "."))
    except ValueError:
        height = math.nan
    if not abs(height) < HIGHEST:
        raise InputError(
            f"{answer[:20]!r} is not a usable height in metres: give a number such as 2.5 or 0.3."
        )
    return height
