"""How often the pose misleads, and how soon and how well a fault is named, on random robots.

Each seed runs twice: healthy, for false alarms, and faulty. The status is read at 1 Hz.

The fault has a random kind, size, time and direction. Halls are 8 to 30 m wide, and speeds 0.3 to
1.5 m/s. Half of the robots have an IMU and wheels, and the rest one of the two. With --wide, large
sites have 20 to 48 anchors, and a row is printed for each fault and each source.
"""

from __future__ import annotations

import argparse
import math
import os
from collections import Counter
from multiprocessing import Pool

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np
import random_robots
import wide_robots
import wide_tables
from outcomes import Outcome, outcome
from random_robots import DURATION
from real_recordings import print_header, print_row


def both(seed: int) -> tuple[Outcome, Outcome]:
    return outcome(seed, random_robots.healthy(seed)), outcome(seed, random_robots.faulty(seed))


def both_wide(seed: int) -> tuple[Outcome, Outcome]:
    return outcome(seed, wide_robots.healthy(seed)), outcome(seed, wide_robots.faulty(seed))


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
    parser.add_argument(
        "--wide", action="store_true", help="more kinds of robot and fault, and a textbook filter"
    )
    parser.add_argument("--processes", type=int, help="default: one for each core")
    options = parser.parse_args()
    with Pool(options.processes) as pool:
        seeds = range(options.first_seed, options.first_seed + options.robots)
        sound, spoilt = zip(*pool.map(both_wide if options.wide else both, seeds, 4), strict=True)
    if options.wide:
        wide_tables.print_tables(sound, spoilt)
        return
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
