"""The `papers` command, and how it judges a result."""

import html
import math
from dataclasses import replace

import numpy as np
import pytest
from command_support import attempt, refusal, run
from scipy import stats

from uwb_imu_fusion.evaluation.papers import arckf, feng, long, wang, wording, zhang
from uwb_imu_fusion.evaluation.papers.experiment import Experiment, Result, Trial
from uwb_imu_fusion.evaluation.papers.planar_bound import mean_length
from uwb_imu_fusion.evaluation.papers.study import PAPERS, conduct
from uwb_imu_fusion.ranging.dop import hdop
from uwb_imu_fusion.simulation.scenario import simulate
from uwb_imu_fusion.simulation.walking import simulate_walk

EXPERIMENTS = [experiment for paper in PAPERS.values() for experiment in paper.experiments]


@pytest.fixture
def short_runs(monkeypatch):
    """Only the first seconds of each scenario."""

    def cut(function):
        return lambda scenario, seed: function(replace(scenario, duration=4.0), seed)

    for module in (feng, arckf, zhang, long):
        monkeypatch.setattr(module, "simulate", cut(simulate))
    monkeypatch.setattr(wang, "simulate_walk", cut(simulate_walk))
    monkeypatch.setattr(arckf, "_SPIKE_TIMES", (2.0, 3.0))


def test_the_report_has_every_experiment_with_its_figures_choices_and_plot(short_runs, tmp_path):
    out = run("papers", "--max-runs", 1, "--out", tmp_path / "report.html").out
    page = html.unescape((tmp_path / "report.html").read_text(encoding="utf-8"))
    assert "not their recordings" in out
    assert "not their recordings" in page
    assert page.count("<img ") == len(EXPERIMENTS)
    assert "nan" not in out.split()
    for experiment in EXPERIMENTS:
        assert experiment.chosen in page
        for label, value in experiment.published.items():
            assert f"<td>{label}</td><td>{value:g}</td>" in page


def test_the_seed_alone_decides_the_results():
    weighting = [feng.PAPER.experiments[1]]
    first, again, other = (next(conduct(weighting, seed, 3)).rows() for seed in (1, 1, 2))
    assert first == again != other
    assert first[0].mean == pytest.approx(
        np.mean([weighting[0].trial(100_000 + k).figures["ls"] for k in range(3)])
    )


def test_fengs_filter_on_one_anchor_reaches_the_bound():
    result = next(conduct(feng.PAPER.experiments[:1], 0, 10))
    ours = {row.label: row.mean for row in result.rows()}
    bound = ours["CRLB, 1 anchor, start unknown"]
    assert ours["planar_ekf, 1 anchor"] == pytest.approx(bound, rel=0.25)
    assert ours["planar_ekf, 3 anchors"] < 0.6 * ours["ls, 3 anchors"]


def test_the_mean_length_of_a_gaussian_vector():
    assert mean_length(4.0 * np.eye(2)) == pytest.approx(stats.rayleigh(scale=2.0).mean())
    assert mean_length(np.diag([0.0, 4.0])) == pytest.approx(stats.halfnorm(scale=2.0).mean())


def test_hdop_at_the_centre_of_fengs_square():
    expected = math.hypot(5.0, 4.5) * math.sqrt(1 / (4 * 5.0**2) + 1 / (4 * 4.5**2))
    assert hdop(np.array(feng.LAYOUTS["square"]), np.zeros(2), True) == pytest.approx(expected)


def judged(a, b, runs=4):
    experiment = Experiment(
        **dict.fromkeys(("title", "measure", "given", "chosen"), ""),
        trial=Trial,
        runs=runs,
        published={"a": 10.0, "b": 10.0},
        claims=[("a", "b")],
        remark="a reason",
    )
    return Result(experiment, [Trial({"a": x, "b": y}) for x, y in zip(a, b, strict=True)])


@pytest.mark.parametrize("lead", [-3.0, -1.0, 0.0, 1.4, 1.5, 3.0])
def test_an_ordering_is_judged_by_a_paired_t_test(lead):
    a = np.array([8.0, 12.0, 9.0, 11.0])
    b = a + lead + [1.0, -1.0, 0.5, -0.5]
    clear = stats.ttest_rel(a, b).pvalue < 0.05
    verdict = judged(a, b).claims()[0][1]
    assert (verdict == "reproduced") == (clear and lead > 0)
    assert ("reversed" in verdict) == (clear and lead < 0)


def test_a_figure_that_differs_is_reported_with_the_reason():
    result = judged([7.0, 7.2, 7.4, 7.6], [13.0] * 4)
    assert wording.table(result)[1:] == [
        ("a", "10", "7.30 ± 0.13", "not reproduced: lower"),
        ("b", "10", "13.0", "not reproduced: higher"),
    ]
    assert wording.findings(result)[-1] == "Why: a reason"
    assert wording.findings(judged([8.0] * 4, [12.0] * 4)) == ["'a' is below 'b': reproduced."]
    assert wording.findings(judged([1.0], [2.0])) == ["'a' is below 'b': one run cannot tell."]


def test_bad_options_are_refused_before_the_work(tmp_path):
    assert str(tmp_path) in refusal("papers", "--out", tmp_path)
    assert attempt("papers", "--max-runs", 0).status == 2
