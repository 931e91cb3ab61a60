"""The map's place on Earth, against pymap3d."""

import cmath
import math
from dataclasses import replace

import numpy as np
import pymap3d
import pytest
import yaml

from uwb_imu_fusion import Estimate, Settings, rotations
from uwb_imu_fusion.frames.on_earth import KnownPlace
from uwb_imu_fusion.sources.gnss.earth import Place

PLACES = [
    Place(48.1, 11.6, 520.0, 0.7),
    Place(-33.9, -70.7, 3000.0, -2.9),
    Place(0.0, 179.9999, -20.0, 0.0),
    Place(78.2, 15.6, 10.0, 3.1),
]


def east_north(place, latitude, longitude):
    return complex(*pymap3d.geodetic2enu(latitude, longitude, place.altitude, *place[:3])[:2])


def estimate_at(position, variances=(0.0, 0.0, 0.0)):
    covariance = np.diag([*variances, *[1.0] * 9])
    return Estimate(0.0, position, rotations.IDENTITY, (0, 0, 0), (0, 0, 0), covariance)


@pytest.mark.parametrize("place", PLACES)
@pytest.mark.parametrize("point", [0j, 30 - 40j, -3000 + 4000j])
def test_both_ways_to_a_tenth_of_a_millimetre(place, point):
    latitude, longitude = place.to_earth(point)
    assert abs(longitude) <= 180.0
    wanted = point * cmath.rect(1.0, place.yaw)
    assert east_north(place, latitude, longitude) == pytest.approx(wanted, abs=1e-4)
    assert place.to_map(latitude, longitude) == pytest.approx(point, abs=1e-4)


@pytest.mark.parametrize("place", PLACES)
def test_a_moved_map_allows_for_the_meridians(place):
    origin, turn, point = 900 + 400j, 0.3, 200 - 100j
    moved = place.moved(origin, turn)
    seen = east_north(moved, *place.to_earth(origin + point * cmath.rect(1.0, turn)))
    assert seen == pytest.approx(point * cmath.rect(1.0, moved.yaw), abs=1e-3)


def test_a_fix_has_the_errors_of_the_pose_and_of_the_place_in_east_north_up():
    known = KnownPlace(Place(48.1, 11.6, 520.0, math.pi / 2), 0.1, 0.01, 0.3)  # x points north
    at, covariance = known.fix(estimate_at((100.0, 0.0, 2.0), (0.04, 0.09, 0.16)))
    assert pymap3d.geodetic2enu(*at[:3], *known.place[:3]) == pytest.approx((0, 100, 2), abs=2e-3)
    assert covariance == pytest.approx(np.diag([0.09 + 1.1**2, 0.05, 0.25]), abs=1e-6)


def test_an_unknown_altitude_is_not_made_up():
    known = KnownPlace.given(Settings(map_latitude=48.1, map_longitude=11.6))
    assert math.isnan(known.fix(estimate_at((1.0, 2.0, 3.0)))[0].altitude)
    assert KnownPlace.given(Settings()) is None


@pytest.mark.parametrize("altitude_stddev", [0.05, 3.0])
def test_the_printed_lines_give_the_same_place(altitude_stddev):
    known = KnownPlace(Place(-33.123456789123, 151.1, 52.1234, 1.23456789), 0.05, 3e-5, 0.0)
    lines = known._replace(altitude_stddev=altitude_stddev).parameter_lines()
    values = yaml.safe_load("\n".join(lines))
    assert all(isinstance(value, float) for value in values.values())  # or ROS would refuse them
    assert ("map_altitude" in values) == (altitude_stddev < 1.0)
    again = KnownPlace.given(replace(Settings(), **values))
    assert again.place.to_map(*known.place.to_earth(100j)) == pytest.approx(100j, abs=2e-3)
    assert again[1:3] == known[1:3]


def test_it_is_told_again_only_if_it_is_much_surer_or_elsewhere():
    told = KnownPlace(PLACES[0], 0.3, 0.03, math.inf)
    assert not told._replace(position_stddev=0.2, yaw_stddev=0.02).supersedes(told)
    assert not told._replace(place=told.place.moved(0.5, 0.02)).supersedes(told)
    assert told._replace(position_stddev=0.05, yaw_stddev=0.005).supersedes(told)
    assert told._replace(place=told.place.moved(8.0, 0.0)).supersedes(told)
