"""The particle filters' speed on path II of Wang and Li (2017), for docs/measurements.md.

Run `scripts/env python benchmarks/particles.py`. It times the whole localizer on one core, with
an estimate for every IMU sample, and fails if `particle` with 5,000 is slower than the paper's.
"""

from __future__ import annotations

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import time
from dataclasses import replace

import numpy as np

from uwb_imu_fusion import Localizer
from uwb_imu_fusion.evaluation.papers.wang import PATH_II, SETTINGS
from uwb_imu_fusion.simulation.scenario import Simulation
from uwb_imu_fusion.simulation.walking import simulate_walk

PUBLISHED_SPEED = 107.0 / 4.1  # times real time, with 5,000 particles in C++ on eight threads
REPEATS = 3


def measure(simulation: Simulation, estimator: str, count: int) -> tuple[float, float]:
    """The median speed in times real time, and the mean error."""
    seconds = []
    for _ in range(REPEATS):
        settings = replace(SETTINGS, estimator=estimator, particle_count=count)
        localizer, started = Localizer(simulation.anchors, settings), time.process_time()
        estimates = list(filter(None, map(localizer.add, simulation.samples)))
        seconds.append(time.process_time() - started)
    errors = np.linalg.norm(simulation.position_errors(estimates)[:, :2], axis=1)
    return PATH_II.duration / float(np.median(seconds)), float(errors.mean())


def main() -> None:
    simulation, speeds = simulate_walk(PATH_II), {}
    print("estimator     particles  x real time  mean error (m)")
    for case in [
        ("particle", 1000),
        ("particle", 5000),
        ("particle", 50000),
        ("particle_uwb", 5000),
    ]:
        speeds[case], error = measure(simulation, *case)
        print(f"{case[0]:13} {case[1]:9} {speeds[case]:12.0f} {error:15.2f}", flush=True)
    print(f"{'published':13} {5000:9} {PUBLISHED_SPEED:12.0f}")
    if speeds["particle", 5000] < PUBLISHED_SPEED:
        raise SystemExit("Slower than the paper's.")


if __name__ == "__main__":
    main()
