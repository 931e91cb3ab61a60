"""The fields of a message of any type, from rclpy or from a bag.

Only declared fields can be reached, so a name that a user gave is never anything but data.
"""

from __future__ import annotations

import dataclasses
from array import array
from functools import cache
from typing import Any

import numpy as np

from uwb_imu_fusion.settings.range_fields import FieldPath

ARRAYS = (list, tuple, array, np.ndarray)


class FieldError(Exception):
    """A message is not laid out as expected. The text says how, to follow the name of its type."""


def field_names(message: object) -> tuple[str, ...]:
    """Empty for numbers and text."""
    kind: type = type(message)
    return _declared(kind)


@cache
def _declared(kind: type) -> tuple[str, ...]:
    if hasattr(kind, "get_fields_and_field_types"):
        return tuple(kind.get_fields_and_field_types())
    fields = dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ()
    return tuple(f.name for f in fields if f.default is dataclasses.MISSING)  # without constants


def value_at(message: Any, path: FieldPath) -> Any:
    """The value, in a list for each array on the way. A place beyond an array's end is None."""
    is_array = isinstance(message, ARRAYS)
    if is_array and not (path and isinstance(path[0], int)):
        return [value_at(item, path) for item in message]
    names = field_names(message)
    if not path:
        if names:
            raise FieldError(f"has a message in place of a value, with {', '.join(names)}")
        return message
    step = path[0]
    if isinstance(step, int):
        if not is_array:
            raise FieldError(f"has no array for [{step}]")
        return value_at(message[step], path[1:]) if step < len(message) else None
    if step not in names:
        raise FieldError(f"has no field '{step}'" + (f" among {', '.join(names)}" if names else ""))
    return value_at(getattr(message, step), path[1:])
