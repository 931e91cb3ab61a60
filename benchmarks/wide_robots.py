"""The seeded robots of the wide campaign, each healthy or with one or two faults."""

from __future__ import annotations

import math

import numpy as np
from random_robots import Anchors, Cause, drive, equipped, hall, robot
from wide_faults import FAULTS
from wide_run import WideRun
from wide_sensors import Fixes, OtherOdometry, Satellites, Sensor, SlamPoses

TDOA = "time differences"
# By name: how often it is drawn, whether it has a radio, and its further sensors.
OUTFITS: dict[str, tuple[float, bool, tuple[type[Sensor], ...]]] = {
    "ranges only": (6.0, True, ()),
    "ranges and fixes": (1.0, True, (Fixes,)),
    "ranges and SLAM poses": (1.0, True, (SlamPoses,)),
    "fixes only": (1.0, False, (Fixes,)),
    "SLAM poses only": (1.0, False, (SlamPoses,)),
    "ranges and odometry": (2.0, True, (OtherOdometry,)),
    "ranges and GNSS": (2.0, True, (Satellites,)),
    TDOA: (2.0, True, ()),
}
LARGE_SITES, NOT_PLANAR, TWO_FAULTS = 0.3, 0.3, 0.25  # shares of the robots


def healthy(seed: int) -> WideRun:
    """A robot on the level floor of a hall or a large site, with one of the outfits."""
    rng = np.random.default_rng([seed, 2])
    weights = np.array([weight for weight, _, _ in OUTFITS.values()])
    outfit = rng.choice(list(OUTFITS), p=weights / weights.sum()).item()
    _, has_radio, sensors = OUTFITS[outfit]
    large, planar = rng.random() < LARGE_SITES, rng.random() >= NOT_PLANAR
    size, anchors = _large_site(rng) if large else hall(rng)
    case = equipped(rng, anchors if has_radio else {}, lambda: _weave(rng, drive(rng, size)), seed)
    if large and has_radio:
        _keep_nearest(case, rng.integers(4, 7))
    base = "IMU" if case.odom is None else "wheels" if case.imu is None else "IMU and wheels"
    traits = outfit, base, "large site" if large else "hall", "planar" if planar else "not planar"
    fitted = {sensor.name: sensor(case, rng) for sensor in sensors}
    if OtherOdometry in sensors and rng.random() < 0.5:
        case.imu = case.odom = None
        traits = outfit, "odometry alone", *traits[2:]
    pairing = rng.choice(["shared reference", "ring"]).item() if outfit == TDOA else ""
    return WideRun(case, traits=traits, planar=planar, sensors=fitted, pairing=pairing)


def faulty(seed: int) -> WideRun:
    """The healthy robot of this seed with any one or two of the faults that it can have."""
    run, rng = healthy(seed), np.random.default_rng([seed, 3])
    fitted = run.sensor_names()
    possible = [kind for kind, (needs, _, _) in FAULTS.items() if fitted >= {*needs.split()}]
    chosen = rng.choice(possible, 2 if rng.random() < TWO_FAULTS else 1, replace=False).tolist()
    # In the table's order, because late ranges must be made before the anchors file is spoilt.
    for kind in sorted(chosen, key=possible.index):
        add_fault(run, kind, rng)
    return run


def add_fault(run: WideRun, kind: str, rng: np.random.Generator) -> None:
    _, run.codes, change = FAULTS[kind]
    run.onset, run.anchors = rng.uniform(10.0, 35.0), ()
    change(run, rng)
    run.faults.append(Cause(kind, run.onset, run.codes, run.anchors))
    run.kind = " + ".join(cause.kind for cause in run.faults)
    run.onset = min(cause.onset for cause in run.faults)


def _large_site(rng: np.random.Generator) -> tuple[np.ndarray, Anchors]:
    """A rough grid of 20 to 48 anchors, 8 to 14 m apart under a roof that is 3 to 7 m high."""
    counts, pitch, roof = rng.integers((5, 4), (9, 7)), rng.uniform(8, 14), rng.uniform(3, 7)
    grid = np.array([(pitch * i, pitch * j, roof) for i, j in np.ndindex(*counts)])
    grid += rng.uniform(-1.0, 1.0, grid.shape) * (1.0, 1.0, 0.3)
    # The names are equally long, so that none is found within another in a warning.
    return pitch * (counts - 1), {f"N{k:02}": tuple(xyz) for k, xyz in enumerate(grid.tolist())}


def _keep_nearest(case: robot.Case, count: int) -> None:
    antenna = case.motion.antenna(case.t)
    distances = np.array([np.linalg.norm(antenna - at, axis=1) for at in case.anchors.values()])
    ranks = distances.argsort(axis=0).argsort(axis=0)
    for rank, values in zip(ranks, case.ranges.values(), strict=True):
        values[rank >= count] = np.nan


def _weave(rng: np.random.Generator, motion: robot.Motion) -> robot.Motion:
    """The same drive with gentle curves in it, or there would be no slow turns to miss."""
    steps = np.linalg.norm(np.diff(motion.position, axis=0, prepend=motion.position[:1]), axis=1)
    phase = math.tau * steps.cumsum() / rng.uniform(6.0, 20.0) + rng.uniform(0.0, math.tau)
    yaw = motion.yaw + rng.uniform(0.0, 0.2) * np.sin(phase)
    moves = steps[:, None] * np.column_stack([np.cos(yaw), np.sin(yaw), np.zeros(len(yaw))])
    return robot.Motion(motion.t, motion.position[0] + moves.cumsum(axis=0), yaw, motion.pitch)
