"""The report: one HTML page that needs no script, other file or network."""

from __future__ import annotations

import base64
import io
import warnings
from collections.abc import Mapping, Sequence
from html import escape
from pathlib import Path
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.figure import Figure

from uwb_imu_fusion.anchors import Anchor
from uwb_imu_fusion.evaluation import charts
from uwb_imu_fusion.evaluation.residuals import Residuals
from uwb_imu_fusion.evaluation.scores import Comparison, summarize, usable_rows
from uwb_imu_fusion.evaluation.summary import summary_rows
from uwb_imu_fusion.recordings.output import output_file
from uwb_imu_fusion.recordings.track import Track

_OUTLIER = 0.3  # m from an anchor's median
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


def write_report(
    path: str | Path,
    title: str,
    track: Track,
    truth: Track,
    comparison: Comparison,
    anchors: Mapping[str, Anchor],
    residuals: Mapping[str, Residuals],
    failures: Sequence[str] | None = None,
) -> None:
    """Write the page. `failures` are those of the gate, or None if no limit was set."""
    track, truth = usable_rows(track), usable_rows(truth)
    origin = min(float(track.t[0]), comparison.start)
    figures = "".join(
        f"<div><dt>{label}</dt><dd>{value}</dd></div>"
        for label, value in summary_rows(summarize(comparison))
    )
    with matplotlib.style.context(["default", _PLOT_STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the table has the name in full
        plan = _section("Track from above", charts.plan_view(track, truth, anchors))
        spread = _section("Error distribution", charts.error_distribution(comparison))
        note = (
            f"Track minus truth, with no alignment. Time 0 is the stamp {origin:.3f} s, and "
            f"scoring starts at {comparison.start - origin:.1f} s."
        )
        history = _section("Error over time", charts.errors_over_time(comparison, origin), note)
        ranges = _residual_section(residuals, origin)
    with output_file(path) as file:
        file.write(
            '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">\n'
            '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
            f"<title>{escape(title)}</title><style>{_PAGE_STYLE}</style></head><body>\n"
            f"<h1>{escape(title)}</h1>\n{_verdict(failures)}<dl>{figures}</dl>\n"
            f'<div class="pair">{plan}{spread}</div>\n{history}{ranges}</body></html>\n'
        )


def _verdict(failures: Sequence[str] | None) -> str:
    if failures is None:
        return ""
    failed = "".join(f'<p class="failed">Failed: {escape(text)}</p>' for text in failures)
    return failed or '<p class="passed">Within all limits.</p>'


def _residual_section(residuals: Mapping[str, Residuals], origin: float) -> str:
    heading = "Range residuals by anchor"
    if not residuals:
        return f"<h2>{heading}</h2><p>These need the ranges and anchors: give --recording.</p>\n"
    note = "Range minus true distance. Orange points on an edge lie beyond it."
    if len(residuals) > charts.MAX_PANELS:
        note += f" The plots show the first {charts.MAX_PANELS} anchors, and the table all."
    rows = ""
    for name, (_, error) in residuals.items():
        median = float(np.median(error))
        distance = np.abs(error - median)
        spread = 1.4826 * np.median(distance)  # the standard deviation, were there no outliers
        cells = (
            len(error),
            f"{median:+.3f}",
            f"{spread:.3f}",
            f"{np.mean(distance > _OUTLIER):.1%}",
        )
        rows += f"<tr><td>{escape(name)}</td>{''.join(f'<td>{cell}</td>' for cell in cells)}</tr>\n"
    names = ("Anchor", "Ranges", "Median (m)", "Robust σ (m)", f"Over {_OUTLIER} m from median")
    head = "".join(f"<th>{name}</th>" for name in names)
    plots = _section(heading, charts.residual_panels(residuals, origin), note)
    return f"{plots}<table><tr>{head}</tr>\n{rows}</table>\n"


def _section(heading: str, figure: Figure, note: str = "") -> str:
    image = io.BytesIO()
    figure.savefig(image, format="svg", dpi=150, metadata={"Date": None, "Creator": None})
    source = "data:image/svg+xml;base64," + base64.b64encode(image.getvalue()).decode()
    remark = f"<p>{note}</p>" if note else ""
    return f'<section><h2>{heading}</h2>{remark}<img alt="{heading}" src="{source}"></section>\n'
