"""The plots of a replay's report, which needs no truth."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from itertools import groupby

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from uwb_imu_fusion.anchors import Anchor
from uwb_imu_fusion.evaluation.reports.charts import ANCHOR, TRACK, TRUTH, draw_site, literal
from uwb_imu_fusion.evaluation.reports.journal import PERIOD, Journal
from uwb_imu_fusion.rotations import Array
from uwb_imu_fusion.status import State

_COLORS = {
    State.TRACKING: TRACK,
    State.HEADING_UNKNOWN: "#56b4e9",
    State.DEAD_RECKONING: "#e69f00",
    State.LOST: "#000000",
    State.WAITING: TRUTH,
}
_HEARD = "#009e73"
_MOST_POINTS = 8000
_FLOOR_CELLS = 24  # along the longer side
_REJECTED = 0.5  # the accepted share below which an anchor counts as rejected


def track_plan(journal: Journal, anchors: Mapping[str, Anchor]) -> Figure:
    figure = Figure(figsize=(10, 6), layout="constrained")
    axes, track = figure.subplots(), journal.track
    if len(track):
        axes.plot(
            *track[:: math.ceil(len(track) / _MOST_POINTS), 1:3].T,
            color=TRACK,
            lw=0.9,
            label="track",
        )
        axes.plot(*track[0, 1:3], "o", color=TRACK, mfc="white", label="start", zorder=4)
    places = journal.places()
    for state in (State.HEADING_UNKNOWN, State.DEAD_RECKONING, State.LOST):
        if (rows := np.array([one is state for one in journal.states])).any():
            x, y, _ = places[rows].T
            axes.plot(x, y, ".", color=_COLORS[state], ms=5, label=state.value, rasterized=True)
    draw_site(axes, anchors)
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1.02), ncol=6)
    return figure


def timeline(journal: Journal) -> Figure:
    """A bar for the state, each input and each warning, over the uncertainty that is claimed."""
    marks = [(f"{name} heard", looks, _HEARD) for name, looks in journal.inputs.items()]
    marks += [(code, looks, ANCHOR) for code, looks in journal.warned.items()]
    rows = 1 + len(marks)
    figure = Figure(figsize=(10, 2.6 + 0.3 * rows), layout="constrained")
    bars, spread = figure.subplots(2, sharex=True, gridspec_kw={"height_ratios": (0.3 * rows, 1.5)})
    times = np.array(journal.times)
    seen = [state for state in _COLORS if state in journal.states]
    for state in seen:
        looks = [look for look, one in enumerate(journal.states) if one is state]
        bars.broken_barh(_spans(looks, times), (-0.4, 0.8), color=_COLORS[state], lw=0.3)
    for row, (_, looks, color) in enumerate(marks, start=1):
        bars.broken_barh(_spans(looks, times), (row - 0.3, 0.6), color=color, lw=0.3)
    bars.set_yticks(range(rows), ["state", *(literal(label) for label, _, _ in marks)])
    bars.set_ylim(rows - 0.5, -0.5)
    patches = [Patch(color=_COLORS[state], label=state.value) for state in seen]
    bars.legend(handles=patches, loc="lower center", bbox_to_anchor=(0.5, 1), ncol=5)
    stddev = journal.places()[:, 2]
    spread.plot(times, stddev, color=TRACK, lw=0.9)
    top = 3.0 * np.nanpercentile(stddev, 95) if np.isfinite(stddev).any() else 1.0
    spread.set(ylabel="horizontal σ (m)", xlabel="time (s)", ylim=(0, max(top, 0.01)))
    spread.set_xlim(0, max(times[-1], PERIOD))
    return figure


def residuals_over_time(journal: Journal, shown: Mapping[str, Array]) -> Figure:
    figure, panels = _panels(list(shown), 1.7)
    reach, times = _reach(shown), np.array(journal.times)
    for axes, rows in zip(panels, shown.values(), strict=True):
        t, residual = times[rows[:, 0].astype(int)], np.clip(rows[:, 1], -reach, reach)
        for part, color in ((rows[:, 2] >= _REJECTED, TRACK), (rows[:, 2] < _REJECTED, ANCHOR)):
            axes.plot(t[part], residual[part], ".", color=color, ms=2.5, rasterized=True)
        axes.axhline(0, color="black", linewidth=0.6)
        axes.set(xlim=(0, max(times[-1], PERIOD)), ylim=(-1.06 * reach, 1.06 * reach))
    figure.supxlabel("time (s)", fontsize="medium")
    figure.supylabel("residual (m)", fontsize="medium")
    return figure


def residuals_over_floor(
    journal: Journal, shown: Mapping[str, Array], anchors: Mapping[str, Anchor]
) -> Figure:
    """The mean in each cell of the floor."""
    plan = np.array([anchors[name].position[:2] for name in shown])
    # A track that has strayed must not shrink the site to a dot.
    corners = np.vstack([plan, np.percentile(journal.track[:, 1:3], [2, 98], axis=0)])
    cell = max(float(np.ptp(corners, axis=0).max()), 1.0) / _FLOOR_CELLS
    edges = [
        np.arange(axis.min() - 1.5 * cell, axis.max() + 2.5 * cell, cell) for axis in corners.T
    ]
    shape = float(np.clip(len(edges[1]) / len(edges[0]), 0.4, 1.3))
    figure, panels = _panels(list(shown), 0.5 + 2.0 * shape)
    reach = _reach(shown)
    for axes, rows, own in zip(panels, shown.values(), plan, strict=True):
        x, y, _ = np.nan_to_num(journal.places(rows[:, 0].astype(int)), nan=np.inf).T
        sums, counts = (np.histogram2d(x, y, edges, weights=w)[0] for w in (rows[:, 1], None))
        means = np.ma.masked_where(counts == 0, sums / np.maximum(counts, 1))
        image = axes.pcolormesh(
            *edges, means.T, cmap="coolwarm", vmin=-reach, vmax=reach, rasterized=True
        )
        axes.plot(*plan.T, "^", color=TRUTH, ms=4)
        axes.plot(*own, "^", color="black", ms=8)
        axes.set_aspect("equal")
        axes.grid(False)
    figure.colorbar(
        image,
        ax=panels,
        label="residual (m)",
        extend="both",
        aspect=12 * math.ceil(len(panels) / 4),
    )
    figure.supxlabel("x (m)", fontsize="medium")
    figure.supylabel("y (m)", fontsize="medium")
    return figure


def learning(learnt: Mapping[str, Array]) -> Figure:
    figure, panels = _panels([name.replace("_", " ") for name in learnt], 1.7, share_y=False)
    for axes, rows in zip(panels, learnt.values(), strict=True):
        axes.plot(*rows.T, color=TRACK, lw=1.0)
        axes.ticklabel_format(axis="y", useOffset=False)
    figure.supxlabel("time (s)", fontsize="medium")
    return figure


def _panels(
    titles: Sequence[str], height: float, share_y: bool = True
) -> tuple[Figure, list[Axes]]:
    columns = min(len(titles), 4)
    rows = math.ceil(len(titles) / columns)
    figure = Figure(figsize=(10, height * rows + 0.5), layout="constrained")
    grid = list(figure.subplots(rows, columns, squeeze=False, sharey=share_y).flat)
    for axes, title in zip(grid, titles, strict=False):
        axes.set_title(literal(title), fontsize="medium")
    for axes in grid[len(titles) :]:
        axes.remove()
    return figure, grid[: len(titles)]


def _reach(shown: Mapping[str, Array]) -> float:
    """A few strays from a distant anchor must not flatten the plots of the others."""
    usual = [rows for rows in shown.values() if len(rows) >= 0.1 * max(map(len, shown.values()))]
    return max(0.2, *(1.2 * float(np.percentile(np.abs(rows[:, 1]), 95)) for rows in usual))


def _spans(looks: Sequence[int], times: Array) -> list[tuple[float, float]]:
    """The start and length of each run of consecutive looks."""
    spans = []
    for _, run in groupby(enumerate(looks), key=lambda pair: pair[1] - pair[0]):
        members = [look for _, look in run]
        start = times[max(members[0] - 1, 0)]
        spans.append((start, times[members[-1]] - start))
    return spans
