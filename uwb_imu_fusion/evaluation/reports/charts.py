"""The report's plots."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from uwb_imu_fusion.anchors import Anchor
from uwb_imu_fusion.evaluation.scoring.residuals import Residuals
from uwb_imu_fusion.evaluation.scoring.scores import CHI_SQUARE_95, Comparison
from uwb_imu_fusion.recordings.track import Track
from uwb_imu_fusion.rotations import Array

# Told apart with any kind of colour blindness.
TRACK, TRUTH, ANCHOR, BAND = "#0072b2", "#9aa0a6", "#d55e00", "#cfe3f1"
MAX_PANELS = 16
_MAX_POINTS = 4000  # in one line, which keeps an hour's report small
_MAX_LABELS = 40


def plan_view(track: Track, truth: Track, anchors: Mapping[str, Anchor]) -> Figure:
    """The track over the truth and the anchors, from above."""
    figure = Figure(figsize=(5.6, 5), layout="constrained")
    axes = figure.subplots()
    for poses, label, color, width in ((truth, "truth", TRUTH, 2.2), (track, "track", TRACK, 0.9)):
        shown = poses.select(slice(None, None, math.ceil(len(poses) / (2 * _MAX_POINTS))))
        x, y = (_broken(shown.t, shown.position[:, axis])[1] for axis in (0, 1))
        axes.plot(x, y, color=color, linewidth=width, label=label)
    axes.plot(*track.position[0, :2], "o", color=TRACK, markerfacecolor="white", label="start")
    draw_site(axes, anchors)
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncol=4)
    return figure


def error_distribution(comparison: Comparison) -> Figure:
    """The share of the estimates within each error."""
    figure = Figure(figsize=(4.4, 5), layout="constrained")
    axes = figure.subplots()
    shares = np.linspace(0, 100, 401)
    spatial = np.linalg.norm(comparison.error, axis=1)
    axes.plot(np.percentile(comparison.horizontal_error, shares), shares, TRACK, label="horizontal")
    axes.plot(np.percentile(spatial, shares), shares, ANCHOR, linestyle="--", label="3D")
    axes.set(xlabel="error (m)", ylabel="estimates within it (%)", xlim=0, ylim=(0, 101))
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncol=2)
    return figure


def errors_over_time(comparison: Comparison, origin: float) -> Figure:
    """Each error, over the 95% bound that the track claims for it."""
    track, heading = comparison.track, comparison.heading_error
    horizontal = vertical = yaw = None
    if track.position_variance is not None:
        xx, yy, zz = track.position_variance.T
        xy = 0.0 if track.xy_covariance is None else track.xy_covariance
        major = (xx + yy) / 2 + np.hypot((xx - yy) / 2, xy)
        horizontal, vertical = np.sqrt(CHI_SQUARE_95 * np.abs(major)), 1.96 * np.sqrt(np.abs(zz))
    if track.yaw_variance is not None:
        yaw = np.degrees(1.96 * np.sqrt(np.abs(track.yaw_variance)))
    panels = [
        ("horizontal (m)", comparison.horizontal_error, horizontal),
        ("vertical (m)", comparison.error[:, 2], vertical),
    ]
    if heading is not None:
        panels.append(("heading (°)", np.degrees(heading), yaw))
    figure = Figure(figsize=(10, 1.7 * len(panels) + 0.7), layout="constrained")
    t = track.t - origin
    for row, (label, error, bound) in enumerate(panels):
        axes = figure.add_subplot(len(panels), 1, row + 1)
        rows = _extremes(error)
        axes.plot(*_broken(t[rows], error[rows]), TRACK, linewidth=0.8, label="error")
        reach = float(np.nanmax(np.abs(error)))
        if label.startswith("heading"):  # an unknown start would flatten the rest
            reach = min(reach, 4 * float(np.nanpercentile(np.abs(error), 90)))
        if bound is not None and np.isfinite(bound).any():
            times, top = _broken(t[rows], bound[rows])
            axes.fill_between(times, -top, top, color=BAND, label="the track's own 95% bound")
            reach = max(reach, float(np.median(bound[np.isfinite(bound)])))
        reach = 1.1 * max(reach, 1e-3)
        axes.set(ylabel=label, ylim=(-reach if row else 0, reach))
        axes.set_xlim(0, max(comparison.end - origin, 1e-3))
        if not row:
            axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncol=2)
    axes.set_xlabel("time (s)")
    return figure


def residual_panels(residuals: Mapping[str, Residuals], origin: float) -> Figure:
    """One panel for each anchor, on a common scale. Outliers sit on its edge."""
    shown = dict(list(residuals.items())[:MAX_PANELS])
    everything = np.concatenate([one.error for one in shown.values()])
    reach = max(1.5 * float(np.percentile(np.abs(everything), 97)), 0.05)
    columns = min(len(shown), 4)
    rows = math.ceil(len(shown) / columns)
    figure = Figure(figsize=(10, 1.8 * rows + 0.4), layout="constrained")
    for index, (name, (t, error)) in enumerate(shown.items()):
        axes = figure.add_subplot(rows, columns, index + 1)
        outliers = np.abs(error) > reach
        for part, color, size in ((~outliers, TRACK, 1.2), (outliers, ANCHOR, 3)):
            clipped = np.clip(error[part], -reach, reach)
            axes.plot(t[part] - origin, clipped, ".", color=color, ms=size, rasterized=True)
        axes.axhline(0, color="black", linewidth=0.6)
        axes.set_title(literal(name), fontsize="medium")
        axes.set_ylim(-1.06 * reach, 1.06 * reach)
        axes.set_ylabel("" if index % columns else "residual (m)")
        axes.set_xlabel("time (s)" if index >= len(shown) - columns else "")
    return figure


def draw_site(axes: Axes, anchors: Mapping[str, Anchor]) -> None:
    """The anchors, on axes that are true to scale."""
    if anchors:
        places = np.array([anchor.position[:2] for anchor in anchors.values()])
        axes.plot(*places.T, "^", color=ANCHOR, label="anchor")
        if len(anchors) <= _MAX_LABELS:
            label_anchors(axes, list(anchors), places)
    axes.set(xlabel="x (m)", ylabel="y (m)")
    axes.set_aspect("equal", adjustable="datalim")
    axes.margins(0.1)


def label_anchors(axes: Axes, names: list[str], places: Array) -> None:
    """Anchors that are above one another share a label."""
    near = 0.08 * float(np.ptp(places, axis=0).max())
    groups: dict[int, list[int]] = {}
    for index, place in enumerate(places):
        first = int(np.argmax(np.linalg.norm(places - place, axis=1) <= near))
        groups.setdefault(first, []).append(index)
    for members in groups.values():
        label = literal(", ".join(names[index] for index in members))
        top = (places[members, 0].mean(), places[members, 1].max())
        axes.annotate(label, top, (0, 7), textcoords="offset points", ha="center")


def literal(name: str) -> str:
    """A user's text, kept short and never read as a formula."""
    name = "".join(letter if letter.isprintable() else "?" for letter in name)
    return (name if len(name) <= 24 else name[:23] + "…").replace("$", r"\$")


def _extremes(values: Array) -> Array:
    """The rows to draw: all, or the lowest and highest of each stretch, so that no peak is lost."""
    stretch = math.ceil(2 * len(values) / _MAX_POINTS)
    starts = np.arange(0, len(values), stretch)
    blocks = np.pad(values, (0, -len(values) % stretch), mode="edge").reshape(-1, stretch)
    rows: Array = np.union1d(starts + blocks.argmin(axis=1), starts + blocks.argmax(axis=1))
    return rows


def _broken(t: Array, values: Array) -> tuple[Array, Array]:
    """A line that does not bridge the holes in its data."""
    steps = np.diff(t)
    holes = 1 + np.flatnonzero(steps > max(0.5, 5 * np.median(steps) if len(steps) else 0))
    return np.insert(t, holes, np.nan), np.insert(values, holes, np.nan)
