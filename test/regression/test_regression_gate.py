"""The regression gate on two simulated bags, which hold their own truth.

They were made once, so that a change to the simulator cannot hide a change to a filter:

    uwb-imu-fusion simulate --format mcap --duration 20 --seed 1 --out flight
    uwb-imu-fusion simulate --format mcap --duration 20 --seed 2 --path drive --out drive

Each limit is about 1.3 times what its filter scores. The drive begins with a blocked path, which
the filters weather differently.
"""

import json
from pathlib import Path

import pytest
from command_support import attempt, run, scores

HERE = Path(__file__).parent
LIMITS = json.loads((HERE / "limits.json").read_text())
ESTIMATORS = ["ekf", "ukf", "arckf"]


def gate(tmp_path, bag, estimator, *options):
    run("replay", HERE / bag, "--estimator", estimator, "--out", tmp_path / "track.csv", *options)
    limits = [item for pair in LIMITS[bag][estimator].items() for item in pair]
    return attempt("evaluate", tmp_path / "track.csv", HERE / bag, *limits)


@pytest.mark.parametrize("estimator", ESTIMATORS)
@pytest.mark.parametrize("bag", LIMITS)
def test_each_filter_stays_within_the_limits(tmp_path, bag, estimator):
    result = gate(tmp_path, bag, estimator)
    assert result.status == 0, result.err


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_the_gate_fails_a_filter_that_misdates_its_ranges(tmp_path, estimator):
    (tmp_path / "worse.yaml").write_text("fusion: {ros__parameters: {range_latency: 0.05}}")
    result = gate(tmp_path, "flight", estimator, "--config", tmp_path / "worse.yaml")
    assert result.status == 1
    assert "above --max-rmse " in result.err


def test_evo_reads_our_tum_files_and_agrees_on_the_rmse(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))  # evo writes its settings as it is imported
    files = pytest.importorskip("evo.tools.file_interface")
    from evo.core import metrics, sync

    track, truth = tmp_path / "track.tum", tmp_path / "truth.tum"
    run("replay", HERE / "flight", "--out", track)
    run("convert", HERE / "flight", "--out", truth)
    poses = sync.associate_trajectories(*map(files.read_tum_trajectory_file, (truth, track)))
    assert poses[1].check()[0]
    error = metrics.APE(metrics.PoseRelation.translation_part)
    error.process_data(poses)
    expected = error.get_statistic(metrics.StatisticsType.rmse)
    assert scores(track, truth, "--settle", 0)["rmse_3d"] == pytest.approx(expected, abs=1e-6)
