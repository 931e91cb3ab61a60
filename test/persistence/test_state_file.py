"""The state file is read as it was written, or not at all."""

import json
import os
import signal
import time
from dataclasses import replace

import numpy as np
import pytest

from uwb_imu_fusion import Anchor, InputError, rotations
from uwb_imu_fusion.models.memory import Memory
from uwb_imu_fusion.persistence import state_file
from uwb_imu_fusion.persistence.conditions import describe
from uwb_imu_fusion.persistence.state_file import Saved, read_state, write_state
from uwb_imu_fusion.pose import Pose
from uwb_imu_fusion.settings.fusion_node import FusionNodeSettings
from uwb_imu_fusion.simulation import layouts

ANCHORS, SETTINGS = layouts.ceiling(), FusionNodeSettings(planar=True)
CONDITIONS = describe(ANCHORS, {}, SETTINGS)
CALIBRATION = {("tag", "bü"): (0.31, 0.05), ("wheel speed",): (-0.09, 0.01)}
SAVED = Saved(
    Memory(1.8e9, (1.5, -2.25, 0.0), (0.05, 0.06, 0.01), 2.5, 0.02, True, CALIBRATION),
    Pose((3.0, 4.0, 0.0), rotations.IDENTITY),
)
# As the first release wrote it. Every later one must read it.
VERSION_1 = (
    '{"version": 1, "t": 10.0, "position": [1.0, 2.0, 0.0], "position_stddev": [0.1, 0.1, 0.01], '
    '"yaw": 0.5, "yaw_stddev": 0.02, "at_rest": true, "odometry": null, "calibration": '
    '[[["tag", ""], 0.3, 0.05]], "conditions": {"anchors": {"a1": [[0.0, 1.0, 2.0], 0.0, 1.0, '
    '0.0]}, "tags": {}, "planar": true}, "checksum": "b4c5a8f1"}'
)


@pytest.fixture
def path(tmp_path):
    write_state(tmp_path / "new" / "state.json", SAVED, CONDITIONS)
    return tmp_path / "new" / "state.json"


def test_it_is_read_as_it_was_written_also_after_an_editor_has_saved_it(path):
    assert read_state(path, CONDITIONS) == SAVED
    path.write_bytes(path.read_text().replace("\n", "\r\n").encode("utf-16"))
    assert read_state(path, CONDITIONS) == SAVED


def test_a_file_of_the_first_version_still_opens(path):
    path.write_text(VERSION_1)
    memory = read_state(path, describe({"A1": Anchor((0.0, 1.0, 2.0))}, {}, SETTINGS)).memory
    assert (memory.yaw, memory.calibration) == (0.5, {("tag", ""): (0.3, 0.05)})


def test_no_cut_and_no_flipped_bit_is_misread(path):
    whole, rng = path.read_bytes(), np.random.default_rng(0)
    spoilt = [whole[:size] for size in range(0, len(whole) - 2, 7)]
    spoilt += [bytes(len(whole)), b"[]", b"null", b"[" * 60_000]
    for k, byte in enumerate(whole):
        spoilt.append(whole[:k] + bytes([byte ^ 1 << rng.integers(8)]) + whole[k + 1 :])
    refused = 0
    for content in spoilt:
        path.write_bytes(content)
        try:
            assert read_state(path, CONDITIONS) == SAVED
        except InputError:
            refused += 1
    assert refused > 0.95 * len(spoilt)


def test_another_version_is_named(path):
    path.write_text(json.dumps(json.loads(path.read_text()) | {"version": 2}))
    with pytest.raises(InputError, match="version 2,"):
        read_state(path, CONDITIONS)


def test_a_number_that_is_none_is_refused_despite_its_checksum(path):
    write_state(path, Saved(SAVED.memory._replace(yaw=float("nan"))), CONDITIONS)
    with pytest.raises(InputError, match="damaged"):
        read_state(path, CONDITIONS)


@pytest.mark.parametrize(
    ("anchors", "tags", "settings", "named"),
    [
        (ANCHORS | {"1": Anchor((0.0, 0.1, 2.8))}, {}, {}, "anchors"),
        (ANCHORS | {"1": replace(ANCHORS["1"], range_offset=0.3)}, {}, {}, "anchors"),
        (ANCHORS, {"a": (0.1, 0.0, 0.0)}, {}, "tags"),
        (ANCHORS, {}, {"wheel_speed_scale": 1.1, "planar": False}, "planar, wheel_speed_scale"),
    ],
)
def test_what_has_changed_is_named(path, anchors, tags, settings, named):
    with pytest.raises(InputError, match=f"these changed: {named}[.]"):
        read_state(path, describe(anchors, tags, replace(SETTINGS, **settings)))


def test_settings_that_give_no_meaning_to_it_may_change(path):
    settings = replace(SETTINGS, lost_stddev=2.0, transform_tolerance=1.0, initial_yaw=1.0)
    assert read_state(path, describe(dict(reversed(ANCHORS.items())), {}, settings)) == SAVED


def test_a_full_disk_leaves_the_old_file(path):
    path.with_name(".state.json.partial").symlink_to("/dev/full")
    with pytest.raises(OSError, match="No space"):
        write_state(path, Saved(SAVED.memory), CONDITIONS)
    assert read_state(path, CONDITIONS) == SAVED
    assert list(path.parent.iterdir()) == [path]


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_kill_at_any_instant_leaves_a_whole_file(path):
    """The child does nothing but write, so nearly every kill comes in the middle of that."""
    stamps = set()
    for pause in np.random.default_rng(0).uniform(0.002, 0.012, 40):
        if not (child := os.fork()):
            try:
                for _ in range(10_000):
                    memory = SAVED.memory._replace(t=time.time())
                    state_file.write_state(path, SAVED._replace(memory=memory), CONDITIONS)
            finally:
                os._exit(1)
        before = path.stat().st_mtime_ns
        while path.stat().st_mtime_ns == before:
            time.sleep(0.001)
        time.sleep(pause)
        os.kill(child, signal.SIGKILL)
        os.waitpid(child, 0)
        memory = read_state(path, CONDITIONS).memory
        assert memory._replace(t=SAVED.memory.t) == SAVED.memory
        stamps.add(memory.t)
    assert len(stamps) > 20
    assert len(list(path.parent.iterdir())) <= 2


def test_a_file_of_another_kind_is_never_overwritten():
    with pytest.raises(InputError, match=r"ends in \.json"):
        FusionNodeSettings(state_file="anchors.csv")
