"""Long and Wu: an EKF on a calibrated IMU, at nine still points."""

from __future__ import annotations

import numpy as np

from uwb_imu_fusion.evaluation.papers.experiment import Experiment, Paper, Trial
from uwb_imu_fusion.evaluation.papers.runs import (
    DW1000,
    DW1000_IN_WORDS,
    TEXTBOOK,
    ranges_alone,
    run,
    sketch,
)
from uwb_imu_fusion.rotations import Array
from uwb_imu_fusion.settings.fusion import Settings
from uwb_imu_fusion.simulation import layouts
from uwb_imu_fusion.simulation.motion import Curve, Motion, smooth_step
from uwb_imu_fusion.simulation.scenario import Scenario, simulate
from uwb_imu_fusion.simulation.sensors import ImuModel

_HEIGHT, _PAUSE, _MOVE = 0.3, 15.0, 2.0
_POINTS = 0.3 * np.array([(3, 3), (2, 3), (1, 3), (1, 2), (2, 2), (3, 2), (3, 1), (2, 1), (1, 1)])


class _Stops:
    def at(self, t: Array) -> Motion:
        number, since = np.divmod(t, _PAUSE + _MOVE)
        here, there = (_POINTS[np.minimum(number.astype(int) + k, 8)] for k in (0, 1))
        done, first, second = smooth_step((since - _PAUSE) / _MOVE)
        x, y = (
            Curve(start + step * done, step * first / _MOVE, step * second / _MOVE**2)
            for start, step in zip(here.T, (there - here).T, strict=True)
        )
        return Motion.from_curves([x, y, Curve.constant(t, _HEIGHT)], [Curve.constant(t, 0.0)] * 3)


def _nine_points(seed: int) -> Trial:
    scenario = Scenario(
        duration=9 * _PAUSE + 8 * _MOVE,
        trajectory=_Stops(),
        anchors=layouts.numbered([(0.0, 0.0, _HEIGHT), (1.2, 0.0, _HEIGHT), (0.0, 1.2, _HEIGHT)]),
        imu=ImuModel(rate=50.0, accel_bias_stddev=0.01, gyro_bias_stddev=0.0003),
        ranges=DW1000,
    )
    simulation = simulate(scenario, seed)
    site = {"base_height": _HEIGHT, "update_period": 0.1}
    runs = {
        "ls": run(simulation, TEXTBOOK, ranges_alone(simulation), estimator="ls", **site),
        "plain ekf": run(simulation, TEXTBOOK, (), estimator="ekf", range_stddev=0.1, **site),
        "our arckf": run(simulation, Settings(planar=True), (), **site),
    }
    figures = {
        label: 100.0 * each.where(each.t % (_PAUSE + _MOVE) < _PAUSE).mean_error
        for label, each in runs.items()
    }
    return Trial(figures, sketch(simulation, runs))


PAPER = Paper(
    "Long and Wu, indoor fusion positioning based on an EKF",
    [
        Experiment(
            title="Nine still points",
            measure="mean error (cm)",
            given="Three DW1000 anchors at (0, 0), (1.2, 0) and (0, 1.2), level with the tag. It "
            "pauses for 15 s at each point of a grid of 0.3 m. The IMU is calibrated.",
            chosen=f"Moves of 2 s, which are not scored, and {DW1000_IN_WORDS}. Calibration leaves "
            "biases of 0.01 m/s² and 0.0003 rad/s.",
            trial=_nine_points,
            runs=8,
            published={"ls": 14.82, "plain ekf": 10.33},
            claims=[("plain ekf", "ls")],
            remark="At rest the error is mostly the radios' offsets and slow drift, which the "
            "paper does not give. Ours are smaller than its radios' seem to have been.",
        )
    ],
)
