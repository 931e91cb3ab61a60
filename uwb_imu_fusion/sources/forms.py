"""How a source's samples look in CSV files and in ROS messages."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from uwb_imu_fusion.columns import Column, Columns
from uwb_imu_fusion.messages import FrameListener, seconds

BASE, IMU, ANTENNA = "base_link", "imu_link", "uwb_link"  # the frames that `convert` writes


@dataclass(frozen=True)
class Context:
    """What the node or the reader of a bag knows about one topic."""

    frames: FrameListener | None
    options: Mapping[str, Any]  # the values of `Forms.options`
    clock: Callable[[], float]  # when the present message was received
    has_ranges: bool
    is_converted: bool = False  # it is in a bag, under the name that `convert` gives it

    def stamp(self, message: Any) -> float:
        """The message's own stamp, or the time of its reception if it has none."""
        return (hasattr(message, "header") and seconds(message.header.stamp)) or self.clock()


@dataclass(frozen=True, kw_only=True, eq=False)
class Forms:
    """The file and the messages of one source."""

    name: str  # "wheel" gives the flag --wheel-topic and names the setting wheel_topic
    noun: str  # for the samples, such as "position fixes"

    file: str
    columns: Sequence[Column]  # all but t
    from_rows: Callable[[Columns], Iterable[Any]]  # from a chunk of rows, in order and in SI
    to_rows: Callable[[Any], list[list[Any]]]  # without t, and with None for a blank cell
    of_one_tag: bool = False  # its samples name no tag, so other tags' rows must be left out

    topic: str  # `convert` writes it, and it is found in a bag in any namespace
    types: tuple[str, ...]  # `convert` writes the first, which must have a header
    from_message: Callable[[Any, Context], Any] | None  # None for ranges, which have converters
    to_message: Callable[[Any], dict[str, Any]]  # the fields that are not zero, but no header
    frame: str = "map"  # for that header
    needs_anchors: bool = False
    former_topic: str = ""  # what earlier releases wrote instead of `topic`

    guesses: tuple[str, ...] = ()  # patterns that find it in a bag instead of `topic`, best first
    label: str = ""  # what errors call a topic of these types, if not `name`
    help: str = ""  # for the flag, which otherwise lists the types
    options: Mapping[str, str] = field(default_factory=dict)  # further settings, with flags' help

    @property
    def setting(self) -> str:
        return f"{self.name.lower()}_topic"

    @property
    def flag(self) -> str:
        return f"--{self.name.lower()}-topic"

    def live_topic(self, settings: object) -> str:
        """What the node subscribes to: the setting if one is defined, or else `topic`."""
        return getattr(settings, self.setting, self.topic)

    def stand_in(self, named: str, recorded: Collection[str]) -> str | None:
        """The bag's topic that serves for `named`, which the bag lacks.

        A parameter file and a bag may come from different releases, so `topic` and `former_topic`
        stand in for each other.
        """
        names = {"/" + self.topic, "/" + self.former_topic}
        wanted = "/" + named.lstrip("/")
        if not self.former_topic or wanted not in names:
            return None
        if any(("/" + topic).endswith(wanted) for topic in recorded):
            return None
        return next((topic for topic in recorded if topic in names), None)
