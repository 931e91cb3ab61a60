"""The pedestrian and planar estimators on public recordings, with the default settings."""

from itertools import takewhile

import numpy as np
import pytest
from method_support import FILTERS, FIXES

from benchmarks import foot
from uwb_imu_fusion import Localizer, Settings
from uwb_imu_fusion.evaluation.scoring.scores import score
from uwb_imu_fusion.recordings.recording import open_recording
from uwb_imu_fusion.recordings.track import Track


def test_zupt_on_the_pyshoe_trials(shared):
    errors = [foot.trial_rmse(path) for path in (shared / "data/imu/foot").glob("pyshoe_*.mat")]
    assert len(errors) == 5
    assert np.median(errors) <= 0.10


@pytest.mark.parametrize(("name", "published_length"), [("short_walk", 25.0), ("long_walk", 60.0)])
def test_zupt_closes_the_x_io_loops(shared, name, published_length):
    gap, length = foot.loop_gap_and_length(shared / f"data/imu/foot/{name}.csv")
    assert length == pytest.approx(published_length, rel=0.1)
    assert gap <= 0.01 * length


@pytest.fixture(scope="module")
def inrol(shared):
    """Its first 30 s. docs/measurements.md has the whole of it."""
    recording = open_recording(shared / "data/recordings/inrol_env1_filter")
    end = next(recording.samples()).t + 30.0
    return recording, list(takewhile(lambda s: s.t < end, recording.samples())), recording.truth()


@pytest.mark.parametrize("name", [*FIXES, *FILTERS, "particle_uwb"])
def test_range_based_estimators_stay_within_30_cm(inrol, name):
    recording, samples, truth = inrol
    localizer = Localizer(recording.anchors, Settings(estimator=name), recording.tags)
    track = Track.from_estimates(filter(None, map(localizer.add, samples)))
    assert score(track, truth).rmse_horizontal < 0.3
