"""The site and the robot's geometry, by which the sources check their samples."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from uwb_imu_fusion import rotations
from uwb_imu_fusion.anchors import Anchor, canonical_id
from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.samples import Quaternion, Vector
from uwb_imu_fusion.settings.fusion import Settings

# Far beyond any sensor, and small enough that no product of them overflows.
LARGEST_STAMP = 1e11  # s
FARTHEST = 1e8  # m
_MOST_NAMES = 64  # of strangers, remembered for warnings


class Robot:
    def __init__(
        self,
        anchors: Mapping[str, Anchor] | None,
        tags: Mapping[str, Vector],
        settings: Settings,
        skipped: Counter[str],
    ) -> None:
        if anchors is not None and not anchors:
            raise InputError("There are no anchors: list them in a file with anchor,x,y,z.")
        anchors = {
            str(name): replace(
                anchor, position=_place(f"Anchor '{name}'", anchor.position, FARTHEST)
            )
            for name, anchor in (anchors or {}).items()
        }
        self.anchors = {canonical_id(name): (name, anchor) for name, anchor in anchors.items()}
        if len(self.anchors) < len(anchors):
            raise InputError("Two anchors have the same id: give each its own.")
        for name, anchor in anchors.items():
            if not math.hypot(anchor.yaw, anchor.range_offset) < FARTHEST:
                raise InputError(f"Anchor '{name}' has no usable yaw or range_offset: give 0.")
            if not 0.0 < anchor.range_scale < 1e4:
                raise InputError(f"Anchor '{name}' has no usable range_scale: give 1 if unknown.")
        self.tags: dict[str, Vector] = {}
        for name, position in tags.items():
            self.place_tag(name, position)
        self.unknown_anchors: dict[str, float] = {}  # id: when last heard
        self.unknown_tags: dict[str, float] = {}
        self.tags_heard: dict[str, float] = {}
        self._listed = bool(tags)
        self._skipped = skipped
        self._by_spelling = dict(self.anchors)
        self.rise = 0.0  # m, of the present floor above that of the settings
        self.configure(settings)

    def configure(self, settings: Settings) -> None:
        """Take up a new mounting."""
        self.settings = settings
        self.imu_mounting = rotations.from_rpy(*settings.imu_rpy) if any(settings.imu_rpy) else None
        self._arms: dict[str, tuple[str, Vector]] = {}

    def place_tag(self, name: str, position: Vector) -> None:
        self.tags[canonical_id(str(name))] = _place(f"Tag '{name}'", position, 1e3)
        self._arms = {}

    def skip(self, counter: str, count: int = 1) -> list[Any]:
        """Count what is unusable. Gives no readings."""
        self._skipped[counter] += count
        return []

    def arm(self, point: Vector) -> Vector:
        """From the IMU to a point in base_link."""
        (x, y, z), (ix, iy, iz) = point, self.settings.imu_position
        return (x - ix, y - iy, z - iz)

    def only_antenna(self) -> Vector:
        """In base_link, for readings that name no tag."""
        return next(iter(self.tags.values())) if len(self.tags) == 1 else self.settings.tag_position

    def lowered(self, place: Vector) -> Vector:
        """On another floor the estimators keep their height, and see the map lower by as much."""
        return (place[0], place[1], place[2] - self.rise)

    def anchor(self, spelling: str, t: float) -> tuple[str, Anchor] | None:
        """Its id in the anchors file and its row, or None if the file lacks it."""
        if known := self._by_spelling.get(spelling):
            return known
        known = self.anchors.get(canonical_id(str(spelling)))
        if known is None:
            _remember(self.unknown_anchors, str(spelling), t)
        elif len(self._by_spelling) < 4 * len(self.anchors):
            self._by_spelling[spelling] = known
        return known

    def antenna(self, spelling: str, t: float) -> tuple[str, Vector] | None:
        """A tag's id and lever arm, or None if it is not on this robot."""
        if found := self._arms.get(spelling) or self._new_antenna(spelling, t):
            self.tags_heard[found[0]] = t
        return found

    def _new_antenna(self, spelling: str, t: float) -> tuple[str, Vector] | None:
        tag = canonical_id(str(spelling))
        position = self.tags.get(tag)
        if position is not None and self._listed:  # so its stand-in belongs to another robot
            own = ("", *self.tags)
            self._arms = {key: known for key, known in self._arms.items() if known[0] in own}
        elif position is None and not self._listed:
            position = self.settings.tag_position
        elif position is None and len(self.tags) == 1 and not (tag and self._arms):
            # Drivers and files often disagree on the name of a robot's only tag.
            (position,) = self.tags.values()
        if position is None or len(self._arms) >= _MOST_NAMES:
            _remember(self.unknown_tags, str(spelling), t)
            return None
        self._arms[spelling] = (tag, self.arm(position))
        return self._arms[spelling]


def antenna_height(settings: Settings, arm: Vector, attitude: Quaternion) -> float:
    rise = rotations.rotate(attitude, np.add(arm, settings.imu_position).tolist())[2]
    return settings.base_height + rise


def floats(vector: Sequence[float]) -> Vector:
    x, y, z = map(float, vector)
    return (x, y, z)


def _place(what: str, position: Sequence[float], farthest: float) -> Vector:
    if len(position) != 3 or not math.hypot(*position) < farthest:
        raise InputError(f"{what} is not at a usable position: give x, y and z in metres.")
    return floats(position)


def _remember(names: dict[str, float], name: str, t: float) -> None:
    names.pop(name, None)
    names[name] = t
    if len(names) > _MOST_NAMES:
        del names[next(iter(names))]
