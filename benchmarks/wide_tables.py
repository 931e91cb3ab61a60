"""The tables of the wide campaign."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np
from outcomes import Outcome
from real_recordings import print_header, print_row
from wide_faults import FAULTS

WORSE = 1.5  # times the textbook filter's horizontal RMSE
_FIGURES = ("Misleading rows", "Sound sensor blamed", "Available", f"Over {WORSE} × textbook")


def is_worse(one: Outcome) -> bool:
    return not one.rmse <= WORSE * one.textbook_rmse


def print_tables(sound: Sequence[Outcome], spoilt: Sequence[Outcome]) -> None:
    everyone = [*sound, *spoilt]
    print_header("Fault", "Robots", *_FIGURES, "Named", "Median delay")
    groups = {kind: [one for one in spoilt if one.kind == kind] for kind in FAULTS}
    groups["two at once"] = [one for one in spoilt if one.kind not in FAULTS]
    for kind, found in (groups | {"**All faulty**": spoilt}).items():
        if found:
            print_row(kind.replace("_", " "), str(len(found)), *_figures(found), *_naming(found))
    print_row("**Healthy**", str(len(sound)), *_figures(sound), "", "")

    print_header("Robot, healthy or faulty", "Robots", *_FIGURES)
    traits = {trait for one in everyone for trait in enumerate(one.traits)}
    for _, trait in sorted(traits):
        found = [one for one in everyone if trait in one.traits]
        print_row(trait, str(len(found)), *_figures(found))

    misleading, blamed, _, worse = _figures(everyone)
    print_header(f"Of {len(sound)} healthy and {len(spoilt)} faulty robots", "Found", "Goal")
    print_row("Rows that mislead", misleading, "at most 0.5%")
    print_row("Robots in which a sound sensor is blamed", blamed, "at most 2%")
    print_row("Availability of healthy robots that have moved", _figures(sound)[2], "at least 99%")
    print_row(f"Robots over {WORSE} times worse than the textbook filter", worse, "at most 3%")
    print("\nWarnings of healthy robots:", _tally([code for o in sound for code in o.warnings]))
    print("Warnings that blamed a sound sensor:", _tally([c for o in everyone for c in o.blamed]))


def _figures(found: Sequence[Outcome]) -> tuple[str, str, str, str]:
    rows = sum(one.rows for one in found)
    return (
        f"{sum(one.misleading_rows for one in found) / max(rows, 1):.2%}",
        f"{np.mean([bool(one.blamed) for one in found]):.1%}",
        f"{np.mean([one.available for one in found]):.2%}",
        f"{np.mean([is_worse(one) for one in found]):.1%}",
    )


def _naming(found: Sequence[Outcome]) -> tuple[str, str]:
    delays = [one.named for one in found if one.named < math.inf]
    return f"{len(delays) / len(found):.0%}", f"{np.median(delays):.0f} s" if delays else ""


def _tally(codes: list[str]) -> str:
    return ", ".join(f"{code} {count}" for code, count in Counter(codes).most_common()) or "none"
