"""What the reports and `compare` say of another odometry, time differences and GNSS."""

from dataclasses import replace

import numpy as np
import other_inputs
import pytest
from command_support import refusal, run
from other_inputs import flight, merged

from uwb_imu_fusion import DifferenceRound, TimeDifference
from uwb_imu_fusion.evaluation.scoring.residuals import difference_residuals
from uwb_imu_fusion.recordings.folder import write_folder
from uwb_imu_fusion.recordings.recording import open_recording
from uwb_imu_fusion.recordings.track import Track

TRUE = flight(6.0)
TRUTH = Track(TRUE.truth.t, TRUE.truth.position, TRUE.truth.orientation)


def test_residuals_of_a_pair_whichever_way_round_it_was_measured(tmp_path):
    first, second = list(TRUE.anchors)[:2]
    rounds = []
    for number, one in enumerate(other_inputs.differences(TRUE)):
        late = one.differences[0].difference + 0.5
        pair = (second, first, late) if number % 2 else (first, second, -late)
        rounds.append(DifferenceRound(one.t, (TimeDifference(*pair),)))
    write_folder(tmp_path / "run", rounds, TRUE.anchors)
    ((name, found),) = difference_residuals(open_recording(tmp_path / "run"), TRUTH, TRUTH).items()
    assert name == f"{first} less {second}"
    assert (np.mean(found.error), np.std(found.error)) == pytest.approx((-0.5, 0.042), abs=0.015)


def test_a_gap_in_time_differences_is_not_put_down_to_ranges(tmp_path):
    rounds = [one for one in other_inputs.differences(TRUE) if one.t < 1002.5]
    write_folder(tmp_path / "run", merged(rounds, other_inputs.odometry(TRUE)), TRUE.anchors)
    run("replay", tmp_path / "run", "--report", tmp_path / "run.html")
    page = (tmp_path / "run.html").read_text(encoding="utf-8")
    assert "[no_tdoa]" in page
    assert "Each time difference" in page
    assert "[no_ranges]" not in page


def test_compare_says_who_ran_without_the_odometry(tmp_path):
    samples = merged(TRUE.samples, other_inputs.odometry(TRUE))
    write_folder(tmp_path / "run", samples, TRUE.anchors, truth=TRUTH)
    chosen = ["--estimator", "ekf", "--estimator", "kf", "--out", tmp_path / "page.html"]
    told = run("compare", tmp_path / "run", *chosen).out
    assert "cannot use the odometry poses, and ran without them: kf." in told


def test_gnss_alone_needs_the_place_and_ranges_alone_suit_the_other_estimators(tmp_path):
    write_folder(tmp_path / "run", [replace(f, altitude=None) for f in other_inputs.fixes(TRUE)])
    command = ["replay", tmp_path / "run", "--out", tmp_path / "track.csv"]
    assert "set map_latitude, map_longitude and map_yaw" in refusal(*command)
    assert "kf cannot take GNSS fixes" in refusal(*command, "--estimator", "kf")
