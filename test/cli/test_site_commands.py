"""plan, survey and calibrate ranges, as a user runs them."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from command_support import refusal, run
from site_support import positions, write_pairs, write_part

from uwb_imu_fusion.evaluation.scoring.residuals import range_residuals
from uwb_imu_fusion.recordings.bags.sensor_bag import write_bag
from uwb_imu_fusion.recordings.folder import write_folder
from uwb_imu_fusion.recordings.recording import open_recording
from uwb_imu_fusion.recordings.site.site_files import read_anchors, write_anchors
from uwb_imu_fusion.recordings.track import Track, write_track
from uwb_imu_fusion.simulation import faults, layouts
from uwb_imu_fusion.simulation.radio import RangeModel
from uwb_imu_fusion.simulation.scenario import Scenario, simulate

ROOM = layouts.room()
SQUARE = "anchor,x,y,z\n0,0,0,1\n1,10,0,1\n2,10,10,1\n3,0,10,1\n"


@pytest.fixture(autouse=True)
def _in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def row(output, label):
    return re.search(rf"^{re.escape(label)}  +(.*)", output, re.MULTILINE)[1]


def record(change=lambda _, item: item, write=write_folder, anchors=None):
    """Two tags on long lever arms, and a reference track at the 2 Hz of a SLAM system."""
    tags = {"left": (0.2, 0.5, 0.0), "mast": (-0.3, 0.0, 0.6)}
    few = {name: ROOM[name] for name in "1267"}
    simulation = simulate(Scenario(duration=24.0, anchors=few, tags=tags, imu=None))
    truth = simulation.truth
    write("run", faults.map_ranges(simulation.samples, change), anchors or few, tags)
    write_track("slam.tum", Track(truth.t[::50], truth.position[::50], truth.orientation[::50]))
    return few


def test_plan_at_the_centre_of_a_square():
    Path("square.csv").write_text(SQUARE)
    result = run("plan", "square.csv", "--range-stddev", 0.2, "--mount-heights", 4, 6)
    assert row(result.out, "HDOP").startswith("1.00")
    assert row(result.out, "horizontal error (m)").startswith("0.20")
    assert row(result.out, "VDOP").startswith("no fix")
    assert "coplanar" in result.err
    planned = read_anchors("anchors_planned.csv")
    assert list(planned) == list("01234") and planned["4"].position == (5.0, 5.0, 6.0)
    assert Path("anchors_planned.png").read_bytes().startswith(b"\x89PNG")


def test_plan_takes_an_area_a_height_and_a_reach():
    Path("square.csv").write_text(SQUARE)
    options = ["--area", 12, 12, -2, -2, "--tag-height", 6, "--planar", "--reach", 12]
    result = run("plan", "square.csv", *options, "--plot", "map.svg")
    assert row(result.out, "HDOP").startswith("1.22")  # 1 / cos(elevation) = sqrt(1.5)
    assert "no fix in" in result.out and "VDOP" not in result.out and "coplanar" not in result.err
    assert max(map(abs, positions("anchors_planned.csv")[-1, :2] - 5.0)) <= 7.0
    assert "<svg" in Path("map.svg").read_text()


@pytest.mark.parametrize(("count", "warning"), [(1, "Fewer than three"), (3, "collinear")])
def test_plan_with_anchors_that_enclose_nothing(count, warning):
    write_anchors("line.csv", layouts.numbered((5.0 * i, 0.0, 2.0) for i in range(count)))
    assert warning in run("plan", "line.csv").err


def test_no_file_is_replaced_unasked():
    Path("square.csv").write_text(SQUARE)
    for name in ("anchors_planned.csv", "anchors_planned.png"):
        Path(name).write_text("mine")
        assert "--force" in refusal("plan", "square.csv")
        assert [path.read_text() for path in Path().glob("anchors*")] == ["mine"]
        Path(name).rename(f"old_{name}")
    assert "also an input" in refusal("plan", "square.csv", "--out", "square.csv", "--force")
    run("plan", "square.csv", "--planar", "--out", "old_anchors_planned.csv", "--force")
    assert len(read_anchors("old_anchors_planned.csv")) == 5


def test_survey_of_pairs_against_a_taped_file_in_another_frame():
    write_pairs("pairs.csv", ROOM, blocked=("2", "4"))
    taped = {
        name: replace(a, position=(a.position[1] + 3, a.position[0], a.position[2]))
        for name, a in ROOM.items()
    }
    taped["3"] = replace(taped["3"], position=(12.0, 10.0, 0.3), range_offset=0.1)
    write_anchors("taped.csv", taped)
    output = run("survey", "pairs.csv", "--anchors", "taped.csv").out
    errors = positions("anchors_surveyed.csv") - [a.position for a in ROOM.values()]
    assert np.sqrt(np.mean(np.sum(errors**2, axis=1))) < 0.05
    assert re.search(r"from 2 to 4 is (0\.9|1\.0)\d m long", output)
    assert "another frame" in output
    assert output.count("from where") == 1 and "from where" in row(output, "3")
    assert read_anchors("anchors_surveyed.csv")["3"].range_offset == 0.1


def test_survey_of_ma_lines():
    lines = [
        "mc 07 000004b0 000008e5 00000854 00000000 2cef 15 00af89a4 a0:0",
        "ma 0e 00000000 00000fa0 00000bb8 00001388 2cf2 16 00af89b4 a0:0",  # 4, 3 and 5 m
        "ma 0e 00000000 00000fa0 0000",
        "\0ma 06 00000000 00000fa0 00000bb8 00000000 2cf5 17 00af89c4 a0:0",
    ]
    Path("anchor0.log").write_text("\r\n".join(lines))
    output = run("survey", "anchor0.log", "--heights", 2.5, "--frame", 0, 2, 1).out
    assert positions("anchors_surveyed.csv").tolist() == [[0, 0, 2.5], [0, 4, 2.5], [3, 0, 2.5]]
    assert "No range is redundant" in output


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        ("from,to,range\nA,B,4\nA,C,3\nB,C,5", [], "height of anchor A"),
        ("from,to,range\nA,B,4\nA,C,3\nB,C,5", ["--heights", 2, "--frame", *"ABD"], "A, B, C"),
        ("from,to,range\nA,B,4000\nA,C,3000\nB,C,5000", ["--heights", 2], "range [mm]"),
        ("from,to,range\nA,B,4\nA,C,9\nB,C,5", ["--heights", 2], "in a line"),
        ("from,to,range\nA,B,4\nA,C,19\nB,C,5", ["--heights", 2], "contradict"),
        ("from,to,range\nA,B,4\n,C,3", ["--heights", 2], "line 3"),
        ("mc 07 000004b0 000008e5 00000854 00000000 2cef 15 00af89a4 t0:0", [], "no ma lines"),
    ],
)
def test_survey_refuses(text, options, words):
    Path("pairs.csv").write_text(text)
    assert words in refusal("survey", "pairs.csv", *options)
    assert [path.name for path in Path().iterdir()] == ["pairs.csv"]


def test_survey_of_a_bag_names_a_moved_anchor_and_uses_the_calibration():
    stale = {
        "1": replace(ROOM["1"], range_offset=-0.8),
        "2": replace(ROOM["2"], position=(10.0, 1.5, 0.3)),
    }
    true = record(
        lambda _, item: replace(item, range=item.range + 0.8 * (item.anchor == "1")),
        write_bag,
        stale,
    )
    assert "no reference track" in refusal("survey", "run")
    output = run("survey", "run", "--truth", "slam.tum").out
    expected = [anchor.position for anchor in true.values()]
    np.testing.assert_allclose(positions("anchors_surveyed.csv"), expected, atol=0.15)
    assert output.count("from where") == 1 and "from where" in row(output, "2")


def test_survey_of_a_real_recording(shared):
    source = shared / "data/recordings/inrol_env1_filter"
    (write_part(source, Path("run"), 0.0, 1.1) / "anchors.csv").unlink()
    run("survey", "run")
    errors = positions("anchors_surveyed.csv") - positions(source / "anchors.csv")
    assert np.sqrt(np.mean(np.sum(errors**2, axis=1))) < 0.2


def test_calibrating_again_replaces_the_calibration():
    record(lambda _, item: replace(item, range=(item.range + 0.25) / 0.97))
    run("calibrate", "ranges", "run", "--truth", "slam.tum", "--out", "mine.csv")
    first = read_anchors("mine.csv")
    for anchor in first.values():
        assert anchor.range_scale == pytest.approx(0.97, abs=0.006)
        assert anchor.range_offset == pytest.approx(-0.25, abs=0.05)
    again = ["--truth", "slam.tum", "--anchors", "mine.csv", "--out", "mine.csv", "--force"]
    assert "replaces" in run("calibrate", "ranges", "run", *again).out
    assert read_anchors("mine.csv") == first


def test_a_survey_against_a_track_takes_the_antenna_from_the_parameters():
    few = {name: ROOM[name] for name in "1267"}
    tags, radio = {"": (0.4, 0.0, 0.8)}, RangeModel(rate=4.0)
    simulation = simulate(Scenario(duration=24.0, anchors=few, tags=tags, imu=None, ranges=radio))
    truth = simulation.truth
    write_folder("run", simulation.samples, truth=Track(truth.t, truth.position, truth.orientation))
    write_anchors("heights.csv", few)
    Path("robot.yaml").write_text("fusion: {ros__parameters: {tag_position: [0.4, 0, 0.8]}}")
    run("survey", "run", "--heights", "heights.csv", "--config", "robot.yaml")
    assert positions("anchors_surveyed.csv") == pytest.approx(positions("heights.csv"), abs=0.06)


def test_a_track_that_does_not_match_the_ranges_is_refused():
    record()
    write_track("early.csv", Track(np.arange(0.0, 5.0, 0.1), np.zeros((50, 3))))
    assert "share a clock" in refusal("calibrate", "ranges", "run", "--truth", "early.csv")
    Path("run/tags.csv").unlink()
    assert "--tags" in refusal("calibrate", "ranges", "run", "--truth", "slam.tum")


def test_calibration_from_measured_distances():
    Path("anchors.csv").write_text(SQUARE)
    Path("taped.csv").write_text("anchor;distance;range [cm]\n0;2;230\n0;12;1280\n0x1;4;390\n9;4;4")
    assert "--anchors" in refusal("calibrate", "ranges", "taped.csv")
    result = run("calibrate", "ranges", "taped.csv", "--anchors", "anchors.csv")
    found = [
        (a.range_scale, a.range_offset) for a in read_anchors("anchors_calibrated.csv").values()
    ]
    expected = [(1 / 1.05, -0.2 / 1.05), (1.0, 0.1), (1.0, 0.0), (1.0, 0.0)]
    np.testing.assert_allclose(found, expected, atol=1e-4)
    assert "offset only" in row(result.out, "1") and "left as it was" in row(result.out, "2")
    assert "left out: 9" in result.err


def test_a_real_calibration_holds_on_the_half_that_it_never_saw(shared):
    source = shared / "data/recordings/starloc_loop-2d-fast_s1"
    run("calibrate", "ranges", write_part(source, Path("first"), 0.0, 0.5))
    anchors = read_anchors("anchors_calibrated.csv")
    second = open_recording(write_part(source, Path("second"), 0.5, 1.1), anchors=anchors)
    residuals = range_residuals(second, second.truth(), second.truth())
    medians = np.abs([np.median(anchor.error) for anchor in residuals.values()])
    assert len(medians) == 8 and medians.max() < 0.15 and np.sum(medians < 0.05) > 4


def test_a_layout_in_centimetres_and_an_unlikely_scale_are_pointed_out():
    Path("square.csv").write_text(SQUARE.replace("10", "1000"))
    assert "in metres" in run("plan", "square.csv").err
    Path("taped.csv").write_text("anchor,distance,range\n0,2,2.3\n0,8,9.2\n1,2,2.1\n1,8,8.2\n")
    result = run("calibrate", "ranges", "taped.csv", "--anchors", "square.csv")
    assert "scale of anchor 0 is over" in result.err
