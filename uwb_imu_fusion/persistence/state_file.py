"""The state file: a memory in JSON, with a version and a checksum."""

from __future__ import annotations

import json
import math
import os
import zlib
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.models.memory import Memory
from uwb_imu_fusion.persistence.conditions import Conditions, differences
from uwb_imu_fusion.pose import Pose, checked_pose
from uwb_imu_fusion.samples import Vector
from uwb_imu_fusion.sources.robot import LARGEST_STAMP
from uwb_imu_fusion.text_files import line_batches, require_file

VERSION = 1
_LARGEST = 4_000_000  # bytes, which is enough for thousands of anchors


class Saved(NamedTuple):
    memory: Memory
    odometry: Pose | None = None  # base_link in the odom frame, at the same time


def write_state(path: Path, saved: Saved, conditions: Conditions) -> None:
    """Neither a kill nor a power cut leaves anything but the old file or the new one.

    Raises OSError. The scratch file always has the same name, so that kills leave no heap of them.
    """
    text, path = _text(saved, conditions), Path(os.path.realpath(path))
    scratch = path.with_name(f".{path.name}.partial")
    path.parent.mkdir(parents=True, exist_ok=True)
    try:
        with scratch.open("w", encoding="utf-8") as file:
            file.write(text)
            file.flush()
            os.fsync(file.fileno())
        scratch.replace(path)
    finally:
        with suppress(OSError):
            scratch.unlink()
    with suppress(OSError):  # not every file system can do this, and the old file is whole too
        folder = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


def read_state(path: Path, conditions: Conditions) -> Saved:
    """Raises InputError, with the reason why the file is of no use."""
    require_file(path)
    damaged = InputError(f"{path} is damaged, was edited, or is not a state file.")
    if path.stat().st_size > _LARGEST:
        raise damaged
    text = "".join(line for batch in line_batches(path) for line in batch)
    try:
        content = json.loads(text)
        version, checksum = content["version"], content.pop("checksum")
        if isinstance(version, int) and version != VERSION:
            raise InputError(f"{path} has version {version}, and this release reads {VERSION}.")
        if checksum != _checksum(content):
            raise damaged
        if changed := differences(content["conditions"], conditions):
            raise InputError(f"{path} was saved before these changed: {', '.join(changed)}.")
        return _saved(content)
    except InputError:
        raise
    except (ValueError, LookupError, TypeError, AttributeError, OverflowError, RecursionError):
        raise damaged from None


def _text(saved: Saved, conditions: Conditions) -> str:
    memory, odometry = saved
    content = {
        "version": VERSION,
        "t": memory.t,
        "position": memory.position,
        "position_stddev": memory.position_stddev,
        "yaw": memory.yaw,
        "yaw_stddev": memory.yaw_stddev,
        "at_rest": memory.at_rest,
        "odometry": odometry,
        "calibration": [[key, *values] for key, values in memory.calibration.items()],
        "conditions": conditions,
    }
    return json.dumps({**content, "checksum": _checksum(content)}, indent=1) + "\n"


def _checksum(content: dict[str, Any]) -> str:
    """Of the values, so that other line ends or another indentation do no harm."""
    return f"{zlib.crc32(json.dumps(content, sort_keys=True).encode()):08x}"


def _saved(content: dict[str, Any]) -> Saved:
    memory = Memory(
        _number(content["t"]),
        _vector(content["position"]),
        _vector(content["position_stddev"]),
        _number(content["yaw"]),
        _number(content["yaw_stddev"]),
        content["at_rest"] is True,
        {tuple(key): (_number(a), _number(b)) for key, a, b in content["calibration"]},
    )
    if content["odometry"] is None:
        return Saved(memory)
    position, (x, y, z, w) = content["odometry"]
    return Saved(memory, checked_pose(_vector(position), (x, y, z, w)))


def _vector(values: Any) -> Vector:
    x, y, z = map(_number, values)
    return (x, y, z)


def _number(value: Any) -> float:
    if not math.fabs(value) < LARGEST_STAMP:
        raise ValueError(value)
    return float(value)
