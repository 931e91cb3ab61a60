"""Keeps ids legible whose script the default font lacks, such as Chinese.

They are drawn in any installed font that has them. Without one, each such word gets a short
stand-in, and a key says what it stands for.
"""

from __future__ import annotations

import logging
from contextlib import suppress
from functools import cache
from itertools import groupby
from typing import Any

from matplotlib import font_manager, ft2font
from matplotlib.figure import Figure
from matplotlib.text import Text

_log = logging.getLogger(__name__)


class Chart(Figure):
    """A figure that is made legible when it is saved to a file of its own."""

    def savefig(self, *arguments: Any, **options: Any) -> None:
        if key := make_legible(self):
            _log.warning("%s", key)
        super().savefig(*arguments, **options)


def make_legible(figure: Figure) -> str:
    """Give each text the fonts that it needs. Returns the key to the stand-ins, or nothing."""
    stand_ins: dict[str, str] = {}

    def drawable(text: str) -> str:
        runs = (("".join(run), lacks) for lacks, run in groupby(text, _has_no_font))
        return "".join(
            stand_ins.setdefault(run, f"[{_letters(len(stand_ins))}]") if lacks else run
            for run, lacks in runs
        )

    # An axis writes its labels anew when it is drawn, so they are replaced at their source.
    for axis in (axis for axes in figure.axes for axis in (axes.xaxis, axes.yaxis)):
        labels = [tick.label1.get_text() for tick in axis.majorTicks]
        if labels != (changed := list(map(drawable, labels))):
            places = axis.get_majorticklocs()
            axis.set_ticks(places, changed[: len(places)])
    for text in figure.findobj(Text):
        if not text.get_text().isascii():
            text.set_text(drawable(text.get_text()))
            others = sorted({_family_with(letter) or "" for letter in text.get_text()} - {""})
            text.set_fontfamily(list(dict.fromkeys([*text.get_fontfamily(), *others])))
    if not stand_ins:
        return ""
    key = ", ".join(f"{short} stands for {word}" for word, short in stand_ins.items())
    return (
        f"In the chart, {key}, since no installed font has these letters. To have them drawn, "
        "install one, such as fonts-noto-cjk for Chinese, Japanese and Korean."
    )


def _letters(number: int) -> str:
    """a to z, then aa. Digits would merge with those of an id."""
    return (_letters(number // 26 - 1) if number >= 26 else "") + chr(ord("a") + number % 26)


def _has_no_font(letter: str) -> bool:
    return _family_with(letter) is None


@cache
def _family_with(letter: str) -> str | None:
    """Empty if the default font has the letter, and None if no font has."""
    if letter.isascii() or _has(font_manager.findfont("DejaVu Sans"), letter):
        return ""
    return next((name for name, file in _installed().items() if _has(file, letter)), None)


def _has(file: str, letter: str) -> bool:
    try:
        return bool(ft2font.FT2Font(file).get_char_index(ord(letter)))
    except (OSError, RuntimeError):
        return False


@cache
def _installed() -> dict[str, str]:
    """The file of each family, with those without serifs first."""
    manager = font_manager.fontManager
    # matplotlib keeps its list of fonts on disk, and never notices one that was installed later.
    for file in sorted(set(font_manager.findSystemFonts()) - {f.fname for f in manager.ttflist}):
        with suppress(OSError, RuntimeError, ValueError):
            manager.addfont(file)
    # The Last Resort font has every letter, as a box. Other weights than normal draw a warning.
    fonts = [f for f in manager.ttflist if f.style == "normal" and "Last Resort" not in f.name]
    fonts.sort(key=lambda f: (f.weight not in (400, "normal"), "Sans" not in f.name, f.name))
    files: dict[str, str] = {}
    for font in fonts:
        files.setdefault(font.name, font.fname)
    return files
