"""Accuracy and CPU time beside the peers, on the real recordings, in one run.

Needs: pip install . filterpy "gtsam>=4.3", and the recordings that reproduce.py gets.
Errors are taken against the interpolated truth, outside gaps in it of over 0.25 s.
CPU times are the medians of five interleaved runs.
"""

from __future__ import annotations

import argparse
import contextlib
import io
import os
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # idle threads would be billed as CPU time

import numpy as np
from peers import filterpy_inertial, filterpy_planar, gtsam_isam2, uwb_only
from peers.recording import Recording
from real_recordings import (
    NAMES,
    WHEELED,
    availability,
    folder,
    geometric_mean,
    honesty,
    pair,
    print_header,
    print_row,
    run,
)

from uwb_imu_fusion import Settings
from uwb_imu_fusion.cli.main import main as command
from uwb_imu_fusion.evaluation.scoring.scores import summarize

TIMED, REPEATS = "inrol_env1_filter", 5
OTHERS = {
    "trolley_fast": Settings(planar=True, base_height=0.97),
    "miluv_obstacles_ifo001": Settings(),
    "hanyang_los_A1": Settings(),
    "hanyang_nlos_B3": Settings(),
}
HONESTY = ("Inside the 95% ellipse", "Misleading", "Median heading error")


def accuracy() -> None:
    """Every track is scored by the peers' rule, which shares no code with ours."""
    live, smoothed, live_shares, smoothed_shares = {}, {}, {}, {}
    for name in NAMES:
        recording = Recording(folder(name))
        plain = gtsam_isam2.tracks(recording, gtsam_isam2.PLAIN)
        tuned = gtsam_isam2.tracks(recording, gtsam_isam2.TUNED)
        tracks = uwb_only.track(recording), filterpy_inertial.track(recording), plain[0], tuned[0]
        track, live_shares[name] = ours(name, recording.scored_from)
        live[name] = [*map(recording.rmse, (*tracks, track))]
        track, smoothed_shares[name] = ours(name, recording.scored_from, smooth=True)
        smoothed[name] = [*map(recording.rmse, (plain[1], tuned[1], track))]
    peers = "UWB only", "FilterPy", "GTSAM", "Tuned GTSAM"
    print_scores(live, live_shares, "Live", *peers, "**Ours**")
    print_scores(smoothed, smoothed_shares, "Smoothed", "GTSAM", "Tuned GTSAM", "**Ours**")


def wheeled() -> None:
    """Robots with wheels and no IMU, scored from when the wheels have gone 2 m."""
    scores, shares, rows = {}, {}, []
    for name, settings in WHEELED.items():
        recording, (track, comparison, _) = Recording(folder(name)), run(name, settings)
        tracks = filterpy_planar.best_track(recording), np.column_stack([track.t, track.position])
        scores[name] = [recording.rmse(one)[:1] for one in tracks]
        shares[name] = availability(name, track, recording.scored_from)
        rows.append((f"`{name}`", shares[name], *honesty(comparison, recording.scored_from)))
    print_scores(scores, shares, "Wheels", "FilterPy planar", "**Ours**")
    print_header("Recording", "Available", *HONESTY)
    for row in rows:
        print_row(*row)


def print_scores(
    scores: dict[str, list[tuple[float, ...]]], available: dict[str, str], *titles: str
) -> None:
    print_header(*titles, "Ours available")
    for name, row in scores.items():
        print_row(f"`{name}`", *map(pair, row), available[name])
    print_row("**Geometric mean**", *map(pair, geometric_mean([*scores.values()])), "")


def ours(name: str, start: float, smooth: bool = False) -> tuple[np.ndarray, str]:
    """The track in the peers' form, and its availability from `start` on."""
    track = run(name, Settings(), smooth)[0]
    return np.column_stack([track.t, track.position]), availability(name, track, start)


def details() -> None:
    print_header("Recording", "First fix", "Available", *HONESTY)
    for name in NAMES:
        track, comparison, first_range = run(name, Settings())
        inside, misleading, _ = honesty(comparison, first_range)
        heading = honesty(comparison, first_range + 20.0)[2]
        first_fix = f"{track.t[0] - first_range:.1f} s"
        available = availability(name, track, comparison.start)
        print_row(f"`{name}`", first_fix, available, inside, misleading, heading)


def others() -> None:
    """These come last, as reproduce.py does not get their recordings."""
    print_header("Recording", "RMSE", "Worst 3D error", "Available", *HONESTY)
    for name, settings in OTHERS.items():
        track, comparison, first_range = run(name, settings)
        found = summarize(comparison)
        rmse = pair((found.rmse_horizontal, found.rmse_3d))
        worst, available = f"{found.max_3d:.1f}", availability(name, track, comparison.start)
        print_row(f"`{name}`", rmse, worst, available, *honesty(comparison, first_range))


def cpu_time(work: Callable[[], object]) -> float:
    def clock() -> float:
        children = resource.getrusage(resource.RUSAGE_CHILDREN)
        return time.process_time() + children.ru_utime + children.ru_stime

    start = clock()
    with contextlib.redirect_stderr(io.StringIO()):
        work()
    return clock() - start


def speed() -> None:
    recording = Recording(folder(TIMED))
    with tempfile.TemporaryDirectory() as scratch:
        arguments = ["replay", str(folder(TIMED)), "--out", f"{scratch}/track.csv"]
        process = [sys.executable, "-m", "uwb_imu_fusion.cli.main", *arguments]
        contenders = {
            "FilterPy filter, samples in memory": lambda: filterpy_inertial.track(recording),
            "Ours, samples in memory": lambda: run(TIMED, Settings()),
            "Ours, reading and writing the files too": lambda: command(arguments),
            "Ours, and starting Python too": lambda: subprocess.run(
                process, check=True, capture_output=True
            ),
        }
        rounds = [[cpu_time(work) for work in contenders.values()] for _ in range(REPEATS)]
    times = np.median(rounds, axis=0)
    print_header(f"On `{TIMED}`", "CPU time", "Ratio")
    for name, seconds in zip(contenders, times, strict=True):
        print_row(name, f"{seconds:.2f} s", f"{seconds / times[0]:.2f}")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (accuracy, wheeled, details, speed, others)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=parts, default=parts, help="tables to print")
    for chosen in parser.parse_args().only:
        parts[chosen]()
