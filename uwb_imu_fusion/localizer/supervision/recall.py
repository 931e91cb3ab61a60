"""A memory from an earlier run, until the sensors have borne it out.

The robot may have been moved or rebuilt since, so the sensors always make the first fix. Only if
that is at the remembered place does the start get the remembered heading. If the sensors then
contradict the memory, it is dropped before any of them is blamed.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from uwb_imu_fusion import rotations
from uwb_imu_fusion.estimate import Estimate
from uwb_imu_fusion.localizer.supervision.rest import stands
from uwb_imu_fusion.localizer.supervision.solution import Solution
from uwb_imu_fusion.models import tuning
from uwb_imu_fusion.models.epoch import IMU, Epoch
from uwb_imu_fusion.models.memory import Memory
from uwb_imu_fusion.models.start import Guess, Start
from uwb_imu_fusion.models.strapdown import YAW
from uwb_imu_fusion.ranging.multilateration import Fix
from uwb_imu_fusion.rotations import Array
from uwb_imu_fusion.samples import Vector
from uwb_imu_fusion.settings.fusion import Settings
from uwb_imu_fusion.sources.interface import Expectation, Located, Source, Steps, sources_of
from uwb_imu_fusion.sources.robot import floats

_NUDGE = 0.03  # m and rad: the least standard deviation, since a parked robot gets bumped
_TRIAL = 0.2  # s of readings that must bear the place out, before the heading is reported
_PLACE_CHECK = 3.0  # s from the start, in which the filter must stay at the place
_PROOF = 5.0  # m of driving, in which a wrong heading or calibration would show
_MOVING = 0.05  # m/s, beyond the noise of an estimated speed
TURN_ERROR = 0.1  # of the angle, as a sensor that may be uncalibrated measures it


class Recall(NamedTuple):
    memory: Memory  # whose pose follows the motion since
    has_place: bool = True  # nothing has contradicted it
    started: float = math.inf  # when the estimator did
    driven: float = 0.0  # m
    turned: float = 0.0  # rad
    has_stood: bool = False

    def followed(self, epoch: Epoch, leader: Solution | None) -> Recall | None:
        """One epoch later, or None once the memory has proved itself."""
        if stands(sources_of(epoch).values()):
            return self if self.has_stood else self._replace(has_stood=True)
        speed = math.hypot(*leader.estimate.velocity[:2]) if leader else 0.0
        driven = self.driven + (epoch.distance or speed * epoch.dt * (speed > _MOVING))
        if driven > _PROOF:
            return None
        return self._replace(driven=driven, turned=self.turned + _turn(epoch))

    def search(self, source: Source, recent: Sequence[Epoch]) -> Steps[Located]:
        """The source's first fix. Where that is in doubt, the memory may settle it."""
        found, settings = (yield from source.search(recent, None)), source.settings
        if found.start is None or not self.has_place:
            return found
        if _is_ambiguous(found.start) or not self._near(found.start, settings):
            errors = {key: value for key, (value, _) in self.memory.calibration.items()}
            estimate, always = self._estimate(recent[-1].t, settings), -math.inf
            # As after a long blackout: the source must answer, and weighs the place as a prior.
            held = Expectation(estimate, errors, always, always, contradicted=True, given=False)
            start = (yield from source.search(recent, held)).start
            if start and self._near(start, settings):
                return Located(start)
        return found

    def amended(
        self, start: Start, settings: Settings, later: Sequence[Epoch]
    ) -> tuple[Start, Recall]:
        """The sensors' start with what is remembered, and the successor.

        `later` has the epochs since the start's time, which a search may have taken.
        """
        calibration, near = self.memory.calibration, self._near(start, settings)
        if near:
            # Rival guesses would keep the filter from trying other headings.
            guess, known = near[0][1], {key[0] for key in calibration}
            fixes = [fix for fix, own in near if own is guess]
            priors = {name: v for name, v in guess.priors.items() if name not in known}
            guesses = [replace(guess, cost=0.0, priors=priors)] * len(fixes)
            start = replace(start, fixes=fixes, guesses=guesses)
        # A heading that the sensors give at once is better than any memory.
        if near and start.yaw_variance > tuning.WIDEST_YAW_VARIANCE > self._yaw_variance:
            yaw = self._yaw - sum(map(_turn, later))
            start = replace(start, yaw=yaw, yaw_variance=self._yaw_variance)
            start = replace(start, yaw_is_given=True, other_headings=tuning.AFTER_A_PAUSE)
        # Fixes that were made without the calibration would compete unfairly with it.
        if not _is_ambiguous(start):
            start = replace(start, calibration=calibration)
        return start, self._replace(has_place=bool(near), started=start.t)

    def checked(self, leader: Solution, is_elsewhere: bool, settings: Settings) -> Recall | None:
        """Itself, unless the leader contradicts it. Then what is left for a new start."""
        # What has held at rest can only turn out wrong once the robot drives.
        is_suspect = leader.t < self.started + _PLACE_CHECK or self.driven > _NUDGE
        if is_suspect and (is_elsewhere or not leader.is_consistent):
            return None
        return self._replace(has_place=False) if self._has_left(leader.estimate, settings) else self

    def awaits_readings(self, solution: Solution) -> bool:
        is_patient = self.has_place and solution.t < self.started + _PLACE_CHECK
        return is_patient and solution.monitor.accepted < self.started + _TRIAL

    def _has_left(self, estimate: Estimate, settings: Settings) -> bool:
        """Whether the filter has settled elsewhere, which a first fix is too coarse to show."""
        if not self.has_place or estimate.t > self.started + _PLACE_CHECK:
            return False
        place, P = self._place_of(settings.imu_position)
        way, S = np.subtract(estimate.position, place), P + estimate.covariance[:3, :3]
        return _distance(way[:2], S[:2, :2]) > settings.innovation_threshold

    @property
    def _yaw(self) -> float:
        return self.memory.yaw + self.turned

    @property
    def _yaw_variance(self) -> float:
        memory = self.memory
        if not (memory.is_current or (memory.at_rest and self.has_stood)):
            return tuning.UNKNOWN_ANGLE_VARIANCE  # it has been turning unseen
        return max(memory.yaw_stddev, _NUDGE) ** 2 + (TURN_ERROR * self.turned) ** 2

    def _near(self, start: Start, settings: Settings) -> list[tuple[Fix, Guess]]:
        """Those of its fixes that fit the remembered place."""
        place, P = self._place_of(np.add(start.arm, settings.imu_position).tolist())
        limit = settings.innovation_threshold
        return [
            (fix, guess)
            for fix, guess in start.guessed_fixes()
            if self.has_place and _distance(fix.position - place, P + fix.covariance) < limit
        ]

    def _estimate(self, t: float, settings: Settings) -> Estimate:
        """Of the IMU, with a heading that no fix may rest on."""
        place, P = self._place_of(settings.imu_position)
        covariance, zero = np.pad(P, (0, 9)), (0.0, 0.0, 0.0)
        covariance[YAW, YAW] = tuning.UNKNOWN_ANGLE_VARIANCE
        orientation = rotations.from_rpy(0.0, 0.0, self._yaw)
        return Estimate(t, floats(place.tolist()), orientation, zero, zero, covariance)

    def _place_of(self, point: Vector) -> tuple[Array, Array]:
        """Where this point of base_link should be in the map, and the covariance."""
        lever = rotations.rotate(rotations.from_rpy(0.0, 0.0, self._yaw), point)
        swing = (point[0] ** 2 + point[1] ** 2) * min(self._yaw_variance, 1.0)
        variances = np.maximum(self.memory.position_stddev, _NUDGE) ** 2
        variances[:2] += swing + self.driven**2
        return np.add(self.memory.position, lever), np.diag(variances)


def _turn(epoch: Epoch) -> float:
    """By an odometry if there is one, since a gyroscope's bias is not known yet."""
    sources = sources_of(epoch).values()
    ranked = sorted(sources, key=lambda source: source.name == IMU)
    return 0.0 if stands(sources) else next((s.turn for s in ranked if s.turn is not None), 0.0)


def _is_ambiguous(start: Start) -> bool:
    return len(set(start.guesses)) > 1


def _distance(way: Array, S: Array) -> float:
    """The squared Mahalanobis distance."""
    return float(way @ np.linalg.solve(S, way))
