"""One random robot through the localizer and the textbook filter, and how both did."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from peers import constant_velocity
from random_robots import DURATION, Run

from uwb_imu_fusion import Localizer
from uwb_imu_fusion.evaluation.scoring.availability import available_rows, share_of_time
from uwb_imu_fusion.evaluation.scoring.scores import Comparison, misleads
from uwb_imu_fusion.recordings.track import Track
from uwb_imu_fusion.samples import Sample

SETTLE = 5.0  # s
MOVED = 2.0  # m of driving, from which availability counts
_NOT_ALARMS = {"no_imu"}  # these robots' settings cannot say that they have none


class Outcome(NamedTuple):
    seed: int
    kind: str
    misleading: float  # the share of the time
    warnings: dict[str, float]  # by code, how long after the first onset it first showed
    named: float  # s after its onset for the fault that was named last, or infinite
    blamed: list[str]  # codes that accuse something else
    rmse: float  # horizontal, and infinite without a track
    textbook_rmse: float  # at the same stamps
    available: float  # the share of the time since the robot has moved
    rows: int
    misleading_rows: int
    traits: tuple[str, ...]  # what kind of robot it is


def outcome(seed: int, run: Run) -> Outcome:
    samples = run.samples()
    whole, warnings, named = _localize(run, samples)
    track, motion = whole.select(whole.t > SETTLE), run.case.motion
    errors = Comparison(track, Track(track.t, motion.at(motion.position, track.t)), 0, 0, 1, 1)
    wrong = misleads(errors.horizontal_error, errors.horizontal_nees)
    return Outcome(
        seed,
        run.kind,
        float(wrong[1:].dot(np.diff(track.t))) / (DURATION - SETTLE),
        warnings,
        named,
        blamed=sorted(run.accusing() & warnings.keys()),
        rmse=_rms(errors.horizontal_error),
        textbook_rmse=_textbook_rmse(run, samples, track.t if len(track) else motion.t),
        available=_availability(run, whole),
        rows=len(track),
        misleading_rows=int(wrong.sum()),
        traits=run.traits,
    )


def _localize(run: Run, samples: list[Sample]) -> tuple[Track, dict[str, float], float]:
    """The track, and the `warnings` and `named` of the outcome."""
    localizer, estimates, due = Localizer(run.site(), run.settings), [], 1.0
    warnings: dict[str, float] = {}
    delays = dict.fromkeys(run.causes(), math.inf)
    for sample in samples:
        if estimate := localizer.add(sample):
            estimates.append(estimate)
        if sample.t > due:
            due += 1.0
            for code, text in localizer.status().warnings.items():
                warnings.setdefault(code, sample.t - run.onset)
                for cause, delay in delays.items():
                    if cause.is_named_by(code, text):
                        delays[cause] = min(delay, sample.t - cause.onset)
    warnings = {code: t for code, t in warnings.items() if code not in _NOT_ALARMS}
    return Track.from_estimates(estimates), warnings, max(delays.values(), default=math.inf)


def _textbook_rmse(run: Run, samples: list[Sample], stamps: np.ndarray) -> float:
    motion = run.case.motion
    epochs = ((sample.t, found) for sample in samples if (found := run.observations(sample)))
    places = constant_velocity.track(motion.position[0], epochs, stamps)
    return _rms(np.linalg.norm(places - motion.at(motion.position, stamps)[:, :2], axis=1))


def _availability(run: Run, track: Track) -> float:
    if not len(track):
        return 0.0
    motion = run.case.motion
    driven = np.linalg.norm(np.diff(motion.position, axis=0), axis=1).cumsum()
    span = motion.t[np.searchsorted(driven, MOVED)], motion.t[-1]
    return share_of_time(track.t, available_rows(track), motion.t, span, math.inf)


def _rms(errors: np.ndarray) -> float:
    return math.sqrt(np.mean(errors**2)) if len(errors) else math.inf
