"""Stance detection, the foot's filter, the odometer and the particles."""

import cmath
import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from method_support import ON_FOOT, follow, walk
from tracking_support import Case, simulated

from uwb_imu_fusion import ImuSample, RangeRound, Settings, State
from uwb_imu_fusion.estimators.baselines.pedestrian.cloud import Cloud, Leg, Moments, cost_of
from uwb_imu_fusion.estimators.baselines.pedestrian.odometer import Odometer
from uwb_imu_fusion.inertial import stance
from uwb_imu_fusion.models.epoch import Observation
from uwb_imu_fusion.settings.fusion_node import FusionNodeSettings
from uwb_imu_fusion.settings.parameter_file import read_settings
from uwb_imu_fusion.simulation import faults
from uwb_imu_fusion.simulation.pillars import Pillar, behind_pillars
from uwb_imu_fusion.simulation.routes import Route
from uwb_imu_fusion.simulation.walking import Gait

GAIT = Gait(walk().scenario.trajectory)
IMU = [sample for sample in walk().samples if isinstance(sample, ImuSample)]


def test_the_statistic_is_skogs():
    rng = np.random.default_rng(0)
    accel, gyro = rng.normal((1, -2, 9), 0.5, (6, 3)), rng.normal(0, 0.3, (6, 3))
    gravity = 9.80665 * accel.mean(axis=0) / np.linalg.norm(accel.mean(axis=0))
    glrt = np.mean(((accel - gravity) ** 2).sum(axis=1) / 10.0**2 + (gyro**2).sum(axis=1))
    window = [ImuSample(0.0, tuple(a), tuple(g)) for a, g in zip(accel, gyro, strict=True)]
    assert stance.statistic(window) ** 2 == pytest.approx(glrt)


def test_stance_is_found_and_never_in_a_swing():
    window, found = [], []
    for sample in IMU:
        window = stance.extended(window, sample)
        found.append(stance.statistic(window) < Settings().stance_threshold)
    t, found = np.array([sample.t - 1000.0 for sample in IMU]), np.array(found)
    assert np.linalg.norm(GAIT.at(t).velocity[found], axis=1).max() < 0.05
    assert found[GAIT.stands(t)].mean() > 0.8


def test_zupt_follows_the_foot_and_takes_only_its_heading_from_the_ranges():
    outcome = follow(
        walk(), "zupt", tag_position=(0.0, 0.0, 1.75), **ON_FOOT | {"base_height": 0.0}
    )
    late = outcome.after(9.0)
    assert np.abs(late.position - GAIT.at(late.t).position).max() < 0.2
    assert np.abs(late.yaw_error[GAIT.stands(late.t)].mean()) < 0.1
    assert (outcome.status.state, outcome.status.counters) == (State.DEAD_RECKONING, {})
    assert not outcome.status.warnings


def test_zupt_with_a_given_heading_ignores_the_ranges_after_its_start():
    known = {"initial_yaw": -math.pi / 4, "initial_yaw_stddev": 0.01, **ON_FOOT}
    samples = faults.long_anchor(walk().samples, "1", 1002.0, 20.0, 3.0)
    clean, spoilt = (follow(walk(), "zupt", s, **known) for s in (None, samples))
    assert np.array_equal(clean.position, spoilt.position)
    assert np.abs(clean.position - GAIT.at(clean.t).position)[:, :2].max() < 0.2


@pytest.mark.parametrize("estimator", ["zupt", "particle"])
def test_an_imu_that_is_not_on_a_foot_is_named(estimator):
    flight = simulated(duration=12.0).warnings(estimator=estimator, particle_count=200)
    assert "not on a foot" in flight["no_foot_imu"]
    on_foot = Case(walk().anchors, walk().tags, walk().samples, None)
    assert "no_foot_imu" not in on_foot.warnings(estimator=estimator, particle_count=200)


def test_zupt_says_what_it_lacks():
    rounds = [sample for sample in walk().samples if isinstance(sample, RangeRound)]
    assert "particle_uwb" in follow(walk(), "zupt", rounds).status.warnings["no_foot_imu"]


def test_the_odometer_gives_stride_length_over_stride_time_and_notices_a_stop():
    route = Route(corners=((0, 0), (60, 80), (0, 80)), speed=1.4, rounding=0.5)
    t = np.arange(0.0, 12.0, 0.02)
    gait, odometer = Gait(route), Odometer()
    for now, (x, y, _), stands in zip(t, gait.at(t).position, gait.stands(t), strict=True):
        odometer = odometer.updated(now, complex(x, y), stands)
    assert odometer.speed == pytest.approx(1.4, rel=0.02)
    assert odometer.course == pytest.approx(math.atan2(80, 60), abs=1e-6)
    assert odometer.updated(13.5, odometer.place, True).speed is None


def test_a_leg_moves_particles_as_the_papers_equations_do_step_by_step():
    place, speed, course, leg = 1 + 2j, 1.1, 0.4, Leg()
    cloud = Cloud(*(np.array([value]) for value in (place, speed, course, 1.0)))
    for speed_change, turn in [(0.2, 0.5), (-0.4, -1.2), (0.1, 0.3)]:
        speed, course = speed + speed_change, course + turn
        place += cmath.rect(0.5 * speed, course)
        leg = leg.extended(0.5, 0.0).changed(speed_change, turn, ago=0.5)
    moved = cloud.moved(leg, False, np.random.default_rng(0))
    assert [column[0] for column in moved[:3]] == pytest.approx([place, speed, course])


def test_weighing_and_resampling_give_the_kalman_posterior_of_a_linear_problem():
    """Seen from afar, a range measures x alone. The prior's variance is 1, and the range's 0.04."""
    rng = np.random.default_rng(0)
    prior = Cloud.around(np.zeros(2), np.eye(2), 40_000, rng)
    seen = Observation(0.0, ("", "1"), (-1e5, 0.0, 0.0), (0.0, 0.0, 0.0), 1e5 + 0.8, 0.04)
    weighed = prior.weighed(cost_of(prior.place, 0.0, [seen], math.inf))
    resampled = weighed.resampled(rng)
    assert np.ptp(resampled.weight) == 0.0
    for moments in map(Moments.of, (weighed, resampled)):
        assert moments.place == pytest.approx(0.8 / 1.04, abs=0.025)
        assert moments.covariance.diagonal()[:2] == pytest.approx([0.04 / 1.04, 1.0], rel=0.05)


def test_the_odometer_carries_the_particles_round_a_corner_without_ranges():
    samples = faults.blackout(walk().samples, 1006.5, 6.0)
    settings = {"motion_noise_density": 0.15, **ON_FOOT}
    fused, alone = (follow(walk(), n, samples, **settings) for n in ("particle", "particle_uwb"))
    assert fused.distance[fused.t < 10.0].max() < 0.8
    assert alone.distance[alone.t < 10.0].max() > 2.5


def test_the_pedestrian_file_tracks_a_walker_among_pillars():
    path = Path(__file__).resolve().parents[2] / "config/pedestrian.yaml"
    settings = read_settings(path, "fusion", FusionNodeSettings)
    values = {name: getattr(settings, name) for name in vars(Settings())}
    simulation = behind_pillars(walk(), [Pillar((4.0, 4.0))])
    outcome = follow(simulation, **values).after(4.0)
    assert outcome.rmse < 0.6 * follow(simulation, "ls", **ON_FOOT).after(4.0).rmse
    assert np.abs(outcome.yaw_error).mean() < 0.25


def test_a_pillar_lengthens_just_the_ranges_that_pass_through_it():
    pillar, simulation = Pillar((4.0, 4.0), side=1.0, excess=2.0), walk()
    hidden = 0
    for clear, seen in zip(
        *(s.samples for s in (simulation, behind_pillars(simulation, [pillar]))), strict=True
    ):
        if not isinstance(clear, RangeRound):
            assert seen is clear
            continue
        tag = simulation.motion_at([clear.t]).position[0]
        for before, after in zip(clear.ranges, seen.ranges, strict=True):
            line = np.linspace(simulation.anchors[before.anchor].position, tag, 5000)[:, :2]
            blocked = np.abs(line - 4.0).max(axis=1).min() < 0.5
            assert 1.0 <= after.range - before.range <= 3.0 if blocked else after == before
            hidden += blocked
    assert hidden > 20


def test_the_simulated_foot_has_the_derivatives_that_it_reports():
    t, step = np.arange(2.013, 9.0, 0.037), 1e-5
    gait = replace(GAIT, route=replace(GAIT.route, speed=2.0))
    before, now, after = (gait.at(t + shift) for shift in (-step, 0.0, step))
    assert (after.position - before.position) / (2 * step) == pytest.approx(now.velocity, abs=1e-4)
    assert (after.velocity - before.velocity) / (2 * step) == pytest.approx(
        now.acceleration, abs=0.05
    )
