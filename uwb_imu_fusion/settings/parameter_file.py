"""ROS 2 parameter files, read without ROS.

Values stay text until a setting's definition converts them, so an id such as 0123 survives.
"""

from __future__ import annotations

import dataclasses
import difflib
from collections.abc import Collection, Iterator
from itertools import chain
from pathlib import Path
from typing import Any, TypeVar

import yaml

from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.recordings.text import as_western, line_batches, quoted, require_file
from uwb_imu_fusion.settings.definition import SettingsBase, definitions, from_values

S = TypeVar("S", bound=SettingsBase)

MAX_FILE_SIZE = 256 * 1024
MAX_DEPTH = 20
_PARAMETERS = "ros__parameters"
_NODE_NAMES = ("fusion", "uwb_driver", "imu_driver")
# ROS gives these to every node.
_OF_ROS = ("use_sim_time", "start_type_description_service", "qos_overrides")


def read_section(path: str | Path, node_name: str) -> dict[str, Any]:
    """What a file gives a node in any namespace: text, and lists of text, by dotted name."""
    shared, own = _sections(Path(path), node_name)
    return shared | own


def read_settings(
    path: str | Path, node_name: str, group: type[S], foreign: Collection[str] = ()
) -> S:
    """A node's settings, with relative paths taken from the file's folder.

    Sections such as `/**` serve other nodes too, so an unknown name there counts as a mistake
    only if it is nearly a known one, and not among the `foreign` names of those nodes.
    """
    shared, own = _sections(Path(path), node_name)
    known = definitions(group)
    values = {
        name: value
        for name, value in shared.items()
        if name in known
        or (name not in foreign and difflib.get_close_matches(name, known, cutoff=0.8))
    } | {name: value for name, value in own.items() if name.split(".")[0] not in _OF_ROS}
    try:
        settings = from_values(group, values)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    paths: dict[str, Any] = {
        name: str(Path(path).parent / Path(getattr(settings, name)).expanduser())
        for name, definition in known.items()
        if definition.is_path and name in values and getattr(settings, name)
    }
    return dataclasses.replace(settings, **paths)


def _sections(path: Path, node_name: str) -> tuple[dict[str, Any], dict[str, Any]]:
    """The values for all nodes, and those for this node alone."""
    shared: dict[str, Any] = {}
    own: dict[str, dict[str, Any]] = {}
    sections = list(_node_sections(path, _compose(path), ""))
    for name, section in sections:
        last = name.rsplit("/", 1)[-1]
        if last in ("*", "**"):
            shared.update(_values(path, section, ""))
        elif last == node_name:
            namespace = name.removesuffix(last).strip("/*")
            own.setdefault(namespace, {}).update(_values(path, section, ""))
        elif last not in _NODE_NAMES and difflib.get_close_matches(last, [node_name], cutoff=0.8):
            raise InputError(f"{path} has a section {quoted(name)}: did you mean '{node_name}'?")
    if not sections:
        raise InputError(
            f"{path} is not a ROS parameter file: put the settings under '{node_name}:' "
            f"and then '{_PARAMETERS}:'."
        )
    namespaces = sorted(set(own) - {""})
    if len(namespaces) > 1:
        raise InputError(
            f"{path} sets '{node_name}' in the namespaces {', '.join(namespaces)}: "
            "give each robot a file of its own."
        )
    return shared, own.get("", {}) | (own[namespaces[0]] if namespaces else {})


def _compose(path: Path) -> yaml.Node | None:
    require_file(path)
    if path.stat().st_size > MAX_FILE_SIZE:
        raise InputError(
            f"{path} is larger than the limit of {MAX_FILE_SIZE // 1024} KiB: "
            "check that this is the parameter file."
        )
    text = "".join(map(as_western, chain.from_iterable(line_batches(path))))
    try:
        _refuse_exotic(path, text)
        root: yaml.Node | None = yaml.compose(text, Loader=yaml.BaseLoader)
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        where = f"{path}, line {mark.line + 1}" if mark else f"{path}"
        problem = getattr(error, "problem", "") or "it holds characters that are not text"
        raise InputError(
            f"{where} is not valid YAML ({problem}): check its colons, and indent with spaces."
        ) from None
    return root


def _refuse_exotic(path: Path, text: str) -> None:
    """ROS reads neither aliases nor objects, and they could make a small file do much work."""
    depth = 0
    for event in yaml.parse(text, Loader=yaml.BaseLoader):
        depth += isinstance(event, yaml.CollectionStartEvent)
        depth -= isinstance(event, yaml.CollectionEndEvent)
        tag = getattr(event, "tag", None) or "str"
        plain = tag.rsplit(":", 1)[-1] in ("str", "int", "float", "bool", "seq", "map")
        if isinstance(event, yaml.AliasEvent) or not plain or depth > MAX_DEPTH:
            raise InputError(
                f"{_where(path, event)} uses a YAML alias, a tag or deep nesting: "
                "write plain values."
            )


def _node_sections(
    path: Path, node: yaml.Node | None, name: str
) -> Iterator[tuple[str, yaml.Node]]:
    if not isinstance(node, yaml.MappingNode):
        return
    for key, value in node.value:
        if key.value == _PARAMETERS and name:
            yield name, value
        elif isinstance(value, yaml.MappingNode) and key.value != "ros_parameters":
            yield from _node_sections(path, value, f"{name}/{key.value}".lstrip("/"))
        elif name:
            raise InputError(
                f"{_where(path, key)} has {quoted(str(key.value))} outside any node's parameters: "
                f"indent it under '{_PARAMETERS}:', with two underscores."
            )


def _values(path: Path, section: yaml.Node, prefix: str) -> dict[str, Any]:
    if not isinstance(section, yaml.MappingNode):
        if section.value:
            raise InputError(f"{_where(path, section)} is not a setting: write 'name: value'.")
        return {}
    values: dict[str, Any] = {}
    for key, value in section.value:
        name = f"{prefix}{key.value}"
        items = value.value if isinstance(value, yaml.SequenceNode) else None
        if name in values:
            raise InputError(f"{_where(path, key)} sets {quoted(name)} again: keep one of the two.")
        if isinstance(value, yaml.MappingNode):
            values.update(_values(path, value, name + "."))
        elif items is None:
            values[name] = value.value
        elif all(isinstance(item, yaml.ScalarNode) for item in items):
            values[name] = [item.value for item in items]
        else:
            raise InputError(f"{_where(path, key)} nests lists in {quoted(name)}: give a flat one.")
    return values


def _where(path: Path, place: Any) -> str:
    return f"{path}, line {place.start_mark.line + 1}"
