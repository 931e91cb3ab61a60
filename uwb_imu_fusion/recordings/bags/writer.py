"""Write a ROS 2 bag, whole or not at all."""

from __future__ import annotations

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from rosbags import interfaces as ros
from rosbags import rosbag2

from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.recordings.bags.decoding import standard_store
from uwb_imu_fusion.recordings.output import output_folder, output_path
from uwb_imu_fusion.samples import Quaternion, Vector

STORAGES = {"mcap": rosbag2.StoragePlugin.MCAP, "sqlite": rosbag2.StoragePlugin.SQLITE3}
SUFFIXES = {".mcap": "mcap", ".db3": "sqlite"}

_NEVER = ros.QosTime(0, 0)
_LATCHED = ros.Qos(
    ros.QosHistory.KEEP_LAST,
    1,
    ros.QosReliability.RELIABLE,
    ros.QosDurability.TRANSIENT_LOCAL,
    _NEVER,
    _NEVER,
    ros.QosLiveliness.AUTOMATIC,
    _NEVER,
    False,
)


class BagWriter:
    """Takes messages in the order of their stamps."""

    def __init__(self, writer: rosbag2.Writer) -> None:
        self._writer = writer
        self._connections: dict[str, ros.Connection] = {}
        self._written = -1

    def write(self, topic: str, t: float, message: Any, latched: bool = False) -> None:
        store, kind = standard_store(), message.__msgtype__
        if topic not in self._connections:
            self._connections[topic] = self._writer.add_connection(
                "/" + topic, kind, typestore=store, offered_qos_profiles=[_LATCHED] * latched
            )
        # Times in a bag cannot be negative, and only distinct ones are sure to keep their order.
        self._written = max(_nanoseconds(t), self._written + 1)
        data = store.serialize_cdr(message, kind)
        self._writer.write(self._connections[topic], self._written, data)


@contextmanager
def open_bag(path: str | Path, storage: str = "mcap") -> Iterator[tuple[BagWriter, Path | None]]:
    """A writer, and the bag's folder. A name that ends in .mcap or .db3 gives that file alone."""
    single = SUFFIXES.get(Path(path).suffix.lower())
    with (
        (output_path if single else output_folder)(path) as target,
        TemporaryDirectory(dir=target.parent) as scratch,
    ):
        folder = Path(scratch, target.name)
        try:
            # Version 8 is the newest whose metadata Humble reads.
            plugin = STORAGES[single or storage]
            writer = rosbag2.Writer(folder, version=8, storage_plugin=plugin)
            if plugin is STORAGES["mcap"]:
                writer.set_compression(
                    rosbag2.CompressionMode.STORAGE, rosbag2.CompressionFormat.ZSTD
                )
            with writer:
                yield BagWriter(writer), None if single else target
        except sqlite3.Error as error:
            raise OSError(str(error)) from error
        for file in list(folder.iterdir()):
            if not single:
                file.rename(target / file.name)
            elif file.name != "metadata.yaml":
                file.rename(target)


def make(kind: str, *fields: Any, **named: Any) -> Any:
    """A message, such as make("geometry_msgs/Point", 1.0, 2.0, 0.0)."""
    return standard_store().types[kind.replace("/", "/msg/")](*fields, **named)


def filled(kind: str, values: Any) -> Any:
    """A message from a dict of its fields, with zero for those that are None or left out.

    A field that is a message is a dict again, or a tuple of all its numbers.
    """
    store = standard_store()
    if not isinstance(values, dict):
        return store.types[kind](*values)
    zeros, nodes = _layout(kind)
    given = {name: _field(nodes[name], v) for name, v in values.items() if v is not None}
    return store.types[kind](**(zeros | given))


@cache
def _layout(kind: str) -> tuple[dict[str, Any], dict[str, Any]]:
    nodes = dict(standard_store().fielddefs[kind][1])
    return {name: _field(node, None) for name, node in nodes.items()}, nodes


def _field(node: Any, value: Any) -> Any:
    form, detail = node
    if form is ros.Nodetype.BASE:
        return value if value is not None else "" if detail[0] == "string" else 0
    if form is ros.Nodetype.NAME:
        return (
            value
            if hasattr(value, "__msgtype__")
            else filled(detail, {} if value is None else value)
        )
    item, length = detail
    if value is None:
        value = [_field(item, None)] * (length if form is ros.Nodetype.ARRAY else 0)
    if item[0] is ros.Nodetype.NAME or item[1][0] == "string":
        return [_field(item, one) for one in value]
    return np.asarray(value, item[1][0])


def header(t: float, frame: str) -> Any:
    stamp = make("builtin_interfaces/Time", *divmod(_nanoseconds(t), 10**9))
    return make("std_msgs/Header", stamp, frame)


def vector3(vector: Vector) -> Any:
    return make("geometry_msgs/Vector3", *vector)


def pose(position: Vector, orientation: Quaternion) -> Any:
    point = make("geometry_msgs/Point", *position)
    return make("geometry_msgs/Pose", point, make("geometry_msgs/Quaternion", *orientation))


def transform(head: Any, child: str, position: Vector, orientation: Quaternion) -> Any:
    rotation = make("geometry_msgs/Quaternion", *orientation)
    motion = make("geometry_msgs/Transform", vector3(position), rotation)
    return make("geometry_msgs/TransformStamped", head, child, motion)


def odometry(
    head: Any, child: str, place: Any, twist: tuple[Vector, Vector], covariances: Any
) -> Any:
    of_pose, of_twist = map(np.ravel, covariances)
    motion = make("geometry_msgs/Twist", *map(vector3, twist))
    return make(
        "nav_msgs/Odometry",
        head,
        child,
        make("geometry_msgs/PoseWithCovariance", place, of_pose),
        make("geometry_msgs/TwistWithCovariance", motion, of_twist),
    )


def _nanoseconds(t: float) -> int:
    if not abs(t) < 2**31:
        raise InputError(f"The stamp {t:g} s does not fit a ROS message: check the stamps' unit.")
    whole = int(t)
    return whole * 10**9 + round((t - whole) * 1e9)
