"""Map to odom on top of an odometry that jumps."""

import math

import numpy as np
import pytest
from other_inputs import composed

from uwb_imu_fusion import rotations
from uwb_imu_fusion.frames.map_link import MapLink
from uwb_imu_fusion.frames.tree import StaticTree
from uwb_imu_fusion.pose import Pose
from uwb_imu_fusion.settings.fusion_node import FusionNodeSettings


def level(x, y, yaw):
    return Pose((x, y, 0.0), rotations.from_rpy(0.0, 0.0, yaw))


def truth(t):
    return level(3.0 + t, 0.2 * t * t, 0.5 * t)


def map_link(**settings):
    return MapLink(FusionNodeSettings(odometry_topic="lio", **settings), StaticTree())


FAR = level(80.0, -60.0, 1.0)
JUMPS = {
    "small": (level(0.1, 0.0, 0.0) @ FAR, 0.011),
    "large": (level(100.0, 0.0, 0.0) @ FAR, 0.011),
    "loop": (level(0.2, 0.1, 0.02) @ FAR, 0.011),
    "restart": (level(0.0, 0.0, 3.0) @ truth(1.0).inverse(), 0.06),
}


@pytest.mark.parametrize("on_tf", [False, True])
@pytest.mark.parametrize("lag", [-2, 0, 7])
@pytest.mark.parametrize(("after", "limit"), JUMPS.values(), ids=JUMPS)
def test_the_robot_stays_where_it_is_in_the_map(after, limit, lag, on_tf):
    link = map_link(tf_mode="auto" if on_tf else "map_to_odom", transform_tolerance=0.2)
    ours, theirs = [], []
    for tick in range(20, 150):
        if (tick - lag) % 10 == 0:
            t = (tick - lag) / 100
            theirs.append((t, (FAR if t < 1.0 else after) @ truth(t)))
            if on_tf:
                link.note_transform(t, "odom", "base_link", theirs[-1][1])
            link.note_odometry(*theirs[-1], "odom")
        now = tick / 100
        news = link.updates(now, truth(now))
        ours += [(now + ahead, pose) for ahead, pose in news if link.child == "odom"]
        if tick > 50:  # what a controller gets when it asks for the latest
            t = min(ours[-1][0], theirs[-1][0])
            assert composed(t, ours, theirs).position == pytest.approx(truth(t).position, abs=1e-6)
    for t in np.arange(0.8, 1.2, 0.0007):
        assert math.dist(composed(t, ours, theirs).position, truth(t).position) < limit
    assert len(ours) < 120
    assert not link.warnings()


def test_a_backlog_of_odometry_with_a_jump_in_it():
    link, ours, theirs = map_link(), [], []
    for tick in range(150):
        t = tick / 100
        if tick % 10 == 3:
            theirs.append((t, (FAR if t < 0.8 else JUMPS["large"][0]) @ truth(t)))
        for stamp, pose in theirs[-5:] if tick % 50 == 49 else ():
            link.note_transform(stamp, "odom", "base_link", pose)
        news = link.updates(t, truth(t))
        ours += [(t + ahead, pose) for ahead, pose in news if link.child == "odom"]
    for t in np.arange(0.5, 1.4, 0.0007):
        assert math.dist(composed(t, ours, theirs).position, truth(t).position) < 0.011


def test_without_a_transform_of_its_own_the_map_holds_the_base_unless_we_relay_it():
    alone, relaying = map_link(), map_link(publish_odom_tf=True)
    for t in (0.0, 2.1):
        assert alone.note_odometry(t, FAR, "odom") is None
        relayed = relaying.note_odometry(t, FAR, "odom")
    assert (alone.child, alone.warnings()) == ("base_link", {})
    assert (relaying.child, relayed) == ("odom", FAR)


@pytest.mark.parametrize(("frame", "ahead"), [("lio_start", 0.2), ("odom", 0.0)])
def test_beside_wheels_it_matters_whose_frame_odom_is(frame, ahead):
    link = map_link(wheel_topic="wheels", transform_tolerance=0.2)
    link.note_transform(1.0, "odom", "base_link", FAR)
    link.note_odometry(1.0, Pose(), frame)
    ((dated, correction),) = link.updates(1.0, truth(1.0))
    assert (dated, *(correction @ FAR).position) == pytest.approx((ahead, *truth(1.0).position))
