"""NEES and the posterior CRLB of the 3D filters, in seeded Monte Carlo simulation.

Each run flies for 30 s among eight anchors, from a cold start, and is scored from 10 s on. The
settings state the simulation's own noise. NEES is given per degree of freedom.
"""

from __future__ import annotations

from dataclasses import astuple

from uwb_imu_fusion.evaluation.scoring.consistency import matched_settings, monte_carlo
from uwb_imu_fusion.simulation.radio import RangeModel
from uwb_imu_fusion.simulation.scenario import Scenario
from uwb_imu_fusion.simulation.trajectories import FigureOfEight

RUNS = 30
RADIOS = {
    "White": RangeModel(),
    "Offsets and drift": RangeModel(offset=0.05, anchor_offset_stddev=0.04, drift_stddev=0.04),
}

if __name__ == "__main__":
    print("| Range errors | Filter | NEES: position | attitude | velocity | 3D RMSE | CRLB |")
    print("|---|---|---|---|---|---|---|")
    for name, radio in RADIOS.items():
        scenario = Scenario(trajectory=FigureOfEight(period=12.0, heading=2.0), ranges=radio)
        for estimator in ("ekf", "ukf", "arckf"):
            found = monte_carlo(scenario, matched_settings(scenario, estimator), range(RUNS))
            cells = "{:.2f} | {:.2f} | {:.2f} | {:.3f} | {:.3f}".format(*astuple(found))
            print(f"| {name} | `{estimator}` | {cells} |", flush=True)
