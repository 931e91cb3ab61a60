"""Our scalar rotations against scipy, and our conventions against those of tf."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from uwb_imu_fusion import rotations

angles = st.floats(-math.pi, math.pi)
pitches = st.sampled_from([math.pi / 2, -math.pi / 2]) | st.floats(-math.pi / 2, math.pi / 2)
rpys = st.tuples(angles, pitches, angles)


def tf_quaternion(roll, pitch, yaw):
    try:
        from tf_transformations import quaternion_from_euler
    except ImportError:  # it has no wheel, and only reorders what transforms3d gives
        from transforms3d.euler import euler2quat

        w, x, y, z = euler2quat(roll, pitch, yaw)
        return (x, y, z, w)
    return quaternion_from_euler(roll, pitch, yaw)


def same(q, rotation):
    return (Rotation.from_quat(q).inv() * rotation).magnitude() < 1e-7


@given(rpys)
def test_roll_pitch_and_yaw_mean_what_they_mean_in_tf(rpy):
    q = rotations.from_rpy(*rpy)
    assert same(q, Rotation.from_quat(tf_quaternion(*rpy)))
    assert same(q, Rotation.from_quat(tf_quaternion(*rotations.to_rpy(q))))
    if abs(rpy[1]) < 1.5:
        assert rotations.wrap(rotations.yaw(q) - rpy[2]) == pytest.approx(0.0, abs=1e-9)


@given(rpys, rpys, st.tuples(angles, angles, angles))
def test_against_scipy(first, second, vector):
    a, b = Rotation.from_euler("xyz", first), Rotation.from_euler("xyz", second)
    p, q = tuple(a.as_quat()), tuple(b.as_quat())
    assert same(rotations.multiply(p, rotations.inverse(q)), a * b.inv())
    assert rotations.rotate(p, vector) == pytest.approx(a.apply(vector))
    assert rotations.to_matrix(p) == pytest.approx(a.as_matrix())
    assert same(rotations.from_rotation_vector(*vector), Rotation.from_rotvec(vector))
    assert same(p, Rotation.from_rotvec(rotations.to_rotation_vector(p)))
    assert rotations.skew(vector) @ first == pytest.approx(np.cross(vector, first))


@given(rpys)
def test_gravity_gives_the_tilt(rpy):
    reading = Rotation.from_euler("xyz", rpy).inv().apply([0.0, 0.0, 9.8])
    up = rotations.rotate(rotations.from_gravity(reading), reading)
    assert up == pytest.approx((0.0, 0.0, 9.8), abs=1e-9)
