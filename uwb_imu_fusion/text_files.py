"""Text files in the encodings that editors and spreadsheets use."""

from __future__ import annotations

import codecs
import io
from collections.abc import Iterator
from pathlib import Path

from uwb_imu_fusion.errors import InputError

MAX_LINE_LENGTH = 65_536
_BATCH = 16_384  # characters

# UTF-32 comes first, since its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SPREADSHEETS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def require_file(path: Path) -> None:
    """Refuse what is missing, and pipes and devices, which could block for ever."""
    if not path.exists():
        raise InputError(f"{path} does not exist: check the path.")
    if not path.is_file():
        raise InputError(f"{path} is not a regular file: give the path of a file.")


def line_batches(path: Path) -> Iterator[list[str]]:
    """The file's lines, a few at a time. Bytes that are not UTF-8 become lone surrogates."""
    require_file(path)
    try:
        encoding = _encoding(path)
        errors = "surrogateescape" if encoding == "utf-8-sig" else "replace"
        with path.open(encoding=encoding, errors=errors) as file:
            before = 0
            while text := file.read(_BATCH) + file.readline(MAX_LINE_LENGTH + 2):
                batch = io.StringIO(text).readlines()
                if len(batch[-1]) > MAX_LINE_LENGTH + 1:  # the others are within _BATCH
                    raise InputError(
                        f"{path}, line {before + len(batch)} is longer than the limit of "
                        f"{MAX_LINE_LENGTH} characters: check that this is the right file."
                    )
                before += len(batch)
                yield batch
    except OSError as error:
        raise InputError(f"Cannot read {path} ({error.strerror}): check its access.") from error


def is_decoded(text: str) -> bool:
    """False if the text came from bytes in some legacy code page."""
    return text.isascii() or not any("\udc80" <= letter <= "\udcff" for letter in text)


def as_western(text: str) -> str:
    """Read undecoded bytes as Windows-1252, which is safe for the ², ° and µ of units."""
    if is_decoded(text):
        return text
    return text.encode("utf-8", "surrogateescape").decode("cp1252", "replace")


def quoted(text: str) -> str:
    """A user's text made short and harmless, for a message."""
    text = as_western(text.strip())
    return repr(text if len(text) <= 60 else text[:57] + "...")


def _encoding(path: Path) -> str:
    with path.open("rb") as file:
        head = file.read(64)
    if head.startswith(_SPREADSHEETS):
        raise InputError(f"{path} is a workbook or an archive: save it as CSV or plain text.")
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) <= len(head) / 16:
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8-sig"
