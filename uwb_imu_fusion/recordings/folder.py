"""Recordings as folders of CSV files."""

from __future__ import annotations

import heapq
import logging
from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from itertools import chain, permutations
from operator import attrgetter
from pathlib import Path

from uwb_imu_fusion.anchors import Anchor
from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.messages import FrameListener
from uwb_imu_fusion.recordings import sample_files, sensors
from uwb_imu_fusion.recordings.csv.one_tag import TAG, own_spellings, rows_of
from uwb_imu_fusion.recordings.csv.series import Series
from uwb_imu_fusion.recordings.output import output_folder
from uwb_imu_fusion.recordings.site.site_files import (
    read_anchors,
    read_tags,
    write_anchors,
    write_tags,
)
from uwb_imu_fusion.recordings.topics import NONE, Topics
from uwb_imu_fusion.recordings.track import Track, read_track, write_track
from uwb_imu_fusion.samples import Sample, Vector
from uwb_imu_fusion.sources.forms import Forms
from uwb_imu_fusion.sources.imu.forms import FORMS as IMU
from uwb_imu_fusion.sources.ranges.forms import FORMS as RANGES

_log = logging.getLogger(__name__)


def find_file(folder: Path, name: str) -> Path | None:
    """A file in a folder, in any letter case."""
    if (folder / name).exists():
        return folder / name
    children = sorted(folder.iterdir()) if folder.is_dir() else []
    return next((child for child in children if child.name.lower() == name), None)


class Folder:
    """A `Recording` in CSV files. Each is opened only when it is needed."""

    def __init__(
        self,
        path: Path,
        anchors: dict[str, Anchor] | None = None,
        tags: dict[str, Vector] | None = None,
        topics: Topics | None = None,
    ) -> None:
        self.path = path
        if anchors is not None:
            self.anchors = anchors
        if tags is not None:
            self.tags = tags
        self._topics = topics or Topics()
        self._span = (0.0, 0.0)
        self._now = 0.0

    @cached_property
    def anchors(self) -> dict[str, Anchor]:
        file = find_file(self.path, "anchors.csv")
        return read_anchors(file) if file else {}

    @cached_property
    def tags(self) -> dict[str, Vector]:
        file = find_file(self.path, "tags.csv")
        return read_tags(file) if file else {}

    @property
    def progress(self) -> float:
        start, end = self._span
        return max(0.0, (self._now - start) / (end - start)) if end > start else 0.0

    @cached_property
    def _series(self) -> dict[Forms, Series]:
        """Kept, so that a second reading does not repeat the checks and their warnings."""
        found = {
            forms: Series(file, (*forms.columns, *[TAG] * forms.of_one_tag))
            for forms in sensors.by_sample().values()
            if (file := self._file(forms))
        }
        if not found:
            names = ", ".join(forms.file for forms in sensors.locating().values())
            raise InputError(
                f"{self.path} has no {names}, imu.csv or bag: give the recording's own folder."
            )
        if self._topics.range_fields or self._topics.difference_fields:
            _log.warning(
                "The range fields are not used, as %s holds CSV files: name a unit in the header "
                "instead, as in range [mm].",
                self.path,
            )
        _warn_of_time_zones(found)
        return found

    @cached_property
    def _own_tag(self) -> dict[Forms, list[str]]:
        return {
            forms: own_spellings(series, self.tags)
            for forms, series in self._series.items()
            if forms.of_one_tag and TAG.name in series.names
        }

    def samples(self, frames: FrameListener | None = None) -> Iterator[Sample]:
        found = self._series
        self._span = (min(s.start for s in found.values()), max(s.end for s in found.values()))
        streams = [self._stream(forms, series) for forms, series in found.items()]
        for sample in heapq.merge(*streams, key=attrgetter("t")):
            self._now = sample.t
            yield sample

    def truth(self) -> Track | None:
        file = self._topics.truth != NONE and find_file(self.path, "truth.csv")
        return read_track(file) if file else None

    def track(self, topic: str = "") -> Track | None:
        return None

    def has(self, forms: Forms) -> bool:
        return self._file(forms) is not None

    def topics(self, forms: Forms) -> list[str]:
        return [forms.topic] * self.has(forms)

    def has_imu(self) -> bool:
        return self._file(IMU) is not None

    def has_ranges(self) -> bool:
        return self._file(RANGES) is not None

    def fixes(self) -> list[Forms]:
        return list(filter(self._file, sensors.fixing().values()))

    def possible_positions(self) -> list[str]:
        return []

    def files(self) -> list[Path]:
        names = [forms.file for forms in sensors.by_sample().values()]
        names += ["anchors.csv", "tags.csv", "truth.csv"]
        return [file for name in names if (file := find_file(self.path, name))]

    def _stream(self, forms: Forms, series: Series) -> Iterator[Sample]:
        chunks = series.chunks()
        if spellings := self._own_tag.get(forms):
            chunks = (rows_of(chunk, spellings) for chunk in chunks)
        return chain.from_iterable(map(forms.from_rows, chunks))

    def _file(self, forms: Forms) -> Path | None:
        named = "".join(self._topics.ranges) if forms is RANGES else self._topics.of(forms)
        return None if named == NONE else find_file(self.path, forms.file)


def _warn_of_time_zones(found: Mapping[Forms, Series]) -> None:
    for (forms, one), (other_forms, other) in permutations(found.items(), 2):
        is_apart = one.count and other.count and (one.end < other.start or other.end < one.start)
        if one.has_local_times and not other.has_local_times and is_apart:
            _log.warning(
                "The times in %s are read as UTC, and are %.1f hours from those in %s: give each "
                "its date and time zone, as in 2025-03-04 10:00:00.100+01:00.",
                *(forms.file, abs(one.start - other.start) / 3600, other_forms.file),
            )
            return


def write_folder(
    path: str | Path,
    samples: Iterable[Sample],
    anchors: Mapping[str, Anchor] | None = None,
    tags: Mapping[str, Vector] | None = None,
    truth: Track | None = None,
) -> None:
    """Write a recording into a new or empty folder, whole or not at all."""
    with output_folder(path) as folder:
        sample_files.write_samples(folder, samples)
        write_site(folder, anchors, tags)
        if truth is not None:
            write_track(folder / "truth.csv", truth)


def write_site(
    folder: Path, anchors: Mapping[str, Anchor] | None, tags: Mapping[str, Vector] | None
) -> None:
    """Write anchors.csv and tags.csv, where there is something to say."""
    if anchors:
        write_anchors(folder / "anchors.csv", anchors)
    if tags:
        write_tags(folder / "tags.csv", tags)
