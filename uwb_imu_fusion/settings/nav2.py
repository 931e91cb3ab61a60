"""Nav2's parameters for this robot, made from the stock file of whichever Nav2 is installed.

Plugins and their names differ in each distribution, so no one complete file could serve them all.
"""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import yaml

from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.settings.definition import Definition
from uwb_imu_fusion.settings.fusion_node import FusionNodeSettings
from uwb_imu_fusion.text_files import as_western, line_batches

TRANSFORM_TOLERANCE = 1.0  # s, as AMCL's. A stall that outlasts it aborts the goal.

# The servers read these too, but the stock files leave them at their defaults.
_UNLISTED = {
    "controller_server": {"odom_topic": "odom"},
    "smoother_server": {"robot_base_frame": "base_link"},
    "waypoint_follower": {"global_frame_id": "map"},
    "route_server": {"base_frame": "base_link", "route_frame": "map", "global_frame": "map"},
}


def nav2_parameters(
    stock: Path, changes: Path, settings: FusionNodeSettings, namespace: str = ""
) -> dict[str, Any]:
    """`stock` with our frames, odometry and namespace, and then with the user's `changes`."""
    base = settings.prefixed_base_frame
    frames = {"map": settings.map_frame, "odom": settings.prefixed_odom_frame}
    frames |= {"base_link": base, "base_footprint": base}

    def adapted(name: str, value: Any) -> Any:
        if isinstance(value, Mapping):
            return {key: adapted(str(key), item) for key, item in value.items()}
        if name == "odom_topic":
            return settings.wheel_topic or "odom"
        if not isinstance(value, str):
            return value
        # It stays absolute, because a costmap would look for a relative one in its own namespace.
        if "topic" in name and value.startswith("/"):
            return namespace.rstrip("/") + value
        return frames.get(value, value) if "frame" in name else value

    unlisted = {node: {"ros__parameters": values} for node, values in _UNLISTED.items()}
    parameters = _merged(unlisted, _read(stock))
    parameters = _merged(adapted("", parameters), _read(changes), f"{changes}: ")
    parameters.pop("amcl", None)
    return parameters


def _merged(old: Mapping[str, Any], new: Mapping[str, Any], where: str = "") -> dict[str, Any]:
    merged = dict(old)
    for name, value in new.items():
        stock = old.get(name)
        if isinstance(value, Mapping) and isinstance(stock, Mapping | None):
            value = _merged(stock or {}, value, f"{where}{name}.")
        elif value is None or isinstance(stock, Mapping) or isinstance(value, Mapping):
            raise InputError(f"{where}{name} is {value!r}: check its colon and its indentation.")
        elif isinstance(stock, float):  # Nav2 refuses 1 for 1.0
            value = Definition(stock, "").convert(f"{where}{name}", value)
        merged[name] = value
    return merged


def _read(path: Path) -> dict[str, Any]:
    text = "".join(as_western(line) for batch in line_batches(path) for line in batch)
    # From Kilted on, bringup_launch.py fills these in, and starts the servers that they need.
    for placeholder in ("KEEPOUT_ZONE_ENABLED", "SPEED_ZONE_ENABLED"):
        text = text.replace(placeholder, "false")
    try:
        parameters = yaml.safe_load(text) or {}
    except yaml.YAMLError as error:
        line = getattr(getattr(error, "problem_mark", None), "line", 0) + 1
        raise InputError(
            f"{path}, line {line} is not valid YAML: check its colons, and indent with spaces."
        ) from None
    if not (isinstance(parameters, dict) and all(isinstance(v, dict) for v in parameters.values())):
        raise InputError(f"{path} is no parameter file: start from config/nav2/changes.yaml.")
    return parameters
