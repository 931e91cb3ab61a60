"""The `compare` command, and the choice of an estimator in `replay`."""

import pytest
from command_support import refusal, run, scores
from method_support import FILTERS, FIXES, flight_with, walk

from uwb_imu_fusion import Anchor
from uwb_imu_fusion.estimators.registry import NAMES
from uwb_imu_fusion.evaluation.scoring.applicability import survey
from uwb_imu_fusion.recordings.folder import write_folder
from uwb_imu_fusion.recordings.track import Track
from uwb_imu_fusion.simulation.radio import RangeModel


def recording(folder, simulation, with_truth=True):
    truth = simulation.truth
    track = Track(truth.t, truth.position, truth.orientation) if with_truth else None
    write_folder(folder, simulation.samples, simulation.anchors, simulation.tags, track)
    return folder


def table(out):
    rows = [line.split() for line in out.splitlines()]
    return {row[0]: float(row[1]) for row in rows if row[0] in NAMES}


@pytest.fixture(scope="module")
def short_flight(tmp_path_factory):
    return recording(tmp_path_factory.mktemp("compare") / "a<b>", flight_with(duration=6.0))


def test_it_ranks_all_that_apply_with_the_scores_of_replay(short_flight, tmp_path):
    out = run("compare", short_flight, "--out", tmp_path / "page.html").out
    errors = table(out)
    assert set(errors) == {"arckf", "ekf", "ukf", *FIXES, *FILTERS, "particle_uwb"}
    assert list(errors.values()) == sorted(errors.values())
    assert "no anchor measures bearings: dpa" in out
    assert "no IMU on a foot: zupt, particle" in out
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert page.count("<img ") == 2
    assert "Estimators on a&lt;b&gt;" in page
    for name in ("wls", "kf"):
        run("replay", short_flight, "--estimator", name, "--out", tmp_path / "track.csv")
        expected = scores(tmp_path / "track.csv", short_flight)["rmse_horizontal"]
        assert errors[name] == pytest.approx(expected, abs=0.001)


def test_without_truth_it_says_what_the_figures_are(tmp_path):
    folder = recording(tmp_path / "run", flight_with(duration=6.0), with_truth=False)
    out = run("compare", folder, "--estimator", "ls", "--out", tmp_path / "page.html").out
    assert "not errors" in out
    assert 0.02 < table(out)["ls"] < 0.2


def left_out(simulation):
    return set(filter(survey(simulation.samples, 0.8).obstacle, NAMES))


def test_what_applies_follows_from_the_data():
    assert left_out(walk()) == {"dpa"}
    one = {"anchors": {"1": Anchor((0.0, 0.0, 2.0))}, "ranges": RangeModel(bearing_noise=0.05)}
    assert left_out(flight_with(imu=None, **one)) == {*FIXES, "auam", "zupt", "particle"}


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"ranges": None}, "lacks ranges"),
        ({"anchors": {"1": Anchor((0.0, 0.0, 2.0))}}, "gave no position"),
        ({"duration": 2.0}, "5 s"),
    ],
)
@pytest.mark.parametrize("with_truth", [True, False])
def test_a_useless_recording_is_refused_and_leaves_no_page(tmp_path, changes, words, with_truth):
    folder = recording(tmp_path / "run", flight_with(**{"duration": 6.0, **changes}), with_truth)
    options = ["--estimator", "ls", "--out", tmp_path / "page.html"]
    assert words in refusal("compare", folder, *options)
    assert not (tmp_path / "page.html").exists()


def test_it_never_writes_over_the_recording(short_flight):
    before = (short_flight / "imu.csv").read_bytes()
    assert "imu.csv" in refusal("compare", short_flight, "--out", short_flight / "imu.csv")
    assert (short_flight / "imu.csv").read_bytes() == before
