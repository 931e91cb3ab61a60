"""Anchors, and the rule for when two ids name the same radio."""

from __future__ import annotations

import re
from dataclasses import dataclass
from functools import lru_cache

from uwb_imu_fusion.samples import Vector

_PREFIXED_HEX = re.compile(r"0x([0-9a-f]+)")


@dataclass(frozen=True)
class Anchor:
    """A fixed radio in the map frame.

    Its calibration gives: true distance = range_scale * measured range + range_offset.
    """

    position: Vector
    yaw: float = 0.0  # of its x axis; only bearings need it
    range_scale: float = 1.0
    range_offset: float = 0.0


@lru_cache(maxsize=1024)
def canonical_id(name: str) -> str:
    """The form in which ids are compared: `0x1A2B` and `1a2b` agree, `0123` and `123` do not."""
    name = name.strip().casefold()
    prefixed = _PREFIXED_HEX.fullmatch(name)
    return prefixed[1] if prefixed else name


def id_order(name: str) -> tuple[int, str]:
    """A key for sorting, by which 10 comes after 9."""
    return len(name), name
