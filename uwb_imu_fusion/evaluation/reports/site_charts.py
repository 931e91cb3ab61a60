"""The plots of `plan`, `survey` and `calibrate ranges`."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke

from uwb_imu_fusion.anchors import Anchor
from uwb_imu_fusion.evaluation.reports.charts import (
    ANCHOR,
    MAX_PANELS,
    TRACK,
    TRUTH,
    label_anchors,
    literal,
)
from uwb_imu_fusion.evaluation.reports.fonts import Chart
from uwb_imu_fusion.ranging.coverage import Area
from uwb_imu_fusion.ranging.range_calibration import RangeFit
from uwb_imu_fusion.rotations import Array

_MAX_LABELS = 40


def coverage_maps(
    area: Area, maps: Mapping[str, Array], anchors: Mapping[str, Anchor], addition: Array
) -> Figure:
    """`maps` alternates a DOP with its error in metres; each pair shares one panel."""
    labels = list(maps)
    figure = Chart(figsize=(1.5 + 2.4 * len(labels), 6.2), layout="constrained")
    panels = figure.subplots(1, len(labels) // 2, squeeze=False)[0]
    for axes, label, error_label in zip(panels, labels[::2], labels[1::2], strict=True):
        dop = np.ma.masked_invalid(maps[label])
        axes.set_title(f"{label} at a height of {area.height:g} m")
        known = dop.compressed() if dop.count() else np.ones(1)
        top = max(float(np.percentile(known, 98)), 1.1 * known.min())
        image = axes.imshow(
            dop,
            colormaps["viridis_r"].with_extremes(bad="lightgray"),
            vmin=known.min(),
            vmax=top,
            origin="lower",
            extent=(area.low[0], area.high[0], area.low[1], area.high[1]),
        )
        if dop.count():
            bar = figure.colorbar(image, label=label, location="bottom", extend="max", shrink=0.8)
            metres = float(np.min(maps[error_label]) / known.min())
            scale = (lambda d, k=metres: d * k, lambda e, k=metres: e / k)
            bar.ax.secondary_xaxis("top", functions=scale).set_xlabel(f"expected {error_label}")
        image.sticky_edges.x.clear()
        image.sticky_edges.y.clear()
        axes.plot(*addition[:2], "*", color="white", mec="black", ms=15, label="one more")
        if dop.count() < dop.size:
            axes.plot([], [], "s", color="lightgray", label="no fix")
        _draw_anchors(axes, anchors)
    figure.legend(*panels[-1].get_legend_handles_labels(), loc="outside upper center", ncol=3)
    return figure


def survey_plan(
    anchors: Mapping[str, Anchor],
    covariances: Array | None,
    track: Array | None = None,
    links: Mapping[tuple[str, str], bool] | None = None,
) -> Figure:
    """The anchors with their 95% ellipses, over the track or the links; True marks a bad link."""
    figure = Chart(figsize=(7.5, 6.5), layout="constrained")
    axes = figure.subplots()
    if track is not None:
        axes.plot(*track[:: max(len(track) // 5000, 1), :2].T, color=TRUTH, lw=0.8, label="track")
    for pair, rejected in (links or {}).items():
        x, y, _ = np.transpose([anchors[name].position for name in pair])
        if rejected:
            axes.plot(x, y, "--", color=ANCHOR, linewidth=1.5, label="range left out")
        else:
            axes.plot(x, y, color=TRUTH, linewidth=0.5, label="range")
    angles = np.linspace(0.0, math.tau, 60)
    circle = math.sqrt(-2.0 * math.log(0.05)) * np.array([np.cos(angles), np.sin(angles)])
    for anchor, covariance in zip(
        anchors.values(), () if covariances is None else covariances, strict=False
    ):
        variances, directions = np.linalg.eigh(covariance[:2, :2])
        outline = (directions * np.sqrt(np.abs(variances)) @ circle).T + anchor.position[:2]
        axes.plot(*outline.T, color=TRACK, linewidth=1.0, zorder=3, label="95% bound")
    _draw_anchors(axes, anchors)
    axes.set_adjustable("datalim")
    lines = dict(zip(*axes.get_legend_handles_labels()[::-1], strict=True))
    figure.legend(lines.values(), lines, loc="outside upper center", ncol=4)
    return figure


def range_errors(data: Mapping[str, tuple[Array, Array]], fits: Mapping[str, RangeFit]) -> Figure:
    """Each anchor's raw errors over distance, with the fitted line. Of many, the worst fits."""
    worst = sorted(fits, key=lambda name: -fits[name].spread)[:MAX_PANELS]
    names = [name for name in fits if name in worst]
    columns = min(len(names), 4)
    rows = math.ceil(len(names) / columns)
    figure = Chart(figsize=(1.5 + 2.6 * columns, 0.8 + 2.4 * rows), layout="constrained")
    limits: list[float] = []
    first = None
    for index, name in enumerate(names, start=1):
        axes = figure.add_subplot(rows, columns, index, sharey=first)
        first = first or axes
        (distance, measured), fit = data[name], fits[name]
        error, step = measured - distance, max(len(distance) // 2000, 1)
        size, alpha = (2, 0.4) if len(distance) > 100 else (8, 1.0)
        axes.plot(distance[::step], error[::step], ".", color=TRACK, markersize=size, alpha=alpha)
        ends = np.array([distance.min() - 0.2, distance.max() + 0.2])
        axes.plot(ends, (ends - fit.offset) / fit.scale - ends, color=ANCHOR)
        axes.axhline(0.0, color=TRUTH, linewidth=0.6)
        axes.set_title(f"anchor {literal(name)}", fontsize="medium")
        limits += [*np.percentile(error, [2, 95])]
    if first:
        first.set_ylim(min(*limits, 0.0) - 0.1, max(*limits, 0.0) + 0.1)
    figure.supxlabel("true distance (m)", fontsize="medium")
    figure.supylabel("raw range minus distance (m)", fontsize="medium")
    return figure


def _draw_anchors(axes: Axes, anchors: Mapping[str, Anchor]) -> None:
    places = np.array([anchor.position[:2] for anchor in anchors.values()])
    size = 7 if len(anchors) <= _MAX_LABELS else 3
    axes.plot(*places.T, "^", color=ANCHOR, markersize=size, label="anchor")
    if len(anchors) <= _MAX_LABELS:
        label_anchors(axes, list(anchors), places)
    for label in axes.texts:
        label.set_path_effects([withStroke(linewidth=3, foreground="white")])
    axes.set(xlabel="x (m)", ylabel="y (m)", aspect="equal")
    axes.margins(0.08)
    axes.autoscale()
