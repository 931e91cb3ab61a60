"""All the papers' experiments, spread over the processor's cores."""

from __future__ import annotations

import multiprocessing
import os
import signal
from collections.abc import Iterator, Sequence

from uwb_imu_fusion.evaluation.papers import arckf, feng, long, wang, zhang
from uwb_imu_fusion.evaluation.papers.experiment import Experiment, Result, Trial

PAPERS = {
    "feng": feng.PAPER,
    "arckf": arckf.PAPER,
    "zhang": zhang.PAPER,
    "long": long.PAPER,
    "wang": wang.PAPER,
}
_SEEDS_APART = 100_000  # so that two studies share no run
_MOST_WORKERS = 8


def conduct(experiments: Sequence[Experiment], seed: int, runs: int | None) -> Iterator[Result]:
    """The results in order. They depend on the seed, and not on the number of cores."""
    counts = [min(runs or each.runs, each.runs) for each in experiments]
    tasks = [
        (experiment, seed * _SEEDS_APART + number)
        for experiment, count in zip(experiments, counts, strict=True)
        for number in range(count)
    ]
    workers = min(os.cpu_count() or 1, len(tasks), _MOST_WORKERS)
    # Forked, since a spawned worker would run the calling script again.
    with multiprocessing.get_context("fork").Pool(workers, _end_with_parent) as pool:
        trials = pool.imap(_perform, tasks)
        for experiment, count in zip(experiments, counts, strict=True):
            yield Result(experiment, [next(trials) for _ in range(count)])


def _end_with_parent() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)


def _perform(task: tuple[Experiment, int]) -> Trial:
    experiment, seed = task
    return experiment.trial(seed)
