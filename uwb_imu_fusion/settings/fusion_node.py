"""The settings of the fusion node: the localizer's, and those of its files, frames and topics."""

from __future__ import annotations

from dataclasses import dataclass

from uwb_imu_fusion.settings.definition import setting
from uwb_imu_fusion.settings.fusion import Settings


@dataclass(frozen=True, kw_only=True)
class FusionNodeSettings(Settings):
    """The `fusion` section of a parameter file, which replay reads too."""

    anchors_file: str = setting("", "CSV file with the columns anchor,x,y,z.", is_path=True)
    tags_file: str = setting(
        "", "CSV file with the columns tag,x,y,z: each antenna in base_link.", is_path=True
    )
