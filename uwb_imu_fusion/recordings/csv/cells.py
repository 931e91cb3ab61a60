"""What one cell of a table means."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Iterable

_MISSING = frozenset(("", "na", "n/a", "#n/a", "null", "none", "-"))
_AMBIGUOUS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_DECIMAL = re.compile(r"[+-]?(?:\d[\d.,]*?)?([.,])\d+(?:[eE][+-]?\d+)?")
_GROUPED = re.compile(r"([+-]?[1-9]\d{0,2}([.,' ])\d{3}(?:\2\d{3})*)(?:(?!\2)[.,](\d*))?")
_WHOLE_WITH_DECIMALS = re.compile(r"(\d+)[.,]0+")
_ERROR = re.compile(r"#[A-Z/0]+[!?]|#N/A")
_FORMULA = re.compile(r"'*(?:[=@#\t\r]|[+-](?!\d+$))")


def decimal_mark(cells: Iterable[str]) -> str:
    """The mark that the cells prove to be their decimal one, or "" if they prove neither."""
    marks = set()
    for cell in map(_plain, cells):
        decimal = _DECIMAL.fullmatch(cell[:64])
        if decimal and cell.count(decimal[1]) == 1 and not _AMBIGUOUS.fullmatch(cell):
            marks.add(decimal[1])
    return "," if "," in marks else "." if marks else ""


def parse_number(cell: str, mark: str) -> float:
    """A number as people type it, NaN for a blank. The ValueError says what is wrong with it."""
    cell = _plain(cell)
    if cell.lower() in _MISSING:
        return math.nan
    if _AMBIGUOUS.fullmatch(cell):
        if cell[-4] != (mark or "."):
            raise ValueError(
                "whose separator could mark either decimals or thousands: use one decimal mark "
                "throughout, and no thousands separator"
            )
    elif grouped := _GROUPED.fullmatch(cell):
        cell = f"{grouped[1].replace(grouped[2], '')}.{grouped[3] or 0}"
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        raise ValueError("which is not a number: correct it, with any unit in the header") from None


def parse_text(cell: str) -> str:
    """An id, without the marks that spreadsheets and `guard_text` add."""
    cell = unicodedata.normalize("NFC", cell).strip().strip("\0\ufeff\u200b")
    if whole := _WHOLE_WITH_DECIMALS.fullmatch(cell):
        return whole[1]
    if cell.startswith('="') and cell.endswith('"'):
        return cell[2:-1]
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell


def is_comment(first_cell: str) -> bool:
    """Whether a row is a remark. A spreadsheet's errors, such as #DIV/0!, are not."""
    return first_cell.lstrip().startswith("#") and not _ERROR.fullmatch(first_cell.strip())


def guard_text(text: str) -> str:
    """Text that a spreadsheet will not run as a formula, nor a reader skip as a comment."""
    return "'" + text if _FORMULA.match(text) else text


def _plain(cell: str) -> str:
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).strip("\ufeff\u200b ")
        cell = cell.replace("\N{MINUS SIGN}", "-").replace("\N{EN DASH}", "-")
        cell = cell.replace("\N{RIGHT SINGLE QUOTATION MARK}", "'")
    return cell.strip().lstrip("'")
