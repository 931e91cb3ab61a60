"""zupt on real foot-mounted IMUs, for docs/measurements.md.

Run `scripts/env python benchmarks/foot.py`. It needs ../shared.
"""

from __future__ import annotations

from pathlib import Path

import numpy as np
from scipy.io import loadmat

from uwb_imu_fusion import Anchor, ImuSample, Localizer, Settings
from uwb_imu_fusion.rotations import Array
from uwb_imu_fusion.samples import STANDARD_GRAVITY

DATA = Path(__file__).resolve().parents[2] / "shared/data/imu/foot"


def dead_reckon(t: Array, accel: Array, gyro: Array) -> tuple[Array, Array]:
    """The stamps, and the places as complex numbers."""
    localizer = Localizer({"unused": Anchor((0.0, 0.0, 0.0))}, Settings(estimator="zupt"))
    localizer.set_pose(0.0, 0.0, 0.0)
    samples = map(ImuSample, t.tolist(), map(tuple, accel.tolist()), map(tuple, gyro.tolist()))
    estimates = list(filter(None, map(localizer.add, samples)))
    places = [complex(*estimate.position[:2]) for estimate in estimates]
    return np.array([estimate.t for estimate in estimates]), np.array(places)


def trial_rmse(path: Path) -> float:
    """Horizontal, from a common start and after the best turn about it."""
    trial = loadmat(path)
    stamps, truth = trial["ts"].ravel(), trial["gt"][:, 0] - 1j * trial["gt"][:, 1]
    t, places = dead_reckon(stamps, trial["imu"][:, :3], trial["imu"][:, 3:6])
    truth = np.interp(t, stamps, truth - truth[0])
    turn = np.exp(1j * np.angle(np.vdot(places, truth)))
    return float(np.sqrt(np.mean(np.abs(turn * places - truth) ** 2)))


def loop_gap_and_length(path: Path) -> tuple[float, float]:
    table = np.loadtxt(path, delimiter=",", skiprows=1)
    _, places = dead_reckon(table[:, 0], STANDARD_GRAVITY * table[:, 4:], np.radians(table[:, 1:4]))
    return abs(places[-1] - places[0]), float(np.abs(np.diff(places[::100])).sum())


def main() -> None:
    errors = {path.stem: trial_rmse(path) for path in sorted(DATA.glob("pyshoe_*.mat"))}
    if not errors:
        raise SystemExit(f"This needs the recordings in {DATA}.")
    for name, error in errors.items():
        print(f"{name}: {error:.3f} m")
    print(f"median: {np.median(list(errors.values())):.3f} m")
    for path in sorted(DATA.glob("*_walk.csv")):
        gap, length = loop_gap_and_length(path)
        print(f"{path.stem}: ends {gap:.2f} m from its start, {gap / length:.2%} of {length:.0f} m")


if __name__ == "__main__":
    main()
