"""Which topics of a bag hold the sensors, the truth and the track."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase

from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.recordings.conversion.position_messages import POSITION_TYPES
from uwb_imu_fusion.recordings.conversion.range_messages import RANGE_ARRAY, is_range_type
from uwb_imu_fusion.recordings.conversion.vendor_ranges import SINGLE_RANGE

IMU = "sensor_msgs/msg/Imu"
ODOMETRY = "nav_msgs/msg/Odometry"
TRANSFORMS = ("tf2_msgs/msg/TFMessage", "tf/msg/tfMessage")
POSES = (
    ODOMETRY,
    "geometry_msgs/msg/Pose",
    "geometry_msgs/msg/PoseStamped",
    "geometry_msgs/msg/PoseWithCovarianceStamped",
    "geometry_msgs/msg/TransformStamped",
)
NONE = "none"
NOT_CONFIGURED = "(not configured)"  # as NONE, but by a parameter file's silence

IMU_TOPIC, RANGE_TOPIC, TRACK_TOPIC = "imu/data_raw", "uwb/ranges", "odometry/filtered"
WHEEL_TOPIC, TRUTH_TOPIC = "wheel/odometry", "ground_truth"
POSITION_TOPIC = "uwb_imu_fusion/position_fixes"  # a name that only `convert` writes

_TRUTH_LIKE = re.compile(
    r"truth|mocap|vicon|vrpn|optitrack|qualisys|vive|leica|(?<![a-z])gt(?![a-z])", re.I
)
_WHEEL_LIKE = re.compile("wheel|diff_drive", re.I)
_NEVER_TRUTH = re.compile(
    rf"/({TRACK_TOPIC}|fusion/pose|initialpose|goal_pose|goal|odom|{POSITION_TOPIC})$|wheel"
)


class SeveralTopicsError(InputError):
    """A bag has several candidates, and the user has to choose."""


@dataclass(frozen=True)
class Topics:
    """The topics that the user named. Those left empty are found, and "none" leaves one out."""

    imu: str = ""
    ranges: tuple[str, ...] = ()  # may hold wildcards
    wheels: str = ""
    truth: str = ""  # for a transform, /tf:CHILD_FRAME
    range_fields: str = ""  # as the setting of that name
    positions: str = ""  # never found, unless `convert` wrote them
    position_is_pose: bool = False  # as the setting


class TopicFinder:
    """Chooses among a bag's topics, given as name: type. It never guesses between equals."""

    def __init__(self, bag: str, types: Mapping[str, str]) -> None:
        self._bag = bag
        self._types = dict(sorted(types.items()))

    def imu(self, named: str) -> str | None:
        candidates = self._of_type(IMU.__eq__)
        if named:
            return self._named(named, candidates, "IMU", "--imu-topic")
        return self._only(_ending(candidates, IMU_TOPIC) or candidates, "IMU", "--imu-topic")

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
        topic = self._only(_ending(ours, RANGE_TOPIC) or ours or vendors, "range", "--range-topic")
        # A robot's sonars and its drone's altimeter are sensor_msgs/Range too.
        return [topic] if topic else [name for name in singles if "uwb" in name.lower()] or singles

    def only_ranges(self, candidates: list[str]) -> str | None:
        return self._only(candidates, "range", "--range-topic")

    def wheels(self, named: str) -> str | None:
        if named:
            return self._named(named, self._of_type(ODOMETRY.__eq__), "odometry", "--wheel-topic")
        return self._only(self.likely_wheels(), "wheel", "--wheel-topic")

    def likely_wheels(self) -> list[str]:
        """Other odometry may be the truth or another estimator's, so it is never taken unasked."""
        plain = [topic for topic in self._of_type(ODOMETRY.__eq__) if not _TRUTH_LIKE.search(topic)]
        likely = list(filter(_WHEEL_LIKE.search, plain))
        usual = [topic for topic in plain if _absolute(topic) == "/odom"]
        return likely or usual

    def positions(self, named: str) -> str | None:
        """Any pose may be the truth, so none is taken unasked."""
        candidates = self._of_type(POSITION_TYPES.__contains__)
        if named:
            return self._named(named, candidates, "position", "--position-topic")
        return self._only(_ending(candidates, POSITION_TOPIC), "position", "--position-topic")

    def possible_positions(self) -> list[str]:
        candidates = self._of_type(POSITION_TYPES.__contains__)
        return [t for t in candidates if not (_TRUTH_LIKE.search(t) or _NEVER_TRUTH.search(t))]

    def without(self, topic: str | None) -> TopicFinder:
        return TopicFinder(self._bag, {t: kind for t, kind in self._types.items() if t != topic})

    def truth(self, named: str) -> str | None:
        if named:
            return self._pose(named, "--truth-topic")
        poses = self._of_type(POSES.__contains__)
        plain = [topic for topic in poses if not _NEVER_TRUTH.search(_absolute(topic))]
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
        cure = f"give {option} one of {listing(candidates)}" if candidates else "nor has it another"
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
    return "--position-topic" + (f" with one of {listing(candidates)}" if candidates else "")


def _absolute(topic: str) -> str:
    return "/" + topic.lstrip("/")


def _ending(topics: list[str], name: str) -> list[str]:
    """The topics that are `name` in some namespace."""
    return [topic for topic in topics if _absolute(topic).endswith("/" + name)]
