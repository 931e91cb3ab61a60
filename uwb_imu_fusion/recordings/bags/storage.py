"""The serialized messages of a bag, whatever its format, splitting, compression and health."""

from __future__ import annotations

import logging
import re
import shutil
import weakref
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import suppress
from pathlib import Path
from tempfile import mkdtemp
from typing import Any

from rosbags import rosbag1, rosbag2

from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.recordings.bags import salvage
from uwb_imu_fusion.recordings.bags.channel import Channel, Record
from uwb_imu_fusion.recordings.bags.salvage import zstd
from uwb_imu_fusion.text_files import require_file

_SCANNERS = {".mcap": salvage.scan_mcap, ".db3": salvage.scan_sqlite, ".bag": salvage.scan_ros1}
_ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"

_log = logging.getLogger(__name__)


class Storage:
    """The files of one bag, in order. `counts` gives the number of messages on each channel."""

    def __init__(self, files: list[Path]) -> None:
        self._parts = [_Part(file, self._readable(file)) for file in _in_order(files)]
        self.counts: Counter[Channel] = sum((part.counts for part in self._parts), Counter())
        if not self.counts:
            raise InputError(
                f"{files[0]} holds no message that can be read: check that it is a bag, "
                "and that it was copied whole."
            )
        for part in self._parts:
            if part.damaged:
                part.warn(part.counts.total())

    def records(self, channels: Collection[Channel]) -> Iterator[Record]:
        """The messages of some channels, in the order in which they were received."""
        for part in self._parts:
            yield from part.records(channels)

    def _readable(self, file: Path) -> Path:
        """The file uncompressed, under a name that rosbags accepts and can put into a URI."""
        require_file(file)
        file.open("rb").close()  # so that a lack of access is not reported as damage
        compressed = file.suffix.lower() == ".zstd"
        if not compressed and file.suffix in _SCANNERS and not re.search("[?#%]", str(file)):
            return file
        scratch = Path(mkdtemp())
        weakref.finalize(self, shutil.rmtree, scratch, ignore_errors=True)
        plain = scratch / f"bag{_format(file)}"
        if not compressed:
            plain.symlink_to(file.resolve())
            return plain
        cut_short = suppress(EOFError, zstd.ZstdError)  # which shows when the result is opened
        with zstd.open(file) as source, plain.open("wb") as target, cut_short:
            shutil.copyfileobj(source, target)
        return plain


class _Part:
    """One file. rosbags reads it if it can, and otherwise it is scanned."""

    def __init__(self, name: Path, path: Path) -> None:
        self._name, self._path = name, path
        self.counts: Counter[Channel] = Counter()
        self.damaged = self._warned = False
        # rosbags would overlook the messages that are still in SQLite's journal.
        journals = (Path(f"{path}{suffix}") for suffix in ("-wal", "-journal"))
        self._indexed = not any(file.exists() and file.stat().st_size for file in journals)
        try:
            if self._indexed:
                with self._reader() as reader:
                    for connection in reader.connections:
                        self.counts[self._channel(connection)] += connection.msgcount
        except Exception:  # a damaged file can fail in any way
            self._indexed = False
        if not self._indexed:
            self.counts = Counter(channel for channel, _, _ in self._scan())

    def records(self, channels: Collection[Channel]) -> Iterator[Record]:
        wanted = {channel for channel in channels if self.counts[channel]}
        if not wanted:
            return
        source = self._read(wanted) if self._indexed else self._scan()
        count = 0
        try:
            for channel, received, data in source:
                if self._indexed or channel in wanted:
                    compressed = data[:4] == _ZSTD_MAGIC and not channel.ros1
                    yield channel, received, zstd.decompress(data) if compressed else data
                    count += 1
        except Exception:
            self.warn(count)

    def warn(self, count: int) -> None:
        if not self._warned:
            _log.warning(
                "%s is cut short or damaged: using the %d messages before that.", self._name, count
            )
        self._warned = True

    def _read(self, wanted: set[Channel]) -> Iterator[Record]:
        with self._reader() as reader:
            channels = {c.id: self._channel(c) for c in reader.connections}
            connections = [c for c in reader.connections if channels[c.id] in wanted]
            for connection, received, data in reader.messages(connections):
                yield channels[connection.id], received, data

    def _scan(self) -> Iterator[Record]:
        try:
            yield from _SCANNERS[self._path.suffix](self._path)
        except Exception:
            self.damaged = True

    def _reader(self) -> Any:
        return (rosbag1 if self._path.suffix == ".bag" else rosbag2).Reader(self._path)

    def _channel(self, connection: Any) -> Channel:
        ros1 = self._path.suffix == ".bag"
        return Channel(connection.topic, connection.msgtype, connection.msgdef.data, ros1)


def _format(file: Path) -> str:
    """Also of run.mcap.zstd, and of run.bag.active, which ROS 1 leaves when it is killed."""
    return next((s for s in reversed([*map(str.lower, file.suffixes)]) if s in _SCANNERS), ".mcap")


def _in_order(files: list[Path]) -> list[Path]:
    """The parts of a split bag by their numbers, since a power loss leaves no metadata.yaml."""
    if len(files) == 1:
        return files
    parts: dict[int, Path] = {}
    stems = set()
    for file in sorted(files, reverse=True):  # a plain file replaces its half-compressed copy
        match = re.fullmatch(r"(.*?)(?:_(\d+))?\.(mcap|db3|bag)(?:\.\w+)?", file.name, re.I)
        stems.add((match[1], match[3]) if match else (file.name, ""))
        parts[int(match[2] or -1) if match else -1] = file
    if len(stems) > 1:
        names = ", ".join(sorted(file.name for file in files)[:10])
        raise InputError(f"{files[0].parent} holds several bags ({names}): give one of them.")
    if max(parts) - min(parts) >= len(parts):
        _log.warning("Some numbered files of the bag %s are missing.", files[0].parent)
    return [parts[number] for number in sorted(parts)]
