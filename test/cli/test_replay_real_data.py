"""Other people's recordings and bags, and other people's scoring."""

import csv
import runpy
from itertools import groupby

import pytest
from command_support import run, scores

from uwb_imu_fusion.recordings.track import read_track


def rows(path):
    with path.open() as file:
        return list(csv.DictReader(file))


def without_held_rounds(ranges):
    rounds = (list(group) for _, group in groupby(ranges, lambda row: row["t"]))
    runs = groupby(rounds, lambda one: [row["range"] for row in one])
    return [row for _, repeats in runs for row in next(repeats)]


@pytest.mark.parametrize("name", ["isas_walk1", "iasl_flight1"])
def test_a_vendors_bag_scores_like_its_csv_recording(shared, tmp_path, name):
    folder, bag = shared / "data/recordings" / name, shared / "data/bags" / f"{name}.bag"
    site = ["--anchors", folder / "anchors.csv", "--tags", folder / "tags.csv"]
    run("replay", bag, *site, "--out", tmp_path / "bag.csv")
    run("replay", folder, "--out", tmp_path / "folder.csv")
    from_csv = scores(tmp_path / "folder.csv", folder / "truth.csv")

    run("convert", bag, *site, "--out", tmp_path / "converted")
    converted, published = rows(tmp_path / "converted/ranges.csv"), rows(folder / "ranges.csv")
    if name == "iasl_flight1":  # its CSV form has the rounds in which the LinkTrack held its ranges
        published = without_held_rounds(published)
    assert sorted(row["anchor"] for row in converted) == sorted(row["anchor"] for row in published)
    origin = float(rows(tmp_path / "converted/imu.csv")[0]["t"])
    from_bag = scores(tmp_path / "bag.csv", folder / "truth.csv", f"--time-offset={-origin}")
    for figure in ("rmse_horizontal", "rmse_3d"):
        assert from_bag[figure] == pytest.approx(from_csv[figure], abs=0.01)


def test_a_bag_with_one_topic_for_each_pair_of_radios_converts(shared, tmp_path):
    bag = shared / "data/bags/tiers_ranges"
    assert "uwb_01/pose" in run("convert", bag, "--out", tmp_path / "all").err
    assert len(rows(tmp_path / "all/ranges.csv")) == 9906
    topics = ["--range-topic", "/uwb/tof/n_5/*", "--truth-topic", "/tf:uwb_02"]
    run("convert", bag, "--out", tmp_path / "one", *topics)
    pairs = {(row["tag"], row["anchor"]) for row in rows(tmp_path / "one/ranges.csv")}
    assert pairs == {("n_5", f"n_{number}") for number in range(1, 5)}
    assert float(rows(tmp_path / "one/truth.csv")[0]["x"]) == pytest.approx(4.096, abs=0.001)


@pytest.mark.parametrize("name", ["inrol_env1_filter", "inrol_env2_selfcal"])
def test_evaluate_agrees_with_the_benchmarks_own_scoring(shared, tmp_path, name):
    """These have gaps in their truth, and the second one's starts late."""
    pytest.importorskip("numpy", "1.23", reason="that scoring needs numpy 1.23")
    folder = shared / "data/recordings" / name
    reference = runpy.run_path(str(shared / "tools/recordings.py"))["Recording"](folder)
    t = reference.t[::7]
    (tmp_path / "t.csv").write_text("t,x,y,z\n" + "".join(f"{s},{s / 100},0,1\n" for s in t))
    track, found = read_track(tmp_path / "t.csv"), scores(tmp_path / "t.csv", folder / "truth.csv")
    expected = reference.rmse(track.t, track.position)
    assert (found["rmse_horizontal"], found["rmse_3d"]) == pytest.approx(expected, rel=1e-12)
