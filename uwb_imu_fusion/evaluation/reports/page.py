"""The parts of an HTML page that needs no script, other file or network."""

from __future__ import annotations

import base64
import io
from contextlib import AbstractContextManager
from html import escape
from typing import Any

import matplotlib.style
from matplotlib.figure import Figure

from uwb_imu_fusion.evaluation.reports.fonts import make_legible

_PLOT_STYLE: dict[Any, Any] = {
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "grid.color": "#e6e6e6",
    "legend.frameon": False,
    "svg.hashsalt": "report",  # the same input gives the same page
}
_PAGE_STYLE = """
body { font: 16px/1.45 system-ui, sans-serif; color: #1d2329; background: #fff;
       max-width: 1000px; margin: 2em auto; padding: 0 1em; overflow-wrap: anywhere }
h1 { font-size: 1.5em } h2 { font-size: 1.15em; margin: 1.6em 0 .2em }
p { color: #525a63; margin: .2em 0 .6em } img { width: 100% }
dl { display: grid; grid-template-columns: repeat(auto-fill, minmax(200px, 1fr)); gap: .6em }
dl div { background: #f3f5f7; border-radius: 6px; padding: .5em .8em }
dt { color: #525a63; font-size: .85em } dd { margin: 0; font-size: 1.25em }
.pair { display: flex; flex-wrap: wrap } .pair section { flex: 44 1 308px }
.pair section:first-child { flex: 56 1 392px }
.passed, .failed { padding: .5em .8em; border-radius: 6px; color: inherit }
.passed { background: #dff2e3 } .failed { background: #fde3dc }
table { border-collapse: collapse; width: 100%; font-variant-numeric: tabular-nums }
th, td { text-align: right; padding: .25em .5em; border-bottom: 1px solid #e6e6e6 }
tr > :first-child { text-align: left }
"""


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


def section(heading: str, figure: Figure, note: str = "") -> str:
    """`heading` and `note` are HTML."""
    note = f"{note} {escape(make_legible(figure))}".strip()
    image = io.BytesIO()
    figure.savefig(image, format="svg", dpi=150, metadata={"Date": None, "Creator": None})
    source = "data:image/svg+xml;base64," + base64.b64encode(image.getvalue()).decode()
    remark = f"<p>{note}</p>" if note else ""
    return f'<section><h2>{heading}</h2>{remark}<img alt="{heading}" src="{source}"></section>\n'
