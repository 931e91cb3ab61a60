"""What the localizer, the readers and the node ask of a kind of sensor."""

from __future__ import annotations

from typing import ClassVar

from uwb_imu_fusion.sources.forms import Forms


class Source:
    name: ClassVar[str]  # in counters and in the codes of warnings
    sample: ClassVar[type | None] = None  # what `Localizer.add` is given. It has a stamp `t`
    forms: ClassVar[Forms | None] = None
    locates: ClassVar[bool] = False  # it can say where the robot is, with no other sensor
