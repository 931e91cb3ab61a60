"""benchmarks/reproduce.py, on git repositories of our own and on local copies of the real ones."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.io import savemat
from scipy.spatial.transform import Rotation

from benchmarks import real_recordings
from benchmarks.public import SOURCES, glitches
from benchmarks.public.conversion import prepare
from benchmarks.public.poses import on_the_floor
from benchmarks.public.repositories import Repository, download
from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.recordings.recording import open_recording

COMMAND = Path(__file__).resolve().parents[1] / "benchmarks" / "reproduce.py"
# We know the thresholds by which the reference lost its glitches, but not the filters' windows.
OTHER_GLITCHES = {"inrol_env1_filter": 11, "inrol_env2_selfcal": 27, "starloc_loop-3d_s5": 2}


@pytest.fixture(autouse=True)
def offline(monkeypatch, tmp_path):
    monkeypatch.setenv("GIT_ALLOW_PROTOCOL", "file")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    for name in ("GIT_DIR", "GIT_INDEX_FILE", "GIT_WORK_TREE"):  # as a git hook sets them
        monkeypatch.delenv(name, raising=False)


def git(folder, *words):
    author = ["-c", "user.name=Test", "-c", "user.email=test@example.org"]
    command = ["git", "-C", folder, *author, "-c", "commit.gpgsign=false", *words]
    return subprocess.run(command, check=True, capture_output=True, text=True).stdout.strip()


def commit(folder, files):
    folder.mkdir(parents=True, exist_ok=True)
    for name, content in files.items():
        (folder / name).write_bytes(content)
    git(folder, "init")
    git(folder, "add", ".")
    git(folder, "commit", "-m", "Add files")
    return Repository("someone/data", git(folder, "rev-parse", "HEAD"))


def rows(path):
    return np.loadtxt(path, delimiter=",", skiprows=1, ndmin=2)


@pytest.mark.parametrize("place", ["someone/data", "data"])
def test_a_file_comes_from_its_pinned_commit_and_only_once(tmp_path, place):
    copies = tmp_path / "my copies"
    pinned = commit(copies / place, {"run.bin": b"\0first\r\n"}).file("run.bin")
    commit(copies / place, {"run.bin": b"second"})
    path = download(pinned, tmp_path / "downloads", copies)
    assert path.read_bytes() == b"\0first\r\n"
    assert download(pinned, tmp_path / "downloads", tmp_path / "no copies") == path


def test_no_other_file_is_transferred(tmp_path):
    copy = tmp_path / "data"
    repository = commit(copy, {"run.csv": b"wanted", "other.csv": b"not wanted"})
    other = git(copy, "rev-parse", "HEAD:other.csv")
    (copy / ".git/objects" / other[:2] / other[2:]).unlink()  # any attempt to send it now fails
    assert download(repository.file("run.csv"), tmp_path / "to", tmp_path).read_bytes() == b"wanted"
    with pytest.raises(InputError, match=r"Cannot get other\.csv"):
        download(repository.file("other.csv"), tmp_path / "to", tmp_path)


def test_what_is_missing_is_named_and_nothing_is_kept(tmp_path, monkeypatch):
    repository, downloads = commit(tmp_path / "data", {"run.csv": b"1"}), tmp_path / "downloads"
    for file, said in (
        (repository._replace(name="someone/else").file("run.csv"), "no copy of someone/else"),
        (repository._replace(commit="1" * 40).file("run.csv"), "at 111111111111 .* full clone"),
        (repository.file("gone.csv"), "Cannot get gone.csv of someone/data"),
    ):
        with pytest.raises(InputError, match=said):
            download(file, downloads, tmp_path)
    monkeypatch.setenv("PATH", "")
    with pytest.raises(InputError, match="needs git"):
        download(repository.file("run.csv"), downloads, tmp_path)
    assert not downloads.exists()


def test_a_source_becomes_a_recording_that_the_benchmarks_find(tmp_path):
    mower = {
        "TD": [[100.0, 2, 5, 3.5], [100.5, 2, 1, 4.5]],
        "TL": [[1, 10.0, 0.0], [5, 0.0, 10.0]],
        "DR": [[100.5, 1.0, 0.1], [100.75, 1.0, -0.1]],
        "DRp": [[100.0, 0, 0, 0], [100.5, 0, 0, 0], [100.75, 0, 0, 0]],
        "GT": [[100.0, 1.0, 2.0, -np.pi], [101.0, 3.0, 2.0, -np.pi]],
        "init_heading_offset": np.pi,
    }
    savemat(tmp_path / "mower.mat", mower)
    repository = commit(tmp_path / "data", {"run.mat": (tmp_path / "mower.mat").read_bytes()})
    source = SOURCES["plaza2"]._replace(files=[repository.file("run.mat")])
    folder = real_recordings.cached("plaza2")
    folder.mkdir(parents=True)
    (folder / "imu.csv").write_text("from an older converter")
    prepare(source, folder, tmp_path / "downloads", tmp_path)

    assert real_recordings.folder("plaza2") == folder
    assert not (folder / "imu.csv").exists()
    assert set(open_recording(folder).anchors) == {"1", "5"}
    assert (folder / "ranges.csv").read_text() == "t,anchor,range\n0.0,5,3.5\n0.5,1,4.5\n"
    assert rows(folder / "odom.csv").tolist() == [[0.5, 2.0, 0.2], [0.75, 4.0, -0.4]]
    assert rows(folder / "truth.csv")[1].tolist() == [1, 3, 2, 0, 0, 0, 0, 1]
    notes = (folder / "NOTES.md").read_text()
    assert all(fact in notes for fact in ("Djugash", "BSD-3-Clause", repository.commit))


def test_only_what_the_imu_contradicts_is_dropped_from_the_truth():
    t = np.arange(0.0, 20.0, 0.01)
    x, y, yaw = 2.0 * np.cos(t), 2.0 * np.sin(t), t.copy()  # 2 m/s² towards the centre
    imu = np.column_stack([t, np.tile([-2.0, 0.0, 9.81, 0.0, 0.0, 1.0], (len(t), 1))])
    yaw[300] += 0.1
    x[700] += 0.1
    y[1200:] += 0.15
    poses = glitches.without_jumps(on_the_floor(t, x, y, yaw), imu)
    assert np.setdiff1d(t, poses.t) == pytest.approx([3.0, 7.0])
    dropped = np.setdiff1d(poses.t, glitches.without_false_accelerations(poses, imu).t)
    assert 11.5 < dropped[0] < 11.75 and 12.25 < dropped[-1] < 12.5


def test_a_missing_recording_names_the_command(tmp_path, monkeypatch):
    monkeypatch.setattr(real_recordings, "SHARED", tmp_path)
    assert set(SOURCES) == {*real_recordings.NAMES, *real_recordings.WHEELED}
    with pytest.raises(SystemExit, match=r"run python benchmarks/reproduce\.py"):
        real_recordings.folder("plaza2")
    with pytest.raises(SystemExit, match="no converter"):
        real_recordings.folder("mower")
    (tmp_path / "mower").mkdir()
    assert real_recordings.folder("mower") == tmp_path / "mower"


def test_the_command_says_which_copy_it_lacks(tmp_path):
    environment = os.environ | {"PYTHONPATH": str(COMMAND.parents[1])}
    words = [sys.executable, COMMAND, "--repositories", tmp_path]
    result = subprocess.run(words, capture_output=True, text=True, env=environment)
    assert result.returncode == 1
    assert result.stderr.splitlines()[-1].startswith("There is no copy of gtrll/gpslam: clone it")


@pytest.mark.skipif(
    "UWB_REPOSITORIES" not in os.environ,
    reason="needs UWB_REPOSITORIES, a folder of clones as for reproduce.py --repositories",
)
@pytest.mark.parametrize("name", SOURCES)
def test_the_real_sources_give_the_reference_recordings(shared, tmp_path, name):
    ours, reference = tmp_path / name, shared / "data/recordings" / name
    prepare(SOURCES[name], ours, tmp_path / "downloads", Path(os.environ["UWB_REPOSITORIES"]))
    assert {path.name for path in ours.iterdir()} == {path.name for path in reference.iterdir()}
    for path in reference.glob("*.csv"):
        assert (ours / path.name).read_text().split()[0] == path.read_text().split()[0]
        found, expected = rows(ours / path.name), rows(path)
        if path.name == "truth.csv":
            in_ours, in_reference = has_stamp(found, expected), has_stamp(expected, found)
            assert np.sum(~in_ours) + np.sum(~in_reference) <= OTHER_GLITCHES.get(name, 0)
            found, expected = found[in_reference], expected[in_ours]
            turns = Rotation.from_quat(found[:, 4:]).inv() * Rotation.from_quat(expected[:, 4:])
            assert turns.magnitude().max() < 5e-6
            found, expected = found[:, :4], expected[:, :4]
        np.testing.assert_allclose(found, expected, rtol=0.0, atol=2.5e-6, err_msg=path.name)


def has_stamp(table, others):
    """Which rows of `others` have their stamp in `table`, but for the rounding."""
    t = others[:, 0]
    return np.searchsorted(table[:, 0], t - 2e-6) < np.searchsorted(table[:, 0], t + 2e-6)
