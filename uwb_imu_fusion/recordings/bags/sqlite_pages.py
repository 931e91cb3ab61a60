"""Rows of a bag's messages table, read straight from the leaf pages of its SQLite file.

SQLite finds leaves through interior pages, which it adds later in the file. A file that is cut
short loses those, and with them megabytes of messages that are still there.
"""

from __future__ import annotations

import struct
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from uwb_imu_fusion.recordings.bags.channel import DamageError

_TABLE_LEAF = 13
_INTEGER_SIZES = {1: 1, 2: 2, 3: 3, 4: 4, 5: 6, 6: 8, 8: 0, 9: 0}  # by serial type


def leaf_messages(path: Path, after: int) -> Iterator[tuple[int, int, bytes]]:
    """The topic id, stamp and data of the messages whose row ids follow `after`."""
    with path.open("rb") as file:
        size = int.from_bytes(file.read(18)[16:], "big")
        size = 65_536 if size == 1 else size
        for number in range(2, path.stat().st_size // size + 1):
            page = _page(file, number, size)
            count = int.from_bytes(page[3:5], "big") if page[0] == _TABLE_LEAF else 0
            for offset in struct.unpack_from(f">{count}H", page, 8):
                length, offset = _varint(page, offset)
                row, offset = _varint(page, offset)
                if row > after and (message := _message(_payload(file, page, offset, length))):
                    after = row
                    yield message


def _page(file: BinaryIO, number: int, size: int) -> bytes:
    file.seek(max(number - 1, 0) * size)
    page = file.read(size)
    if not number or len(page) < size:
        raise DamageError
    return page


def _payload(file: BinaryIO, page: bytes, offset: int, length: int) -> bytes:
    """A cell's record. A long one continues on a chain of overflow pages."""
    size = len(page)
    if length <= size - 35:
        return page[offset : offset + length]
    if length >= 2**31:
        raise DamageError
    least = (size - 12) * 32 // 255 - 23
    local = least + (length - least) % (size - 4)
    local = local if local <= size - 35 else least
    payload, link = bytearray(page[offset : offset + local]), page[offset + local :]
    while len(payload) < length:
        link = _page(file, int.from_bytes(link[:4], "big"), size)
        payload += link[4:]
    return bytes(payload[:length])


def _message(record: bytes) -> tuple[int, int, bytes] | None:
    """None unless the record is the row id's null, two integers and a blob."""
    end, offset = _varint(record, 0)
    kinds: list[int] = []
    while offset < end:
        kind, offset = _varint(record, offset)
        kinds.append(kind)
    if len(kinds) != 4 or kinds[0] or kinds[3] % 2 or not set(kinds[1:3]) <= set(_INTEGER_SIZES):
        return None
    numbers = []
    for kind in kinds[1:3]:
        data = record[offset : offset + _INTEGER_SIZES[kind]]
        numbers.append(int.from_bytes(data, "big", signed=True) if data else kind - 8)
        offset += len(data)
    return numbers[0], numbers[1], record[offset:]


def _varint(data: bytes, offset: int) -> tuple[int, int]:
    """The number, and the offset after it."""
    value = 0
    for index in range(offset, offset + 8):
        value = value << 7 | data[index] & 127
        if data[index] < 128:
            return value, index + 1
    return value << 8 | data[offset + 8], offset + 9
