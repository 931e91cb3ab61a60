"""One way into every kind of recording."""

from __future__ import annotations

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Protocol

from uwb_imu_fusion.anchors import Anchor
from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.messages import FrameListener
from uwb_imu_fusion.recordings.folder import Folder, find_file
from uwb_imu_fusion.recordings.topics import Topics
from uwb_imu_fusion.recordings.track import Track
from uwb_imu_fusion.samples import Sample, Vector
from uwb_imu_fusion.sources.forms import Forms

_BAG_NAME = re.compile(r"[^.].*\.(bag|mcap|db3)(\.zstd|\.active)?", re.IGNORECASE)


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

    def samples(self, frames: FrameListener | None = None) -> Iterator[Sample]:
        """Stream the samples by stamp. On equal stamps the IMU's comes last."""

    def truth(self) -> Track | None:
        """The reference poses, if there are any."""

    def track(self, topic: str = "") -> Track | None:
        """The estimates that a fusion node or a replay left in a bag."""

    def has(self, forms: Forms) -> bool:
        """Whether there is a file or a chosen topic of a source other than the ranges."""

    def topics(self, forms: Forms) -> list[str]:
        """Those chosen for a source. For a file, the one that `convert` would write."""

    def has_imu(self) -> bool:
        """Whether there is a file or topic of IMU samples."""

    def has_ranges(self) -> bool:
        """Whether there is a file or topic of ranges."""

    def fixes(self) -> list[Forms]:
        """The other sources that locate, of which there is a file or a topic that was chosen."""

    def possible_positions(self) -> list[str]:
        """The topics that could be chosen as position fixes, and do not look like the truth."""

    def files(self) -> list[Path]:
        """What the recording consists of."""


def open_recording(
    path: str | Path,
    topics: Topics | None = None,
    anchors: dict[str, Anchor] | None = None,
    tags: dict[str, Vector] | None = None,
) -> Recording:
    """Open a folder of CSV files or a bag. `anchors` and `tags` replace the recording's own."""
    path = Path(path)
    if not path.exists():
        raise InputError(f"{path} does not exist: give a bag or a folder of CSV files.")
    if path.name == "metadata.yaml":
        path = path.parent
    if files := bag_files(path):
        from uwb_imu_fusion.recordings.bags.bag import Bag  # rosbags is slow to import

        return Bag(path, files, topics or Topics(), anchors, tags)
    if not path.is_dir():
        raise InputError(
            f"{path} is not a recording: give a folder of CSV files, or a bag "
            "(its folder, or a .mcap, .db3 or .bag file)."
        )
    return Folder(path, anchors, tags, topics)


def bag_files(path: Path) -> list[Path]:
    """The files that hold a bag's messages, or none if this is not a bag."""
    if find_file(path, "ranges.csv"):
        return []
    files = sorted(path.iterdir()) if path.is_dir() else [path]
    return [file for file in files if _BAG_NAME.fullmatch(file.name) and not file.is_dir()]
