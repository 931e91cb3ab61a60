"""A group of settings as ROS parameters.

We read `--params-file` and `-p` ourselves. ROS's parser refuses `[0, 0, 0.5]`, takes the id 0123
for an octal number and ignores a misspelt name, and a file must mean the same live as in replay.
"""

from __future__ import annotations

import dataclasses
import difflib
import sys
from collections.abc import Sequence
from typing import Any, TypeVar

import yaml
from rcl_interfaces.msg import FloatingPointRange, IntegerRange, ParameterDescriptor
from rclpy.node import Node
from rclpy.parameter import Parameter

from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.settings.definition import Definition, SettingsBase, from_values
from uwb_imu_fusion.settings.parameter_file import known_values, read_values, section_names
from uwb_imu_fusion.settings.reference import NAMES_OF_ALL_NODES, SECTIONS

S = TypeVar("S", bound=SettingsBase)

_FILE_FLAG = "--params-file"
_FLAGS = (_FILE_FLAG, "-p", "--param")
_SIM_TIME = Definition(False, "Whether time comes from /clock.")


def declare_settings(node: Node, group: type[S], writable: Sequence[str] = ()) -> S:
    """The node's checked settings, which it then shows as parameters, most of them read-only."""
    values: dict[str, Any] = {}
    for flag, text in split_arguments(sys.argv)[1]:
        values |= (_file_values if flag == _FILE_FLAG else _rule_values)(node, group, text)

    if _SIM_TIME.convert("use_sim_time", values.pop("use_sim_time", False)):
        node.set_parameters([Parameter("use_sim_time", value=True)])
    settings = from_values(group, values)
    for field in dataclasses.fields(settings):
        name, definition = field.name, field.metadata["definition"]
        value = getattr(settings, name)
        node.declare_parameter(
            name,
            list(value) if isinstance(value, tuple) else value,
            _descriptor(definition, name not in writable),
            ignore_override=True,
        )
    return settings


def split_arguments(arguments: Sequence[str]) -> tuple[list[str], list[tuple[str, str]]]:
    """The arguments that are left to ROS, and the (flag, value) pairs that set parameters."""
    others, pairs = [], []
    for_ros = False
    remaining = iter(arguments)
    for argument in remaining:
        for_ros = argument == "--ros-args" or (for_ros and argument != "--")
        if argument not in _FLAGS:
            others.append(argument)
        elif not for_ros:
            raise InputError(f"ROS would ignore {argument} here: put --ros-args before it.")
        else:
            pairs.append((argument, next(remaining, "")))
    return others, pairs


def _file_values(node: Node, group: type[S], path: str) -> dict[str, Any]:
    named = section_names(path)
    if not named:
        node.get_logger().warning(
            f"{path} sets nothing: put its settings under '{node.get_name()}:' and then "
            "'ros__parameters:'."
        )
    elif node.get_name() not in named:
        # A file may well be for other nodes only, so only a near miss is worth a word.
        for name in difflib.get_close_matches(node.get_name(), named - SECTIONS.keys(), 1, 0.8):
            node.get_logger().warning(
                f"{path} has a section '{name}', which this node ignores: if it is meant for it, "
                f"write '{node.get_name()}'."
            )
    name, warn = node.get_name(), node.get_logger().warning
    return read_values(path, name, group, NAMES_OF_ALL_NODES, node.get_namespace(), warn)


def _rule_values(node: Node, group: type[S], rule: str) -> dict[str, Any]:
    target, separator, text = rule.partition(":=")
    if not separator:
        raise InputError(f"'-p {rule}' sets nothing: write -p name:=value.")
    node_name, _, name = target.rpartition(":")
    if node_name not in ("", "**", node.get_name(), node.get_fully_qualified_name()):
        return {}
    try:
        value = yaml.load(text, Loader=yaml.BaseLoader)  # every scalar stays text
    except yaml.YAMLError:
        value = text
    given = {name: value if isinstance(value, str | list) else text}
    shared, own = (given, {}) if _is_for_all_nodes(node_name, name) else ({}, given)
    return known_values(group, shared, own, node.get_logger().warning)


def _is_for_all_nodes(node_name: str, name: str) -> bool:
    """A rule that names no node was typed for this one, or is a launch file's SetParameter.

    Launch shows by naming the node, if the file gives it a name, and Nav2 by its spelling.
    """
    if node_name:
        return node_name == "**"
    return any(word.startswith("__node:=") for word in sys.argv) or name.endswith("_frame_id")


def _descriptor(definition: Definition, read_only: bool) -> ParameterDescriptor:
    unit = f" Unit: {definition.unit}." if definition.unit else ""
    descriptor = ParameterDescriptor(description=definition.description + unit, read_only=read_only)
    descriptor.dynamic_typing = not read_only  # or ROS refuses 3 for 3.0; the node checks instead
    if definition.choices:
        descriptor.additional_constraints = f"One of {', '.join(definition.choices)}."
    if definition.limits:
        low, high = definition.limits
        if isinstance(definition.default, tuple):
            count = len(definition.default)
            descriptor.additional_constraints = f"{count} numbers from {low:g} to {high:g}."
        elif isinstance(definition.default, int):
            descriptor.integer_range = [IntegerRange(from_value=int(low), to_value=int(high))]
        else:
            descriptor.floating_point_range = [
                FloatingPointRange(from_value=float(low), to_value=float(high))
            ]
    return descriptor
