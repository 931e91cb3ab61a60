"""CSV files from other tools: their headings and dates, and what could be misread in silence."""

import math
from dataclasses import astuple

import pytest

from uwb_imu_fusion import InputError
from uwb_imu_fusion.recordings.recording import open_recording

MARCH_14 = 1_710_408_600  # 2024-03-14 09:30:00 UTC, by `date -u -d @1710408600`


@pytest.fixture
def read(tmp_path):
    def samples(**files):
        for name, text in files.items():
            (tmp_path / f"{name}.csv").write_text(text, encoding="utf-8")
        return list(open_recording(tmp_path).samples())

    return samples


def table(header, *rows):
    return "\n".join([header, *rows]) + "\n"


def paths(prefix, names, joint):
    return ",".join(prefix + name.replace(".", joint) for name in names)


ODOMETRY = [
    *(f"pose.pose.position.{axis}" for axis in "xyz"),
    *(f"pose.pose.orientation.{axis}" for axis in "xyzw"),
    *(f"twist.twist.{part}.{axis}" for part in ("linear", "angular") for axis in "xyz"),
]


@pytest.mark.parametrize(
    "header",
    [
        "%time," + paths("field.", ODOMETRY, "."),
        "__time," + paths("/robot/odom/", ODOMETRY, "/"),
        "__time," + paths("/odom.", ODOMETRY, "."),
        "Time," + paths("", ODOMETRY, "."),
        "stamp," + paths("", ODOMETRY, "_"),
    ],
)
def test_an_export_of_odometry_serves_as_wheels_positions_and_poses(read, header):
    text = table(header, "7.5,3,4,0.5,0,0,0.6,0.8,0.4,0.1,0,0,0,-0.3")
    found = {type(s).__name__: astuple(s) for s in read(odom=text, positions=text, poses=text)}
    assert found == {
        "WheelOdometry": (7.5, 0.4, -0.3, 0.1, None, None),
        "PositionFix": (7.5, (3, 4, 0.5), None, None, None),
        "OdometryPose": (7.5, (3, 4, 0.5), (0, 0, 0.6, 0.8)),
    }


@pytest.mark.parametrize(("stamp", "expected"), [(f"{MARCH_14}250000000", 0.25), ("0", 0.5)])
def test_rostopics_header_stamp_wins_unless_it_is_zero(read, stamp, expected):
    header = "%time,field.header.seq,field.header.stamp,field.point.x,field.point.y"
    (fix,) = read(positions=table(header, f"{MARCH_14}500000000,1,{stamp},3,4"))
    assert (fix.t, fix.position[:2]) == (MARCH_14 + expected, (3, 4))


def test_plotjugglers_rows_of_other_topics_and_its_euler_angles_are_left_out(read):
    names = ["header.stamp.sec", "pose.position.x", "pose.position.y", "pose.orientation.yaw"]
    header = f"__time,/battery/voltage,{paths('/uwb/', names, '/')}"
    fixes = read(positions=table(header, "1.5,,1,3,4,0", "1.6,12.1,,,,", "1.7,,1,5,6,0"))
    assert [(f.t, f.position[:2], f.yaw) for f in fixes] == [
        (1.5, (3, 4), None),
        (1.7, (5, 6), None),
    ]


@pytest.mark.parametrize(
    "text",
    [
        table("t,Linear X,Angular Z", "1,0.4,-0.3"),
        table("t,linear/x,angular/z", "1,0.4,-0.3"),
        table("t,v,w", "1,0.4,-0.3"),
        table("t,x,y,z,v,w", "1,3,4,0,0.4,-0.3"),
        table("t,x,y,z,w,vx,vth", "1,0,0,0.6,0.8,0.4,-0.3"),
        table("t,w,x,y,z,speed,omega", "1,1,0,0,0,0.4,-0.3"),
    ],
)
def test_the_wheels_are_found_by_their_usual_names(read, text):
    (wheels,) = read(odom=text)
    assert (wheels.forward_speed, wheels.yaw_rate) == (0.4, -0.3)


@pytest.mark.parametrize(
    "text",
    [
        table("t,x,y,z,w,vx,turn", "1,0,0,0.6,0.8,0.4,-0.3"),
        table("t,vx,w,qx,qy,qz", "1,0.4,0.5,0.5,0.5,0.5"),
        table("t,x,y,z,w,v", "1,3,4,-0.6,0.8,0.4"),
    ],
)
def test_a_quaternions_w_is_never_the_yaw_rate(read, text):
    with pytest.raises(InputError, match="its 'w' is part of a quaternion"):
        read(odom=text)


def test_a_quaternions_x_is_not_the_position(read):
    (fix,) = read(positions=table("t,px,py,pz,x,y,z,w", "1,3,4,0.5,0,0,0.6,0.8"))
    assert fix.position == (3, 4, 0.5)


@pytest.mark.parametrize(
    "stamp",
    [
        "2024-03-14 09:30:00.250",
        "2024-03-14T09:30:00.250000000Z",
        "2024-03-14T11:00:00.25+01:30",
        "2024/03/14 9:30:00.25",
        "14.03.2024 09:30:00,25",
        "14-Mar-2024 09:30:00.25",
        "14/03/24 09:30:00.25",
        "3/14/2024 9:30:00.25 AM",
    ],
)
def test_dates_become_unix_times(read, stamp, caplog):
    (fix,) = read(positions=table("Timestamp;x;y", f"{stamp};3;4"))
    assert (fix.t, caplog.text) == (MARCH_14 + 0.25, "")


@pytest.mark.parametrize(
    ("stamps", "words"),
    [
        (["03/04/2024 23:59:59.5", "04/04/2024 00:00:00.5"], "line 3.*day or the month first"),
        (["23:59:59.5", "00:00:00.5"], "another day"),
        (["2024-02-30 10:00:00.5"], "no date"),
        (["30:00.1"], "no whole date and time"),
        (["45365.3958333", "45365.3958345"], "count of days"),
    ],
)
def test_times_that_could_be_misread_are_refused(read, stamps, words):
    with pytest.raises(InputError, match=words):
        read(positions=table("time,x,y", *(f"{stamp},3,4" for stamp in stamps)))


def test_a_guessed_order_rounded_seconds_and_another_time_zone_are_named(read, caplog):
    odom = table("t,v,w", f"{MARCH_14},0,0")
    assert len(read(positions=table("time,x,y", "03/04/2024 10:00:00,3,4"), odom=odom)) == 2
    for words in "with the month first", "whole seconds only", "are read as UTC":
        assert words in caplog.text


def circle(heading, unit=""):
    """Two laps with a radius of 2 m."""
    angles = [step / 20 for step in range(250)]
    rows = (f"{10 * a},{2 * math.sin(a)},{-2 * math.cos(a)},{heading(a)}" for a in angles)
    return table(f"t,x,y,yaw{unit}", *rows)


@pytest.mark.parametrize(
    "files",
    [
        {"positions": circle(math.degrees)},
        {"positions": circle(lambda angle: (math.degrees(angle) + 180) % 360 - 180)},
        {"positions": table("t,x,y,yaw", "1,3,4,-45", "2,3,4,-45")},
        {"ranges": table("t,anchor,range,bearing", "1,a,3,-2", "2,a,3,35")},
        {"odom": table("t,v,yaw_rate", "1,0.2,0", "2,0.2,25")},
    ],
)
def test_degrees_without_a_unit_are_refused(read, files):
    with pytest.raises(InputError, match=r"looks like degrees.* \[deg"):
        read(**files)


@pytest.mark.parametrize("text", [circle(float), circle(math.degrees, " [deg]")])
def test_unwrapped_radians_and_named_degrees_are_read(read, text):
    assert read(positions=text)[-1].yaw == pytest.approx(12.45)


@pytest.mark.parametrize("column", ["tag", "Tag ID", "device_id", "id"])
def test_of_several_tags_only_this_robots_is_read(read, column):
    rows = [f"{n},{name},{x},0" for n in range(4) for name, x in (("0xBEEF", 1), ("17", 5))]
    text = table(f"t,{column},x,y", *rows)
    with pytest.raises(InputError, match=r"tags 0xBEEF, 17.*tags\.csv"):
        read(positions=text)
    with pytest.raises(InputError, match="tags 0xBEEF, 17"):
        read(tags=table("tag,x,y,z", "beef,0,0,0", "17,1,0,0"))
    assert [fix.position[0] for fix in read(tags=table("tag,x,y,z", "beef,0,0,0"))] == [1] * 4


@pytest.mark.parametrize("ids", ["aAa", "123"])
def test_one_tag_and_row_numbers_need_no_choice(read, ids):
    rows = (f"{t},{name},3,4" for t, name in enumerate(ids))
    assert len(read(positions=table("t,id,x,y", *rows))) == 3
