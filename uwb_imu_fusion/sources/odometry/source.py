"""Lidar or visual odometry. Its reading for an epoch is the way travelled in it."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from uwb_imu_fusion import rotations
from uwb_imu_fusion.estimate import Estimate
from uwb_imu_fusion.models import latency, tuning
from uwb_imu_fusion.models.epoch import Epoch
from uwb_imu_fusion.models.interface import Measurement, Prediction, Transition
from uwb_imu_fusion.models.layout import Errors
from uwb_imu_fusion.models.start import Start
from uwb_imu_fusion.models.strapdown import yaw_between
from uwb_imu_fusion.pose import Pose, checked_pose
from uwb_imu_fusion.samples import STANDARD_GRAVITY, OdometryPose, Vector
from uwb_imu_fusion.settings.fusion import Settings
from uwb_imu_fusion.sources.interface import Source
from uwb_imu_fusion.sources.odometry import model
from uwb_imu_fusion.sources.odometry.forms import FORMS
from uwb_imu_fusion.sources.odometry.model import OdometryDriven, Step
from uwb_imu_fusion.sources.odometry.track import Track
from uwb_imu_fusion.sources.report import Finding, Report, Words, check_latency
from uwb_imu_fusion.sources.robot import LARGEST_STAMP, Robot, floats
from uwb_imu_fusion.sources.stale import Held

_UP = (0.0, 0.0, 1.0)
_STEEPEST = 0.8  # the cosine of the tilt, beyond which the odometry's z axis is not the way up
_MEAN_TIME = 0.5  # s over which the velocity is averaged, to tell motion from noise
_TOLD = 5.0  # s for which a warning tells of a jump
_CURE = (
    "check that the odometry is in metres, and check its sensor's mounting on /tf_static or in "
    "odometry_rpy"
)
_LOST = "Odometry poses were NaN or marked as lost: check the odometry's log and its sensor's view"
_DISAGREED = f"Odometry poses disagreed with the other sensors: {_CURE}"


class Reading(NamedTuple):
    t: float
    pose: Pose  # of the IMU's origin, with the axes of base_link


class Odometry(Source):
    name, sample, forms = model.ODOMETRY, OdometryPose, FORMS
    drives = evolves = True
    words = Words(
        "Odometry poses",
        "the odometry",
        _CURE,
        silent=("odometry_stopped", "The lidar or visual odometry has stopped: check its node."),
        counted={"invalid_odometry": (1, _LOST), "rejected_odometry": (40, _DISAGREED)},
    )
    readings: Sequence[Step] = ()
    _track, _held = Track(), Held()
    _end = Pose()  # on that track, at the end of the epoch
    _level = Pose()  # turns that track upright
    _up: Vector = _UP  # in the odometry's frame
    _mean: Vector = (0.0, 0.0, 0.0)  # of the velocity, in the body's axes
    _moved = -math.inf  # when the robot last did

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        time_shift = latency.block(model.TIME_SHIFT, settings.latency_stddev)
        self.blocks = (*model.BLOCKS, *model.GAP_BLOCKS, time_shift)

    @classmethod
    def stated_latency(cls, settings: Settings) -> float:
        return settings.odometry_latency

    @classmethod
    def checked(cls, sample: OdometryPose, robot: Robot) -> Sequence[Reading]:
        settings, (x, y, z, w) = robot.settings, map(float, sample.orientation)
        pose = checked_pose(floats(sample.position), (x, y, z, w))
        if pose is None or not abs(sample.t) < LARGEST_STAMP:
            return robot.skip("invalid_odometry")
        if any((*settings.odometry_position, *settings.odometry_rpy, *settings.imu_position)):
            sensor = Pose(settings.odometry_position, rotations.from_rpy(*settings.odometry_rpy))
            pose = pose @ sensor.inverse() @ Pose(settings.imu_position)
        return (Reading(sample.t - settings.odometry_latency, pose),)

    def _prepare(
        self, readings: Sequence[Reading], epoch: Epoch, last: Estimate | None
    ) -> Sequence[Step]:
        old = track = self._track
        is_first = not self.readings or bool(epoch.silence)
        for t, pose in readings:
            self._held = self._held.followed(pose, t, epoch, last)
            before, track = track, track if self._held.stale else track.after(t, pose)
            is_first |= track.steps < before.steps
            if not track.steps or track.jump is not before.jump:  # its frame may be a new one
                up = rotations.rotate(pose.orientation, _UP)
                self._up = _UP if up[2] > _STEEPEST else up
        self._track = track
        if not track.holds(epoch.t):
            self.distance, self.excitation, self.turn, self.moves = 0.0, 0.0, None, False
            self.pose = None
            return ()
        start = track.pose_at(epoch.t - epoch.dt) if is_first else self._end
        self._end = track.pose_at(epoch.t)
        self._note_motion(track, epoch, is_first)
        step = self._step(track, start, self._end, epoch.t, epoch.dt)
        if is_first:
            tilt = rotations.from_gravity(step.up)
            self._level = Pose(
                orientation=rotations.multiply(tilt, rotations.inverse(self._end.orientation))
            )
        then, now = (self._level @ start).orientation, self._level @ self._end
        self.pose, self.turn = None if is_first else now, yaw_between(now.orientation, then)
        guessed = (track.guessed[0] - old.guessed[0], track.guessed[1] - old.guessed[1])
        return (step._replace(guessed=guessed, is_first=is_first, is_fresh=track.t > old.t),)

    def _note_motion(self, track: Track, epoch: Epoch, is_first: bool) -> None:
        share, (velocity, rate) = min(epoch.dt / _MEAN_TIME, 1.0), track.twist
        mean = (0.0, 0.0, 0.0) if is_first else self._mean
        self._mean = floats([a + share * (b - a) for a, b in zip(mean, velocity, strict=True)])
        speed, (noise, turn_noise) = math.hypot(*self._mean), track.noise
        travels = speed * _MEAN_TIME > noise
        self.moves = travels or math.hypot(*rate) * track.period > turn_noise
        self._moved = epoch.t if self.moves else self._moved
        self.distance = speed * epoch.dt * travels
        self.excitation = 3.0 * self.distance

    def _step(self, track: Track, start: Pose, end: Pose, t: float, dt: float) -> Step:
        # A pose has about 0.4 of the noise of a step's departure, and a guess at the next has all.
        share = 0.5 + (t - track.t) / track.period
        noise = (share * track.noise[0], share * track.noise[1])
        attitude = (track.raw @ track.twist.step(t - track.t)).orientation
        up = rotations.rotate(rotations.inverse(attitude), self._up)
        return Step(t, dt, start.inverse() @ end, track.twist, self.distance, (0.0, 0.0), noise, up)

    def motion(self, adaptive: bool) -> OdometryDriven:
        return OdometryDriven(self.settings, self.readings[0])

    def motion_until(self, t: float, readings: Sequence[Reading]) -> OdometryDriven | None:
        if not self.readings:
            return None
        track = self._track
        for reading in readings:
            track = track.after(*reading)
        if track.steps < self._track.steps or not track.holds(t):
            return None
        step = self._step(track, self._end, track.pose_at(t), t, t - self.heard)
        return OdometryDriven(self.settings, step._replace(distance=0.0))

    def evolve(self, now: Prediction, step: Transition) -> None:
        model.evolve_gap(self.settings, self.readings[0], now, step)

    def measurements(self, now: Prediction) -> Iterator[Measurement]:
        return model.measurements(self.readings[0], now)

    def amended(self, start: Start, recent: Sequence[Epoch]) -> Start:
        """Without an IMU, the odometry gives the tilt."""
        if start.accel or start.on_wheels or not self.readings:
            return start
        return replace(start, accel=floats([STANDARD_GRAVITY * x for x in self.readings[0].up]))

    def is_at_rest(self, quiet: Sequence[Epoch], was: bool) -> bool | None:
        """It can only deny rest, since one that has frozen at rest reports the same."""
        return False if self.readings and quiet[-1].t - self._moved < _MEAN_TIME else None

    def learnt(self, errors: Errors) -> Mapping[str, float]:
        if model.SCALE not in errors:
            return {}
        scale = 1.0 / max(1.0 + errors[model.SCALE], 0.01)
        return {"odometry_scale": scale, "odometry_veer": -errors[model.VEER]}

    def warnings(self, samples: Sequence[OdometryPose], report: Report) -> Iterator[Finding]:
        track, jump = self._track, self._track.jump
        if samples and (self._held.has_lasted(report.t) or (track.frozen and not self.readings)):
            yield (
                "odometry_frozen",
                "The odometry repeats one pose while the robot moves, so it is left out: check "
                "its log, and its sensor's driver.",
            )
        if jump and report.t - jump.t < _TOLD:
            size = f"{jump.size[0]:.2f} m and {math.degrees(jump.size[1]):.0f}°"
            code, what = "odometry_jumped", f"jumped by {size}, as when it closes a loop"
            if jump.to_origin:
                code, what = "odometry_restarted", "started again from its origin"
            yield code, f"The odometry {what}. This did not move the pose in the map."
        error, stddev = (of.get(model.SCALE, 0.0) for of in (report.errors, report.stddevs))
        if abs(error) > 0.1 + tuning.SIGMAS * stddev and not report.in_question:
            yield (
                "odometry_scale",
                f"The odometry reads {self.learnt(report.errors)['odometry_scale']:.2f} times the "
                "real distance: check its camera's calibration, and the anchors file's unit.",
            )
        yield from check_latency(
            report, model.TIME_SHIFT, "The odometry's poses", "odometry_latency"
        )

    def blame(self, report: Report) -> Finding:
        return "odometry_disagrees", (
            f"The odometry disagrees with {report.reference.sensor}, and is left out: it may have "
            f"lost tracking. If not, {_CURE}."
        )
