"""ROS 2 parameter files, read without ROS.

Values stay text until a setting's definition converts them, so an id such as 0123 survives.
"""

from __future__ import annotations

import difflib
import logging
import re
from collections.abc import Callable, Collection, Iterator, Mapping
from itertools import chain
from pathlib import Path
from typing import Any, TypeVar

import yaml

from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.settings.definition import SettingsBase, definitions
from uwb_imu_fusion.settings.quoting import loses_text, quoting_cure
from uwb_imu_fusion.text_files import as_western, line_batches, quoted, require_file

S = TypeVar("S", bound=SettingsBase)

MAX_FILE_SIZE = 256 * 1024
MAX_DEPTH = 20
_PARAMETERS = "ros__parameters"
# launch_ros writes lists as tuples.
_PLAIN_TAGS = ("str", "int", "float", "bool", "seq", "map", "python/tuple")
# What rclpy gives every node, and `ros2 param dump` therefore writes.
_OF_ROS = ("start_type_description_service", "qos_overrides.")
_MOST_NAMES = 8  # in a warning
_log = logging.getLogger(__name__)


def read_section(path: str | Path, node_name: str) -> dict[str, Any]:
    """What a file gives a node in any namespace: text, and lists of text, by dotted name."""
    shared, own = _sections(Path(path), node_name, None, ())
    return shared | own


def read_values(
    path: str | Path,
    node_name: str,
    group: type[SettingsBase],
    foreign: Collection[str] = (),
    namespace: str | None = None,
    warn: Callable[[str], object] = _log.warning,
) -> dict[str, Any]:
    """The settings that a file gives a node, checked and converted, and `use_sim_time` as text.

    `foreign` are the names of our other nodes. Without a `namespace`, a section in any one
    namespace applies.
    """
    path, known = Path(path), definitions(group)
    shared, own = _sections(path, node_name, namespace, known)
    shared = {name: value for name, value in shared.items() if name in known or name not in foreign}
    try:
        values = known_values(group, shared, own, lambda text: warn(f"{path}: {text}"))
        for name in known.keys() & values.keys():
            value = known[name].convert(name, values[name])
            values[name] = located(path, value) if known[name].is_path else value
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return values


def known_values(
    group: type[SettingsBase],
    shared: Mapping[str, Any],
    own: Mapping[str, Any],
    warn: Callable[[str], object],
) -> dict[str, Any]:
    """Of the values for all nodes and those for this one, the ones that it has a setting for.

    ROS lets anybody give a node any name, so only a near miss among its `own` is an error.
    """
    known = [*definitions(group), "use_sim_time"]
    values, ignored = {}, []
    for name, value in {**shared, **own}.items():
        if name in known:
            values[name] = value
        elif name.startswith(_OF_ROS):
            continue
        elif not (near := difflib.get_close_matches(name, known, 1, 0.8)):
            ignored.append(quoted(name))
        elif name in own:
            raise InputError(f"Unknown setting '{name}': did you mean '{near[0]}'?")
        else:
            warn(f"'{name}' is ignored: if it is meant for this node, write '{near[0]}'.")
    if ignored:
        more = f" and {len(ignored) - _MOST_NAMES} more" if len(ignored) > _MOST_NAMES else ""
        warn(f"Ignored, as no setting of this node: {', '.join(ignored[:_MOST_NAMES])}{more}.")
    return values


def read_settings(
    paths: str | Path | list[str], node_name: str, group: type[S], foreign: Collection[str] = ()
) -> S:
    """A node's settings from files that have a section for it. Later files override earlier."""
    values: dict[str, Any] = {}
    for path in paths if isinstance(paths, list) else [paths]:
        values |= read_values(path, node_name, group, foreign)
    values.pop("use_sim_time", None)
    return group(**values)


def section_names(path: str | Path) -> set[str]:
    """The nodes that a file names, without their namespaces."""
    return {name.rpartition("/")[2] for name, _ in node_sections(Path(path))}


def node_sections(path: Path) -> list[tuple[str, yaml.Node]]:
    """Each node's full name, and its parameters as the file spells them."""
    return list(_node_sections(path, compose(path), ""))


def located(path: Path, name: str) -> str:
    """A relative path is from the file's folder, unless it exists only from the working one."""
    if not name:
        return name
    given = Path(name).expanduser() if name.startswith("~/") else Path(name)
    beside = path.parent / given
    return str(given.absolute() if given.exists() and not beside.exists() else beside.absolute())


def _sections(
    path: Path, node_name: str, namespace: str | None, known: Collection[str]
) -> tuple[dict[str, Any], dict[str, Any]]:
    """The values for several nodes, and those for this node alone."""
    sections = node_sections(path)
    if namespace is None:
        namespace = _only_namespace(path, node_name, [name for name, _ in sections])
    full_name = f"{namespace}/{node_name}".strip("/")
    shared: dict[str, Any] = {}
    own: dict[str, Any] = {}
    # The more exactly a section names the node, the later it applies.
    for name, section in sorted(sections, key=lambda s: ("*" not in s[0], s[0].count("/"))):
        pattern = re.escape(name + "/").replace(r"\*\*/", "(.*/)?").replace(r"\*", "[^/]+")
        if name == node_name or re.fullmatch(pattern, full_name + "/"):
            (shared if name.endswith("*") else own).update(_values(path, section, "", known))
    return shared, own


def _only_namespace(path: Path, node_name: str, sections: list[str]) -> str:
    """The namespace in which the file expects the node to run."""
    parts = [name.rpartition("/")[::2] for name in sections]
    found = sorted({space for space, last in parts if last in (node_name, "*", "**")})
    if not found:
        others = [last for _, last in parts]
        has = f"only for {quoted(', '.join(others))}" if others else "nor for any other node"
        raise InputError(
            f"{path} has no settings for '{node_name}', {has}: put them under '{node_name}:' "
            f"and then '{_PARAMETERS}:'."
        )
    named = [space for space in found if space.strip("*/")]
    if len(named) > 1:
        raise InputError(
            f"{path} has settings for the namespaces {quoted(', '.join(named))}: "
            "give each robot a file of its own."
        )
    return (named or found)[-1].replace("**", "").replace("*", "any")


def compose(path: Path) -> yaml.Node | None:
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
        marks = [getattr(error, name, None) for name in ("context_mark", "problem_mark")]
        mark = next((mark for mark in marks if mark and quoting_cure(mark)), marks[-1])
        where = f"{path}, line {mark.line + 1}" if mark else f"{path}"
        problem = getattr(error, "problem", "") or "it holds characters that are not text"
        cure = "replace its no-break spaces with plain ones" if "\xa0" in text else ""
        cure = cure or (mark and quoting_cure(mark)) or "check its colons, and indent with spaces"
        raise InputError(f"{where} is not valid YAML ({problem}): {cure}.") from None
    return root


def _refuse_exotic(path: Path, text: str) -> None:
    """ROS reads neither aliases nor objects, and they could make a small file do much work."""
    depth = 0
    for event in yaml.parse(text, Loader=yaml.BaseLoader):
        depth += isinstance(event, yaml.CollectionStartEvent)
        depth -= isinstance(event, yaml.CollectionEndEvent)
        tag = getattr(event, "tag", None) or "str"
        plain = tag.rsplit(":", 1)[-1] in _PLAIN_TAGS
        if isinstance(event, yaml.AliasEvent) or not plain or depth > MAX_DEPTH:
            raise InputError(
                f"{_where(path, event)} uses a YAML alias, a tag or deep nesting: "
                f"{quoting_cure(event.start_mark) or 'write plain values'}."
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


def _values(path: Path, section: yaml.Node, prefix: str, known: Collection[str]) -> dict[str, Any]:
    if not isinstance(section, yaml.MappingNode):
        if section.value:
            raise InputError(f"{_where(path, section)} is not a setting: write 'name: value'.")
        return {}
    values: dict[str, Any] = {}
    for key, value in section.value:
        name = f"{prefix}{key.value}"
        items = value.value if isinstance(value, yaml.SequenceNode) else None
        if name in values and name in known:
            raise InputError(f"{_where(path, key)} sets {quoted(name)} again: keep one of the two.")
        if name in known and loses_text(value) and (cure := quoting_cure(key.start_mark)):
            raise InputError(f"{_where(path, key)} is not read as the text that it shows: {cure}.")
        if isinstance(value, yaml.MappingNode):
            values.update(_values(path, value, name + ".", known))
        elif items is None:
            values[name] = value.value
        elif all(isinstance(item, yaml.ScalarNode) for item in items):
            values[name] = [item.value for item in items]
        else:
            raise InputError(f"{_where(path, key)} nests lists in {quoted(name)}: give a flat one.")
    return values


def _where(path: Path, place: Any) -> str:
    return f"{path}, line {place.start_mark.line + 1}"
