"""The anchors' heights as the user gives them, and whether the ranges allow them."""

from __future__ import annotations

import logging
import math
from collections.abc import Collection, Mapping
from pathlib import Path
from statistics import median

from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.recordings.site.survey_files import MAX_RANGE, read_heights

HIGHEST = 30.0  # m, above any ceiling
_SLACK = 2.0  # m, for the antenna's own height and a radio that reads short
_UNITS = {"centimetres": ("cm", 100.0), "millimetres": ("mm", 1000.0)}
_USUAL_HEIGHTS = (0.3, 6.0)  # m

_log = logging.getLogger(__name__)


def heights_from(option: str | None, keys: Collection[str]) -> dict[str, float]:
    """By canonical id, from a file or from one number for all `keys`."""
    if option is None:
        return {}
    try:
        height = float(option)
    except ValueError:
        if Path(option).exists():
            return read_heights(option)
        height = math.nan
    if not abs(height) < MAX_RANGE:
        raise InputError(
            f"--heights is {option}: give a height in metres, such as 2.5, or a file that exists."
        )
    return dict.fromkeys(keys, height)


def require_reachable(rises: Mapping[str, float], shortest: Mapping[str, float]) -> None:
    """No anchor is further above or below the other end of its ranges than the shortest of them."""
    beyond = [name for name, rise in rises.items() if abs(rise) > 1.2 * shortest[name] + _SLACK]
    if beyond:
        name = beyond[0]
        cure = _unit_cure([rises[name] for name in beyond]) or "check it, and give metres"
        raise InputError(
            f"The height of anchor {name} puts it {abs(rises[name]):.3g} m above or below the "
            "radio that it ranges to, but the shortest range between them is only "
            f"{shortest[name]:.1f} m: {cure}."
        )


def warn_of_unit(heights: Collection[float]) -> None:
    """Where nothing fixes the level of the floor, such heights may be above the sea."""
    if heights and (cure := _unit_cure(heights)):
        _log.warning("Unless they are altitudes above sea level, %s.", cure)


def _unit_cure(heights: Collection[float]) -> str:
    typical = median(map(abs, heights))
    for name, (symbol, per_metre) in _UNITS.items():
        if _USUAL_HEIGHTS[0] < typical / per_metre <= _USUAL_HEIGHTS[1]:
            return f"these heights look like {name}, so give metres or name the column z [{symbol}]"
    return ""
