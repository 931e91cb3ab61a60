"""What the storage formats have in common."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Channel:
    """A topic with its type. `definition` is in the .msg or IDL language, or empty."""

    topic: str
    type: str
    definition: str = ""
    ros1: bool = False


# The channel, the time of reception in nanoseconds, and the serialized message.
Record = tuple[Channel, int, bytes]


class DamageError(Exception):
    """A file cannot be read beyond this point."""
