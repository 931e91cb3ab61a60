"""When a track has a pose to steer by, which is when the node would publish its transform."""

from __future__ import annotations

import numpy as np

from uwb_imu_fusion.frames.expiry import Expiry
from uwb_imu_fusion.recordings.track import Track
from uwb_imu_fusion.rotations import Array
from uwb_imu_fusion.settings.fusion_node import FusionNodeSettings
from uwb_imu_fusion.status import State

_HOLE_LIMITS = (0.25, 1.0)  # s; between them, a hole is three of the track's usual steps


class Usability:
    """The node's rule with its default limits, so that the figures of any two tracks compare."""

    def __init__(self) -> None:
        self._expiry = Expiry(FusionNodeSettings())

    def is_usable(self, t: float, horizontal_variance: float, state: State) -> bool:
        """Call this for each row in turn."""
        if state is State.WAITING:
            return False
        return not self._expiry.has_expired_at(t, horizontal_variance, state)


def available_rows(track: Track) -> Array:
    """Which rows hold a usable pose.

    A track without states disowns none of its rows, so all count. Without variances, dead
    reckoning expires by its duration alone. A state that is blank or unknown is not usable.
    """
    if track.state is None:
        return np.ones(len(track), bool)
    variances = np.zeros(len(track))
    if track.position_variance is not None:
        variances = track.position_variance[:, :2].sum(axis=1)
    states, usability = dict(enumerate(State)), Usability()
    rows = zip(track.t.tolist(), variances.tolist(), track.state.tolist(), strict=True)
    return np.array(
        [usability.is_usable(t, v, states.get(number, State.WAITING)) for t, v, number in rows],
        bool,
    )


def longest_step(t: Array) -> float:
    """The longest time between two rows of this track that is not a hole."""
    steps = np.diff(t)
    usual = float(np.median(steps[steps > 0])) if (steps > 0).any() else 0.0
    return min(max(3 * usual, _HOLE_LIMITS[0]), _HOLE_LIMITS[1])


def share_of_time(
    t: Array, counts: Array, truth_t: Array, span: tuple[float, float], max_truth_gap: float
) -> float:
    """The share of the time with truth that is served by the rows which count.

    A row serves until the next one, unless there is a hole between them.
    """
    truth_steps = np.diff(truth_t)
    with_truth = np.cumsum(np.append(0.0, np.where(truth_steps <= max_truth_gap, truth_steps, 0)))
    edges = np.concatenate([[min(span[0], t[0])], t, [max(truth_t[-1], t[-1])]])
    due = np.diff(np.interp(np.clip(edges, *span), truth_t, with_truth))
    # The first row also serves the moment before it, if that is too short to be a hole.
    served = np.append(counts[0], counts) & (np.diff(edges) <= longest_step(t))
    if not due.sum() > 0:
        return float(counts[max(int(np.searchsorted(t, span[0], "right")) - 1, 0)])
    return round(float(1 - due[~served].sum() / due.sum()), 6)
