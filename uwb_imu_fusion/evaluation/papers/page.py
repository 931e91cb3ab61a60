"""The papers' report: one HTML page."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from html import escape
from typing import TextIO

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from uwb_imu_fusion.evaluation.papers import wording
from uwb_imu_fusion.evaluation.papers.experiment import Result, Sketch
from uwb_imu_fusion.evaluation.reports import page
from uwb_imu_fusion.evaluation.reports.charts import ANCHOR, TRACK, TRUTH
from uwb_imu_fusion.evaluation.reports.tables import as_html

_TRACK_COLORS = (TRACK, "#e69f00", "#cc79a7")  # from the last track back


def write_page(file: TextIO, results: Mapping[str, Sequence[Result]], seed: int) -> None:
    """`results` are by the paper's citation."""
    parts = [f"<p>{escape(wording.PREFACE)} The seed is {seed}.</p>\n"]
    with page.plot_style():
        for citation, of_paper in results.items():
            parts.append(f"<hr><h1>{escape(citation)}</h1>\n")
            parts += map(_describe, of_paper)
    file.write(page.document("The five papers' experiments, in simulation", "".join(parts)))


def _describe(result: Result) -> str:
    experiment = result.experiment
    note = (
        f"<b>From the paper:</b> {escape(experiment.given)}<br>"
        f"<b>Our choices:</b> {escape(experiment.chosen)}"
    )
    findings = "".join(f"<li>{escape(line)}</li>" for line in wording.findings(result))
    plots = page.section(escape(wording.heading(result)), _plots(result), note)
    return f"{plots}{as_html(wording.table(result))}<ul>{findings}</ul>\n"


def _plots(result: Result) -> Figure:
    count, sketch = len(result.rows()), result.trials[0].sketch
    height = max(4.2 if sketch else 0.0, 0.3 * count + 1.2)
    figure = Figure(figsize=(10, height), layout="constrained")
    _bars(figure.add_subplot(1, 2 if sketch else 1, 1), result)
    if sketch:
        _from_above(figure.add_subplot(1, 2, 2), sketch)
    return figure


def _bars(axes: Axes, result: Result) -> None:
    labels, published, means, errors = zip(*result.rows(), strict=True)
    places = np.arange(len(labels))
    axes.barh(places, means, 0.6, xerr=np.nan_to_num(errors), color=TRACK, label="ours")
    if result.experiment.published:
        values = np.array(published, dtype=float)
        axes.plot(values, places, "D", color=ANCHOR, markeredgecolor="white", label="published")
    axes.set_yticks(places, labels)
    axes.set(xlabel=result.experiment.measure, ylim=(len(labels) - 0.5, -0.5))
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncol=2)


def _from_above(axes: Axes, sketch: Sketch) -> None:
    axes.plot(*sketch.truth.T, color=TRUTH, linewidth=3, label="truth")
    colors = _TRACK_COLORS[: len(sketch.tracks)][::-1]
    for (label, track), color in zip(sketch.tracks.items(), colors, strict=True):
        axes.plot(*track.T, color=color, linewidth=0.8, label=label)
    axes.plot(*sketch.anchors.T, "^", color=ANCHOR, label="anchor")
    if sketch.pillars:
        axes.plot(*np.transpose(sketch.pillars), "s", color="black", label="pillar")
    low, high = (
        extreme(np.vstack([sketch.truth, sketch.anchors]), 0) for extreme in (np.min, np.max)
    )
    margin = 0.15 * (high - low).max()  # a track that runs away must not shrink the rest
    axes.set_xlim(low[0] - margin, high[0] + margin)
    axes.set_ylim(low[1] - margin, high[1] + margin)
    axes.set(xlabel="x (m), first run", ylabel="y (m)", aspect="equal")
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncol=3, fontsize="small")
