"""Scores in words, for the terminal and the report."""

from __future__ import annotations

import math

from uwb_imu_fusion.evaluation.scoring.scores import Scores


def summary_rows(scores: Scores) -> list[tuple[str, str]]:
    """A label and a value for each figure that the track and the truth allow."""
    rows = [
        ("Horizontal RMSE", f"{scores.rmse_horizontal:.3f} m"),
        ("3D RMSE", f"{scores.rmse_3d:.3f} m"),
        ("Horizontal, 95th percentile", f"{scores.p95_horizontal:.3f} m"),
        ("Horizontal, worst", f"{scores.max_horizontal:.3f} m"),
    ]
    if scores.rmse_heading is not None:
        rows.append(("Heading RMSE", f"{math.degrees(scores.rmse_heading):.1f} deg"))
    if scores.inside_95_ellipse is not None:
        rows.append(("Truth in the 95% ellipse", f"{scores.inside_95_ellipse:.1%}"))
    if scores.misleading is not None:
        rows.append(("Misleading rows", f"{scores.misleading:.1%}"))
    rows.append(("Coverage", f"{scores.coverage:.1%}"))
    caveat = "" if scores.has_states else " (no states)"
    rows.append(("Availability", f"{scores.availability:.1%}{caveat}"))
    rows.append(("Scored", f"{scores.samples} rows, {scores.end - scores.start:.1f} s"))
    return rows
