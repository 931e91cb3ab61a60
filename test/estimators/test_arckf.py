"""What `arckf` adds to the EKF, in our form and in the paper's."""

import math
from pathlib import Path

import numpy as np
import pytest
from campaigns import seeds
from tracking_support import Run, clean_run, epoch_of, simulated

from uwb_imu_fusion import Localizer, Settings, rotations
from uwb_imu_fusion.estimators.baselines.arckf_published import PublishedArckf
from uwb_imu_fusion.models.epoch import Observation
from uwb_imu_fusion.models.start import Start
from uwb_imu_fusion.ranging.multilateration import Fix
from uwb_imu_fusion.settings.fusion_node import FusionNodeSettings
from uwb_imu_fusion.settings.parameter_file import read_settings
from uwb_imu_fusion.simulation import faults, layouts
from uwb_imu_fusion.simulation.radio import RangeModel

PUBLISHED = Path(__file__).parents[2] / "config" / "arckf_published.yaml"


def published():
    return read_settings(PUBLISHED, "fusion", FusionNodeSettings)


def test_blocked_paths_cost_it_less_than_the_ekf():
    radio = RangeModel(blocked_share=0.2, blocked_excess=0.3)
    cases = [simulated(seed, ranges=radio) for seed in seeds(4)]
    ours, plain = (
        np.mean([case.run(estimator=name).scores.rmse_3d for case in cases])
        for name in ("arckf", "ekf")
    )
    assert ours < plain


def test_on_real_radios_it_is_far_better_than_the_ekf(shared):
    ours = clean_run(shared, "isas_walk1")
    assert ours.scores.rmse_3d < 0.6 * ours.case.run(estimator="ekf").scores.rmse_3d


def test_a_knock_costs_it_less_than_the_ekf():
    case = simulated(duration=14.0).with_fault(faults.accel_spike, 1010.0)
    ours, plain = (case.run(estimator=name).between(1010.0) for name in ("arckf", "ekf"))
    assert ours.horizontal_error.max() < 0.5 * plain.horizontal_error.max()


def one_update(anchors, ranges):
    """From the origin, known to 0.1 m, with no time passing."""
    fix, origin = Fix(np.zeros(3), 0.01 * np.eye(3), 4), (0.0, 0.0, 0.0)
    first = PublishedArckf(published(), Start(0.0, [fix], origin, None, 0.0, 0.01), fix)
    seen = [
        Observation(0.0, ("", str(k)), anchor, origin, distance, 0.01)
        for k, (anchor, distance) in enumerate(zip(anchors, ranges, strict=True))
    ]
    return first.step(epoch_of(0.0, 0.0, published(), range=seen)).belief


def test_the_published_filter_inflates_p_until_a_credible_range_passes():
    belief = one_update([(-5.0, 0.0, 0.0)], [6.0])
    inflated = 1.0**2 / 6.2 - 0.01  # so that y² / (P + R) is the threshold
    assert len(belief.P) == 15
    assert belief.state.position[0] == pytest.approx(inflated / (inflated + 0.01))
    assert belief.P[1, 1] == pytest.approx(inflated)
    assert belief.state.orientation == rotations.IDENTITY


def test_the_published_filter_inflates_r_for_a_range_that_the_others_contradict():
    anchors = [
        (5 * math.cos(k * math.tau / 8), 5 * math.sin(k * math.tau / 8), k % 2) for k in range(8)
    ]
    ranges = np.linalg.norm(anchors, axis=1) + np.eye(8)[0] * 4.0
    belief = one_update(anchors, ranges)
    assert belief.P.diagonal()[:3].max() <= 0.01
    assert np.linalg.norm(belief.state.position) < 0.01


def test_the_published_parameter_file_tracks_and_differs_from_the_default():
    case = simulated(duration=15.0, anchors=layouts.room()).with_fault(faults.range_outliers, 0.03)
    paper = Run(case, Localizer(case.anchors, published()))
    assert paper.scores.rmse_horizontal < 0.15
    assert paper.scores != Run(case, Localizer(case.anchors, Settings())).scores
