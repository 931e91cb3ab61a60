"""CPU time and peak memory of `replay` as a recording grows longer, or its site larger."""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

COMMAND = [sys.executable, "-m", "uwb_imu_fusion.cli.main"]


def replay_cost(folder: Path, minutes: int) -> tuple[float, float]:
    """CPU seconds and peak MB of the whole command."""
    recording = folder / f"{minutes}"
    simulate = ["simulate", "--duration", f"{60 * minutes}", "--out", str(recording)]
    subprocess.run([*COMMAND, *simulate], check=True, capture_output=True)
    replay = ["replay", str(recording), "--out", str(folder / "track.csv")]
    process = subprocess.Popen([*COMMAND, *replay], stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit("The replay failed.")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def site_cost(side: int) -> float:
    """CPU seconds for the same drive under a square grid of anchors, of which few are in reach."""
    # Imported late, since a child's peak memory starts at its parent's.
    from uwb_imu_fusion import Localizer
    from uwb_imu_fusion.simulation import layouts, radio, scenario, trajectories

    path = trajectories.Straight(start=(5.0, 12.0, 0.3), speed=0.3)
    anchors, ranges = layouts.grid(side, side), radio.RangeModel(reach=16.0)
    run = scenario.simulate(
        scenario.Scenario(duration=60.0, trajectory=path, anchors=anchors, ranges=ranges)
    )
    start, localizer = time.process_time(), Localizer(run.anchors)
    for sample in run.samples:
        localizer.add(sample)
    return time.process_time() - start


if __name__ == "__main__":
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    with tempfile.TemporaryDirectory() as name:
        short, long = (replay_cost(Path(name), minutes) for minutes in (3, 30))
    print(f"CPU:    3 min {short[0]:.1f} s, 30 min {long[0]:.1f} s, ratio {long[0] / short[0]:.1f}")
    print(f"Memory: 3 min {short[1]:.0f} MB, 30 min {long[1]:.0f} MB")
    small, large = site_cost(5), site_cost(30)
    print(f"CPU:    25 anchors {small:.2f} s, 900 anchors {large:.2f} s, ratio {large / small:.2f}")
