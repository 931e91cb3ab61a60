"""Whatever arrives, nothing is raised and every number that comes out is finite."""

import math
from dataclasses import astuple, replace

import numpy as np
import pytest
from campaigns import extent
from hypothesis import given, settings
from hypothesis import strategies as st
from tracking_support import FILTERS, simulated

from uwb_imu_fusion import Anchor, ImuSample, InputError, Localizer, Range, RangeRound
from uwb_imu_fusion import WheelOdometry as Wheels
from uwb_imu_fusion.simulation.sensors import ImuModel, WheelModel
from uwb_imu_fusion.simulation.trajectories import DifferentialDrive

CASE = simulated(
    duration=2.5,
    trajectory=DifferentialDrive(rest=0.0),
    imu=ImuModel(rate=40),
    wheels=WheelModel(rate=10),
)

numbers = st.one_of(
    st.sampled_from([math.nan, math.inf, -math.inf, 0.0, -1.0, 1e-300, 1e300]),
    st.floats(-3000.0, 3000.0),
    st.floats(),
)
optional = st.none() | numbers
vectors = st.tuples(numbers, numbers, numbers)
ranges = st.builds(
    Range, st.sampled_from(["1", "2", "8", "", "x"]), numbers, optional, optional, optional,
    st.booleans(), optional, optional,
)  # fmt: skip
# Here `t` is relative to the neighbouring sample.
offsets = st.sampled_from([0.0, 0.001, -0.001, -1001.0]) | numbers
strays = st.one_of(
    st.builds(ImuSample, offsets, vectors, vectors, st.none() | vectors),
    st.builds(RangeRound, offsets, st.lists(ranges, max_size=5).map(tuple), st.text(max_size=1)),
    st.builds(Wheels, offsets, numbers, numbers, numbers),
)
bursts = st.tuples(st.integers(0, len(CASE.samples) - 1), strays, st.integers(1, 4))


def check_finite(localizer, samples):
    for sample in samples:
        if estimate := localizer.add(sample):
            assert np.isfinite(np.hstack(astuple(estimate)[:5])).all()
            assert np.isfinite(estimate.covariance).all()
            assert estimate.covariance.diagonal().min() >= 0.0
    status = localizer.status(now=1002.5)
    figures = [status.imu_rate, status.range_rate, status.wheel_rate, status.hdop]
    assert np.isfinite(figures + [x for row in status.anchors for x in astuple(row)[1:]]).all()


@pytest.mark.filterwarnings("error")
@settings(max_examples=extent(120, quick=30))
@given(st.lists(bursts, min_size=1, max_size=8), st.sampled_from(FILTERS), st.booleans())
def test_any_samples(inserted, estimator, with_imu):
    samples = list(CASE.samples)
    for place, stray, repeats in inserted:
        t = CASE.samples[place].t + stray.t
        samples[place:place] = [replace(stray, t=t + 0.002 * k) for k in range(repeats)]
    samples = [sample for sample in samples if with_imu or not isinstance(sample, ImuSample)]
    check_finite(CASE.localizer(estimator=estimator), samples)


@pytest.mark.parametrize("bad", [math.nan, math.inf, -math.inf, 1e300])
def test_unusable_samples_are_counted_and_change_nothing(bad):
    t = CASE.samples[100].t
    strays = [
        ImuSample(t + 1e-3, (bad, 0.0, 9.8), (0.0, 0.0, 0.0)),
        ImuSample(t + 1e-3, (0.0, 0.0, 9.8), (0.0, bad, 0.0)),
        ImuSample(bad, (0.0, 0.0, 9.8), (0.0, 0.0, 0.0)),
        RangeRound(t, (Range("1", bad), Range("2", -1.0), Range("3", 0.0))),
        RangeRound(bad, (Range("1", 5.0),)),
        Wheels(t, bad, 0.0),
    ]
    run = replace(CASE, samples=CASE.samples[:101] + strays + CASE.samples[101:]).run()
    assert run.counters == {"invalid_imu": 3, "invalid_range": 4, "invalid_wheels": 1}
    assert np.array_equal(run.track.position, CASE.run().track.position)


def test_arrays_lists_numeric_ids_and_a_reused_imu_sample_serve_too():
    anchors = {int(name): Anchor(list(anchor.position)) for name, anchor in CASE.anchors.items()}
    reused = ImuSample(0.0, np.zeros(3), np.zeros(3), np.ones(3))

    def careless(sample):
        if isinstance(sample, ImuSample):
            reused.t, reused.accel[:], reused.gyro[:] = sample.t, sample.accel, sample.gyro
            return reused
        if isinstance(sample, RangeRound):
            return RangeRound(sample.t, [Range(int(r.anchor), r.range) for r in sample.ranges], 7)
        return sample

    localizer = Localizer(anchors)
    found = [estimate for sample in CASE.samples if (estimate := localizer.add(careless(sample)))]
    assert found[-1].position == CASE.run().estimates[-1].position


@pytest.mark.parametrize(
    ("anchors", "tags", "words"),
    [
        ({}, {}, "no anchors"),
        ({"0x1A": Anchor((0, 0, 0)), "1a": Anchor((1, 0, 0))}, {}, "same id"),
        ({"1": Anchor((math.nan, 0, 0))}, {}, "Anchor '1'"),
        ({"1": Anchor((0, 0))}, {}, "x, y and z"),
        ({"1": Anchor((0, 0, 0), range_scale=math.nan)}, {}, "Anchor '1'"),
        ({"1": Anchor((0, 0, 0))}, {"a": (0, math.inf, 0)}, "Tag 'a'"),
    ],
)
def test_an_unusable_site_is_refused(anchors, tags, words):
    with pytest.raises(InputError, match=words):
        Localizer(anchors, tags=tags)


@pytest.mark.parametrize(
    "call",
    [
        lambda localizer: localizer.set_pose(math.nan, 0.0, 0.0),
        lambda localizer: localizer.set_tag_position("", (math.inf, 0.0, 0.0)),
        lambda localizer: localizer.set_imu_mounting((0.0, 0.0, 0.0), (0.0, 0.0, 0.0, 0.0)),
        lambda localizer: localizer.set_imu_mounting((math.nan, 0.0, 0.0), (0.0, 0.0, 0.0, 1.0)),
    ],
)
def test_unusable_geometry_is_refused(call):
    with pytest.raises(InputError):
        call(CASE.localizer())
