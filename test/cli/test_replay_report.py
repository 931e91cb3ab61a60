"""replay --report."""

import re
from dataclasses import replace
from html import unescape
from pathlib import Path

import numpy as np
import pytest
from command_support import attempt, refusal, run
from drive_support import SITE, laps

from uwb_imu_fusion import Anchor, ImuSample, RangeRound
from uwb_imu_fusion.evaluation.reports.journal import Journal
from uwb_imu_fusion.recordings.folder import write_folder
from uwb_imu_fusion.simulation.sensors import WheelModel
from uwb_imu_fusion.status import Status


@pytest.fixture(autouse=True)
def _in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("base.yaml").write_text("fusion:\n  ros__parameters:\n    planar: true\n")


def report(*options):
    run("replay", "drive", "--config", "base.yaml", "--report", "report.html", *options)
    return Path("report.html").read_text(encoding="utf-8")


def advice(page):
    return unescape(" ".join(re.findall(r'<p class="failed">(.*?)</p>', page)))


def test_a_healthy_run_needs_nothing_and_its_track_is_unchanged():
    write_folder("drive", laps(duration=20.0).samples, SITE)
    page = report("--out", "reported.csv")
    assert advice(page) == "" and "Nothing stands out" in page
    assert page.count("<img") >= 4 and "<script" not in page and "http" not in page
    run("replay", "drive", "--config", "base.yaml", "--out", "plain.csv")
    assert Path("reported.csv").read_bytes() == Path("plain.csv").read_bytes()


def test_a_faulty_run_names_the_anchor_the_blackout_and_the_silent_one():
    site = SITE | {"<b>F": Anchor((6.0, 8.0, 2.0))}
    drive = laps(duration=30.0, anchors=site)
    heard = [s for s in drive.samples if not (isinstance(s, RangeRound) and 1015.0 < s.t < 1021.0)]
    listed = site | {"<b>F": Anchor((6.0, 7.0, 2.0)), "G": Anchor((5.0, 5.0, 3.0))}
    write_folder("drive", heard, listed)
    page = report("--smooth")
    for words in (
        "According to this drive, anchor <b>F is",
        "[no_ranges]",
        "dead reckoning",
        "Never heard: anchor G",
    ):
        assert words in advice(page)
    assert "<b>" not in page
    cells = re.search(r"<td>&lt;b&gt;F</td>(.*?)</tr>", page)[1]
    true, wrong = (
        np.linalg.norm(drive.truth.position - at["<b>F"].position, axis=1) for at in (site, listed)
    )
    assert float(re.findall(r"<td>(.*?)</td>", cells)[3]) == pytest.approx(
        np.median(true - wrong), abs=0.2
    )
    assert not list(Path().glob("*.csv"))


def test_what_the_filter_learnt_is_listed():
    write_folder(
        "drive",
        laps(duration=25.0, imu=None, wheels=WheelModel(rate=20.0, speed_scale=1.1)).samples,
        SITE,
    )
    first, last = re.search(r"wheel_speed_scale</td><td>(.*?)</td><td>(.*?)<", report()).groups()
    assert float(first) == pytest.approx(1.0, abs=0.03) and float(last) == pytest.approx(
        1.1, abs=0.03
    )


def test_a_run_without_a_track_is_reported_too():
    write_folder("drive", laps(duration=8.0).samples, {f"other{n}": a for n, a in SITE.items()})
    assert attempt("replay", "drive", "--report", "report.html").status == 2
    assert "waiting” for 100%" in advice(Path("report.html").read_text(encoding="utf-8"))


def test_a_report_that_cannot_be_written_is_refused_first():
    write_folder("drive", laps(duration=1.0).samples, SITE)
    assert "--report" in refusal("replay", "drive")
    assert ".html" in refusal("replay", "drive", "--report", "drive/anchors.csv")
    assert "folder" in refusal("replay", "drive", "--report", "nowhere/report.html")


def test_the_journal_keeps_time_across_a_leap_of_the_clock():
    still = ImuSample(0.0, (0.0, 0.0, 9.8), (0.0, 0.0, 0.0))
    stamps = np.concatenate([start + np.arange(0.0, 10.0, 0.1) for start in (50.0, 1.7e9, 3.0)])
    journal = Journal(Status)
    list(journal.watching(replace(still, t=t) for t in stamps))
    assert journal.times[-1] == pytest.approx(29.7, abs=0.01)
    assert 0.0 <= np.diff(journal.times).min() <= np.diff(journal.times).max() < 0.65
