"""How often the pose misleads, and how soon and how well a fault is named, on random robots.

Each seed runs twice: healthy, for false alarms, and with one fault. The status is read at 1 Hz.
"""

from __future__ import annotations

import argparse
import math
import os
from collections import Counter
from multiprocessing import Pool
from typing import NamedTuple

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np
import random_robots
from random_robots import DURATION, Run
from real_recordings import print_header, print_row

from uwb_imu_fusion import Localizer
from uwb_imu_fusion.evaluation.scoring.scores import Comparison, misleads
from uwb_imu_fusion.recordings.track import Track

SETTLE = 5.0  # s
_NOT_ALARMS = {"no_imu"}  # these robots' settings cannot say that they have none


class Outcome(NamedTuple):
    seed: int
    kind: str
    misleading: float  # the share of the time
    warnings: dict[str, float]  # by code, how long after the onset it first showed
    named: float  # s after the onset, or infinite
    blamed: list[str]  # codes that accuse something else


def outcome(seed: int, run: Run) -> Outcome:
    localizer, estimates, due = Localizer(run.site(), run.settings), [], 1.0
    warnings: dict[str, float] = {}
    named = math.inf
    for sample in run.samples():
        if (estimate := localizer.add(sample)) and estimate.t > SETTLE:
            estimates.append(estimate)
        if sample.t > due:
            due += 1.0
            for code, text in localizer.status().warnings.items():
                warnings.setdefault(code, sample.t - run.onset)
                if code in run.codes and any(name in text for name in run.anchors or [""]):
                    named = min(named, sample.t - run.onset)
    share = 0.0
    if estimates:
        track, motion = Track.from_estimates(estimates), run.case.motion
        errors = Comparison(track, Track(track.t, motion.at(motion.position, track.t)), 0, 0, 1, 1)
        wrong = misleads(errors.horizontal_error, errors.horizontal_nees)
        share = float(wrong[1:].dot(np.diff(track.t))) / (DURATION - SETTLE)
    warnings = {code: t for code, t in warnings.items() if code not in _NOT_ALARMS}
    # A blocked path is also what a wrong anchor looks like until there is evidence.
    accusing = {code for _, codes, _ in random_robots.FAULTS.values() for code in codes}
    accusing |= {"anchors_disagree", "anchors_mirrored"}
    accusing -= {"wheel_slips", *run.codes}
    if run.kind.startswith("anchor"):
        accusing -= {"path_blocked", "anchors_disagree"}
    return Outcome(seed, run.kind, share, warnings, named, sorted(accusing & warnings.keys()))


def both(seed: int) -> tuple[Outcome, Outcome]:
    return outcome(seed, random_robots.healthy(seed)), outcome(seed, random_robots.faulty(seed))


def print_faults(title: str, found: list[Outcome]) -> None:
    delays = [one.named for one in found if one.named < math.inf]
    print_row(
        title,
        str(len(found)),
        f"{np.mean([one.misleading for one in found]):.2%}",
        f"{len(delays) / len(found):.0%}",
        f"{np.median(delays):.0f} s" if delays else "",
        f"{np.mean([bool(one.blamed) for one in found]):.0%}",
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--robots", type=int, default=500)
    parser.add_argument("--first-seed", type=int, default=0)
    options = parser.parse_args()
    with Pool() as pool:
        seeds = range(options.first_seed, options.first_seed + options.robots)
        sound, spoilt = zip(*pool.map(both, seeds, 4), strict=True)
    print_header("Fault", "Robots", "Misleading", "Named", "Median delay", "Something else blamed")
    for kind in random_robots.FAULTS:
        if found := [one for one in spoilt if one.kind == kind]:
            print_faults(kind.replace("_", " "), found)
    print_faults("**All**", list(spoilt))
    alarms = Counter(code for one in sound for code in one.warnings)
    print(
        f"\nHealthy: {len(sound) * DURATION / 3600:.1f} h, misleading "
        f"{np.mean([one.misleading for one in sound]):.3%}, false alarms {dict(alarms) or 'none'}"
    )


if __name__ == "__main__":
    main()
