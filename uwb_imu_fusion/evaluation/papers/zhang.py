"""Zhang, Bao, Xu and Li: RWLS and ADKF, in an empty room and among people."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

from uwb_imu_fusion.evaluation.papers.experiment import Experiment, Paper, Trial
from uwb_imu_fusion.evaluation.papers.runs import (
    DW1000,
    DW1000_IN_WORDS,
    TEXTBOOK,
    ranges_alone,
    run,
    sketch,
)
from uwb_imu_fusion.simulation import layouts
from uwb_imu_fusion.simulation.radio import RangeModel
from uwb_imu_fusion.simulation.routes import Route
from uwb_imu_fusion.simulation.scenario import Scenario, simulate

_NAMES = ("ls", "wls", "rwls", "kf", "adkf")
_CLAIMS = [("wls", "ls"), ("rwls", "wls"), ("kf", "ls"), ("adkf", "kf")]
_REMARK = (
    "ADKF acts only on a fix that leaps. The errors that we chose last a second or more, so it "
    "either passes them or merely follows them later. The paper gives neither its threshold nor "
    "the course of its errors. Against 0.5 m for one round, adkf does beat kf."
)
_CROWD = replace(DW1000, blocked_share=0.15, blocked_time=1.0, blocked_excess=0.3)


def _laps(radio: RangeModel, seed: int) -> Trial:
    route = Route(corners=((1.5, 1.5), (6.5, 1.5), (6.5, 4.5), (1.5, 4.5)), height=1.2)
    scenario = Scenario(
        duration=route.duration(laps=2),
        trajectory=route,
        anchors=layouts.ceiling(8.0, 6.0, 1.8),
        ranges=radio,
    )
    simulation = simulate(scenario, seed)
    settings = replace(
        TEXTBOOK, base_height=1.2, range_stddev=0.1, adkf_distance=0.2, adkf_gain=20.0
    )
    runs = {
        name: run(
            simulation, settings, () if "kf" in name else ranges_alone(simulation), estimator=name
        )
        for name in _NAMES
    }
    figures = {name: 100.0 * each.mean_error for name, each in runs.items()}
    return Trial(figures, sketch(simulation, {name: runs[name] for name in ("ls", "adkf")}))


PAPER = Paper(
    "Zhang, Bao, Xu and Li, UWB/IMU fusion based on continuity of movement",
    [
        Experiment(
            title="Clear lines of sight",
            measure="mean error (cm)",
            given="Four DWM1000 anchors and an MPU6050. No room, path, rate, noise or threshold.",
            chosen="Two laps of 5 × 3 m at 0.5 m/s in a room of 8 × 6 m, a consumer IMU, and "
            f"{DW1000_IN_WORDS}. The heading is estimated, "
            "and adkf suspects leaps over 0.2 m, with λ = 20.",
            trial=partial(_laps, DW1000),
            runs=12,
            published=dict(zip(_NAMES, (9.67, 7.83, 6.25, 7.23, 5.34), strict=True)),
            claims=_CLAIMS,
            remark=_REMARK,
        ),
        Experiment(
            title="Among people",
            measure="mean error (cm)",
            given="The same, with eight to ten people walking about.",
            chosen="Each anchor is blocked 15% of the time, in 1 s episodes that add 0.3 m on "
            "average.",
            trial=partial(_laps, _CROWD),
            runs=12,
            published=dict(zip(_NAMES, (15.04, 14.30, 12.04, 11.54, 8.66), strict=True)),
            claims=_CLAIMS,
            remark=_REMARK,
        ),
    ],
)
