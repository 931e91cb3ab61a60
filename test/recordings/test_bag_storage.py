"""However it is stored, a bag gives the same samples, and a damaged one gives their start."""

import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
from bag_support import Messages, header, xyz
from rosbags.typesys import Stores, get_types_from_msg

from uwb_imu_fusion import ImuSample, InputError, Range, RangeRound
from uwb_imu_fusion.recordings.bags import layouts
from uwb_imu_fusion.recordings.bags.channel import DamageError
from uwb_imu_fusion.recordings.bags.ordering import in_stamp_order
from uwb_imu_fusion.recordings.bags.salvage import scan_sqlite
from uwb_imu_fusion.recordings.recording import open_recording

MSG = Path(__file__).parents[2] / "msg"
OURS = {f"uwb_imu_fusion/msg/{name}": (MSG / f"{name}.msg").read_text() for name in layouts.OURS}
ROS2, ROS1 = Messages(OURS), Messages(OURS, Stores.ROS1_NOETIC)
STAMPS = [(10_000 + i) / 100 for i in range(400)]
SAMPLES = [
    sample
    for t in STAMPS
    for sample in (
        RangeRound(t, (Range("0123", t / 7),), "tag"),
        ImuSample(t, (t / 3, 0, 9.8), (0, 0, t / 11)),
    )
]


def entries(make, stamps=STAMPS):
    """On equal stamps the IMU arrives first, and the ranges 30 ms late."""
    found = []
    for t in stamps:
        readings = {
            "linear_acceleration": xyz(t / 3, 0, 9.8),
            "angular_velocity": xyz(0, 0, t / 11),
        }
        found.append(("/imu", t, make("sensor_msgs/msg/Imu", header=header(t), **readings)))
        ranges = {"tag_id": "tag", "ranges": [{"anchor_id": "0123", "range": t / 7}]}
        message = make("uwb_imu_fusion/msg/RangeArray", header=header(t), **ranges)
        found.append(("/uwb", t + 0.03, message))
    return sorted(found, key=lambda entry: entry[1])


def write(tmp_path, storage, compression=None):
    """The path to give to the reader, and the file with the messages."""
    if storage == "ros1":
        return (ROS1.write(tmp_path / "run.bag", entries(ROS1), storage, compression),) * 2
    path = ROS2.write(tmp_path / "run", entries(ROS2), storage, compression)
    return path, next(path.glob("run.*"))


def samples(path):
    return list(open_recording(path).samples())


def edit(file, *statements):
    with closing(sqlite3.connect(file)) as database, database:
        for statement in statements:
            database.execute(statement)


@pytest.mark.parametrize(
    ("storage", "compression"),
    [
        *(("mcap", mode) for mode in (None, "STORAGE", "FILE", "MESSAGE")),
        *(("sqlite", mode) for mode in (None, "FILE", "MESSAGE")),
        *(("ros1", mode) for mode in (None, "BZ2", "LZ4")),
    ],
)
def test_every_storage_and_compression_gives_the_same_samples(
    tmp_path, caplog, storage, compression
):
    folder = tmp_path / "50% of #3?" if compression else tmp_path
    folder.mkdir(exist_ok=True)
    path, file = write(tmp_path, storage, compression)
    assert samples(path) == SAMPLES
    assert samples(file.rename(folder / file.name)) == SAMPLES
    assert not caplog.text


def test_the_parts_of_a_split_bag_are_read_by_their_numbers(tmp_path, caplog):
    (tmp_path / "run").mkdir()
    everything = entries(ROS2)
    for number in range(12):
        part = ROS2.write(tmp_path / "part", everything[70 * number : 70 * number + 70])
        (part / "part.mcap").rename(tmp_path / "run" / f"run_{number}.mcap")
        shutil.rmtree(part)
    assert samples(tmp_path / "run") == SAMPLES
    (tmp_path / "run" / "run_5.mcap").unlink()
    assert len(samples(tmp_path / "run")) == len(SAMPLES) - 70
    assert "missing" in caplog.text
    (tmp_path / "run" / "other.mcap").touch()
    with pytest.raises(InputError, match="several bags"):
        samples(tmp_path / "run")


@pytest.mark.parametrize(
    "change",
    [
        ["DROP TABLE message_definitions", "UPDATE schema SET schema_version = 3"],
        ["UPDATE message_definitions SET encoding = 'unknown', encoded_message_definition = ''"],
        [
            "INSERT INTO topics VALUES (9, '/odd', 'odd/msg/Odd', 'json', '', '')",
            "INSERT INTO message_definitions VALUES (9, 'odd/msg/Odd', 'ros2msg', '?!', '')",
            "INSERT INTO messages VALUES (9999, 9, 101000000000, x'ff')",
        ],
    ],
    ids=["as from Humble", "definitions not found", "a broken topic that is not needed"],
)
def test_missing_or_broken_definitions_do_no_harm(tmp_path, caplog, change):
    path, file = write(tmp_path, "sqlite")
    edit(file, *change)
    assert samples(path) == SAMPLES
    assert not caplog.text


def test_the_built_in_layouts_are_those_of_our_message_files():
    for name, layout in layouts.OURS.items():
        kind = f"uwb_imu_fusion/msg/{name}"
        built_in = get_types_from_msg(layouts.as_definition(layout), kind)
        assert built_in[kind][1] == get_types_from_msg(OURS[kind], kind)[kind][1]


def test_damaged_messages_are_counted_and_a_topic_of_nothing_else_is_refused(tmp_path, caplog):
    path, file = write(tmp_path, "sqlite")
    edit(file, "UPDATE messages SET data = x'0001' WHERE id IN (1, 2)")
    assert len(samples(path)) == len(SAMPLES) - 2
    assert "2 damaged messages on /imu" in caplog.text
    edit(file, "UPDATE messages SET data = x'0001' WHERE topic_id = 1")
    with pytest.raises(InputError, match=r"/imu .* are not the sensor_msgs/msg/Imu"):
        samples(path)


@pytest.mark.parametrize(
    ("storage", "compression"),
    [("mcap", None), ("sqlite", None), ("ros1", None), ("ros1", "LZ4"), ("ros1", "BZ2")],
)
def test_a_bag_cut_short_gives_its_start_and_a_warning(tmp_path, caplog, storage, compression):
    path, file = write(tmp_path, storage, compression)
    file.write_bytes(file.read_bytes()[: file.stat().st_size * 3 // 5])
    (tmp_path / "run" / "metadata.yaml").unlink(missing_ok=True)
    before, found = file.read_bytes(), samples(path)
    assert 0.3 * len(SAMPLES) < len(found) < 0.8 * len(SAMPLES)
    assert found[:-5] == SAMPLES[: len(found) - 5]
    assert caplog.text.count("cut short") == 1
    assert file.read_bytes() == before


@pytest.mark.parametrize("compression", ["STORAGE", "FILE"])
def test_a_compressed_bag_cut_short_gives_its_whole_blocks(tmp_path, caplog, compression):
    stamps = [(10_000 + i) / 100 for i in range(1500)]
    path = ROS2.write(tmp_path / "run", entries(ROS2, stamps), "mcap", compression)
    file = next(path.glob("run.*"))
    file.write_bytes(file.read_bytes()[: file.stat().st_size * 2 // 5])
    assert samples(path)[:400] == SAMPLES[:400]
    assert "cut short" in caplog.text


def test_a_database_that_lost_its_interior_pages_still_gives_its_leaves(tmp_path, caplog):
    """Long messages take it past 2 MB, where its tree gains a level, and onto overflow pages."""
    rounds = [RangeRound(t, (Range("a", t),), "x" * (29 * i)) for i, t in enumerate(STAMPS)] * 2
    kind = "uwb_imu_fusion/msg/RangeArray"
    messages = [
        ROS2(kind, header=header(r.t), tag_id=r.tag, ranges=[{"anchor_id": "a", "range": r.t}])
        for r in rounds
    ]
    path = ROS2.write(tmp_path / "run", [("/u", i, m) for i, m in enumerate(messages)], "sqlite")
    file = path / "run.db3"
    file.write_bytes(file.read_bytes()[:1_500_000])
    found = samples(path)
    assert len(found) > 250
    assert found == rounds[: len(found)]
    assert "cut short" in caplog.text


def test_a_database_cut_inside_a_page_gives_no_message_padded_with_zeros(tmp_path):
    _, file = write(tmp_path, "sqlite")
    rows = [bytes([1 + i]) * 9000 for i in range(8)]  # each ends on an overflow page
    edit(file, "DELETE FROM messages")
    edit(file, "VACUUM")
    edit(file, *(f"INSERT INTO messages VALUES (NULL, 1, 0, x'{row.hex()}')" for row in rows))
    whole, counts = file.read_bytes(), set()
    for size in range(len(whole) - 60_000, len(whole), 1500):
        file.write_bytes(whole[:size])
        found = []
        with pytest.raises((DamageError, sqlite3.DatabaseError)):
            for _, _, data in scan_sqlite(file):
                found.append(data)
        assert found == rows[: len(found)]
        counts.add(len(found))
    assert counts >= {4, 5, 6, 7}  # the leaf of the first four lies behind their overflow pages


def test_messages_still_in_the_journal_of_a_killed_recorder_are_read(tmp_path):
    path, file = write(tmp_path, "sqlite")
    edit(file, "CREATE TABLE later AS SELECT * FROM messages", "DELETE FROM messages WHERE id > 9")
    with closing(sqlite3.connect(file)) as database:
        database.execute("PRAGMA journal_mode = WAL")
        database.execute("INSERT INTO messages SELECT * FROM later WHERE id > 9")
        database.commit()
        shutil.copytree(path, tmp_path / "killed")
    assert samples(tmp_path / "killed") == SAMPLES


@pytest.mark.parametrize("name", ["a.mcap", "a.db3", "a.bag", "a.mcap.zstd"])
@pytest.mark.parametrize("content", [b"", b"not a bag at all" * 100])
def test_what_is_no_bag_is_refused(tmp_path, name, content):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match="no message that can be read"):
        samples(tmp_path / name)


@pytest.mark.parametrize(
    "stamps",
    [[5.0, 5.1, 5.2, 1.0, 1.1, 5.1], [1.0, 1.1, 9e9, 1.2, 1.3], [1.0, 1.5, 2.0, 1.2, 2.1]],
    ids=["a loop", "a stray stamp", "too late"],
)
def test_faults_of_the_clock_reach_the_localizer_as_they_happened(stamps):
    arrived = [ImuSample(t, (0, 0, 0), (0, 0, 0)) for t in stamps]
    assert list(in_stamp_order(arrived)) == arrived
