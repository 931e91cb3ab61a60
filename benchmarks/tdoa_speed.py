"""The speed of replay on time differences with a 1 kHz IMU, beside the textbook filter.

Each is a whole command on one core, and its CPU time is the least of several runs.
The peer averages its IMU down to 100 Hz, and writes no track.
"""

from __future__ import annotations

import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np
import real_recordings
from real_recordings import print_header, print_row

from uwb_imu_fusion import Localizer
from uwb_imu_fusion.recordings.folder import write_folder
from uwb_imu_fusion.recordings.recording import open_recording
from uwb_imu_fusion.recordings.track import Track
from uwb_imu_fusion.simulation.radio import RangeModel
from uwb_imu_fusion.simulation.scenario import Scenario, simulate
from uwb_imu_fusion.simulation.sensors import ImuModel
from uwb_imu_fusion.simulation.tdoa import as_differences

SHARED = Path(__file__).resolve().parents[2] / "shared"
REPEATS = 2


def write_simulated(folder: Path) -> None:
    """Seven differences in each of 72 rounds a second."""
    radio = RangeModel(rate=72.0, drift_stddev=0.05)
    run = simulate(Scenario(duration=60.0, imu=ImuModel(rate=1000.0), ranges=radio))
    truth = Track(run.truth.t, run.truth.position, run.truth.orientation)
    write_folder(folder, as_differences(run.samples, in_a_ring=True), run.anchors, truth=truth)


def cpu_time(*command: object) -> float:
    times = []
    for _ in range(REPEATS):
        before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        subprocess.run([str(word) for word in command], check=True, capture_output=True)
        times.append(sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before)
    return min(times)


def stalls(folder: Path) -> tuple[float, float, float]:
    """The duration, the worst sample in updates, and the busiest second in usual ones."""
    recording, runs = open_recording(folder), []
    samples = list(recording.samples())
    for _ in range(REPEATS):
        localizer, clock = Localizer(recording.anchors, tags=recording.tags), [time.thread_time()]
        for sample in samples:
            localizer.add(sample)
            clock.append(time.thread_time())
        runs.append(np.diff(clock))
    t, costs = np.array([sample.t for sample in samples]) - samples[0].t, np.min(runs, axis=0)
    seconds = np.bincount(t.astype(int), costs)
    usual = np.median(seconds)
    return t[-1], costs.max() / (0.1 * usual), seconds.max() / usual


def main() -> None:
    print_header("Recording", "Times real time", "CPU over the peer's", "Worst sample", "Second")
    with tempfile.TemporaryDirectory() as scratch:
        write_simulated(simulated := Path(scratch) / "simulated")
        for folder in (simulated, real_recordings.folder("util_bolt_tdoa2")):
            ours = cpu_time(
                "uwb-imu-fusion", "replay", folder, "--out", Path(scratch) / "track.csv"
            )
            with tempfile.TemporaryDirectory() as plain:  # the peer reads these columns only
                for file in folder.glob("*.csv"):
                    count = {"truth.csv": 8, "imu.csv": 7}.get(file.name, 4)
                    rows = (
                        ",".join(row.split(",")[:count]) for row in file.read_text().splitlines()
                    )
                    (Path(plain) / file.name).write_text("\n".join(rows) + "\n")
                peer = cpu_time(sys.executable, SHARED / "tools/tdoa_peer.py", plain)
            duration, sample, second = stalls(folder)
            figures = (duration / ours, ours / peer, sample, second)
            print_row(folder.name, *(f"{figure:.1f}" for figure in figures))


if __name__ == "__main__":
    main()
