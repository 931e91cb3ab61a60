"""When the transform is withheld."""

import numpy as np

from uwb_imu_fusion import Estimate, State
from uwb_imu_fusion.frames.expiry import Expiry
from uwb_imu_fusion.settings.fusion_node import FusionNodeSettings

AIDED, COASTING, LOST = State.TRACKING, State.DEAD_RECKONING, State.LOST


def expired(*steps, **settings):
    """Each step is a stamp, a state and the standard deviation along each axis."""
    expiry, zero = Expiry(FusionNodeSettings(**settings)), (0, 0, 0)
    return [
        expiry.has_expired(
            Estimate(t, zero, (0, 0, 0, 1), zero, zero, stddev**2 * np.eye(12)), state
        )
        for t, state, stddev in steps
    ]


def test_a_lost_pose_stays_withheld_until_the_ranges_are_followed_again():
    states = [State.HEADING_UNKNOWN, LOST, COASTING, AIDED]
    steps = [(t, state, 0.1) for t, state in enumerate(states)]
    assert expired(*steps) == [False, True, True, False]
    assert not any(expired(*steps, tf_when_lost=True))


def test_dead_reckoning_expires_with_time():
    steps = [(0, AIDED, 0.1), (9.9, COASTING, 0.1), (10.1, COASTING, 0.1)]
    assert expired(*steps) == [False, False, True]
    assert not any(expired(*steps, max_dead_reckoning=11))


def test_dead_reckoning_expires_with_drift_and_a_standstill_does_not_renew_it():
    steps = [(0, AIDED, 0.05), (1, COASTING, 0.17), (2, COASTING, 0.2), (3, COASTING, 0.1)]
    assert expired(*steps) == [False, False, True, True]


def test_the_noise_of_a_poor_radio_is_no_drift():
    assert not any(expired((0, AIDED, 0.8), (1, COASTING, 0.81)))
