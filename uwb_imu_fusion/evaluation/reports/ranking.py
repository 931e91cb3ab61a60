"""Several estimators on one recording, as a table and a page."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from html import escape
from typing import NamedTuple, TextIO

import numpy as np
from matplotlib.figure import Figure

from uwb_imu_fusion.anchors import Anchor
from uwb_imu_fusion.evaluation.reports import page
from uwb_imu_fusion.evaluation.reports.charts import ANCHOR, TRACK, TRUTH
from uwb_imu_fusion.evaluation.reports.tables import Rows, as_html
from uwb_imu_fusion.evaluation.scoring.scores import Comparison, Scores, summarize
from uwb_imu_fusion.rotations import Array

_MOST_POINTS = 1500  # in one line
_COLUMNS = 4


class Entry(NamedTuple):
    """What is kept of a run, which is little however long the recording is."""

    estimator: str
    scores: Scores
    speed: float  # times real time, reading included
    track: Array
    reference: Array
    percentiles: Array  # 5, 25, 50, 75 and 95, of the horizontal error

    @classmethod
    def of(cls, estimator: str, comparison: Comparison, speed: float) -> Entry:
        rows = slice(None, None, math.ceil(len(comparison.track) / _MOST_POINTS))
        paths = (each.position[rows, :2].copy() for each in (comparison.track, comparison.truth))
        percentiles = np.percentile(comparison.horizontal_error, [5, 25, 50, 75, 95])
        return cls(estimator, summarize(comparison), speed, next(paths), next(paths), percentiles)


def table(entries: Sequence[Entry]) -> Rows:
    head = "estimator", "RMSE xy (m)", "RMSE 3D (m)", "95% xy (m)", "worst xy (m)", "heading (deg)"
    rows = [[*head, "coverage", "availability", "x real time"]]
    for name, scores, speed, *_ in entries:
        errors = (
            scores.rmse_horizontal,
            scores.rmse_3d,
            scores.p95_horizontal,
            scores.max_horizontal,
        )
        heading = "" if scores.rmse_heading is None else f"{math.degrees(scores.rmse_heading):.1f}"
        lengths = (f"{error:.3f}" for error in errors)
        shares = f"{scores.coverage:.0%}", f"{scores.availability:.1%}"
        rows.append([name, *lengths, heading, *shares, f"{speed:.0f}"])
    return rows


def write_page(
    file: TextIO,
    title: str,
    entries: Sequence[Entry],
    notes: Sequence[str],
    anchors: Mapping[str, Anchor],
) -> None:
    parts = [as_html(table(entries)), *(f"<p>{escape(note)}</p>" for note in notes)]
    with page.plot_style():
        note = "The median, the middle half, and 5 to 95% of the estimates."
        parts.append(page.section("Horizontal error", _spreads(entries), note))
        note = "The reference is grey, and any anchors in view are orange."
        parts.append(page.section("Tracks from above", _tracks(entries, anchors), note))
    file.write(page.document(title, "".join(parts)))


def _spreads(entries: Sequence[Entry]) -> Figure:
    figure = Figure(figsize=(10, 0.28 * len(entries) + 0.8), layout="constrained")
    axes = figure.subplots()
    low, lower, median, upper, high = np.transpose([entry.percentiles for entry in entries])
    places = np.arange(len(entries))
    axes.hlines(places, low, high, TRACK, linewidth=1)
    axes.hlines(places, lower, upper, TRACK, linewidth=7)
    axes.plot(median, places, "|", color="white", markersize=7, markeredgewidth=2)
    axes.set_yticks(places, [entry.estimator for entry in entries])
    reach = 1.05 * min(high.max(), 5.0 * np.median(high)) + 1e-3  # one failure must not hide all
    axes.set(xlabel="error (m)", xlim=(0, reach), ylim=(len(entries) - 0.5, -0.5))
    return figure


def _tracks(entries: Sequence[Entry], anchors: Mapping[str, Anchor]) -> Figure:
    columns = min(len(entries), _COLUMNS)
    rows = math.ceil(len(entries) / columns)
    figure = Figure(figsize=(10, rows * min(10 / columns + 0.2, 5)), layout="constrained")
    low, high = entries[0].reference.min(axis=0), entries[0].reference.max(axis=0)
    (x, y), reach = 0.5 * (low + high), 0.7 * (high - low).max() + 0.3
    places = np.array([anchor.position[:2] for anchor in anchors.values()])
    for index, entry in enumerate(entries):
        axes = figure.add_subplot(rows, columns, index + 1, title=entry.estimator, aspect="equal")
        axes.plot(*entry.reference.T, color=TRUTH, linewidth=2)
        axes.plot(*entry.track.T, color=TRACK, linewidth=0.6)
        axes.plot(*places.T, "^", color=ANCHOR)
        axes.set(xlim=(x - reach, x + reach), ylim=(y - reach, y + reach))
        axes.set_xlabel("x (m)" if index >= len(entries) - columns else "")
        axes.set_ylabel("" if index % columns else "y (m)")
    return figure
