"""The wide campaign's robots and its textbook filter. No localizer runs here."""

import functools
import sys
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).resolve().parents[1]
if not (ROOT.parent / "shared" / "tools" / "robot.py").exists():
    pytest.skip("The simulator in ../shared/tools is missing.", allow_module_level=True)
sys.path.append(str(ROOT / "benchmarks"))

import wide_faults  # noqa: E402
import wide_robots  # noqa: E402
from peers import constant_velocity  # noqa: E402

from uwb_imu_fusion import RangeRound  # noqa: E402


@functools.cache
def sensor_names(seed):
    return wide_robots.healthy(seed).sensor_names()


@pytest.fixture(scope="module")
def seed():
    """Of a robot that can have most faults, on a site where most anchors are out of reach."""
    wanted = {"ranges and fixes", "IMU and wheels", "large site"}
    return next(seed for seed in range(1000) if wanted <= set(wide_robots.healthy(seed).traits))


def test_a_large_site_has_few_of_its_anchors_in_reach(seed):
    run = wide_robots.healthy(seed)
    counts = {len(one.ranges) for one in run.samples() if isinstance(one, RangeRound)}
    assert len(run.site()) >= 20 and counts <= {4, 5, 6}


@pytest.mark.parametrize("kind", wide_faults.FAULTS)
def test_each_fault_changes_the_input_and_its_own_warnings_blame_nothing(seed, kind):
    needs = set(wide_faults.FAULTS[kind][0].split())
    run = wide_robots.healthy(next(k for k in (seed, *range(1000)) if needs <= sensor_names(k)))
    before = run.samples(), run.site()
    wide_robots.add_fault(run, kind, np.random.default_rng(1))
    assert (run.samples(), run.site()) != before
    assert run.accusing() and run.accusing().isdisjoint(run.codes)


def test_two_faults_excuse_the_warnings_of_both_and_no_others(seed):
    run = wide_robots.healthy(seed)
    codes = {"gyro_scale", "rejected_position", "wheels_disagree", "range_latency", "anchor_moved"}
    assert codes <= run.accusing()
    for kind in ("gyro_zero_steps", "positions_jump"):
        wide_robots.add_fault(run, kind, np.random.default_rng(1))
    assert codes - run.accusing() == {"gyro_scale", "rejected_position"}


@pytest.mark.parametrize("uses_ranges", [True, False])
def test_the_textbook_filter_follows_a_line_past_an_outlier_and_predicts_along_it(uses_ranges):
    def observations(t):
        place = np.array([1.0 + 0.5 * t + 5.0 * (t == 19.0), 2.0 + 0.2 * t, 0.4])
        if not uses_ranges:
            return constant_velocity.position(place)
        anchors = (0, 0, 3), (20, 0, 3), (0, 10, 2)
        return [constant_velocity.distance(np.linalg.norm(place - a), a, 0.4) for a in anchors]

    epochs = ((t, observations(t)) for t in np.arange(200) / 10)
    found = constant_velocity.track((1.0, 2.0), epochs, np.array([19.0, 22.0]))
    assert found == pytest.approx(np.array([[10.5, 5.8], [12.0, 6.4]]), abs=0.001)
