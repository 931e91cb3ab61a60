"""RViz's configuration for one site, made from config/fusion.rviz."""

from __future__ import annotations

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from uwb_imu_fusion.anchors import Anchor

_HALF_VIEW = math.radians(45.0) / 2.0  # RViz's vertical field of view is fixed
_MARGIN = 0.5  # m, for the anchors' names
_LEAST_RADIUS = 4.0  # m, so that the caption fits


def rviz_config(shipped: Path, anchors: Mapping[str, Anchor], has_map: bool) -> dict[str, Any]:
    """With all anchors in view, and with the floor under them."""
    config: dict[str, Any] = yaml.safe_load(shipped.read_text(encoding="utf-8"))
    manager = config["Visualization Manager"]
    displays = {display["Name"]: display for display in manager["Displays"]}
    displays["Map"] |= {"Enabled": has_map, "Value": has_map}
    if anchors:
        places = np.array([anchor.position for anchor in anchors.values()])
        centre = (places.min(axis=0) + places.max(axis=0)) / 2.0
        radius = max(float(np.linalg.norm(places - centre, axis=1).max()) + _MARGIN, _LEAST_RADIUS)
        x, y, z = centre.tolist()
        # From this far a ball round the anchors fits the view, however the user turns it.
        view = {"Distance": radius / math.sin(_HALF_VIEW), "Focal Point": {"X": x, "Y": y, "Z": z}}
        manager["Views"]["Current"] |= view
        floor = displays["Floor"]
        floor["Offset"] = {"X": round(x), "Y": round(y), "Z": 0}
        floor["Plane Cell Count"] = max(floor["Plane Cell Count"], 2 * math.ceil(radius))
    return config
