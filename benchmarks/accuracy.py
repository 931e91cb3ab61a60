"""Accuracy and CPU time beside the peers, on the real recordings, in one run.

Needs: pip install . filterpy gtsam
"""

from __future__ import annotations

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
from real_recordings import (
    NAMES,
    RECORDINGS,
    SHARED,
    geometric_mean,
    pair,
    print_header,
    print_row,
    run,
)

from uwb_imu_fusion import Settings
from uwb_imu_fusion.cli.main import main as command
from uwb_imu_fusion.evaluation.scoring.scores import summarize

sys.dont_write_bytecode = True  # the peers are read in place
sys.path.insert(0, str(SHARED / "tools"))
import peers  # noqa: E402
from recordings import Recording  # noqa: E402

TIMED, REPEATS = "inrol_env1_filter", 5


def accuracy() -> None:
    """Every track is scored by the peers' rule, which shares no code with ours."""
    titles = ("UWB only", "FilterPy", "GTSAM live", "**Ours live**", "GTSAM smoothed")
    print_header("Recording", *titles, "**Ours smoothed**")
    table = []
    for name in NAMES:
        recording = Recording(RECORDINGS / name)
        live, smoothed = (run(name, Settings(), smooth)[0] for smooth in (False, True))
        ours = [np.column_stack([track.t, track.position]) for track in (live, smoothed)]
        gtsam = peers.gtsam_tracks(recording)
        tracks = [peers.uwb_only(recording), peers.filterpy_eskf(recording)]
        tracks += [gtsam[0], ours[0], gtsam[1], ours[1]]
        table.append([recording.rmse(track[:, 0], track[:, 1:]) for track in tracks])
        print_row(f"`{name}`", *map(pair, table[-1]))
    print_row("**Geometric mean**", *map(pair, geometric_mean(table)))


def details() -> None:
    print_header("Recording", "First fix", "Inside the 95% ellipse", "Median heading error")
    for name in NAMES:
        track, comparison, first_range = run(name, Settings())
        headings = comparison.heading_error[comparison.track.t > first_range + 20.0]
        print_row(
            f"`{name}`",
            f"{track.t[0] - first_range:.1f} s",
            f"{summarize(comparison).inside_95_ellipse:.0%}",
            f"{np.degrees(np.median(np.abs(headings))):.1f}°",
        )
    print_header("Recording", "RMSE", "Worst 3D error", "Inside the 95% ellipse")
    for name in ("miluv_obstacles_ifo001", "hanyang_los_A1", "hanyang_nlos_B3"):
        found = summarize(run(name, Settings())[1])
        rmse = pair((found.rmse_horizontal, found.rmse_3d))
        print_row(f"`{name}`", rmse, f"{found.max_3d:.1f}", f"{found.inside_95_ellipse:.0%}")


def cpu_time(work: Callable[[], object]) -> float:
    def clock() -> float:
        children = resource.getrusage(resource.RUSAGE_CHILDREN)
        return time.process_time() + children.ru_utime + children.ru_stime

    start = clock()
    with contextlib.redirect_stderr(io.StringIO()):
        work()
    return clock() - start


def speed() -> None:
    recording = Recording(RECORDINGS / TIMED)
    with tempfile.TemporaryDirectory() as folder:
        arguments = ["replay", str(RECORDINGS / TIMED), "--out", f"{folder}/track.csv"]
        process = [sys.executable, "-m", "uwb_imu_fusion.cli.main", *arguments]
        contenders = {
            "FilterPy filter, samples in memory": lambda: peers.filterpy_eskf(recording),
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
    accuracy()
    details()
    speed()
