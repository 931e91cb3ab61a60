"""Reads a capture of serial output, as a terminal program or a shell may have saved it."""

from __future__ import annotations

import codecs
import re
import sys
from collections.abc import Iterator
from contextlib import nullcontext
from functools import partial
from itertools import chain
from pathlib import Path

from uwb_imu_fusion.errors import InputError

_CHUNK = 65536
_HEX_DUMP = re.compile(rb"\s*(?:[0-9A-Fa-f]{2}\s*){10,}[0-9A-Fa-f]?")
_WIDE_MARKS = (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)


def read_capture(path: str) -> Iterator[bytes]:
    """The bytes that the device sent, in pieces. A path of - is standard input."""
    chunks = _chunks(path)
    head = next(chunks, b"")
    if _is_utf16(head):  # as PowerShell's > writes
        text = codecs.iterdecode(chain([head], chunks), "utf-16", errors="replace")
        chunks = (piece.encode() for piece in text)
        head = next(chunks, b"")
    head = head.removeprefix(codecs.BOM_UTF8)
    chunks = chain([head], chunks)
    return _from_hex(chunks, path) if _is_hex_dump(head) else chunks


def _chunks(path: str) -> Iterator[bytes]:
    try:
        with nullcontext(sys.stdin.buffer) if path == "-" else Path(path).open("rb") as file:
            yield from iter(partial(file.read1, _CHUNK), b"")  # type: ignore[union-attr]
    except OSError as error:
        raise InputError(
            f"Cannot read {path} ({error.strerror}): give a capture, or the port of a device."
        ) from error


def _is_utf16(head: bytes) -> bool:
    """A binary stream may begin with the same two bytes, but does not go on as wide text."""
    return (
        head.startswith(_WIDE_MARKS)
        and head[:256].count(0) > 0.4 * len(head[:256])
        and (b"\0\0\0" not in head[:256])
    )


def _is_hex_dump(head: bytes) -> bool:
    """Pairs of hex digits and white space only. Lines of small whole numbers are not one."""
    return bool(_HEX_DUMP.fullmatch(head[:1024]) and re.search(rb"[A-Fa-f]", head))


def _from_hex(chunks: Iterator[bytes], path: str) -> Iterator[bytes]:
    digits = b""
    for chunk in chunks:
        digits += b"".join(chunk.split())
        whole = len(digits) & ~1
        try:
            yield bytes.fromhex(digits[:whole].decode())
        except ValueError:
            raise InputError(
                f"{path} begins as hex text but holds more: remove the rest."
            ) from None
        digits = digits[whole:]
