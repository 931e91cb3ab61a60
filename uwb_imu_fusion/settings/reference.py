"""The settings of all three nodes. Run as a program, it prints docs/parameters.md."""

from __future__ import annotations

import json
from collections.abc import Iterator

from uwb_imu_fusion.settings.definition import Definition, definitions
from uwb_imu_fusion.settings.drivers import ImuDriverSettings, UwbDriverSettings
from uwb_imu_fusion.settings.fusion import Settings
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

Only `anchors_file` or `position_topic` must be set. Start from
[config/default.yaml](../config/default.yaml), or for a wheeled robot from
[config/ground_robot.yaml](../config/ground_robot.yaml). The nodes and
`uwb-imu-fusion replay --config` read the same file.

- Parameters are checked at the start, and all but `base_height` are read-only from then on. A bad
  value, or a misspelt name that is addressed to the node, ends it with one sentence that says what
  to change.
- Any other name is ignored with a warning, such as what `/**` or a launch file sets for all nodes.
  ROS's own `qos_overrides` and `start_type_description_service` are ignored without one, so a file
  from `ros2 param dump` serves as it is.
- `1` serves for `1.0`, also in `[0, 0, 0.5]`. Ids such as `0123` and `1E10` stay text.
- A relative path in a parameter file starts from that file's folder.
- A section such as `fusion:` applies in every namespace, and `/robot1/fusion:` only in its own.
- Later files and `-p` arguments override earlier ones.
"""


def page() -> str:
    fusion, localizer = definitions(FusionNodeSettings), definitions(Settings)
    tables = {
        "fusion: files, topics and frames": {n: d for n, d in fusion.items() if n not in localizer},
        "fusion: the localizer": localizer,
        **{name: definitions(group) for name, group in SECTIONS.items() if name != "fusion"},
    }
    lines = [line for title, table in tables.items() for line in _table(title, table)]
    return _INTRODUCTION + "\n".join(lines) + "\n"


def _table(title: str, table: dict[str, Definition]) -> Iterator[str]:
    yield f"\n## {title}\n"
    yield "| Name | Default | Unit | Values | Meaning |"
    yield "|---|---|---|---|---|"
    for name, definition in table.items():
        default = definition.default
        shown = default if default and isinstance(default, str) else json.dumps(default)
        if definition.limits:
            values = " to ".join(f"{limit:g}" for limit in definition.limits)
        else:
            values = ", ".join(f"`{choice}`" for choice in definition.choices)
        meaning = definition.description.replace("*", r"\*").replace("|", r"\|")
        yield f"| `{name}` | `{shown}` | {definition.unit} | {values} | {meaning} |"


if __name__ == "__main__":
    print(page(), end="")
