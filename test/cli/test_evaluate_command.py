import json
import re
from html.parser import HTMLParser

import numpy as np
import pytest
from command_support import attempt, refusal, run, scores

from uwb_imu_fusion import Anchor
from uwb_imu_fusion.recordings.folder import write_folder
from uwb_imu_fusion.recordings.track import Track, write_track
from uwb_imu_fusion.simulation import layouts
from uwb_imu_fusion.simulation.radio import RangeModel
from uwb_imu_fusion.simulation.scenario import Scenario, simulate

MARKUP = r'<b id="x">$\frac$&锚</b>'


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """A recording whose first anchor reads 0.25 m long, and a track that is 0.1 m off."""
    path = tmp_path_factory.mktemp("evaluate")
    anchors = {MARKUP: Anchor((1.0, 1.0, 2.0))} | dict(list(layouts.room().items())[:2])
    ranges = RangeModel(noise=0.0, anchor_offsets={MARKUP: 0.25})
    made = simulate(Scenario(duration=8.0, anchors=anchors, tags={"t": (0.5, 0, 0)}, ranges=ranges))
    t, position, attitude = made.truth.t, made.truth.position, made.truth.orientation
    write_folder(path / "run", made.samples, anchors, made.tags, Track(t, position, attitude))
    off = position + np.array([0.06, 0.08, 0.0])
    write_track(path / "track.csv", Track(t, off, attitude, None, np.full((len(t), 3), 0.01)))
    return path


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.sources, self.texts = set(), [], []
        self.feed(text)

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.sources += [value for name, value in attrs if name in ("src", "href")]

    def handle_data(self, data):
        self.texts.append(data)


def test_the_figures_come_as_text_or_json(folder):
    text = run("evaluate", folder / "track.csv", folder / "run" / "truth.csv").out
    assert re.search(r"Horizontal RMSE +0\.100 m", text)
    found = scores(folder / "track.csv", folder / "run")
    assert found["rmse_horizontal"] == pytest.approx(0.1, abs=1e-5)
    assert (found["rmse_heading"], found["inside_95_ellipse"]) == pytest.approx((0, 1), abs=1e-6)


def test_the_report_stands_alone_keeps_text_as_text_and_shows_each_anchors_bias(folder, tmp_path):
    report = tmp_path / "report.html"
    result = attempt(
        "evaluate", folder / "track.csv", folder / "run", "--report", report, "--max-rmse", 0.05
    )
    page = Page(report.read_text(encoding="utf-8"))
    assert result.status == 1
    assert [source[:19] for source in page.sources] == ["data:image/svg+xml;"] * 4
    assert not page.tags & {"script", "link", "b"}
    assert page.texts[page.texts.index(MARKUP) + 2] == "+0.250"
    assert any(text.startswith("Failed: the horizontal RMSE") for text in page.texts)


def test_a_report_needs_no_more_than_two_tracks(folder, tmp_path):
    run("convert", folder / "run", "--out", tmp_path / "truth.tum")
    run("evaluate", folder / "track.csv", tmp_path / "truth.tum", "--report", tmp_path / "r.html")
    assert len(Page((tmp_path / "r.html").read_text(encoding="utf-8")).sources) == 3


def test_a_separate_recording_sets_the_start_and_a_bag_may_hold_the_track(folder, tmp_path):
    run("convert", folder / "run", "--out", tmp_path / "bag")
    arguments = (tmp_path / "bag", folder / "track.csv", "--track-topic", "ground_truth")
    alone, with_ranges = scores(*arguments), scores(*arguments, "--recording", folder / "run")
    assert alone["rmse_3d"] == pytest.approx(0.1, abs=1e-5)
    assert (alone["start"], with_ranges["start"]) == pytest.approx((1005, 1005.0137), abs=1e-6)
    assert "--max-truth-gap" in refusal("evaluate", *arguments, "--max-truth-gap", 0.001)


def test_the_gate_sets_the_exit_status_against_the_truth_or_an_earlier_track(folder):
    track, limit = folder / "track.csv", ("--json", "--max-error", 0.09)
    failed = attempt("evaluate", track, folder / "run", *limit)
    assert (failed.status, json.loads(failed.out)["passed"]) == (1, False)
    assert "0.1000 m, above --max-error 0.09" in failed.err
    assert json.loads(run("evaluate", track, track, *limit).out)["passed"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["gone.csv", "run"], "gone.csv does not exist"),
        (["run/imu.csv", "run"], "no column 'x'"),
        (["track.csv", "."], "has no truth"),
        (["track.csv", "run", "--max-rmse", "nan"], "nan is not between"),
        (["track.csv", "run", "--min-coverage", "95"], "95 is not between 0 and 1"),
        (["track.csv", "run", "--report", "run/truth.csv"], "end it in .html"),
    ],
)
def test_bad_input_gets_one_sentence(folder, monkeypatch, arguments, message):
    monkeypatch.chdir(folder)
    assert message in refusal("evaluate", *arguments)


def test_a_blank_optional_column_counts_as_absent(tmp_path):
    for name, rest in (("track", "0.1,0,0,1,1,1,"), ("truth", "0,0,0,,,,")):
        rows = "".join(f"{step / 10},{rest}\n" for step in range(10))
        (tmp_path / f"{name}.csv").write_text(f"t,x,y,z,var_x,var_y,var_z,cov_xy\n{rows}")
    files = [tmp_path / "track.csv", tmp_path / "truth.csv"]
    assert scores(*files, "--settle", 0)["inside_95_ellipse"] == 1.0
    assert scores(*reversed(files), "--settle", 0)["inside_95_ellipse"] is None


def test_a_track_and_a_truth_in_each_others_place_are_pointed_out(folder, tmp_path):
    track, truth = folder / "track.csv", folder / "run/truth.csv"
    assert "Warning" not in run("evaluate", track, truth).err
    assert "has variances" in run("evaluate", truth, track).err
    (tmp_path / "half.csv").write_text("".join(track.read_text().splitlines(True)[:402]))
    assert "spans only 50%" in run("evaluate", truth, tmp_path / "half.csv", "--settle", 0).err
    assert "the truth second" in refusal("evaluate", folder / "run", track)
