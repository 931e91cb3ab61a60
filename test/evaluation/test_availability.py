"""The scored time is 5 to 105 s, so each second without a usable pose costs 0.01."""

import json
import re

import numpy as np
import pytest
from command_support import attempt, run

from uwb_imu_fusion import Estimate, ImuSample, State, Status
from uwb_imu_fusion.evaluation.reports import ranking
from uwb_imu_fusion.evaluation.reports.journal import Journal
from uwb_imu_fusion.evaluation.scoring.scores import compare, score
from uwb_imu_fusion.recordings.track import Track, write_track

WAITING, HEADING_UNKNOWN, TRACKING, DEAD_RECKONING, LOST = range(5)  # as in FusionStatus.msg
T = np.arange(1051) / 10
TRUTH = Track(T, np.zeros((len(T), 3)))


def track(*spells, t=T, variance=None):
    """Each spell is a start, an end and a state."""
    states = np.full(len(t), float(TRACKING))
    for start, end, state in spells:
        states[(t >= start) & (t < end)] = state
    variances = None if variance is None else np.outer(variance, [1, 1, 1])
    return Track(t, np.zeros((len(t), 3)), position_variance=variances, state=states)


@pytest.mark.parametrize(
    ("spells", "expected"),
    [
        ([], 1.0),
        ([(20, 58, LOST)], 0.62),
        ([(0, 8, WAITING)], 0.97),
        ([(0, 50, HEADING_UNKNOWN)], 1.0),
        ([(20, 29, DEAD_RECKONING)], 1.0),
        ([(20, 22, LOST), (22, 27, DEAD_RECKONING)], 0.93),
        ([(20, 24, np.nan), (30, 31, 7)], 0.95),
    ],
)
def test_the_states_decide(spells, expected):
    found = score(track(*spells), TRUTH)
    assert (found.availability, found.coverage) == pytest.approx((expected, 1.0))


def test_dead_reckoning_expires_after_10_s_even_if_it_began_before_the_scoring():
    # The last aided row is at 1 s, so the rows from 11.125 s to 31 s have expired.
    found = score(track((1.1, 31, DEAD_RECKONING), t=np.arange(841) / 8), TRUTH)
    assert found.availability == pytest.approx(1 - 0.19875)


def test_dead_reckoning_expires_once_it_may_have_drifted_half_a_metre():
    # 2 sqrt(2 * 0.01 * (t - 20)) passes 0.5 m at 23.125 s, and the next row is at 23.2 s.
    variance = 0.04 + 0.01 * np.clip(T - 20, 0, None)
    found = score(track((20.05, 28, DEAD_RECKONING), variance=variance), TRUTH)
    assert found.availability == pytest.approx(1 - 0.048)


def test_time_counts_and_not_rows():
    dense = np.union1d(T, np.arange(20_000, 30_000) / 1000)
    assert score(track((20, 30, LOST), t=dense), TRUTH).availability == pytest.approx(0.9)


def test_holes_are_unavailable_and_gaps_in_the_truth_do_not_count():
    holed = track((20, 30, LOST), (80, 100, LOST), t=T[(T <= 50) | (T >= 56)])
    found = score(holed, TRUTH.select((T <= 80) | (T >= 100)))
    assert (found.availability, found.coverage) == pytest.approx((64 / 80, 74 / 80))


def test_without_states_only_holes_count():
    found = score(TRUTH.select(T <= 85), TRUTH)
    assert (found.availability, found.has_states) == (pytest.approx(0.8), False)


def test_the_ranking_has_it():
    head, row = ranking.table([ranking.Entry.of("ekf", compare(track((20, 58, LOST)), TRUTH), 1)])
    assert row[head.index("availability")] == "62.0%"


def test_evaluate_reports_it_and_gates_on_it_only_when_asked(tmp_path):
    files = tmp_path / "track.csv", tmp_path / "truth.csv"
    write_track(files[0], track((20, 58, LOST)))
    write_track(files[1], TRUTH)
    text = run("evaluate", *files, "--max-rmse", 0.1, "--report", tmp_path / "r.html").out
    assert re.search(r"Availability +62\.0%\n", text)
    assert "<dt>Availability</dt><dd>62.0%</dd>" in (tmp_path / "r.html").read_text("utf-8")
    run("evaluate", *files, "--min-availability", 0.62)
    failed = attempt("evaluate", *files, "--json", "--min-availability", 0.99)
    assert (failed.status, json.loads(failed.out)["availability"]) == (1, 0.62)
    assert "the availability is 0.6200, below --min-availability 0.99" in failed.err


def test_evaluate_says_when_the_track_has_no_states(tmp_path):
    write_track(path := tmp_path / "track.tum", track((20, 58, LOST)))
    result = run("evaluate", path, path, "--min-availability", 0.99)
    assert "100.0% (no states)" in result.out and "only gaps in it count" in result.err


@pytest.mark.parametrize(("first", "expected"), [(5, 80 / 105), (200, 0.0)])
def test_a_replay_counts_the_whole_run(first, expected):
    journal, zero = Journal(Status), (0.0, 0.0, 0.0)
    list(journal.watching(ImuSample(t, zero, zero) for t in T))
    estimates = (
        Estimate(t, zero, (0, 0, 0, 1), zero, zero, np.eye(12), state)
        for t in T[(first <= T) & ((T <= 50) | (T >= 60))]
        for state in [State.LOST if 20 <= t < 30 else State.TRACKING]
    )
    list(journal.following(estimates))
    assert journal.availability == pytest.approx(expected)
