"""The sensors are checked by undoing them, and their noise against its textbook statistics."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import cumulative_trapezoid
from scipy.spatial.transform import Rotation

from uwb_imu_fusion.anchors import Anchor
from uwb_imu_fusion.samples import ImuSample, RangeRound, WheelOdometry
from uwb_imu_fusion.simulation import layouts
from uwb_imu_fusion.simulation.radio import RangeModel
from uwb_imu_fusion.simulation.scenario import Scenario, simulate
from uwb_imu_fusion.simulation.sensors import ImuModel, WheelModel
from uwb_imu_fusion.simulation.trajectories import DifferentialDrive, FigureOfEight, Still, Straight

ONE_ANCHOR = {"a": Anchor((34.0, 43.0, 1.0))}  # 50 m from where Still stands


def only(kind, simulation):
    return [sample for sample in simulation.samples if isinstance(sample, kind)]


def range_errors(duration=2000.0, **errors):
    model = RangeModel(**{"noise": 0.0, **errors})
    scenario = Scenario(
        duration=duration, trajectory=Still(), anchors=ONE_ANCHOR, imu=None, ranges=model
    )
    return np.array([sample.ranges[0].range - 50.0 for sample in simulate(scenario).samples])


@pytest.mark.parametrize("path", [FigureOfEight(), DifferentialDrive(speed=1.0, heading=2.0)])
def test_a_perfect_imu_integrates_back_to_the_truth_however_it_is_mounted(path):
    imu = ImuModel(rate=500.0, position=(0.4, -0.3, 0.2), rpy=(3.0, 0.4, -1.0)).noiseless()
    simulation = simulate(Scenario(duration=10.0, trajectory=path, imu=imu, ranges=None))
    truth = simulation.truth
    body = Rotation.from_quat(truth.orientation)
    gyro = np.array([sample.gyro for sample in simulation.samples])
    attitudes = [(body[0] * Rotation.from_euler("xyz", imu.rpy)).as_matrix()]
    for turn in Rotation.from_rotvec((gyro[1:] + gyro[:-1]) / 2 / imu.rate).as_matrix():
        attitudes.append(attitudes[-1] @ turn)
    accel = np.einsum("nij,nj->ni", attitudes, [sample.accel for sample in simulation.samples])
    velocity = cumulative_trapezoid(accel - [0, 0, 9.80665], truth.t, axis=0, initial=0)
    moved = cumulative_trapezoid(velocity, truth.t, axis=0, initial=0)
    expected = truth.position + body.apply(imu.position)
    assert np.linalg.norm(moved[-1]) > 0.2
    np.testing.assert_allclose(moved, expected - expected[0], atol=5e-4)


def test_imu_noise_has_the_stated_densities():
    imu = ImuModel(rate=400.0, accel_bias=(1.0, 0.0, 0.0), gyro_bias=(0.0, 0.5, 0.0))
    simulation = simulate(Scenario(duration=20.0, trajectory=Still(), imu=imu, ranges=None))
    truth = simulation.truth
    accel = np.array([s.accel for s in simulation.samples]) - [0, 0, 9.80665] - truth.accel_bias
    gyro = np.array([s.gyro for s in simulation.samples]) - truth.gyro_bias
    for values, density in [
        (accel / 20, imu.accel_noise_density),
        (gyro / 20, imu.gyro_noise_density),
        (np.diff(truth.accel_bias, axis=0) * 20, imu.accel_bias_walk),
        (np.diff(truth.gyro_bias, axis=0) * 20, imu.gyro_bias_walk),
    ]:
        assert np.sqrt(np.mean(values**2)) == pytest.approx(density, rel=0.02)

    short = Scenario(duration=0.0, imu=imu, ranges=None)
    starts = [simulate(short, seed).truth for seed in range(100)]
    accel_spread = np.std([truth.accel_bias[0] - imu.accel_bias for truth in starts])
    gyro_spread = np.std([truth.gyro_bias[0] - imu.gyro_bias for truth in starts])
    assert accel_spread == pytest.approx(imu.accel_bias_stddev, rel=0.15)
    assert gyro_spread == pytest.approx(imu.gyro_bias_stddev, rel=0.15)


def test_a_seed_fixes_the_samples_and_a_longer_run_only_adds_to_them():
    scenario = Scenario(
        duration=5.0, ranges=RangeModel().realistic(), wheels=WheelModel(slip_share=0.2)
    )
    samples = simulate(scenario, 3).samples
    longer = simulate(replace(scenario, duration=9.0), 3).samples
    assert longer[: len(samples)] == samples != simulate(scenario, 4).samples
    assert np.all(np.diff([sample.t for sample in samples]) > 0)
    kinds = [type(sample) for sample in samples]
    assert [kinds.count(kind) for kind in (ImuSample, RangeRound, WheelOdometry)] == [501, 50, 250]


def test_ranges_run_from_each_antenna_and_carry_their_offsets():
    tags = {"left": (0.0, 0.5, 0.0), "mast": (0.1, 0.0, 1.0)}
    model = RangeModel(noise=0.0, offset=0.2, anchor_offsets={"3": 1.0}, anchor_offset_stddev=0.05)
    simulation = simulate(Scenario(duration=8.0, tags=tags, imu=None, ranges=model))
    offsets = simulation.truth.range_offsets
    assert [sample.tag for sample in simulation.samples] == ["left", "mast"] * 80
    for sample in simulation.samples[::7]:
        motion = simulation.motion_at([sample.t])
        arm = Rotation.from_quat(motion.orientation[0]).apply(tags[sample.tag])
        for item in sample.ranges:
            line = motion.position[0] + arm - simulation.anchors[item.anchor].position
            assert item.range == pytest.approx(np.linalg.norm(line) + offsets[item.anchor])
    assert offsets.pop("3") == pytest.approx(1.2, abs=0.15)
    assert np.mean(list(offsets.values())) == pytest.approx(0.2, abs=0.06)
    assert 0.02 < np.std(list(offsets.values())) < 0.1


def test_white_and_drifting_range_errors():
    assert range_errors(noise=0.07).std() == pytest.approx(0.07, rel=0.03)
    drift = range_errors(drift_stddev=0.1, drift_time=1.0)
    assert drift.std() == pytest.approx(0.1, rel=0.06)
    assert np.corrcoef(drift[10:], drift[:-10])[0, 1] == pytest.approx(np.exp(-1), abs=0.05)


def test_blocked_paths_last_and_only_lengthen():
    errors = range_errors(blocked_share=0.25, blocked_time=1.5, blocked_excess=0.8)
    blocked = errors > 1e-9
    spells = np.count_nonzero(np.diff(blocked.astype(int)) == 1)
    assert errors.min() > -1e-9
    assert blocked.mean() == pytest.approx(0.25, rel=0.15)
    assert blocked.sum() / 10 / spells == pytest.approx(1.5, rel=0.2)
    assert errors[blocked].mean() == pytest.approx(0.8, rel=0.2)


def test_outliers_and_dropouts():
    errors = range_errors(outlier_share=0.1, outlier_stddev=4.0, dropout_share=0.3)
    outliers = np.abs(errors) > 1e-9
    assert len(errors) == pytest.approx(14_000, rel=0.02)
    assert outliers.mean() == pytest.approx(0.1, rel=0.1)
    assert errors[outliers].std() == pytest.approx(4.0, rel=0.1)


@pytest.mark.parametrize(("at_tag", "expected"), [(False, -2.2143 - 0.5), (True, 0.9273 - 2.0)])
def test_bearings(at_tag, expected):
    scenario = Scenario(
        trajectory=Still(rpy=(0.0, 0.0, 2.0)),
        anchors={"a": replace(ONE_ANCHOR["a"], yaw=0.5)},
        imu=None,
        ranges=RangeModel(bearing_noise=0.02, bearing_at_tag=at_tag),
    )
    ranges = [sample.ranges[0] for sample in simulate(scenario).samples]
    assert np.mean([item.bearing for item in ranges]) == pytest.approx(expected, abs=0.005)
    assert np.std([item.bearing for item in ranges]) == pytest.approx(0.02, rel=0.15)
    assert {(item.bearing_at_tag, item.bearing_stddev) for item in ranges} == {(at_tag, 0.02)}


def test_on_a_large_site_only_near_anchors_answer():
    scenario = Scenario(
        trajectory=Straight(speed=3.0),
        anchors=layouts.grid(),
        imu=None,
        ranges=RangeModel(noise=0.0, reach=16.0),
    )
    first, *_, last = simulate(scenario).samples
    assert {item.anchor for item in first.ranges} == {"1", "2", "21", "22"}
    assert len(last.ranges) >= 4
    assert "1" not in {item.anchor for item in last.ranges}


def test_anchors_can_be_polled_in_turn():
    model = RangeModel(one_at_a_time=True)
    simulation = simulate(Scenario(duration=0.8, anchors=layouts.ceiling(), ranges=model))
    polled = [item.anchor for sample in only(RangeRound, simulation) for item in sample.ranges]
    assert polled == list("12341234")


def test_wheels_report_scaled_noisy_motion_and_zero_at_rest():
    def measure(wheels):
        path = DifferentialDrive(speed=1.0)
        scenario = Scenario(duration=200.0, trajectory=path, imu=None, ranges=None, wheels=wheels)
        rows = np.array([(s.forward_speed, s.yaw_rate) for s in simulate(scenario).samples])
        assert not rows[:100].any()
        return rows[150 : 150 + 11 * 840].T  # eleven laps of 16.8 m

    speed, yaw_rate = measure(WheelModel(speed_scale=1.05, yaw_rate_scale=0.9))
    assert speed.mean() == pytest.approx(1.05, abs=0.001)
    assert speed.std() == pytest.approx(0.01, rel=0.05)
    assert yaw_rate.sum() / 50 == pytest.approx(0.9 * 11 * 2 * np.pi, rel=0.003)
    assert yaw_rate[:150].std() == pytest.approx(0.02, rel=0.2)

    speed, _ = measure(WheelModel(speed_noise=0.0, slip_share=0.2, slip_time=0.1, slip_speed=0.7))
    slipping = speed > 1.0 + 1e-9
    assert slipping.mean() == pytest.approx(0.2, rel=0.2)
    assert speed[slipping].mean() == pytest.approx(1.7, rel=0.08)
