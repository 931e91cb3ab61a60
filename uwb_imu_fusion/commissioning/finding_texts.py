"""A robot's calibration as lines of a parameter file, and as a table for the terminal."""

from __future__ import annotations

import math
from collections.abc import Sequence

from uwb_imu_fusion.commissioning.robot import Finding
from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.rotations import Array
from uwb_imu_fusion.settings.definition import definitions
from uwb_imu_fusion.settings.fusion_node import FusionNodeSettings

_DIGITS = {"s": 3, "m": 3, "rad": 4, "": 3}  # others are noise levels, of any size


def require_plausible(findings: Sequence[Finding]) -> None:
    """Or the node would refuse the file."""
    for finding in findings:
        definition = definitions(FusionNodeSettings).get(finding.name)
        low, high = (definition and definition.limits) or (-math.inf, math.inf)
        if finding.values.min() < low or finding.values.max() > high:
            raise InputError(
                f"The drive gives {finding.name} as {_text(finding, finding.values)}, outside "
                f"{low:g} to {high:g}: check that the sensors give SI units, and share a clock."
            )


def table(findings: Sequence[Finding]) -> list[list[str]]:
    return [["setting", "value", "±", "unit", ""], *map(_row, findings)]


def parameter_lines(findings: Sequence[Finding]) -> tuple[dict[str, str], list[str]]:
    """The values as YAML by setting, and comments for the findings that are no setting."""
    lines, notes = {}, []
    for finding in findings:
        name, value, stddev, unit, remark = _row(finding)
        comment = "; ".join(filter(None, [f"± {stddev} {unit}".strip(), remark]))
        if finding.shown.any() and name in definitions(FusionNodeSettings):
            lines[name] = f"{value}  # {comment}"
        elif finding.shown.any():
            notes.append(f"{name}: {value} {comment}")
    return lines, notes


def _row(finding: Finding) -> list[str]:
    value, stddev = _text(finding, finding.values), _text(finding, finding.stddevs)
    return [finding.name, value, stddev, finding.unit, _remark(finding)]


def _text(finding: Finding, values: Array) -> str:
    """Always with a decimal point and never with an exponent, so that ROS reads a float."""
    digits = _DIGITS.get(finding.unit, 5)
    cells = [f"{round(v, digits) + 0.0:.{digits}f}" if math.isfinite(v) else "-" for v in values]
    return cells[0] if len(cells) == 1 else f"[{', '.join(cells)}]"


def _remark(finding: Finding) -> str:
    if not finding.shown.any():
        return "not measured by this drive: left as it was"
    if not finding.shown.all():
        axes = ("roll", "pitch", "yaw") if finding.unit == "rad" else "xyz"
        left = [axis for axis, shown in zip(axes, finding.shown, strict=True) if not shown]
        return f"{' and '.join(left)} left as it was"
    if finding.name.startswith("wheel") and finding.name.endswith("scale"):
        return "reading / truth"
    return ""
