"""The regression gate: limits on a track's scores."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

from uwb_imu_fusion.evaluation.scoring.scores import Scores


class Limit(NamedTuple):
    score: str
    label: str
    is_share: bool = False  # a share is bounded from below, and an error in metres from above


COVERAGE = "min_coverage"
AVAILABILITY = "min_availability"
DEFAULT_COVERAGE = 0.99
LIMITS = {
    "max_rmse": Limit("rmse_horizontal", "horizontal RMSE"),
    "max_rmse_3d": Limit("rmse_3d", "3D RMSE"),
    "max_error": Limit("max_horizontal", "worst horizontal error"),
    COVERAGE: Limit("coverage", "share of the scored time that the track covers", True),
    AVAILABILITY: Limit("availability", "share of the scored time with a usable pose", True),
}


def option(name: str) -> str:
    """A limit's name on the command line."""
    return "--" + name.replace("_", "-")


def failures(scores: Scores, limits: Mapping[str, float]) -> list[str]:
    """A sentence for each limit that is passed.

    Any limit implies one on coverage, or a track could pass by leaving out its bad part.
    """
    found = []
    for name, bound in ({COVERAGE: DEFAULT_COVERAGE, **limits} if limits else {}).items():
        score, label, is_share = LIMITS[name]
        value = getattr(scores, score)
        if is_share and not value >= bound:
            found.append(f"the {score} is {value:.4f}, below {option(name)} {bound:g}.")
        elif not is_share and not value <= bound:
            found.append(f"the {label} is {value:.4f} m, above {option(name)} {bound:g}.")
    return found
