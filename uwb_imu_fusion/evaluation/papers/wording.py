"""The results in words, for the terminal and the page alike."""

from __future__ import annotations

from uwb_imu_fusion.evaluation.papers.experiment import AGREEMENT, CONFIDENCE, Result
from uwb_imu_fusion.evaluation.reports.tables import Rows

PREFACE = (
    "These are our simulations of the papers' set-ups, not their recordings. Each set-up was fixed "
    "from the paper's text before any result was seen, and none was tuned into agreement. Ours is "
    f"the mean ± its standard error. A figure is reproduced if it is within {AGREEMENT:.0%} of the "
    f"published one, and an ordering if a paired t-test confirms it at {CONFIDENCE:.0%}. Errors "
    "are horizontal."
)


def heading(result: Result) -> str:
    count = len(result.trials)
    return result.experiment.title + (f" ({count} runs)" if count > 1 else "")


def table(result: Result) -> Rows:
    head = (result.experiment.measure, "published", "ours", "")
    rows = [head, *(row.cells() for row in result.rows())]
    return rows if result.experiment.published else [row[::2] for row in rows]


def findings(result: Result) -> list[str]:
    """The verdict on each ordering, and the reason if anything was not reproduced."""
    claims = result.claims()
    lines = [f"{claim}: {verdict}." for claim, verdict in claims]
    verdicts = [row.verdict for row in result.rows()] + [verdict for _, verdict in claims]
    complete = len(result.trials) == result.experiment.runs  # or chance may be the reason
    if complete and result.experiment.remark and any(v.startswith("not") for v in verdicts):
        lines.append(f"Why: {result.experiment.remark}")
    return lines
