"""One way into every kind of recording."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

from uwb_imu_fusion.anchors import Anchor
from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.recordings.folder import Folder
from uwb_imu_fusion.recordings.track import Track
from uwb_imu_fusion.samples import Quaternion, Sample, Vector

BAG_SUFFIXES = (".bag", ".mcap", ".db3", ".zstd")


@dataclass(frozen=True)
class Topics:
    """Which topics of a bag to read. Those left empty are found by their types."""

    imu: str = ""
    ranges: tuple[str, ...] = ()
    wheels: str = ""
    truth: str = ""


@dataclass(frozen=True)
class Mounting:
    """Where a recording's static transforms put the sensors in base_link."""

    imu: tuple[Vector, Quaternion] | None
    tags: dict[str, Vector]


class Recording(Protocol):
    """A folder of CSV files or a bag."""

    path: Path

    @property
    def anchors(self) -> dict[str, Anchor]:
        """Empty if the recording does not say where they are."""

    @property
    def tags(self) -> dict[str, Vector]:
        """Each antenna in base_link. Empty if the recording does not say."""

    @property
    def progress(self) -> float:
        """How much of the latest `samples` has been read, from 0 to 1."""

    def samples(self) -> Iterator[Sample]:
        """Stream the samples by stamp. On equal stamps the IMU's comes last."""

    def truth(self) -> Track | None:
        """The reference poses, if there are any."""

    def files(self) -> list[Path]:
        """What the recording consists of."""


def open_recording(path: str | Path, topics: Topics | None = None) -> Recording:
    """Open a folder of CSV files, a ROS 2 bag or a ROS 1 bag."""
    path = Path(path)
    if not path.exists():
        raise InputError(f"{path} does not exist: give a bag or a folder of CSV files.")
    return Folder(path)
