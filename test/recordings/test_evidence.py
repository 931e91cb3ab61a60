"""The ring of the latest input, and the folder that it is saved in."""

import threading

import numpy as np
import pytest
from rosbags.rosbag2 import Reader

from uwb_imu_fusion import InputError
from uwb_imu_fusion.recordings.bag_setup import PARAMETERS, BagSetup
from uwb_imu_fusion.recordings.evidence.archive import Archive
from uwb_imu_fusion.recordings.evidence.recorder import Recorder, Trigger
from uwb_imu_fusion.recordings.evidence.ring import Ring, records
from uwb_imu_fusion.recordings.evidence.sqlite_bag import Topic
from uwb_imu_fusion.settings.fusion_node import FusionNodeSettings
from uwb_imu_fusion.settings.parameter_file import read_settings
from uwb_imu_fusion.simulation import layouts

STEP = 10_000_000  # ns
SETTINGS = FusionNodeSettings(
    initial_position_stddev=0.5, frame_prefix="007", range_latency=1e-5, tag_position=(0, 0, 1)
)
SETUP = BagSetup(SETTINGS, layouts.room(), {"a": (0.0, 0.0, 1.0)}, ["Two\nlines"])


def fill(ring, times, size=400):
    rng = np.random.default_rng(1)
    sent = [(0, t, rng.bytes(size)) for t in times]
    for record in sent:
        ring.add(*record)
    return sent


def recorder_with(folder, count, most_bytes=10**9, size=400):
    recorder = Recorder(1000.0, Archive(folder, most_bytes))
    recorder.topics.append(Topic("/data", "std_msgs/msg/Int8", "int8 data\n"))
    return recorder, fill(recorder.ring, range(0, count * STEP, STEP), size)


def contents(bag):
    with Reader(bag) as reader:
        return [bytes(data) for _, _, data in reader.messages()]


def test_the_ring_keeps_the_last_seconds():
    ring = Ring(10.0)
    sent = fill(ring, range(0, 5000 * STEP, STEP))
    kept = list(records(ring.blocks()))
    assert 1000 <= len(kept) < 1050
    assert kept == sent[-len(kept) :]


def test_a_clock_that_stands_does_not_fill_the_memory():
    ring = Ring(10.0, most_bytes=100_000)
    fill(ring, [5] * 5000)
    assert 80_000 < sum(len(block.packed) for block in ring.blocks()) <= 100_000


def test_leaps_of_the_clock_lose_nothing_and_keep_the_order(tmp_path):
    recorder, sent = recorder_with(tmp_path, 100)
    sent += fill(recorder.ring, [10**18] * 100 + [7] * 100, size=300)
    assert contents(recorder.save(SETUP, []).result()) == [data for _, _, data in sent]


def test_the_settings_come_back_from_the_bag(tmp_path):
    bag = recorder_with(tmp_path, 10)[0].save(SETUP, []).result()
    found = vars(read_settings(bag / PARAMETERS, "fusion", FusionNodeSettings))
    files = {"anchors_file": str(bag / "anchors.csv"), "tags_file": str(bag / "tags.csv")}
    assert found == vars(SETTINGS) | files


@pytest.mark.parametrize("size", [20, 700, 3000])
def test_a_bag_too_large_for_the_limit_keeps_its_end_and_no_start_pose(tmp_path, size):
    recorder, sent = recorder_with(tmp_path, 1_000_000 // size, 10**6, size)
    bag = recorder.save(SETUP, []).result()
    kept = contents(bag)
    assert 500_000 < sum(file.stat().st_size for file in bag.iterdir()) <= 10**6
    assert kept == [data for _, _, data in sent[-len(kept) :]]
    assert "initial" not in (bag / PARAMETERS).read_text()


def test_the_oldest_bags_make_room_and_nothing_else_does(tmp_path):
    (tmp_path / "fusion_0001_keep_this").mkdir()
    (tmp_path / "fusion_0007_2031-01-01_00-00-00.partial").mkdir()
    recorder, _ = recorder_with(tmp_path, 1000, 2 * 10**6)
    for _ in range(5):
        recorder.save(SETUP, []).result()
        assert sum(file.stat().st_size for file in tmp_path.glob("*/*")) <= 2 * 10**6
    assert sorted(path.name[7:11] for path in tmp_path.iterdir()) == [
        "0001",
        "0010",
        "0011",
        "0012",
    ]


def test_a_disk_that_hangs_and_then_fails_holds_nobody_up_and_keeps_no_part(tmp_path):
    released = threading.Event()

    class OnFullDisk(BagSetup):
        def write(self, folder):
            assert released.wait(60)
            raise OSError(28, "No space left on device")

    recorder, _ = recorder_with(tmp_path, 100)
    saving = recorder.save(OnFullDisk(SETTINGS, {}, {}), [])
    fill(recorder.ring, range(1000))
    assert not saving.done()
    released.set()
    with pytest.raises(InputError, match=r"No space left.*bag_folder"):
        saving.result()
    assert list(tmp_path.iterdir()) == []


def test_each_fault_gets_into_a_bag_but_not_each_into_its_own():
    trigger = Trigger(180.0)
    faulty = {10, 11, 20, 30, 65, *range(200, 400)}
    assert [t for t in range(500) if trigger.fires(t in faulty, t)] == [12, 72, 202]
