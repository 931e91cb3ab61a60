"""What each ingredient contributes, and how much the result owes to tuning.

For the second, it draws sets of twelve noise settings, each within a factor of three of its
default. It scores each source with the set that does best on the other three. That holds out
neither the structure of the model nor the constants of its adaptation.
"""

from __future__ import annotations

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np
from real_recordings import NAMES, geometric_mean, pair, print_header, print_row, scores

from uwb_imu_fusion import Settings
from uwb_imu_fusion.settings.fusion_node import FusionNodeSettings
from uwb_imu_fusion.settings.parameter_file import read_settings

PUBLISHED = Path(__file__).resolve().parents[1] / "config" / "arckf_published.yaml"
ERROR_STATES = {
    "the tag's offset": "tag_offset_stddev",
    "the anchors' offsets": "anchor_offset_stddev",
    "the slope over distance": "range_slope_stddev",
    "multipath states": "multipath_stddev",
    "the latency state": "latency_stddev",
}
TUNED = (
    *ERROR_STATES.values(),
    "multipath_time",
    "multipath_distance",
    "range_stddev",
    "accel_noise_density",
    "gyro_noise_density",
    "gyro_motion_noise",
    "innovation_threshold",
)
SPREAD = 3.0  # each drawn setting is within this factor of its default


def ingredients() -> None:
    published = read_settings(PUBLISHED, "fusion", FusionNodeSettings)
    variants = {
        "Default": Settings(),
        **{f"Without {words}": Settings(**{name: 0.0}) for words, name in ERROR_STATES.items()},
        "Without any of these five": Settings(**dict.fromkeys(ERROR_STATES.values(), 0.0)),
        "Without `learn_radio`": Settings(learn_radio=False),
        "Without zero-velocity updates": Settings(zero_velocity_updates=False),
        "Without power weighting": Settings(power_weighting=False),
        "One heading hypothesis, at 0": Settings(initial_yaw_stddev=0.3),
        "`ekf`: no adaptation or robust weights": Settings(estimator="ekf"),
        "`ukf`": Settings(estimator="ukf"),
        "ARCKF as published": published,
        "The same with the peers' range noise, 0.15 m": replace(published, range_stddev=0.15),
    }
    print_header("Variant", "Geometric mean", "Inside the 95% ellipse")
    for name, settings in variants.items():
        found = scores(settings)
        rmse = geometric_mean([(one.rmse_horizontal, one.rmse_3d) for one in found])
        print_row(name, pair(rmse), f"{np.mean([one.inside_95_ellipse for one in found]):.0%}")


def held_out(draws: int) -> None:
    """Draw settings at random, pick the best without one source, and score that source with it."""
    factors = SPREAD ** np.random.default_rng(0).uniform(-1.0, 1.0, (draws, len(TUNED)))
    values = factors * [getattr(Settings(), name) for name in TUNED]
    found = [scores(Settings(**dict(zip(TUNED, row, strict=True)))) for row in values.tolist()]
    rmse = np.array([[(one.rmse_horizontal, one.rmse_3d) for one in row] for row in found])
    sources = np.array([name.split("_")[0] for name in NAMES])
    unseen = []
    print_header("Recording", "Best draw on the other sources", "Median draw")
    for index, name in enumerate(NAMES):
        best = np.log(rmse[:, sources != sources[index]]).sum(axis=(1, 2)).argmin()
        unseen.append([rmse[best, index], np.median(rmse[:, index], axis=0)])
        print_row(f"`{name}`", *map(pair, unseen[-1]))
    print_row("**Geometric mean**", *map(pair, geometric_mean(unseen)))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=40, help="of random settings, 5 s each")
    draws = parser.parse_args().draws
    ingredients()
    if draws:
        held_out(draws)
