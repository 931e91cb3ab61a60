"""The parts of an HTML page that needs no script, other file or network."""

from __future__ import annotations

from contextlib import AbstractContextManager
from html import escape

import matplotlib.style

from uwb_imu_fusion.evaluation.report import _PAGE_STYLE, _PLOT_STYLE, _section

section = _section


def plot_style() -> AbstractContextManager[None]:
    """Figures are made and saved within it."""
    return matplotlib.style.context(["default", _PLOT_STYLE])


def document(title: str, body: str) -> str:
    """`title` is text, and `body` is HTML."""
    return (
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"<title>{escape(title)}</title><style>{_PAGE_STYLE}</style></head><body>\n"
        f"<h1>{escape(title)}</h1>\n{body}</body></html>\n"
    )
