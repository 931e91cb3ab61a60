import math
import os
import stat

import numpy as np
import pytest

from uwb_imu_fusion import Anchor, ImuSample, InputError, Range, RangeRound, WheelOdometry
from uwb_imu_fusion.recordings.folder import write_folder
from uwb_imu_fusion.recordings.output import output_file, output_folder
from uwb_imu_fusion.recordings.recording import open_recording
from uwb_imu_fusion.recordings.site.site_files import MAX_RADIOS, read_anchors, write_anchors
from uwb_imu_fusion.recordings.track import Track, read_track, write_track


def test_anchors_keep_their_ids_and_take_optional_columns(tmp_path):
    path = tmp_path / "anchors.csv"
    path.write_text(
        "ID;X (cm);Y (cm);Z (cm);Yaw (deg);range_scale;range_offset (mm)\n"
        "0123;150;-225,5;200;90;1,01;-120\n1E10;0;0;30;;;\n"
    )
    assert read_anchors(path) == {
        "0123": Anchor((1.5, -2.255, 2.0), math.pi / 2, 1.01, -0.12),
        "1E10": Anchor((0.0, 0.0, 0.3)),
    }


def test_written_anchors_read_back_and_have_only_the_columns_in_use(tmp_path):
    anchors = {"=A1": Anchor((1.0, 2.0, 3.0), range_offset=0.1), 'a,"b': Anchor((0.0, 0.0, 1.0))}
    write_anchors(tmp_path / "a.csv", anchors)
    assert read_anchors(tmp_path / "a.csv") == anchors
    assert (tmp_path / "a.csv").read_text().startswith("anchor,x,y,z,range_offset\n'=A1,")


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("", "lists no anchors"),
        ("0x1A2B,0,0,0\n1a2b,1,0,0\n", "line 3 lists anchor '1a2b' a second time"),
        ("a,0,,0\n", "line 2 has no value for 'y'"),
        ("a,0,inf,0\n", "line 2 has inf for 'y'"),
        (",0,0,0\n", "line 2 has no anchor id"),
        ("a,0,0,0\nb,1,0\n", "line 3 has 3 cells"),
        ("a,0,0,0,90\n", r"line 2 has 90 for 'yaw'.*\[deg\]"),
        ("a" * 257 + ",0,0,0\n", "line 2 has an id beyond the limit"),
        ("a,1,1,1\nTotal,1,1,1\n", "line 3 looks like a spreadsheet's total"),
        ("".join(f"{i},0,0,0\n" for i in range(MAX_RADIOS + 1)), f"limit of {MAX_RADIOS} anchors"),
    ],
    ids=range(10),
)
def test_a_faulty_anchors_file_is_refused(tmp_path, rows, message):
    (tmp_path / "a.csv").write_text("anchor,x,y,z,yaw\n" + rows)
    with pytest.raises(InputError, match=message):
        read_anchors(tmp_path / "a.csv")


def test_a_pipe_is_refused_instead_of_waited_for(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(InputError, match="not a regular file"):
        read_anchors(tmp_path / "pipe")


def test_a_folder_gives_rounds_by_stamp_and_tag_and_the_imu_last(tmp_path):
    (tmp_path / "IMU.CSV").write_text("t,ax,ay,az,gx,gy,gz\n1,1,2,3,4,5,6\n")
    (tmp_path / "odom.csv").write_text("t,vx,wz\n1,0.5,0.1\n")
    (tmp_path / "ranges.csv").write_text(
        "t,anchor,range,tag,rssi,fpp\n2,a,4,F,,0\n1,a,1,F,-80,-85\n1,a,2,r,,\n1,b,3,0xf,,\n"
    )
    with_power = Range("a", 1.0, rx_power=-80.0, first_path_power=-85.0)
    assert list(open_recording(tmp_path).samples()) == [
        RangeRound(1.0, (with_power, Range("b", 3.0)), "F"),
        RangeRound(1.0, (Range("a", 2.0),), "r"),
        WheelOdometry(1.0, 0.5, 0.1),
        ImuSample(1.0, (1.0, 2.0, 3.0), (4.0, 5.0, 6.0)),
        RangeRound(2.0, (Range("a", 4.0),), "F"),
    ]


def test_a_folder_keeps_every_field_even_one_that_appears_late(tmp_path):
    samples = [
        RangeRound(1.0, (Range("a", 0.1 + 0.2),)),
        ImuSample(1.0, (0.0, 0.0, 9.8), (0.0, 0.0, 0.0)),
        RangeRound(2.0, (Range("a", 2.0, 0.1, 0.0, 0.2, True, -80.0, -90.0),), "=tag"),
        WheelOdometry(2.0, 0.5, 0.1, -0.2),
        ImuSample(2.0, (0.0, 0.0, 9.8), (0.0, 0.0, 0.0), (2e-5, 0.0, -4e-5)),
    ]
    write_folder(tmp_path, samples, {"a": Anchor((1.0, 2.0, 3.0))}, {"": (0.1, 0.0, 0.2)})
    recording = open_recording(tmp_path)
    assert list(recording.samples()) == samples
    assert (recording.tags, recording.truth()) == ({"": (0.1, 0.0, 0.2)}, None)


@pytest.mark.parametrize("name", ["track.csv", "track.tum"])
def test_a_track_reads_back(tmp_path, name):
    t, position = 1718170318.25 + np.arange(3), np.arange(9.0).reshape(3, 3)
    write_track(tmp_path / name, Track(t, position, np.tile([0.0, 0.6, 0.0, 0.8], (3, 1))))
    track = read_track(tmp_path / name)
    assert (track.t.tolist(), track.position.tolist()) == (t.tolist(), position.tolist())
    assert track.orientation[2].tolist() == [0.0, 0.6, 0.0, 0.8]


@pytest.mark.parametrize("failure", [KeyboardInterrupt, OSError(28, "No space left on device")])
def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path, failure):
    (tmp_path / "old.csv").write_text("old")
    with pytest.raises((KeyboardInterrupt, InputError)), output_file(tmp_path / "old.csv") as file:
        file.write("new")
        raise failure
    with pytest.raises((KeyboardInterrupt, InputError)), output_folder(tmp_path / "new") as folder:
        (folder / "part").touch()
        raise failure
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"old.csv": "old"}


def test_a_replaced_file_keeps_its_link_and_its_mode(tmp_path):
    (tmp_path / "real").touch(0o640)
    (tmp_path / "link").symlink_to("real")
    with output_file(tmp_path / "link") as file:
        file.write("new")
    assert (tmp_path / "real").read_text() == "new"
    assert stat.S_IMODE((tmp_path / "real").stat().st_mode) == 0o640


def test_a_folder_with_files_in_it_is_never_replaced(tmp_path):
    (tmp_path / "imu.csv").write_text("precious")
    with pytest.raises(InputError, match="already exists"):
        write_folder(tmp_path, [])
    assert (tmp_path / "imu.csv").read_text() == "precious"
