"""Serialized messages as a ROS 2 bag. SQLite comes with Python, and every rosbag2 reads it."""

from __future__ import annotations

import sqlite3
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import yaml

from uwb_imu_fusion.recordings.evidence.ring import Block, Record

EMPTY_SIZE = 200_000  # bytes, more than a bag without messages takes
_FILE = "input_0.db3"
_VERSION = 5  # of the metadata, which is Humble's own
_TABLES = """
PRAGMA page_size = 16384;
CREATE TABLE schema (schema_version INTEGER PRIMARY KEY, ros_distro TEXT);
INSERT INTO schema VALUES (4, '');
CREATE TABLE metadata (id INTEGER PRIMARY KEY, metadata_version INTEGER, metadata TEXT);
CREATE TABLE topics (id INTEGER PRIMARY KEY, name TEXT, type TEXT, serialization_format TEXT,
    offered_qos_profiles TEXT, type_description_hash TEXT);
CREATE TABLE message_definitions (id INTEGER PRIMARY KEY, topic_type TEXT, encoding TEXT,
    encoded_message_definition TEXT, type_description_hash TEXT);
CREATE TABLE messages (id INTEGER PRIMARY KEY, topic_id INTEGER, timestamp INTEGER, data BLOB);
CREATE INDEX timestamp_idx ON messages (timestamp);
"""
# Keep last, reliable, transient local and automatic, as rmw numbers them.
_LATCHED = yaml.safe_dump(
    [
        {"history": 1, "depth": 1, "reliability": 1, "durability": 1, "liveliness": 1}
        | {k: {"sec": 0, "nsec": 0} for k in ("deadline", "lifespan", "liveliness_lease_duration")}
        | {"avoid_ros_namespace_conventions": False}
    ]
)


class Topic(NamedTuple):
    name: str
    type: str
    definition: str  # in the language of .msg files, with the types that it uses
    is_latched: bool = False

    def description(self) -> dict[str, str]:
        return {
            "name": self.name,
            "type": self.type,
            "serialization_format": "cdr",
            "offered_qos_profiles": _LATCHED if self.is_latched else "",
        }


def size_on_disk(block: Block) -> int:
    """In bytes, with room for the index and for the unused end of each page."""
    return round(1.25 * block.size) + 30 * block.messages


class SqliteBag:
    """Any failure to write is an OSError.

    A bag that `is_live` is readable up to its last `commit`, even after a crash.
    """

    def __init__(self, folder: Path, is_live: bool = False) -> None:
        self._folder, self._written = folder, -1
        self._topics: list[Topic] = []
        with _as_os_error():
            self._database = sqlite3.connect(folder / _FILE)
            # Waiting for a slow disk would delay the messages that have no stamp of their own.
            mode = "PRAGMA synchronous = OFF;" if is_live else "PRAGMA journal_mode = OFF;"
            self._database.executescript(mode + _TABLES)

    def add_topic(self, topic: Topic) -> int:
        """The number that its records must have."""
        is_new = all(topic.type != other.type for other in self._topics)
        self._topics.append(topic)
        row = (len(self._topics), *topic.description().values())
        with _as_os_error():
            self._database.execute("INSERT INTO topics VALUES (?, ?, ?, ?, ?, '')", row)
            self._database.executemany(
                "INSERT INTO message_definitions VALUES (NULL, ?, 'ros2msg', ?, '')",
                [(topic.type, topic.definition)] * is_new,
            )
        return len(self._topics) - 1

    def add(self, records: Iterable[Record]) -> None:
        with _as_os_error():  # this lets other threads run after each row
            query = "INSERT INTO messages VALUES (NULL, ?, ?, ?)"
            self._database.executemany(query, self._rows(records))

    def commit(self) -> None:
        with _as_os_error():
            self._database.commit()

    def close(self) -> None:
        with _as_os_error(), closing(self._database) as database:
            database.execute("DELETE FROM topics WHERE id NOT IN (SELECT topic_id FROM messages)")
            counts = database.execute("SELECT topic_id, count(*) FROM messages GROUP BY 1")
            used = {self._topics[key - 1]: count for key, count in counts}
            [span] = database.execute("SELECT min(timestamp), max(timestamp) FROM messages")
            metadata = _metadata(used, span[0] or 0, span[1] or 0)
            row = (_VERSION, yaml.safe_dump(metadata))
            database.execute("INSERT INTO metadata VALUES (NULL, ?, ?)", row)
            database.commit()
        text = yaml.safe_dump({"rosbag2_bagfile_information": metadata})
        (self._folder / "metadata.yaml").write_text(text, encoding="utf-8")

    def _rows(self, records: Iterable[Record]) -> Iterator[tuple[int, int, bytes]]:
        """Readers sort by time, so only rising times keep the order of arrival."""
        for topic, received, data in records:
            self._written = max(received, self._written + 1)
            yield topic + 1, self._written, data


def write_sqlite_bag(folder: Path, topics: Sequence[Topic], records: Iterable[Record]) -> None:
    """A record's `topic` is its place in `topics`."""
    with closing(SqliteBag(folder)) as bag:
        for topic in topics:
            bag.add_topic(topic)
        bag.add(records)


@contextmanager
def _as_os_error() -> Iterator[None]:
    try:
        yield
    except sqlite3.Error as error:
        raise OSError(str(error)) from error


def _metadata(counts: dict[Topic, int], start: int, end: int) -> dict[str, Any]:
    def extent() -> dict[str, Any]:  # made anew, or YAML would write an alias
        return {
            "starting_time": {"nanoseconds_since_epoch": start},
            "duration": {"nanoseconds": end - start},
            "message_count": sum(counts.values()),
        }

    return extent() | {
        "version": _VERSION,
        "storage_identifier": "sqlite3",
        "compression_format": "",
        "compression_mode": "",
        "relative_file_paths": [_FILE],
        "files": [extent() | {"path": _FILE}],
        "topics_with_message_count": [
            {"topic_metadata": topic.description(), "message_count": count}
            for topic, count in counts.items()
        ],
    }
