"""Hypotheses: their weights, their pruning, and the moments of their mixture."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from uwb_imu_fusion.estimators.coupled import priors
from uwb_imu_fusion.estimators.coupled.filter import CoupledFilter
from uwb_imu_fusion.estimators.rivals import spread
from uwb_imu_fusion.models import tuning
from uwb_imu_fusion.models.epoch import Epoch
from uwb_imu_fusion.models.strapdown import NavState, yaw_between
from uwb_imu_fusion.rotations import Array


class Hypothesis(NamedTuple):
    filter: CoupledFilter
    score: float  # the tempered log-likelihood, relative to the best
    origin: tuple[int, int]  # its first fix: the guess at the radio, and the side of the anchors
    prior_cost: float = 0.0  # log-odds against it that time does not fade

    @property
    def guess(self) -> int:
        return self.origin[0]

    @property
    def log_weight(self) -> float:
        return self.score - self.prior_cost


def held_apart(members: list[Hypothesis]) -> list[Hypothesis]:
    """While guesses at the radio compete, each keeps its priors, or they would soon be alike."""
    compete = any(member.guess != members[0].guess for member in members)
    return [
        m if bool(m.filter.guessed) == compete else m._replace(filter=m.filter.guessing(compete))
        for m in members
    ]


def weighed(members: list[Hypothesis], epoch: Epoch) -> list[Hypothesis]:
    count = len(members[0].filter.innovations)
    fading = math.exp(-min(epoch.dt / tuning.EVIDENCE_MEMORY, count / tuning.EVIDENCE_COUNT))
    members = [m._replace(filter=m.filter.compete(epoch), score=m.score * fading) for m in members]
    scored = [m._replace(score=m.score + tuning.TEMPERING * m.filter.evidence) for m in members]
    guesses = {member.guess for member in members}
    if len(guesses) == 1:
        return scored

    # Guesses at the radio fit different ranges from different places, so their evidence differs a
    # little with every range, even at rest. Only what is beyond that counts between them.
    def mass(among: list[Hypothesis], guess: int) -> float:
        return float(np.logaddexp.reduce([m.score for m in among if m.guess == guess]))

    gains = {guess: mass(scored, guess) - mass(members, guess) for guess in guesses}
    fair = max(gains.values()) - tuning.TEMPERING * tuning.GUESS_TOLERANCE * len(epoch.ranges)
    leading = members[0].guess
    driven = math.hypot(*members[0].filter.belief.state.velocity) * epoch.dt
    cost = tuning.GUESS_LOG_ODDS_PER_REACH * driven / members[0].filter.reach
    members = [
        m._replace(
            score=m.score - max(gains[m.guess], fair),
            prior_cost=m.prior_cost + cost * (m.guess != leading),
        )
        for m in scored
    ]
    return [m for m in members if m.guess == leading or m.prior_cost < tuning.PRUNING_LOG_ODDS]


def survivors(members: list[Hypothesis]) -> list[Hypothesis]:
    """The hypotheses that are neither pruned nor merged into a better one, the leader first."""
    leader = members[0]
    members.sort(
        key=lambda member: -member.log_weight - tuning.LEAD_HYSTERESIS * (member is leader)
    )
    best = max(member.score for member in members)
    kept: list[Hypothesis] = []
    for member in members:
        if member.score > best - tuning.PRUNING_LOG_ODDS:
            member = member._replace(score=member.score - best)
            twin = next((k for k, other in enumerate(kept) if _alike(member, other)), None)
            if twin is None:
                kept.append(member)
            else:
                kept[twin] = _merged(kept[twin], member)
    return kept


def _merged(better: Hypothesis, other: Hypothesis) -> Hypothesis:
    """With the moments of both. Neighbours in heading close in on the truth from either side."""
    ours, theirs = better.filter, other.filter
    if better.origin != other.origin or ours.layout.index != theirs.layout.index:
        return better
    gain = float(np.logaddexp(0.0, other.log_weight - better.log_weight))
    merged, share = ours.clone(), 1.0 - math.exp(-gain)
    merged.belief = ours.belief.mixed(theirs.belief, share)
    offset = theirs.belief.errors - ours.belief.errors
    merged.layout = priors.mixed(ours.layout, theirs.layout, share, offset)
    return better._replace(filter=merged, score=better.score + gain)


def _alike(a: Hypothesis, b: Hypothesis) -> bool:
    no_heading = min(a.filter.unseen.yaw_variance, b.filter.unseen.yaw_variance) > 1.0
    first, second = a.filter.belief.state, b.filter.belief.state
    return (
        math.dist(first.position, second.position) < tuning.SAME_PLACE
        and math.dist(first.velocity, second.velocity) < tuning.SAME_PLACE
        and abs(a.filter.shift - b.filter.shift) < tuning.RIVAL_LATENCY[1]
        and (
            abs(yaw_between(first.orientation, second.orientation)) < tuning.SAME_YAW or no_heading
        )
    )


def blended(members: Sequence[Hypothesis]) -> NavState:
    """The leader at the mean position of those from its first fix, which is the least wrong."""
    leader = members[0]
    allies = [member for member in members if member.origin == leader.origin]
    weights = np.exp([member.log_weight - leader.log_weight for member in allies])
    positions = [member.filter.belief.state.position for member in allies]
    x, y, z = (weights @ positions / weights.sum()).tolist()
    return leader.filter.belief.state._replace(position=(x, y, z))


def scatter(members: Sequence[Hypothesis], reported: NavState) -> Array:
    """The weighted scatter of the hypotheses about the reported state."""
    weights = np.exp([member.log_weight for member in members])
    weights /= weights.sum()
    # Another first fix that has not been pruned must lie well within the 99.9% ellipse.
    for origin in {member.origin for member in members} - {members[0].origin}:
        own = np.array([member.origin == origin for member in members])
        if (share := weights[own].sum()) < tuning.LEAST_RIVAL_SHARE:
            weights[own] *= tuning.LEAST_RIVAL_SHARE / share
    return spread(reported, [member.filter.belief.state for member in members], weights)
