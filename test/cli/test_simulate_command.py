import numpy as np
import pytest
from command_support import refusal, run

from uwb_imu_fusion.recordings.recording import open_recording
from uwb_imu_fusion.recordings.track import read_track
from uwb_imu_fusion.samples import RangeRound, WheelOdometry


@pytest.fixture
def simulated(tmp_path):
    def make(*options):
        out = tmp_path / str(len(list(tmp_path.iterdir())))
        run("simulate", "--out", out, "--duration", 6, *options)
        return open_recording(out)

    return make


def range_errors(recording):
    truth = recording.truth()
    errors = []
    for sample in recording.samples():
        if isinstance(sample, RangeRound):
            at = np.array([np.interp(sample.t, truth.t, axis) for axis in truth.position.T])
            for item in sample.ranges:
                anchor = recording.anchors[item.anchor]
                errors.append(item.range - np.linalg.norm(at - anchor.position))
    return np.array(errors)


@pytest.mark.parametrize("form", ["csv", "mcap", "sqlite"])
def test_ranges_truth_and_anchors_agree_in_every_format(simulated, form):
    recording = simulated("--format", form, "--errors", "none", "--path", "drive")
    errors = range_errors(recording)
    assert len(errors) == 480 and np.abs(errors).max() < 1e-4
    wheels = [s.forward_speed for s in recording.samples() if isinstance(s, WheelOdometry)]
    assert (wheels[0], wheels[-1]) == pytest.approx((0.0, 0.5))
    assert (recording.path / "metadata.yaml").exists() == (form != "csv")


def test_errors_and_seeds(simulated):
    gaussian = range_errors(simulated("--errors", "gaussian"))
    assert (gaussian.mean(), gaussian.std()) == pytest.approx((0.0, 0.05), abs=0.006)
    realistic = range_errors(simulated())
    assert len(realistic) < 480 and realistic.std() > 0.06
    assert np.array_equal(range_errors(simulated("--seed", 0)), realistic)
    assert range_errors(simulated("--seed", -1))[0] != realistic[0]


def test_own_anchors_and_a_blackout(simulated, tmp_path):
    file = tmp_path / "mine.csv"
    file.write_text("anchor,x,y,z,range_offset\nA,100,0,3,0.5\nB,120,0,3,\nC,120,10,3,\n")
    recording = simulated("--anchors", file, "--path", "still", "--blackout", 1, 2)
    assert recording.truth().position[-1] == pytest.approx([110.0, 5.0, 1.0])
    assert recording.anchors["A"].range_offset == 0.0
    stamps = np.array([s.t for s in recording.samples() if isinstance(s, RangeRound)]) - 1000.0
    assert np.histogram(stamps, [0, 1, 3, 6])[0].tolist() == [10, 0, 30]


def test_bad_options_leave_nothing(tmp_path):
    assert "not between" in refusal("simulate", "--out", tmp_path / "a", "--duration", "nan")
    assert "start after" in refusal("simulate", "--out", tmp_path / "a", "--blackout", 1010, 5)
    assert "name a folder" in refusal("simulate", "--out", tmp_path / "a.csv")
    assert not list(tmp_path.iterdir())


def test_a_walker_is_followed_from_the_foot_alone(simulated, tmp_path):
    recording = simulated("--path", "walk", "--errors", "none")
    assert np.abs(range_errors(recording)).max() < 1e-3
    truth = recording.truth().position
    for name in ("ranges.csv", "anchors.csv"):
        (recording.path / name).unlink()
    result = run("replay", recording.path, "--estimator", "zupt", "--out", tmp_path / "track.csv")
    assert "Warning" not in result.err
    walked = np.linalg.norm(read_track(tmp_path / "track.csv").position[-1, :2])
    assert 3.0 < walked == pytest.approx(np.linalg.norm(truth[-1] - truth[0]), abs=0.7)
    assert "has no ranges" in refusal("replay", recording.path, "--out", tmp_path / "track.csv")
