"""The settings of all three nodes. Run as a program, it prints docs/parameters.md."""

from __future__ import annotations

import json
from itertools import starmap

from uwb_imu_fusion.settings.definition import Definition, definitions
from uwb_imu_fusion.settings.drivers import ImuDriverSettings, UwbDriverSettings
from uwb_imu_fusion.settings.fusion_node import FusionNodeSettings

SECTIONS: dict[str, type] = {
    "fusion": FusionNodeSettings,
    "uwb_driver": UwbDriverSettings,
    "imu_driver": ImuDriverSettings,
}

NAMES_OF_ALL_NODES = {name for group in SECTIONS.values() for name in definitions(group)}

_INTRODUCTION = """\
# Parameters

<!-- Generated from uwb_imu_fusion/settings/ by scripts/update-docs. -->

Most robots need only `anchors_file`. Start from [default.yaml](../config/default.yaml), or for a
wheeled robot from [ground_robot.yaml](../config/ground_robot.yaml). The nodes and `replay --config`
read the same [file](files.md), and later files and `-p` arguments override earlier ones.

Only `base_height` can be changed while running. A bad value, or a misspelt name in the node's own
section, stops the node with a sentence that says what to change. Other unknown names are ignored
with a warning. The output of `ros2 param dump` loads as it is.

Each entry gives the default, and then the allowed values.
"""

# Of `fusion`, in the page's order. Each names its first setting, and runs on to the next group.
_GROUPS = {
    "anchors_file": "Files",
    "imu_topic": "Topics",
    "map_frame": "Frames and outputs",
    "bag_duration": "Saved bags",
    "estimator": "The filter",
    "imu_position": "The robot",
    "initial_yaw": "Starting and getting lost",
    "accel_noise_density": "The IMU",
    "learn_radio": "Ranges",
    "position_latency": "Position fixes",
    "wheel_speed_stddev": "Wheels",
    "odometry_position": "Lidar or visual odometry",
    "tdoa_stddev": "Time differences",
    "gnss_position": "GNSS",
    "jerk_noise_density": "The papers' estimators",
}


def page() -> str:
    groups: dict[str, list[str]] = {title: [] for title in _GROUPS.values()}
    title = ""
    for name, definition in definitions(FusionNodeSettings).items():
        title = _GROUPS.get(name, title)
        groups[title].append(_entry(name, definition))
    lines = ["\n## fusion"]
    for title, entries in groups.items():
        lines += [f"\n### {title}\n", *entries]
    for node, group in SECTIONS.items():
        if node != "fusion":
            lines += [f"\n## {node}\n", *starmap(_entry, definitions(group).items())]
    return _INTRODUCTION + "\n".join(lines) + "\n"


def _entry(name: str, definition: Definition) -> str:
    default = definition.default
    shown = default if default and isinstance(default, str) else json.dumps(default)
    values = f"`{shown}` {definition.unit}".rstrip()
    if definition.limits:
        values += "; " + " to ".join(f"{limit:g}" for limit in definition.limits)
    elif definition.choices:
        values += "; " + ", ".join(f"`{choice}`" for choice in definition.choices)
    return f"- **`{name}`** ({values}): " + definition.description.replace("*", r"\*")


if __name__ == "__main__":
    print(page(), end="")
