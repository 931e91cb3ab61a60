"""Poses and the static tree, against scipy and homogeneous matrices."""

import math
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation, Slerp

from uwb_imu_fusion import WheelOdometry, rotations
from uwb_imu_fusion.frames.map_link import MapLink
from uwb_imu_fusion.frames.mounting import Mounting
from uwb_imu_fusion.frames.pose import PoseHistory
from uwb_imu_fusion.frames.tree import StaticTree
from uwb_imu_fusion.pose import Pose
from uwb_imu_fusion.settings.fusion_node import FusionNodeSettings


def pose(x=0.0, y=0.0, z=0.0, roll=0.0, pitch=0.0, yaw=0.0):
    return Pose((x, y, z), tuple(Rotation.from_euler("xyz", [roll, pitch, yaw]).as_quat()))


def matrix(item):
    result = np.eye(4)
    result[:3, :3], result[:3, 3] = Rotation.from_quat(item.orientation).as_matrix(), item.position
    return result


def link(parent, child, item):
    translation = SimpleNamespace(**dict(zip("xyz", item.position, strict=True)))
    rotation = SimpleNamespace(**dict(zip("xyzw", item.orientation, strict=True)))
    return SimpleNamespace(
        header=SimpleNamespace(frame_id=parent),
        child_frame_id=child,
        transform=SimpleNamespace(translation=translation, rotation=rotation),
    )


def tree_of(*links):
    tree = StaticTree()
    for item in links:
        tree.add(link(*item))
    return tree


A, B, C = pose(1, 2, 3, 0.1, -0.4, 2.0), pose(-2, 0.5, 1, 3.0, 0.2, -2.9), pose(0, 1, 0, yaw=1)


def test_poses_compose_and_invert_like_matrices():
    assert matrix(A @ B) == pytest.approx(matrix(A) @ matrix(B))
    assert matrix(A.inverse()) == pytest.approx(np.linalg.inv(matrix(A)))


def test_a_history_interpolates_forgets_and_restarts():
    history = PoseHistory(span=2.0)
    history.add(10.0, A)
    history.add(11.0, B)
    expected = Slerp([0, 1], Rotation.from_quat([A.orientation, B.orientation]))(0.25)
    assert matrix(history.at(10.25))[:3, :3] == pytest.approx(expected.as_matrix())
    assert history.at(10.25).position == pytest.approx((0.25, 1.625, 2.5))
    assert (history.at(9.9), history.at(11.0), history.at(11.1)) == (None, B, None)
    history.add(14.0, C)
    assert history.at(10.5) is None
    history.add(5.0, A)
    assert (history.at(5.0), history.at(12.0)) == (A, None)


def test_the_tree_joins_cousins_and_refuses_loops_and_nonsense():
    tree = tree_of(("/root", "left", A), ("root", "/right", B), ("right", "tip", C))
    tree.add(link("tip", "root", A))
    tree.add(link("root", "bad", Pose((math.nan, 0, 0))))
    expected = np.linalg.inv(matrix(A)) @ matrix(B) @ matrix(C)
    assert matrix(tree.pose("/tip", "left")) == pytest.approx(expected)
    assert tree.ancestry("tip") == ["tip", "right", "root"]
    assert tree.pose("bad", "root") is None


class Placed:
    """Keeps what a localizer is told."""

    def __init__(self):
        self.imu, self.tags = None, {}
        self.set_tag_position = self.tags.__setitem__

    def set_imu_mounting(self, position, orientation):
        self.imu = Pose(position, orientation)


def test_a_description_that_comes_late_still_places_the_sensors():
    placed = Placed()
    mounting = Mounting(placed, FusionNodeSettings(frame_prefix="r/"), {})
    mounting.note_imu("r/imu")
    mounting.note_tag("7", "r/uwb")
    assert (placed.imu, placed.tags) == (None, {})
    mounting.add_transforms([link("r/base_link", "r/imu", A), link("r/imu", "r/uwb", B)])
    assert matrix(placed.imu) == pytest.approx(matrix(A))
    assert placed.tags["7"] == pytest.approx((matrix(A) @ matrix(B))[:3, 3])


def test_settings_serve_for_the_base_frame_and_for_tags_that_share_a_frame():
    placed = Placed()
    settings = FusionNodeSettings(imu_position=(0, 0, 1), tag_position=(9, 9, 9))
    mounting = Mounting(placed, settings, {"0xA": (1, 0, 0), "b": (-1, 0, 0)})
    mounting.add_transforms([link("base_link", "imu", A), link("base_link", "uwb", B)])
    for frame, tag in (("imu", "a"), ("base_link", "b")):
        mounting.note_imu(frame)
        mounting.note_tag(tag, "uwb")
    assert placed.imu == Pose((0, 0, 1), rotations.IDENTITY)
    assert (placed.tags, mounting.found) == ({"a": (1, 0, 0)}, {})


def test_wheel_odometry_of_another_frame_is_moved_to_the_base():
    mounting = Mounting(Placed(), FusionNodeSettings(), {})
    mounting.add_transforms([link("base_link", "axle", pose(x=-0.5, yaw=math.pi))])
    moved = mounting.wheels_in_base(WheelOdometry(1.0, 2.0, 0.4), "axle")
    # The axle faces backwards, and the base swings round it on an arm of 0.5 m.
    assert (moved.forward_speed, moved.lateral_speed, moved.yaw_rate) == pytest.approx(
        (-2, 0.2, 0.4)
    )


def map_link(*statics, **settings):
    return MapLink(FusionNodeSettings(**settings), tree_of(*statics))


@pytest.mark.parametrize("lag", [0.07, -0.07])
def test_the_correction_holds_none_of_the_motion_between_the_two_stamps(lag):
    def truth(t):
        return pose(x=2.0 * t, yaw=1.5 * t)

    chosen = map_link(wheel_topic="odom")
    for step in range(100):
        t = step / 100
        if step % 5 == 0:
            chosen.note_wheels(t - lag, C.inverse() @ truth(t - lag))
        update = chosen.update(t, truth(t))
    assert matrix(update[1]) == pytest.approx(matrix(C), abs=1e-9)


def test_odometry_on_tf_alone_moves_the_link_to_odom():
    chosen = map_link(("base_footprint", "base_link", B), transform_tolerance=0.3)
    assert (chosen.update(1.0, A)[0], chosen.child) == (0.0, "base_footprint")
    chosen.note_transform(1.0, "odom", "base_footprint", C)
    ahead, correction = chosen.update(1.01, A)
    assert (ahead, chosen.child, chosen.warnings()) == (0.3, "odom", {})
    assert matrix(correction @ C @ B) == pytest.approx(matrix(A))


def test_a_fixed_odom_frame_carries_the_robot():
    chosen = map_link(("odom", "base_link", B))
    assert (chosen.child, chosen.warnings()) == ("odom", {})
    assert matrix(chosen.update(1.0, A)[1] @ B) == pytest.approx(matrix(A))


@pytest.mark.parametrize(
    ("statics", "moving", "mode", "words"),
    [
        ([("map", "odom")], ("odom", "base_link"), "auto", "remove that static transform"),
        ([("map", "base_link")], None, "auto", "remove that static transform"),
        ([("world", "odom")], ("odom", "base_link"), "auto", "odom already has the parent world"),
        ([], ("odom", "base_link"), "map_to_base", "tf_mode to auto"),
        ([], ("slam", "odom"), "map_to_odom", "odom already has the parent slam"),
    ],
)
def test_no_frame_gets_a_second_parent(statics, moving, mode, words):
    chosen = map_link(*((*pair, B) for pair in statics), tf_mode=mode)
    chosen.note_wheels(1.0, C)
    if moving:
        chosen.note_transform(1.0, *moving, C)
    assert chosen.update(1.0, A) is None
    assert words in chosen.warnings()["tf_conflict"]


def test_a_rival_is_named_and_forgotten_once_tf2_has_forgotten_it():
    chosen = map_link()
    chosen.note_transform(0.0, "map", "base_link", B)
    assert "Another node also publishes" in chosen.warnings()["tf_conflict"]
    chosen.note_transform(0.0, "slam", "base_link", B)
    assert [t for t in range(13) if chosen.update(float(t), A)] == [10, 11, 12]
    assert not chosen.warnings()


def test_missing_odometry_is_named():
    chosen = map_link(tf_mode="map_to_odom")
    assert not any(chosen.update(float(t), A) for t in range(4))
    assert "No odometry from odom to base_link" in chosen.warnings()["no_odometry"]


def test_on_a_floor_a_bump_does_not_rock_the_odom_frame():
    chosen = map_link(wheel_topic="odom", planar=True)
    far = pose(30, 10, yaw=0.5)
    chosen.note_wheels(1.0, far)
    _, correction = chosen.update(1.0, pose(2, 3, 0.1, pitch=0.1, yaw=2))
    assert correction.position[2] == pytest.approx(0.1)
    assert matrix(correction @ far) == pytest.approx(matrix(pose(2, 3, 0.1, yaw=2)))


@pytest.mark.parametrize("relay", [False, True])
def test_a_base_with_no_transform_is_named_or_stood_in_for(relay):
    chosen = map_link(("base_footprint", "base_link", B), wheel_topic="odom", publish_odom_tf=relay)
    assert (chosen.note_wheels(0.0, A), chosen.warnings()) == (None, {})
    relayed = chosen.note_wheels(2.1, A)
    assert list(chosen.warnings()) == ([] if relay else ["no_odom_tf"])
    assert matrix(relayed @ B) == pytest.approx(matrix(A)) if relay else relayed is None
    chosen.note_transform(2.2, "odom", "base_footprint", C)
    assert (chosen.note_wheels(2.2, A), chosen.warnings()) == (None, {})


@pytest.mark.parametrize(("step", "at_once"), [(0.2, False), (3.0, True)])
def test_a_correction_is_eased_in_about_the_robot_unless_it_is_a_new_start(step, at_once):
    chosen, far, seen = map_link(wheel_topic="odom"), pose(80, -60, yaw=1), []
    for tick in range(120):
        chosen.note_wheels(tick / 100, far)
        _, correction = chosen.update(tick / 100, pose(x=step, yaw=0.2) if tick else pose())
        seen.append((correction @ far).position)
    x, y, _ = np.transpose(seen)
    assert np.diff(x).max() == pytest.approx(step if at_once else 0.009)
    assert (x[-1], np.abs(y).max()) == pytest.approx((step, 0), abs=1e-3)


def test_wheels_that_spin_far_from_their_origin_do_not_jerk_it():
    chosen, origins = map_link(wheel_topic="odom"), []
    for tick in range(150):
        spun = pose(x=8.0, yaw=1.5 * min(tick / 100, 0.3))
        chosen.note_wheels(tick / 100, spun)
        _, correction = chosen.update(tick / 100, pose())
        origins.append(correction.position)
    assert np.linalg.norm(np.diff(origins, axis=0), axis=1).max() < 0.1
    assert matrix(correction @ spun) == pytest.approx(np.eye(4), abs=1e-3)
