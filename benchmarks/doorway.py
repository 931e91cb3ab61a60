"""A robot drives out of a hall into GNSS and back, with 3 m of multipath at the door.

The hall is 20 m long, and its anchors reach a few metres through the door. The reflection begins
and ends within 0.1 to 2 m, points in a random direction, and turns as the robot drives.
"""

from __future__ import annotations

import argparse
import math
import os
from dataclasses import replace
from itertools import product
from multiprocessing import Pool
from typing import NamedTuple

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np

from uwb_imu_fusion import Anchor, Localizer, RangeRound
from uwb_imu_fusion.evaluation.scoring.scores import Comparison, misleads
from uwb_imu_fusion.frames.expiry import Expiry
from uwb_imu_fusion.recordings.track import Track
from uwb_imu_fusion.settings.fusion_node import FusionNodeSettings
from uwb_imu_fusion.simulation.gnss import GnssModel
from uwb_imu_fusion.simulation.noise import Noise, ticks
from uwb_imu_fusion.simulation.radio import RangeModel
from uwb_imu_fusion.simulation.routes import Route
from uwb_imu_fusion.simulation.scenario import Scenario, Simulation, simulate
from uwb_imu_fusion.simulation.sensors import ImuModel, WheelModel
from uwb_imu_fusion.sources.gnss.earth import Place

DOOR, REFLECTION = 20.0, 3.0  # m
TAG, ANTENNA = (0.1, 0.0, 0.5), (-0.2, 0.1, 0.8)
ANCHORS = {
    str(k): Anchor((x, y, 2.5 + 0.3 * (k % 2)))
    for k, (x, y) in enumerate(product((0.0, 10.0, DOOR), (0.0, 12.0)))
}
ROUTE = Route(corners=((8, 5), (45, 5), (45, 20), (30, 20), (30, 7), (8, 7)), height=0.0, speed=1.2)
BASES = ("wheels and IMU", "wheels", "IMU")


class Result(NamedTuple):
    worst: float  # m, horizontally
    misleading: int  # rows
    largest_step: float  # m by which the published pose moved in one row, beyond the robot
    available: float
    warnings: set[str]
    place_error: float  # m, of the learnt place at the door, or NaN


def drive(seed: int, receiver: GnssModel, base: str) -> Simulation:
    rng = np.random.default_rng([seed, 4])
    scenario = Scenario(
        duration=ROUTE.duration(1.0),
        trajectory=ROUTE,
        anchors=ANCHORS,
        tags={"": TAG},
        imu=ImuModel(rate=50.0) if "IMU" in base else None,
        ranges=RangeModel().realistic(),
        wheels=WheelModel(speed_scale=1.01, yaw_rate_scale=0.98) if "wheels" in base else None,
    )
    simulation, t = simulate(scenario, seed), ticks(scenario.duration, receiver.rate, 0.4)
    motion = ROUTE.at(t)
    outside = motion.position[:, 0] - DOOR
    width, edge, reach = rng.uniform(2.0, 4.0), rng.uniform(0.1, 2.0), rng.uniform(4.0, 8.0)
    size = REFLECTION * np.clip((width - abs(outside)) / edge, 0.0, 1.0)
    angle = rng.uniform(0.0, math.tau) + rng.normal(0.0, 0.1) * ROUTE.distance(t).value
    reflection = size[:, None] * np.column_stack([np.cos(angle), np.sin(angle), 0.0 * t])
    fixes = receiver.measure(t, motion, Noise((seed, 5)), scenario.start_time, reflection)
    for fix in (fix for fix, x in zip(fixes, outside, strict=True) if x < -width):
        fix.status = -1
    samples = simulation.samples
    beyond = simulation.motion_at([sample.t for sample in samples]).position[:, 0] > DOOR + reach
    heard = (
        s for s, far in zip(samples, beyond, strict=True) if not (far and type(s) is RangeRound)
    )
    return replace(simulation, samples=sorted([*heard, *fixes], key=lambda sample: sample.t))


def settings_for(receiver: GnssModel, base: str, is_given: bool) -> FusionNodeSettings:
    place = {f"map_{k}": v for k, v in receiver.place._asdict().items()} if is_given else {}
    imu = FusionNodeSettings.imu_topic * ("IMU" in base)
    return FusionNodeSettings(planar=True, gnss_position=ANTENNA, imu_topic=imu, **place)


def run(seed: int, is_rtk: bool, base: str, is_given: bool) -> Result:
    receiver = GnssModel(position=ANTENNA)
    receiver = receiver if is_rtk else receiver.plain()
    simulation, settings = drive(seed, receiver, base), settings_for(receiver, base, is_given)
    localizer, expiry = Localizer(simulation.anchors, settings, simulation.tags), Expiry(settings)
    estimates, published, warnings, due = [], [], set(), 0.0
    for sample in simulation.samples:
        if (estimate := localizer.add(sample)) and estimate.t > simulation.truth.t[0] + 5.0:
            estimates.append(estimate)
            published.append(not expiry.has_expired(estimate, estimate.state))
        if sample.t > due:
            due = sample.t + 1.0
            warnings |= localizer.status().warnings.keys()
    track = Track.from_estimates(estimates)
    truth = simulation.motion_at(track.t).position
    errors = Comparison(track, Track(track.t, truth), 0, 0, 1, 1)
    steps = np.linalg.norm(np.diff(track.position - truth, axis=0)[:, :2], axis=1)
    return Result(
        float(errors.horizontal_error.max()),
        int(misleads(errors.horizontal_error, errors.horizontal_nees).sum()),
        float(steps[np.logical_and(published[1:], published[:-1])].max()),
        float(np.mean(published)),
        warnings,
        _place_error(localizer.status().learnt, receiver.place),
    )


def _place_error(learnt: dict[str, float], true: Place) -> float:
    if "map_yaw" not in learnt:
        return math.nan
    found = Place(learnt["map_latitude"], learnt["map_longitude"], true.altitude, learnt["map_yaw"])
    return abs(found.to_map(*true.to_earth(DOOR + 6j)) - (DOOR + 6j))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--first-seed", type=int, default=1)
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.seeds)
    print(
        "| Receiver | Base | Place | Worst error | Runs that mislead | Largest step | Available |"
    )
    print("|---|---|---|---|---|---|---|")
    with Pool() as pool:
        for is_rtk, base, is_given in product((True, False), BASES, (True, False)):
            found = pool.starmap(run, [(seed, is_rtk, base, is_given) for seed in seeds])
            cells = (
                *("RTK" if is_rtk else "plain", base, "given" if is_given else "learnt"),
                f"{max(one.worst for one in found):.2f} m",
                str(sum(one.misleading > 0 for one in found)),
                f"{max(one.largest_step for one in found):.2f} m",
                f"{np.mean([one.available for one in found]):.0%}",
            )
            print("| " + " | ".join(cells) + " |", flush=True)


if __name__ == "__main__":
    main()
