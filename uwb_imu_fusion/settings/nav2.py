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


def nav2_parameters(stock: Path, changes: Path, settings: FusionNodeSettings) -> dict[str, Any]:
    """`stock` with our frames and odometry, and then with the user's `changes`."""
    base = settings.prefixed_base_frame
    frames = {"map": settings.map_frame, "odom": settings.prefixed_odom_frame}
    frames |= {"base_link": base, "base_footprint": base}

    def adapted(name: str, value: Any) -> Any:
        if isinstance(value, Mapping):
            return {key: adapted(str(key), item) for key, item in value.items()}
        if name == "odom_topic":
            return settings.wheel_topic or "odom"
        return frames.get(value, value) if "frame" in name and isinstance(value, str) else value

    # The controller reads the odometry too, but the stock files leave it at its default.
    parameters = _merged(
        _read(stock), {"controller_server": {"ros__parameters": {"odom_topic": ""}}}
    )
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
