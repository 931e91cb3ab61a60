"""uwb-imu-fusion papers: the five papers' experiments, beside their published results."""

from __future__ import annotations

import argparse
import logging
from collections.abc import Callable

from uwb_imu_fusion.evaluation.papers import wording
from uwb_imu_fusion.evaluation.papers.experiment import Result
from uwb_imu_fusion.evaluation.papers.page import write_page
from uwb_imu_fusion.evaluation.papers.study import PAPERS, conduct
from uwb_imu_fusion.evaluation.reports.tables import as_text
from uwb_imu_fusion.recordings.output import output_file, require_suffix

_log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--out", default="papers.html", metavar="REPORT.html", help="default: %(default)s"
    )
    parser.add_argument(
        "--only", choices=PAPERS, action="append", help="one paper; may be repeated"
    )
    parser.add_argument(
        "--max-runs",
        type=_at_least(1),
        metavar="N",
        help="run each experiment at most N times, for a quick look",
    )
    parser.add_argument(
        "--seed", type=_at_least(0), default=0, help="the same seed gives the same report"
    )


def run(args: argparse.Namespace) -> int:
    require_suffix(args.out, ".html", ".htm")
    papers = [paper for name, paper in PAPERS.items() if name in (args.only or PAPERS)]
    citations = [paper.citation for paper in papers for _ in paper.experiments]
    experiments = [experiment for paper in papers for experiment in paper.experiments]
    results: dict[str, list[Result]] = {}
    with output_file(args.out) as file:  # first, so that a bad path does not cost the whole run
        print(wording.PREFACE, flush=True)
        finished = conduct(experiments, args.seed, args.max_runs)
        for citation, result in zip(citations, finished, strict=True):
            if citation not in results:
                print(f"\n# {citation}")
            results.setdefault(citation, []).append(result)
            print(f"\n## {wording.heading(result)}\n{as_text(wording.table(result))}")
            print(*wording.findings(result), sep="\n", flush=True)
        write_page(file, results, args.seed)
    _log.info("Wrote %s.", args.out)
    return 0


def _at_least(least: int) -> Callable[[str], int]:
    def count(text: str) -> int:
        if not least <= int(text) <= 10_000:
            raise argparse.ArgumentTypeError(f"{text} is not between {least} and 10000")
        return int(text)

    return count
