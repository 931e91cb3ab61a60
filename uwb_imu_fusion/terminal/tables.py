"""Tables and paragraphs in plain text."""

from __future__ import annotations

import shutil
import textwrap
from collections.abc import Sequence

_WIDEST = 100


def print_table(rows: Sequence[Sequence[str]]) -> None:
    """The first and last columns are words, and those between are numbers."""
    rows = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for first, *numbers, last in rows:
        middle = (cell.rjust(width) for cell, width in zip(numbers, widths[1:], strict=False))
        print("  ".join([first.ljust(widths[0]), *middle, last]).rstrip())


def print_paragraph(text: str, bullet: bool = False) -> None:
    width = min(max(shutil.get_terminal_size((_WIDEST, 0)).columns - 1, 40), _WIDEST)
    wrapper = textwrap.TextWrapper(
        width, "  - " * bullet, "    " * bullet, break_long_words=False, break_on_hyphens=False
    )
    print(wrapper.fill(printable(text)), flush=True)


def printable(text: str) -> str:
    """So that a name from a file or a device cannot steer the terminal."""
    return "".join(letter if letter.isprintable() else "?" for letter in text)
