"""Makes one continuous track of an odometry's poses, without its jumps, restarts and freezes.

Only the steps between poses are used. A step that departs from the one before is held back until
the next shows whether the robot changed its motion, or the odometry jumped.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from uwb_imu_fusion import rotations
from uwb_imu_fusion.pose import Pose
from uwb_imu_fusion.samples import Vector

Sizes = tuple[float, float]  # of a shift in m, and of a turn in rad

_SHORTEST_STEP = 0.045  # s: over less, a step is mostly noise
_HOLDS = (0.5, 2.5)  # s for which a twist is taken to go on: at least, and for a slow odometry
_LEAST_NOISE = (0.01, 0.005)  # of a step's departure from the one before
_MANOEUVRE = (0.4, 0.3)  # per s^1.5, likewise for ordinary changes of the motion
_HARDEST = 30.0  # m/s² and rad/s², which no robot reaches
_FASTEST = 50.0  # m/s
_SIGMAS = 5.0
_GAIN = 0.05  # the weight of the newest step in the noise
_MOST_JUMPS = 4  # in a row, beyond which the odometry has lost its track
_BRAKING = 3.0  # m/s² and rad/s²: an odometry that stops more suddenly has frozen
_ORIGIN = 0.3  # m, within which a jump is a restart


class Twist(NamedTuple):
    """In the axes of the body."""

    velocity: Vector = (0.0, 0.0, 0.0)
    rate: Vector = (0.0, 0.0, 0.0)

    @classmethod
    def of(cls, step: Pose, dt: float) -> Twist:
        a, b, c = rotations.to_rotation_vector(step.orientation)
        back = rotations.from_rotation_vector(-0.5 * a, -0.5 * b, -0.5 * c)
        x, y, z = rotations.rotate(back, step.position)
        return cls((x / dt, y / dt, z / dt), (a / dt, b / dt, c / dt))

    def step(self, dt: float) -> Pose:
        (x, y, z), (a, b, c) = self
        half = rotations.from_rotation_vector(0.5 * a * dt, 0.5 * b * dt, 0.5 * c * dt)
        shift = rotations.rotate(half, (x * dt, y * dt, z * dt))
        return Pose(shift, rotations.multiply(half, half))

    def departure(self, other: Twist, dt: float) -> Sizes:
        return math.dist(self.velocity, other.velocity) * dt, math.dist(self.rate, other.rate) * dt


class Jump(NamedTuple):
    t: float
    size: Sizes
    to_origin: bool


class _Doubted(NamedTuple):
    before: Track
    twist: Twist
    jump: Jump  # if it proves to be one


class Track(NamedTuple):
    t: float = -math.inf  # of the last pose that was taken
    raw: Pose = Pose()  # that pose
    pose: Pose = Pose()  # the same on the continuous track
    twist: Twist = Twist()
    steps: int = 0  # since the track was last broken
    period: float = 0.0  # s, of the last step
    noise: Sizes = _LEAST_NOISE
    guessed: Sizes = (0.0, 0.0)  # the variance of all the steps that stand in for jumps
    doubted: _Doubted | None = None
    in_a_row: int = 0  # jumps
    jump: Jump | None = None  # the last
    frozen: bool = False

    def holds(self, t: float) -> bool:
        """Whether it says how the robot moves at `t`."""
        return self.steps >= 2 and t - self.t <= self._hold

    def pose_at(self, t: float) -> Pose:
        return self.pose @ self.twist.step(t - self.t)

    def after(self, t: float, raw: Pose) -> Track:
        dt = t - self.t
        if dt < _SHORTEST_STEP:
            return self
        if raw == self.raw and self._is_fast:  # an old pose, sent again
            return self._replace(frozen=True)
        if dt > self._hold or self.in_a_row >= _MOST_JUMPS:
            return self._begun(t, raw)
        twist = Twist.of(self.raw.inverse() @ raw, dt)
        if self.doubted and self.doubted.before._leads_to(t, raw, self._limits(dt)):
            return self.doubted.before.after(t, raw)._replace(steps=self.steps + 1)  # an outlier
        if not self.steps:
            is_possible = math.hypot(*twist.velocity) < _FASTEST
            return self._taken(t, raw, twist) if is_possible else self._begun(t, raw)
        track = self._decided(self.doubted, twist) if self.doubted else self
        departure = twist.departure(track.twist, dt)
        limits = track._limits(dt)
        track = track._replace(noise=_learnt(track.noise, departure, limits))
        if departure[0] <= limits[0] and departure[1] <= limits[1]:
            return track._taken(t, raw, twist)._replace(in_a_row=0)
        if self.steps == 1:  # nothing says which of the two was wrong
            return track._taken(t, raw, twist)._replace(steps=1)
        to_origin = math.hypot(*raw.position) < min(_ORIGIN, 0.5 * departure[0])
        doubted = _Doubted(track, twist, Jump(t, departure, to_origin))
        return track._taken(t, raw, track.twist)._replace(doubted=doubted)

    @property
    def _hold(self) -> float:
        least, most = _HOLDS
        return min(max(least, 2.5 * self.period), most) if self.steps else most

    @property
    def _is_fast(self) -> bool:
        return max(self.twist.departure(Twist(), 1.0)) > _BRAKING * self.period

    def _limits(self, dt: float) -> Sizes:
        shift, turn = (
            _SIGMAS * math.hypot(noise, manoeuvre * dt**1.5)
            for noise, manoeuvre in zip(self.noise, _MANOEUVRE, strict=True)
        )
        return shift, turn

    def _leads_to(self, t: float, raw: Pose, limits: Sizes) -> bool:
        dt = t - self.t
        shift, turn = Twist.of(self.raw.inverse() @ raw, dt).departure(self.twist, dt)
        return shift <= limits[0] and turn <= limits[1] and dt <= self._hold

    def _begun(self, t: float, raw: Pose) -> Track:
        return Track(t, raw, noise=self.noise, guessed=self.guessed, jump=self.jump)

    def _taken(self, t: float, raw: Pose, twist: Twist) -> Track:
        position, orientation = self.pose @ twist.step(t - self.t)
        pose = Pose(position, rotations.normalized(orientation))
        kept = (self.noise, self.guessed, None, self.in_a_row, self.jump)
        return Track(t, raw, pose, twist, self.steps + 1, t - self.t, *kept)

    def _decided(self, doubted: _Doubted, following: Twist) -> Track:
        """A real change of motion goes on in the following step. A jump stands alone."""
        dt, limits = self.period, self._limits(self.period)
        after, across = (following.departure(one, dt) for one in (doubted.twist, self.twist))
        if any(
            before > limit + _HARDEST * dt * dt or min(before, later) > limit + both
            for before, later, both, limit in zip(
                doubted.jump.size, after, across, limits, strict=True
            )
        ):
            shift, turn = (
                v + (x / _SIGMAS) ** 2 for v, x in zip(self.guessed, limits, strict=True)
            )
            return self._replace(
                guessed=(shift, turn), in_a_row=self.in_a_row + 1, jump=doubted.jump
            )
        return self._replace(pose=doubted.before.pose @ doubted.twist.step(dt), twist=doubted.twist)


def _learnt(noise: Sizes, departure: Sizes, limits: Sizes) -> Sizes:
    shift, turn = (
        max(math.sqrt(old * old + _GAIN * (min(new, limit) ** 2 - old * old)), least)
        for old, new, limit, least in zip(noise, departure, limits, _LEAST_NOISE, strict=True)
    )
    return shift, turn
