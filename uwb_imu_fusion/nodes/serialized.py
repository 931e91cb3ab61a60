"""Messages as bytes, for those that go out with every sample."""

from __future__ import annotations

import math
import struct
from typing import Any

from builtin_interfaces.msg import Time
from rclpy.serialization import serialize_message
from std_msgs.msg import Header

# In the machine's own byte order, as the middleware serializes.
POSE, TWIST = struct.Struct("=7d"), struct.Struct("=6d")
_STAMP = struct.Struct("=iI")
_MARK_STAMP, _MARK_X = (-123_456_789, 987_654_321), math.pi


class Template:
    """A message with only floats from its `position` on. Only they and its stamp change.

    Setting its fields and converting them would cost about as much as sending it does.
    """

    def __init__(self, message: Any, header: Header, position: Any) -> None:
        (header.stamp.sec, header.stamp.nanosec), position.x = _MARK_STAMP, _MARK_X
        self._head, _, rest = serialize_message(message).partition(_STAMP.pack(*_MARK_STAMP))
        self._names = rest[: rest.rindex(struct.pack("=d", _MARK_X))]

    def filled(self, stamp: Time, *floats: bytes) -> bytes:
        return b"".join((self._head, _STAMP.pack(stamp.sec, stamp.nanosec), self._names, *floats))
