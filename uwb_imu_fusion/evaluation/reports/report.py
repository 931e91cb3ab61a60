"""The report: one HTML page that needs no script, other file or network."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from html import escape
from pathlib import Path

import numpy as np

from uwb_imu_fusion.anchors import Anchor
from uwb_imu_fusion.evaluation.reports import charts
from uwb_imu_fusion.evaluation.reports.page import document, plot_style, section
from uwb_imu_fusion.evaluation.reports.summary import summary_rows
from uwb_imu_fusion.evaluation.scoring.residuals import Residuals
from uwb_imu_fusion.evaluation.scoring.scores import Comparison, summarize, usable_rows
from uwb_imu_fusion.recordings.output import output_file
from uwb_imu_fusion.recordings.track import Track

_OUTLIER = 0.3  # m from an anchor's median


def write_report(
    path: str | Path,
    title: str,
    track: Track,
    truth: Track,
    comparison: Comparison,
    anchors: Mapping[str, Anchor],
    residuals: Mapping[str, Residuals],
    failures: Sequence[str] | None = None,
    differences: Mapping[str, Residuals] | None = None,
) -> None:
    """Write the page. `failures` are those of the gate, or None if no limit was set."""
    track, truth = usable_rows(track), usable_rows(truth)
    origin = min(float(track.t[0]), comparison.start)
    figures = "".join(
        f"<div><dt>{label}</dt><dd>{value}</dd></div>"
        for label, value in summary_rows(summarize(comparison))
    )
    with plot_style():
        plan = section("Track from above", charts.plan_view(track, truth, anchors))
        spread = section("Error distribution", charts.error_distribution(comparison))
        note = (
            f"Track minus truth, with no alignment. Time 0 is the stamp {origin:.3f} s, and "
            f"scoring starts at {comparison.start - origin:.1f} s."
        )
        history = section("Error over time", charts.errors_over_time(comparison, origin), note)
        ranges = _residual_section(residuals, origin) if residuals or not differences else ""
        if differences:
            ranges += _residual_section(differences, origin, "Time difference", "pair")
    pair = f'<div class="pair">{plan}{spread}</div>'
    with output_file(path) as file:
        file.write(
            document(title, f"{_verdict(failures)}<dl>{figures}</dl>\n{pair}\n{history}{ranges}")
        )


def _verdict(failures: Sequence[str] | None) -> str:
    if failures is None:
        return ""
    failed = "".join(f'<p class="failed">Failed: {escape(text)}</p>' for text in failures)
    return failed or '<p class="passed">Within all limits.</p>'


def _residual_section(
    residuals: Mapping[str, Residuals], origin: float, what: str = "Range", of: str = "anchor"
) -> str:
    heading = f"{what} residuals by {of}"
    if not residuals:
        return f"<h2>{heading}</h2><p>These need the ranges and anchors: give --recording.</p>\n"
    note = f"{what} minus its true value. Orange points on an edge lie beyond it."
    if len(residuals) > charts.MAX_PANELS:
        note += f" The plots show the first {charts.MAX_PANELS} {of}s, and the table all."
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
    names = (
        of.capitalize(),
        f"{what}s",
        "Median (m)",
        "Robust σ (m)",
        f"Over {_OUTLIER} m from median",
    )
    head = "".join(f"<th>{name}</th>" for name in names)
    plots = section(heading, charts.residual_panels(residuals, origin), note)
    return f"{plots}<table><tr>{head}</tr>\n{rows}</table>\n"
