"""What RViz and Foxglove are shown, as plain values with the fields of a ROS marker."""

from __future__ import annotations

import heapq
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from uwb_imu_fusion import rotations
from uwb_imu_fusion.anchors import Anchor
from uwb_imu_fusion.estimate import Estimate
from uwb_imu_fusion.samples import Quaternion, Vector
from uwb_imu_fusion.status import AnchorStatus

Color = tuple[float, float, float, float]  # red, green, blue, opacity

# Blue against orange, which the colour-blind can tell apart too.
IN_USE: Color = (0.34, 0.71, 0.91, 1.0)
REJECTED: Color = (0.95, 0.5, 0.0, 1.0)
SILENT: Color = (0.55, 0.55, 0.55, 1.0)
_WHITE: Color = (1.0, 1.0, 1.0, 1.0)
_GLASS: Color = (0.94, 0.89, 0.26, 0.35)

_MOST_LABELS = 32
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
        if status.age < _SILENCE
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
