"""Read a bag file from its start, without the index that a recorder writes only as it closes.

Each scanner yields the records up to the damage, and then raises.
"""

from __future__ import annotations

import bz2
import io
import os
import shutil
import sqlite3
import struct
import sys
from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, BinaryIO

import lz4.frame  # type: ignore[import-untyped]

from uwb_imu_fusion.recordings.bags.channel import Channel, DamageError, Record

if sys.version_info >= (3, 14):
    from compression import zstd as zstd
else:
    from backports import zstd as zstd

_MAX_RECORD = 1 << 30
_DECOMPRESSORS: dict[bytes, Callable[[], Any]] = {
    b"zstd": zstd.ZstdDecompressor,
    b"lz4": lz4.frame.LZ4FrameDecompressor,
    b"bz2": bz2.BZ2Decompressor,
}
_MCAP_FOOTER, _MCAP_SCHEMA, _MCAP_CHANNEL, _MCAP_MESSAGE, _MCAP_CHUNK = 2, 3, 4, 5, 6
_ROS1_MESSAGE, _ROS1_CHUNK, _ROS1_CONNECTION = b"\x02", b"\x05", b"\x07"
_SQLITE_TABLE_LEAF = 13


def scan_mcap(path: Path) -> Iterator[Record]:
    schemas: dict[int, tuple[str, str]] = {}
    channels: dict[int, Channel] = {}
    with path.open("rb") as file:
        if file.read(8) != b"\x89MCAP0\r\n":
            raise DamageError
        for kind, body in _mcap_records(file):
            if kind == _MCAP_FOOTER:
                return
            if kind == _MCAP_SCHEMA:
                key, name, _, definition = _number(body, 2), _text(body), _text(body), _text(body)
                schemas[key] = (name, definition)
            elif kind == _MCAP_CHANNEL:
                key, schema, topic = _number(body, 2), _number(body, 2), _text(body)
                channels[key] = Channel(topic, *schemas.get(schema, ("", "")))
            elif kind == _MCAP_MESSAGE:
                key, _, received, _ = struct.unpack("<HIQQ", _exactly(body, 22))
                yield channels[key], received, body.read()
    raise DamageError


def _mcap_records(stream: BinaryIO) -> Iterator[tuple[int, BinaryIO]]:
    while kind := stream.read(1):
        size = _number(stream, 8)
        if kind[0] != _MCAP_CHUNK:
            yield kind[0], io.BytesIO(_exactly(stream, size))
            continue
        _exactly(stream, 28)  # times, size and checksum
        compression = _sized(stream)
        yield from _mcap_records(_unpacked(stream, _number(stream, 8), compression))


def scan_ros1(path: Path) -> Iterator[Record]:
    channels: dict[bytes, Channel] = {}
    with path.open("rb") as file:
        if file.read(13) != b"#ROSBAG V2.0\n":
            raise DamageError
        for header, data in _ros1_records(file):
            if header[b"op"] == _ROS1_CONNECTION:
                details = _ros1_fields(data)
                package, name = details[b"type"].decode().split("/")
                definition = details[b"message_definition"].decode(errors="replace")
                topic = header[b"topic"].decode()
                channels[header[b"conn"]] = Channel(
                    topic, f"{package}/msg/{name}", definition, True
                )
            elif header[b"op"] == _ROS1_MESSAGE:
                sec, nanosec = struct.unpack("<II", header[b"time"])
                yield channels[header[b"conn"]], sec * 10**9 + nanosec, data
    raise DamageError  # or the index would have served


def _ros1_records(stream: BinaryIO) -> Iterator[tuple[dict[bytes, bytes], bytes]]:
    while size := stream.read(4):
        header = _ros1_fields(_exactly(stream, int.from_bytes(size, "little")))
        if header[b"op"] == _ROS1_CHUNK:
            # The length is still zero in the chunk that was being written.
            length = _number(stream, 4) or _MAX_RECORD
            yield from _ros1_records(_unpacked(stream, length, header[b"compression"]))
        else:
            yield header, _sized(stream)


def _ros1_fields(data: bytes) -> dict[bytes, bytes]:
    stream, fields = io.BytesIO(data), {}
    while stream.tell() < len(data):
        name, _, value = _sized(stream).partition(b"=")
        fields[name] = value
    return fields


def scan_sqlite(path: Path) -> Iterator[Record]:
    """Works on a copy, because SQLite writes to a database to recover it from its journal."""
    with TemporaryDirectory() as scratch:
        for suffix in ("", "-wal", "-journal"):
            with suppress(FileNotFoundError):
                shutil.copyfile(f"{path}{suffix}", f"{scratch}/bag{suffix}")
        with closing(sqlite3.connect(f"{scratch}/bag")) as database:
            database.execute("PRAGMA writable_schema = ON")  # tolerates missing pages
            definitions = {}
            with suppress(sqlite3.Error):
                query = "SELECT topic_type, encoded_message_definition FROM message_definitions"
                definitions = dict(database.execute(query))
            channels = {
                key: Channel(topic, kind, definitions.get(kind, ""))
                for key, topic, kind in database.execute("SELECT id, name, type FROM topics")
            }
            for key, received, data in _sqlite_messages(database, Path(scratch, "bag")):
                yield channels[key], int(received), bytes(data)


def _sqlite_messages(database: sqlite3.Connection, path: Path) -> Iterator[tuple[int, int, bytes]]:
    """Topic id, stamp and data. Where the table's tree breaks off, each leaf is read on its own.

    SQLite finds leaves through interior pages, which it adds later in the file. A file that is cut
    short loses those, and with them megabytes that no query reaches until a leaf is made the root.
    """
    [(size,)] = database.execute("PRAGMA page_size")
    os.truncate(path, path.stat().st_size // size * size)  # SQLite would pad a page with zeros
    query, last = "SELECT id, topic_id, timestamp, data FROM messages NOT INDEXED", 0
    with suppress(sqlite3.DatabaseError):
        for row in database.execute(query):
            last = row[0]
            yield row[1:]
        return
    # One row a query, because a cursor reads ahead and drops the good row before a bad one.
    query += " WHERE id > ? AND typeof(topic_id) = 'integer' AND typeof(data) = 'blob' LIMIT 1"
    database.execute("PRAGMA journal_mode = OFF")  # moves a write-ahead log into the file
    with path.open("rb") as file:
        for page, content in enumerate(iter(lambda: file.read(size), b""), 1):
            if content[0] == _SQLITE_TABLE_LEAF:
                database.execute(f"UPDATE sqlite_master SET rootpage={page} WHERE name='messages'")
                database.execute(f"PRAGMA schema_version = {-page}")  # a change reloads the schema
                while row := database.execute(query, [last]).fetchone():
                    last = row[0]
                    yield row[1:]
    raise DamageError


def _unpacked(stream: BinaryIO, size: int, compression: bytes) -> BinaryIO:
    """As much of a chunk as is there."""
    data = stream.read(min(size, _MAX_RECORD))
    if compression not in (b"", b"none"):
        data = _DECOMPRESSORS[compression]().decompress(data)
    return io.BytesIO(data)


def _exactly(stream: BinaryIO, size: int) -> bytes:
    data = stream.read(size) if size <= _MAX_RECORD else b""
    if len(data) < size:
        raise DamageError
    return data


def _number(stream: BinaryIO, size: int) -> int:
    return int.from_bytes(_exactly(stream, size), "little")


def _sized(stream: BinaryIO) -> bytes:
    return _exactly(stream, _number(stream, 4))


def _text(stream: BinaryIO) -> str:
    return _sized(stream).decode(errors="replace")
