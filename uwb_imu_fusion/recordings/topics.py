"""Which topics of a bag hold the sensors, the truth and the track."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from typing import Any

from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.recordings import sensors
from uwb_imu_fusion.recordings.conversion.range_messages import is_range_type
from uwb_imu_fusion.recordings.conversion.vendor_ranges import SINGLE_RANGE
from uwb_imu_fusion.sources.forms import Forms
from uwb_imu_fusion.sources.positions.forms import FORMS as POSITIONS
from uwb_imu_fusion.sources.ranges.forms import FORMS as RANGES
from uwb_imu_fusion.sources.ranges.forms import RANGE_ARRAY

TRANSFORMS = ("tf2_msgs/msg/TFMessage", "tf/msg/tfMessage")
POSES = (
    "nav_msgs/msg/Odometry",
    "geometry_msgs/msg/Pose",
    "geometry_msgs/msg/PoseStamped",
    "geometry_msgs/msg/PoseWithCovarianceStamped",
    "geometry_msgs/msg/TransformStamped",
)
NONE = "none"
NOT_CONFIGURED = "(not configured)"  # as NONE, but by a parameter file's silence

TRACK_TOPIC, TRUTH_TOPIC = "odometry/filtered", "ground_truth"

_TRUTH_LIKE = re.compile(
    r"truth|mocap|vicon|vrpn|optitrack|qualisys|vive|leica|(?<![a-z])gt(?![a-z])", re.I
)
_NEVER_TRUTH = re.compile(rf"/({TRACK_TOPIC}|fusion/pose|initialpose|goal_pose|goal|odom)$|wheel")


class SeveralTopicsError(InputError):
    """A bag has several candidates, and the user has to choose."""


@dataclass(frozen=True)
class Topics:
    """The topics that the user named. Those left empty are found, and "none" leaves one out."""

    settings: Mapping[str, Any] = field(default_factory=dict)  # such as imu_topic, by their names
    ranges: tuple[str, ...] = ()  # may hold wildcards
    range_fields: str = ""  # as the setting of that name
    truth: str = ""  # for a transform, /tf:CHILD_FRAME
    difference_fields: str = ""  # the setting range_fields, where it names time differences

    def of(self, forms: Forms) -> str:
        return str(self.settings.get(forms.setting, ""))


class TopicFinder:
    """Chooses among a bag's topics, given as name: type. It never guesses between equals."""

    def __init__(self, bag: str, types: Mapping[str, str]) -> None:
        self._bag = bag
        self._types = dict(sorted(types.items()))

    def sensor(self, forms: Forms, named: str) -> str | None:
        candidates = self._of_type(forms.types.__contains__) if named else self.likely(forms)
        return self.among(forms, candidates, named)

    def among(self, forms: Forms, candidates: list[str], named: str = "") -> str | None:
        """The named one or the only one, whatever their types."""
        if named:
            return self._named(named, candidates, forms.label or forms.name, forms.flag)
        return self._only(candidates, forms.name, forms.flag)

    def likely(self, forms: Forms) -> list[str]:
        """The topics that may be taken unasked."""
        candidates = self._of_type(forms.types.__contains__)
        if not forms.guesses:
            return _ending(candidates, forms.topic)
        plain = [t for t in candidates if not (self._types[t] in POSES and _TRUTH_LIKE.search(t))]
        matches = ([t for t in plain if re.search(guess, _absolute(t))] for guess in forms.guesses)
        return next(filter(None, matches), [])

    def ranges(self, named: Sequence[str], any_type: bool = False) -> list[str]:
        candidates = list(self._types) if named and any_type else self._of_type(is_range_type)
        if named:
            chosen: list[str | None] = []
            for pattern in named:
                full = pattern if pattern.startswith("/") else "*/" + pattern
                matches = [
                    c for c in candidates if "*" in pattern and fnmatchcase(_absolute(c), full)
                ]
                chosen += matches or [self._named(pattern, candidates, "range", "--range-topic")]
            return sorted(set(filter(None, chosen)))
        ours = self._of_type(RANGE_ARRAY.__eq__)
        singles = self._of_type(SINGLE_RANGE.__eq__)
        vendors = [topic for topic in candidates if topic not in singles]
        topic = self._only(_ending(ours, RANGES.topic) or ours or vendors, "range", "--range-topic")
        # A robot's sonars and its drone's altimeter are sensor_msgs/Range too.
        return [topic] if topic else [name for name in singles if "uwb" in name.lower()] or singles

    def only_ranges(self, candidates: list[str]) -> str | None:
        return self._only(candidates, "range", "--range-topic")

    def possible_positions(self) -> list[str]:
        candidates = self._of_type(POSITIONS.types.__contains__)
        return [t for t in candidates if not (_TRUTH_LIKE.search(t) or _has_known_use(t))]

    def without(self, taken: Collection[str | None]) -> TopicFinder:
        return TopicFinder(self._bag, {t: k for t, k in self._types.items() if t not in taken})

    def truth(self, named: str) -> str | None:
        if named:
            return self._pose(named, "--truth-topic")
        poses = self._of_type(POSES.__contains__)
        plain = [topic for topic in poses if not _has_known_use(_absolute(topic))]
        likely = list(filter(_TRUTH_LIKE.search, poses))
        return self._only(likely or plain, "pose", "--truth-topic")

    def track(self, named: str) -> str | None:
        if named:
            return self._pose(named, "--track-topic")
        return self._only(_ending(list(self._types), TRACK_TOPIC), "track", "--track-topic")

    def _pose(self, named: str, option: str) -> str | None:
        topic, _, frame = named.partition(":")
        kinds = TRANSFORMS if frame else POSES
        if not frame and self._types.get(_absolute(topic)) in TRANSFORMS:
            raise InputError(f"{topic} holds many frames: name one, as {option} {topic}:FRAME.")
        return self._named(topic, self._of_type(kinds.__contains__), "pose", option)

    def _of_type(self, fits: Callable[[str], bool]) -> list[str]:
        return [topic for topic, kind in self._types.items() if fits(kind)]

    def _named(self, name: str, candidates: list[str], kind: str, option: str) -> str | None:
        if name == NONE:
            return None
        exact = [topic for topic in candidates if _absolute(topic) == _absolute(name)]
        if topic := self._only(exact or _ending(candidates, name), kind, option):
            return topic
        cure = (
            f"give {option} one of {listing(candidates)}"
            if candidates
            else "it has no other topic of that kind either"
        )
        raise InputError(f"{self._bag} has no {kind} topic {name}: {cure}.")

    def _only(self, candidates: list[str], kind: str, option: str) -> str | None:
        if len(candidates) > 1:
            raise SeveralTopicsError(
                f"{self._bag} has several {kind} topics ({listing(candidates)}): "
                f"choose with {option}."
            )
        return candidates[0] if candidates else None


def listing(names: Sequence[str]) -> str:
    """Names for a message."""
    shown = ", ".join(name if name.isprintable() else repr(name) for name in names[:30])
    return shown + (", ..." if len(names) > 30 else "")


def position_option(candidates: Sequence[str]) -> str:
    """The option for a message, with the topics that it could take."""
    return POSITIONS.flag + (f" with one of {listing(candidates)}" if candidates else "")


def _has_known_use(topic: str) -> bool:
    ours = tuple("/" + forms.topic for forms in sensors.on_one_topic())
    return topic.endswith(ours) or bool(_NEVER_TRUTH.search(topic))


def _absolute(topic: str) -> str:
    return "/" + topic.lstrip("/")


def _ending(topics: list[str], name: str) -> list[str]:
    """The topics that are `name` in some namespace."""
    return [topic for topic in topics if _absolute(topic).endswith("/" + name)]
