"""Where the real recordings are kept, and how we score on them."""

from __future__ import annotations

import functools
import os
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from uwb_imu_fusion import Anchor, Localizer, RangeRound, Settings
from uwb_imu_fusion.evaluation.scoring.scores import (
    CHI_SQUARE_95,
    Comparison,
    Scores,
    compare,
    misleads,
    summarize,
)
from uwb_imu_fusion.localizer.replay import replay
from uwb_imu_fusion.recordings.recording import open_recording
from uwb_imu_fusion.recordings.track import Track
from uwb_imu_fusion.samples import Sample, Vector

# The maintainers keep all the recordings beside the checkout.
SHARED = Path(__file__).resolve().parents[2] / "shared" / "data" / "recordings"
NAMES = (
    "iasl_flight1",
    "inrol_env1_filter",
    "inrol_env2_selfcal",
    "isas_walk1",
    "starloc_loop-2d-fast_s1",
    "starloc_loop-3d_s5",
)
# With what each robot's owner knows, and nothing else. The Robotino is omnidirectional.
WHEELED = {
    "plaza2": Settings(planar=True),
    "robotino_loop": Settings(planar=True, no_side_slip=False),
    "robotino_nlos": Settings(planar=True, no_side_slip=False),
    "two_anchors_robot1": Settings(planar=True),
}


def cache() -> Path:
    """Where reproduce.py keeps what it downloads and converts."""
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "uwb_imu_fusion"


def cached(name: str) -> Path:
    return cache() / "recordings" / name


def folder(name: str) -> Path:
    """Every benchmark finds a real recording here."""
    for place in (cached(name), SHARED / name):
        if place.is_dir():
            return place
    if name in NAMES or name in WHEELED:
        sys.exit(f"The recording {name} is missing: run python benchmarks/reproduce.py to get it.")
    sys.exit(
        f"The recording {name} is missing, and benchmarks/reproduce.py has no converter for it. "
        f"benchmarks/public/README.md gives its source: write it as CSV files in {cached(name)}."
    )


@functools.cache
def _load(name: str) -> tuple[dict[str, Anchor], dict[str, Vector], list[Sample], Track]:
    recording = open_recording(folder(name))
    truth = recording.truth()
    assert truth is not None
    return recording.anchors, recording.tags, list(recording.samples()), truth


def run(name: str, settings: Settings, smooth: bool = False) -> tuple[Track, Comparison, float]:
    """The track, its errors, and the stamp of the first range."""
    anchors, tags, samples, truth = _load(name)
    track = Track.from_estimates(replay(Localizer(anchors, settings, tags), samples, smooth))
    first_range = next(sample.t for sample in samples if isinstance(sample, RangeRound))
    return track, compare(track, truth, first_range), first_range


def availability(name: str, track: Track, start: float) -> str:
    """The share of the time from `start` on with a usable pose, as a cell of a table."""
    _, _, samples, truth = _load(name)
    found = compare(track, truth, start, settle=0.0, last_sample=samples[-1].t)
    return f"{found.availability:.1%}"


def honesty(comparison: Comparison, start: float) -> tuple[str, str, str]:
    """As cells: the shares inside the 95% ellipse and misleading, and the heading's error."""
    scored = comparison.track.t >= start
    errors, nees = comparison.horizontal_error[scored], comparison.horizontal_nees[scored]
    heading = ""
    if comparison.heading_error is not None:
        heading = f"{np.degrees(np.median(np.abs(comparison.heading_error[scored]))):.1f}°"
    return f"{np.mean(nees < CHI_SQUARE_95):.0%}", f"{misleads(errors, nees).mean():.2%}", heading


def scores(settings: Settings) -> list[Scores]:
    return [summarize(run(name, settings)[1]) for name in NAMES]


def geometric_mean(rows: Sequence[Sequence[float]] | np.ndarray) -> np.ndarray:
    return np.asarray(np.exp(np.log(rows).mean(axis=0)))


def pair(rmse: Iterable[float]) -> str:
    return " / ".join(f"{value:.3f}" for value in rmse)


def print_header(*titles: str) -> None:
    print()
    print_row(*titles)
    print("|" + "---|" * len(titles))


def print_row(*cells: str) -> None:
    print("|", " | ".join(cells), "|", flush=True)
