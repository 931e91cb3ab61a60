"""What RViz and Foxglove are shown, as plain values with the fields of a ROS marker."""

from __future__ import annotations

import heapq
import math
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from uwb_imu_fusion import rotations
from uwb_imu_fusion.anchors import Anchor
from uwb_imu_fusion.estimate import Estimate
from uwb_imu_fusion.samples import Quaternion, Vector
from uwb_imu_fusion.status import AnchorStatus, State, Status

Color = tuple[float, float, float, float]  # red, green, blue, opacity

# Blue against orange, which the colour-blind can tell apart too.
IN_USE: Color = (0.34, 0.71, 0.91, 1.0)
REJECTED: Color = (0.95, 0.5, 0.0, 1.0)
SILENT: Color = (0.55, 0.55, 0.55, 1.0)
_WHITE: Color = (1.0, 1.0, 1.0, 1.0)
_ALARM: Color = (1.0, 0.3, 0.3, 1.0)
_GLASS: Color = (0.94, 0.89, 0.26, 0.35)

_MOST_LABELS = 32
_LINE = 48  # letters
_LETTER, _SPACE = 0.3, 0.1  # m; RViz 2's own space is several letters wide
_SILENCE = 2.0  # s
_SIGMAS = 2.7955  # of an ellipsoid that holds 95% of a normal distribution


class Kind(IntEnum):
    """The values of visualization_msgs/Marker.type."""

    SPHERE = 2
    LINE_LIST = 5
    CUBE_LIST = 6
    TEXT = 9


@dataclass(frozen=True)
class Shape:
    """One marker in the map frame."""

    ns: str
    kind: Kind
    scale: Vector
    id: int = 0
    position: Vector = (0.0, 0.0, 0.0)
    orientation: Quaternion = rotations.IDENTITY
    color: Color = _WHITE
    points: Sequence[Vector] = ()
    colors: Sequence[Color] = ()
    text: str = ""


def shapes(
    anchors: Mapping[str, Anchor], estimate: Estimate | None, statuses: Sequence[AnchorStatus] = ()
) -> list[Shape]:
    """The anchors with their names, a line to each one that is heard, and the uncertainty."""
    heard = {
        status.anchor: IN_USE if estimate is None or status.accepted_share >= 0.5 else REJECTED
        for status in statuses
        if status.age < _SILENCE and status.anchor in anchors
    }
    points = [anchor.position for anchor in anchors.values()]
    colors = [heard.get(name, SILENT) for name in anchors]
    found = [Shape("anchors", Kind.CUBE_LIST, (0.2, 0.2, 0.2), points=points, colors=colors)]

    centre = estimate.position if estimate else (0.0, 0.0, 0.0)
    nearest = heapq.nsmallest(
        _MOST_LABELS, anchors, key=lambda name: math.dist(anchors[name].position, centre)
    )
    for index, name in enumerate(sorted(nearest)):
        x, y, z = anchors[name].position
        found.append(Shape("names", Kind.TEXT, (0.0, 0.0, 0.3), index, (x, y, z + 0.3), text=name))

    if estimate is not None:
        found.append(_uncertainty(estimate))
        if heard:
            points = [end for name in heard for end in (centre, anchors[name].position)]
            colors = [color for color in heard.values() for _ in range(2)]
            found.append(
                Shape("ranges", Kind.LINE_LIST, (0.015, 0.0, 0.0), points=points, colors=colors)
            )
    return found


def caption(anchors: Mapping[str, Anchor], estimate: Estimate | None, status: Status) -> Shape:
    """The state and the first warning in words, over the robot or else over the site.

    It stays among the anchors, because that is what the view shows.
    """
    lines = [status.state.value.upper()]
    if warnings := list(status.warnings.values()):
        more = f" (and {len(warnings) - 1} more)" if warnings[1:] else ""
        # RViz's font has little beyond ASCII.
        words = warnings[0].replace("°", " deg").replace("²", "^2").replace("±", "+-")
        lines += textwrap.wrap(words + more, _LINE)
    site = np.array([anchor.position for anchor in anchors.values()] or [(0.0, 0.0, 0.0)])
    place = np.array(estimate.position) if estimate else site.mean(axis=0)
    if anchors:
        place[:2] = np.clip(place[:2], site[:, :2].min(axis=0), site[:, :2].max(axis=0))
    x, y, z = place.tolist()
    middle = (x, y, z + 0.7 + 2.0 * _LETTER * len(lines))  # clear of the robot and its track
    color = _ALARM if status.state is State.LOST else REJECTED
    if status.state is State.TRACKING and not warnings:
        color = _WHITE
    scale = (_SPACE, 0.0, _LETTER)
    return Shape("state", Kind.TEXT, scale, 0, middle, color=color, text="\n".join(lines))


def _uncertainty(estimate: Estimate) -> Shape:
    variances, axes = np.linalg.eigh(estimate.covariance[:3, :3])
    x, y, z = (max(2.0 * _SIGMAS * math.sqrt(max(v, 0.0)), 0.01) for v in variances)
    # Two axes fix the rotation, whichever hand the eigenvectors have: first z, then x about it.
    first, last = axes[:, 0].tolist(), axes[:, 2].tolist()
    tilt = rotations.inverse(rotations.from_gravity(last))
    along, across, _ = rotations.rotate(rotations.inverse(tilt), first)
    turn = rotations.from_rotation_vector(0.0, 0.0, math.atan2(across, along))
    orientation = rotations.multiply(tilt, turn)
    return Shape("uncertainty", Kind.SPHERE, (x, y, z), 0, estimate.position, orientation, _GLASS)
