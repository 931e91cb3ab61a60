"""The pose that a trail of ranges gives, with no first guess.

Seen from several places, two anchors can give what three give at once, and the heading too. The
unknowns are x, y, z, the heading, the odometry's scale and veer, and an error for each anchor.
"""

from __future__ import annotations

import math
from collections import Counter

import numpy as np

from uwb_imu_fusion import rotations
from uwb_imu_fusion.estimate import Estimate
from uwb_imu_fusion.models import tuning
from uwb_imu_fusion.models.start import CALIBRATED, CAUTIOUS_GUESS, Start
from uwb_imu_fusion.pose import Pose
from uwb_imu_fusion.ranging.multilateration import Fix
from uwb_imu_fusion.rotations import Array
from uwb_imu_fusion.settings.fusion import Settings
from uwb_imu_fusion.sources.interface import Located, Steps
from uwb_imu_fusion.sources.ranges.snapshots import spare
from uwb_imu_fusion.sources.ranges.trail import Trail

_STDDEV = 0.15  # m, of a range's passing error, and of an anchor's lasting one
_SHARED_STDDEV = 0.2  # m, of the error that all anchors share
_SCALE_STDDEV, _VEER_STDDEV = 0.01, 2e-4  # of the odometry, the second in rad/m
_DRIFT = 0.004  # of the way, by which it may be off beyond those
_INDEPENDENT = 12  # ranges' worth of evidence from one anchor, at most
_MOST_ANCHORS = 12
_ANGLES, _STARTS, _ITERATIONS = 12, 12, 16
_SCALES = (30.0, 2.0)  # standard deviations at which a range has half its weight: first and last
_RIVAL_COST = 9.0  # in chi-square, within which another pose cannot be ruled out
_AGREEING_SHARE = 0.7
_SIDE_STDDEV = 1.0  # m of height, over which one linearisation holds
_NEW = 1.0  # s for which an anchor has not yet checked the filter
_COST = 1.0  # filter steps for an iteration
_POSE = [0, 1, 2, 5]  # in an estimate's covariance
_LEVEL = [0, 1, 3]


class _Problem:
    """The antennas' places are from the IMU's present one, in level axes that face as it does."""

    def __init__(self, settings: Settings, trail: Trail) -> None:
        entries = sorted((e for own in trail.links.values() for e in own), key=lambda e: -e.way)
        counts = Counter(entry.seen.link[1] for entry in entries)
        self.names = names = list(counts)[:_MOST_ANCHORS]
        entries = [entry for entry in entries if entry.seen.link[1] in names]
        ends = np.array([(*e.seen.anchor, *e.antenna, e.seen.range, e.way) for e in entries]).T
        x, y, z = ends[3:6] - np.array(trail.pose.position)[:, None]
        self.anchors, self.heights = ends[0] + 1j * ends[1], ends[2]
        self.antennas = (x + 1j * y) * np.exp(-1j * rotations.yaw(trail.pose.orientation))
        self.rises, self.ranges = z, ends[6]
        self.own = np.eye(len(names))[[names.index(entry.seen.link[1]) for entry in entries]]
        self.shares = self.own.dot([min(_INDEPENDENT / counts[name], 1.0) for name in names])
        self.ways = trail.way - ends[7]
        drift = _DRIFT * self.ways
        self.stddevs = np.sqrt([e.seen.variance for e in entries] + drift**2 + _STDDEV**2)
        span = np.ptp(self.heights)
        self.height, self.spread = self.heights.min() + 0.5 * span, 0.5 * span + tuning.SITE_HEIGHT
        if settings.planar:
            self.height = settings.base_height + settings.imu_position[2]
            self.spread = tuning.HEIGHT_STDDEV
        known = [0.0, 0.0, self.spread**-2, 0.0, _SCALE_STDDEV**-2, _VEER_STDDEV**-2]
        self.prior = np.diag(known + [0.0] * len(names))
        self.prior[6:, 6:] = np.linalg.inv(_SHARED_STDDEV**2 + _STDDEV**2 * np.eye(len(names)))

    def misses(self, states: Array) -> tuple[Array, Array]:
        """For each row of unknowns: each range's miss in deviations, and its Jacobian."""
        bend = -0.5 * self.ways  # the chord's turn for a unit veer, were the way straight
        turned = (
            np.exp(states[:, 4:5] + 1j * (states[:, 3:4] + bend * states[:, 5:6])) * self.antennas
        )
        level = turned + states[:, :1] + 1j * states[:, 1:2] - self.anchors
        rise = states[:, 2:3] + self.rises - self.heights
        distances = np.hypot(abs(level), rise) + 1e-9
        by = level * turned.conj()
        J = np.stack([level.real, level.imag, rise, by.imag, by.real, bend * by.imag], axis=-1)
        own = np.broadcast_to(self.own, (len(states), *self.own.shape))
        J = np.concatenate([J / distances[..., None], own], axis=-1) / self.stddevs[:, None]
        return (self.ranges - distances - states[:, 6:].dot(self.own.T)) / self.stddevs, J

    def costs(self, states: Array, scale: float) -> Array:
        fit = scale**2 * np.log1p((self.misses(states)[0] / scale) ** 2).dot(self.shares)
        return np.asarray(fit + (self._off(states).dot(self.prior) * self._off(states)).sum(axis=1))

    def improved(self, states: Array, scale: float) -> tuple[Array, Array]:
        """One Gauss-Newton step with Cauchy weights, and the information before it."""
        misses, J = self.misses(states)
        weighted = np.swapaxes(J * (self.shares / (1.0 + (misses / scale) ** 2))[..., None], 1, 2)
        information = weighted @ J + self.prior + 1e-4 * np.eye(len(self.prior))
        pull = weighted @ misses[..., None] - self._off(states).dot(self.prior)[..., None]
        steps = np.linalg.solve(information, pull)[..., 0]
        largest = (abs(steps[:, 2:4]) / (_SIDE_STDDEV, 0.3)).max(axis=1, initial=1.0)
        return states + steps / largest[:, None], information

    def first_guesses(self) -> Array:
        """All around the nearest anchor, facing every way, and both above and below it."""
        k, circle = self.ranges.argmin(), np.exp(1j * np.arange(_ANGLES) * math.tau / _ANGLES)
        around, facing = (way.ravel() for way in np.meshgrid(circle, circle))
        places = self.anchors[k] + self.ranges[k] * around - facing * self.antennas[k]
        states = np.zeros((len(places), len(self.prior)))
        states[:, :4] = np.c_[
            places.real, places.imag, 0.0 * places.real + self.height, np.angle(facing)
        ]
        best = np.argsort(self.costs(states, _SCALES[0]), kind="stable")[:_STARTS]
        states = np.repeat(states[best], 2, axis=0)
        states[:, 2] += np.tile((-0.5 * self.spread, 0.5 * self.spread), _STARTS)
        return states

    def _off(self, states: Array) -> Array:
        return np.asarray(states - self.height * (np.arange(states.shape[1]) == 2))


def located(
    settings: Settings, trail: Trail, t: float, held: Estimate | None, is_due: bool
) -> Steps[Located]:
    """The pose that alone fits, unless a filter `held` that one already.

    `is_due` says that the filter is young, and that the trail has grown by much.
    """
    if len({anchor for _, anchor in trail.links}) < 2:
        return Located(None)
    problem = _Problem(settings, trail)
    states = problem.first_guesses()
    for scale in np.geomspace(*_SCALES, _ITERATIONS):
        states, informations = problem.improved(states, scale)
        yield _COST
    costs = problem.costs(states, _SCALES[1])
    order = np.argsort(costs, kind="stable")
    fitting = states[order[costs[order] < costs.min() + _RIVAL_COST], :4]
    best, covariance = fitting[0], np.linalg.inv(informations[order[0]])[:4, :4]
    agreeing = np.mean(abs(problem.misses(states[order[:1]])[0]) < tuning.SIGMAS)
    if agreeing < _AGREEING_SHARE or covariance[3, 3] > tuning.SAME_YAW**2:
        return Located(None)
    if _distances(fitting, best, covariance, _LEVEL).max() > tuning.SIGMAS**2:
        return Located(None)
    # With no anchor to spare, the filter has been linearised at a pose that was barely known.
    known = {link[1] for link, own in trail.links.items() if t - own[0].seen.t > _NEW}
    if held and not (spare(settings, len(known)) <= 0 and is_due):
        pose, own = np.array([*held.position, held.yaw]), held.covariance[np.ix_(_POSE, _POSE)]
        if _distances(fitting, pose, covariance + own, [0, 1, 2, 3]).min() < tuning.SIGMAS**2:
            return Located(None)
    places = [best[:3]]
    if covariance[2, 2] > _SIDE_STDDEV**2 or np.ptp(fitting[:, 2]) > _SIDE_STDDEV:
        places = _on_both_sides(problem, fitting)
        covariance[2], covariance[:, 2] = 0.0, 0.0
        covariance[2, 2] = _SIDE_STDDEV**2
    if settings.tag_side != "auto":
        places = places[-1:] if settings.tag_side == "above" else places[:1]
    fixes = [Fix(at, covariance[:3, :3], len(problem.names), k) for k, at in enumerate(places)]
    guess = CAUTIOUS_GUESS if spare(settings, len(problem.names)) > 0 else CALIBRATED
    yaw, guesses = rotations.wrap(best[3]), [guess] * len(fixes)
    start = Start(t, fixes, Pose().position, None, yaw, covariance[3, 3], guesses)
    return Located(start, replaces=True)


def _distances(poses: Array, other: Array, covariance: Array, axes: list[int]) -> Array:
    gaps = poses - other
    gaps[:, 3] = np.angle(np.exp(1j * gaps[:, 3]))
    weights = np.linalg.inv(covariance[np.ix_(axes, axes)])
    return np.asarray((gaps[:, axes].dot(weights) * gaps[:, axes]).sum(axis=1))


def _on_both_sides(problem: _Problem, fitting: Array) -> list[Array]:
    """Below and above the nearest anchor, which shows the height best but not its side."""
    k, places = problem.ranges.argmin(), []
    middle = problem.heights[k] - problem.rises[k]
    for way in (-1.0, 1.0):
        x, y, z, _ = next((pose for pose in fitting if (pose[2] - middle) * way > 0), fitting[0])
        places.append(np.array([x, y, middle + way * max(abs(z - middle), _SIDE_STDDEV)]))
    return places
