"""The one way in which rival estimates enter a reported covariance."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from uwb_imu_fusion.estimate import Estimate
from uwb_imu_fusion.models.strapdown import POSITION, VELOCITY, YAW, NavState, yaw_between
from uwb_imu_fusion.rotations import Array


def spread(
    reported: Estimate | NavState,
    rivals: Sequence[Estimate | NavState],
    weights: Sequence[float] | Array,
) -> Array:
    """Their weighted scatter about the reported state, in the form of `Estimate.covariance`."""
    offsets = np.zeros((len(rivals), 12))
    offsets[:, POSITION] = np.subtract([rival.position for rival in rivals], reported.position)
    offsets[:, YAW] = [yaw_between(rival.orientation, reported.orientation) for rival in rivals]
    offsets[:, VELOCITY] = np.subtract([rival.velocity for rival in rivals], reported.velocity)
    return np.asarray((offsets.T * weights) @ offsets)
