"""The conditions under which a memory holds: the site, and the settings that give it meaning."""

from __future__ import annotations

import json
from collections.abc import Mapping
from dataclasses import astuple
from typing import Any

from uwb_imu_fusion.anchors import Anchor, canonical_id
from uwb_imu_fusion.samples import Vector
from uwb_imu_fusion.settings.definition import definitions
from uwb_imu_fusion.settings.fusion import Settings
from uwb_imu_fusion.settings.fusion_node import FusionNodeSettings

Conditions = Mapping[str, Any]  # in the types of JSON

_FRAMES = ("map_frame", "base_frame")
_IMMATERIAL = ("initial_", "lost_stddev", "max_delay", "update_period")  # the starts of names


def describe(
    anchors: Mapping[str, Anchor], tags: Mapping[str, Vector], settings: FusionNodeSettings
) -> Conditions:
    """Settings at their defaults are left out, so that a release which adds one reads old files."""
    defaults = definitions(FusionNodeSettings)
    names = [name for name in definitions(Settings) if not name.startswith(_IMMATERIAL)]
    values = {name: getattr(settings, name) for name in (*names, *_FRAMES)}
    conditions = {
        "anchors": {canonical_id(name): astuple(anchor) for name, anchor in anchors.items()},
        "tags": {canonical_id(name): position for name, position in tags.items()},
        **{name: value for name, value in values.items() if value != defaults[name].default},
    }
    return dict(json.loads(json.dumps(conditions)))


def differences(one: Conditions, other: Conditions) -> list[str]:
    return sorted(name for name in {*one, *other} if one.get(name) != other.get(name))
