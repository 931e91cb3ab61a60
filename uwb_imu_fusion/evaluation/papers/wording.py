"""The results in words, for the terminal and the page alike."""

from __future__ import annotations

from uwb_imu_fusion.evaluation.papers.experiment import AGREEMENT, Result
from uwb_imu_fusion.evaluation.tables import Rows

PREFACE = (
    "These are our simulations of the papers' set-ups, not their recordings. Each set-up was fixed "
    "from the paper's text before any result was seen, and none was tuned into agreement. Ours is "
    f"the mean ± its standard error. A figure is reproduced if it is within {AGREEMENT:.0%} of the "
    "published one, and an ordering if it holds by two standard errors. Errors are horizontal."
)


def heading(result: Result) -> str:
    count = len(result.trials)
    return result.experiment.title + (f" ({count} runs)" if count > 1 else "")


def table(result: Result) -> Rows:
    head = (result.experiment.measure, "published", "ours", "")
    return [head, *(row.cells() for row in result.rows())]


def findings(result: Result) -> list[str]:
    """The verdict on each ordering, and the reason if anything was not reproduced."""
    claims = result.claims()
    lines = [f"{claim}: {verdict}." for claim, verdict in claims]
    verdicts = [row.verdict for row in result.rows()] + [verdict for _, verdict in claims]
    if result.experiment.remark and any(verdict.startswith("not") for verdict in verdicts):
        lines.append(f"Why: {result.experiment.remark}")
    return lines
