"""The report of a replay, which needs no truth: one HTML page."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from html import escape
from pathlib import Path

import numpy as np

from uwb_imu_fusion.anchors import Anchor
from uwb_imu_fusion.evaluation.reports import run_charts
from uwb_imu_fusion.evaluation.reports.charts import MAX_PANELS
from uwb_imu_fusion.evaluation.reports.journal import Journal
from uwb_imu_fusion.evaluation.reports.page import document, plot_style, section
from uwb_imu_fusion.evaluation.reports.tables import as_html
from uwb_imu_fusion.frames.on_earth import KnownPlace, learnt_text
from uwb_imu_fusion.recordings.output import output_file
from uwb_imu_fusion.rotations import Array
from uwb_imu_fusion.status import State

_OFTEN = 0.1  # of the time
_OFF = 0.25  # m, of a residual that has lasted for seconds
_MANY_REJECTED = 0.15
_STATE_ADVICE = {
    State.WAITING: (0.25, "Start where more anchors are in view, or give a start pose."),
    State.HEADING_UNKNOWN: (
        0.25,
        "The heading needs motion, and wheels, an IMU or an odometry that no warning leaves out: "
        "drive more, or see to those.",
    ),
    State.DEAD_RECKONING: (
        0.02,
        "No range or fix was used then: add an anchor where the plan marks it.",
    ),
    State.LOST: (
        0.0,
        "Do not use those poses, and see which warning or residual came just before.",
    ),
}


def write_run_report(
    path: str | Path,
    title: str,
    journal: Journal,
    anchors: Mapping[str, Anchor],
    survey: Callable[[], list[str] | None],
    remarks: Sequence[str] = (),
) -> None:
    """`survey` gives its advice about the anchors, or None if the drive cannot be surveyed.

    `remarks` come before the report's own.
    """
    heard = {name: rows for name, rows in journal.anchors.items() if name in anchors}
    steps = "".join(
        f'<p class="failed">{escape(step)}</p>'
        for step in (*remarks, *_steps(journal, heard, anchors, survey))
    )
    caveat = (
        f"The {_measured(journal)} agree with the track, which does not prove that the anchors' "
        "coordinates are right."
        if heard
        else "An error that all position fixes share cannot be seen here."
    )
    nothing = f'<p class="passed">Nothing stands out. {caveat}</p>'
    figures = "".join(
        f"<div><dt>{label}</dt><dd>{value}</dd></div>" for label, value in _figures(journal)
    )
    with plot_style():
        parts = [
            f"<dl>{figures}</dl>\n<h2>What to do next</h2>{steps or nothing}\n",
            section("Track from above", run_charts.track_plan(journal, anchors)),
            section(
                "State and warnings", run_charts.timeline(journal), "σ is the filter's own claim."
            ),
            *_residual_sections(journal, heard, anchors),
            _learnt_section(journal),
            _counter_section(journal),
        ]
    with output_file(path) as file:
        file.write(document(title, "".join(parts)))


def _figures(journal: Journal) -> Iterator[tuple[str, str]]:
    yield "Duration", f"{journal.times[-1]:.0f} s"
    yield "Availability", f"{journal.availability:.1%} of the time"
    yield "Tracking", f"{journal.share(State.TRACKING):.0%} of the time"
    if len(track := journal.track):
        yield "Claimed horizontal σ, median", f"{np.median(track[:, 3]):.2f} m"
    yield "Kinds of warning", str(len(journal.warnings))


def _steps(
    journal: Journal,
    heard: Mapping[str, Array],
    anchors: Mapping[str, Anchor],
    survey: Callable[[], list[str] | None],
) -> Iterator[str]:
    """The longest warnings come first."""
    for code, looks in sorted(journal.warned.items(), key=lambda item: -len(item[1])):
        share = len(looks) / len(journal.times)
        when = f"From {journal.times[looks[0]]:.0f} s, for {_percent(share)} of the run"
        yield f"{when}: {journal.warnings[code]} [{code}]"
    for state, (least, advice) in _STATE_ADVICE.items():
        if (share := journal.share(state)) > least:
            yield f"The state was “{state.value}” for {_percent(share)} of the run. {advice}"
    off = [name for name, rows in heard.items() if np.mean(np.abs(rows[:, 1]) > _OFF) > _OFTEN]
    rejected = [name for name, rows in heard.items() if rows[:, 2].mean() < 1.0 - _MANY_REJECTED]
    poor = list(dict.fromkeys(off + rejected))
    # Residuals show that something is amiss, but the filter spreads one anchor's error over others.
    if poor and (surveyed := None if journal.has_only_differences else survey()) is not None:
        yield from surveyed
    elif poor:
        cure = "measure the anchors again, or survey a drive in wide loops"
        if journal.has_only_differences:
            cure = "check the coordinates, and if they are off everywhere, the synchronisation"
        yield (
            f"The {_measured(journal)} to {_listed(poor)} often miss the track. If they read long "
            "in one part of the floor, something blocks the path. If the sign changes with the "
            f"place, {cure}."
        )
    if heard and (silent := [name for name in anchors if name not in heard]):
        yield f"Never heard: {_listed(silent)}. If the robot came near, check power and ids."


def _residual_sections(
    journal: Journal, heard: Mapping[str, Array], anchors: Mapping[str, Anchor]
) -> Iterator[str]:
    if not heard or not len(journal.track):
        return
    worst = sorted(heard, key=lambda name: -np.abs(heard[name][:, 1]).mean())[:MAX_PANELS]
    shown = {name: rows for name, rows in heard.items() if name in worst}
    what = (
        "Each time difference, with this anchor first," if journal.has_only_differences else "Range"
    )
    note = (
        f"{what} minus what the filter expected, as a median over the last few seconds. Orange "
        "points are where it rejected most of them, and points on an edge lie beyond it."
    )
    if len(shown) < len(heard):
        note += f" The plots show the {len(shown)} anchors that fit worst, and the table all."
    yield section("Residuals over time", run_charts.residuals_over_time(journal, shown), note)
    note = "Red is too long, as behind an obstacle. The black triangle is the panel's anchor."
    figure = run_charts.residuals_over_floor(journal, shown, anchors)
    yield section("Residuals over the floor", figure, note)
    table = [["Anchor", "Heard", "Rate (Hz)", "Accepted", "Median residual (m)", "95% within (m)"]]
    for name, rows in heard.items():
        _, residual, accepted, rate = rows.T
        shares = (
            f"{len(rows) / len(journal.times):.0%}",
            f"{np.median(rate):.1f}",
            f"{accepted.mean():.0%}",
        )
        sizes = (f"{np.median(residual):+.3f}", f"{np.percentile(np.abs(residual), 95):.3f}")
        table.append([name, *shares, *sizes])
    yield as_html(table)


def _learnt_section(journal: Journal) -> str:
    if not (learnt := journal.learnt):
        return ""
    table = [["Quantity", "At first", "At the end"]]
    table += [
        [name, *(learnt_text(name, v) for v in rows[[0, -1], 1])] for name, rows in learnt.items()
    ]
    figure = run_charts.learning(dict(list(learnt.items())[:MAX_PANELS]))
    note = (
        "In SI units, with latitude and longitude in degrees."
        if "map_yaw" in learnt
        else "In SI units."
    )
    page = section("What the filter has learnt", figure, note) + as_html(table)
    if place := KnownPlace.learnt(journal.last.learnt):
        lines = "\n".join(place.parameter_lines())
        page += f"<h2>The map's place on Earth, for the parameter file</h2><pre>{lines}</pre>"
    return page


def _counter_section(journal: Journal) -> str:
    counters = [[name.replace("_", " "), str(n)] for name, n in journal.last.counters.items() if n]
    return f"<h2>Counted events</h2>{as_html([['Event', 'Count'], *counters])}" if counters else ""


def _measured(journal: Journal) -> str:
    return "time differences" if journal.has_only_differences else "ranges"


def _percent(share: float) -> str:
    return f"{share:.0%}" if share >= 0.01 else "under 1%"


def _listed(names: list[str]) -> str:
    more = f" and {len(names) - 12} more" if len(names) > 12 else ""
    return f"anchor{'s' * (len(names) > 1)} {', '.join(names[:12])}{more}"
