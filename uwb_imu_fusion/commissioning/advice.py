"""What a survey says of the anchors, in words.

`survey`, `calibrate robot`, `setup` and the report of a replay all take their advice about the
anchors from here, so that they cannot contradict each other.
"""

from __future__ import annotations

import logging
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np

from uwb_imu_fusion.commissioning import verdict
from uwb_imu_fusion.commissioning.growth import Progress
from uwb_imu_fusion.commissioning.inputs import DriveInputs
from uwb_imu_fusion.commissioning.odometry_motion import OdometryMotion
from uwb_imu_fusion.commissioning.problem import Problem
from uwb_imu_fusion.commissioning.survey import Survey, survey_drive
from uwb_imu_fusion.commissioning.wheel_motion import WheelMotion
from uwb_imu_fusion.errors import InputError

_ODD_SCALE_ERROR = 0.04
_POOR_MISFIT = 2.0
_OFTEN_BLOCKED = 0.3
_GIVERS = {WheelMotion: "wheels give", OdometryMotion: "odometry gives"}
_SURVEY_AGAIN = "run survey on this recording with --anchors, and use the file that it writes"


def anchor_notes(survey: Survey, number: int) -> list[str]:
    """Each goes on from the anchor's name."""
    notes, shift = [], survey.agreement.shifts[number]
    if survey.moved[number]:
        notes.append(f"has moved: it is {shift:.2f} m from where the anchors file has it")
    elif math.isnan(shift) and not np.isnan(survey.agreement.shifts).all():
        notes.append("new")
    return notes + _path_notes(survey, number)


def doubts(survey: Survey, problem: Problem, inputs: DriveInputs) -> Iterator[str]:
    """What the user should know before relying on the layout."""
    names = np.array(inputs.drive.anchors)
    if survey.disturbed.any():
        yield _disturbed(names[survey.disturbed].tolist())
    if left_out := [n for k, n in enumerate(names) if not (survey.placed[k] or k in inputs.known)]:
        yield (
            "These anchors are left out, as the drive does not show where they are: "
            f"{', '.join(left_out)}. Record a loop near them, and run survey on it with --anchors."
        )
    if free := [n for k, n in enumerate(names) if survey.placed[k] and k not in inputs.heights]:
        yield (
            f"The heights of {', '.join(free)} come from the ranges alone, so they are imprecise: "
            "measure them, and give --heights."
        )
    errors = verdict.height_errors(problem, survey.solution)
    for name, error in zip(names[errors != 0.0], errors[errors != 0.0], strict=True):
        yield (
            f"The ranges do not fit the height of anchor {name}, which seems to be about "
            f"{abs(error):.1f} m off. Check that height, since a wrong one shifts the anchor."
        )
    if text := scale_doubt(survey, problem):
        yield (
            f"{text}: check their units, or measure between two far anchors and give "
            "--distance A B METRES."
        )
    if survey.agreement.mirrored:
        yield (
            "The earlier anchors are the mirror image of what the drive shows, and were replaced: "
            "seen from above, y must be to the left of x, and a left turn must be positive."
        )
    elif inputs.known and not survey.agreement.fits:
        yield (
            "Most earlier anchors do not fit the drive, so they were used only to set the map's "
            "frame."
        )


def scale_doubt(survey: Survey, problem: Problem) -> str:
    """Nothing if a tape or earlier anchors gave the scale, or if the sensors agree on it."""
    error = survey.motion_scale - 1.0
    if survey.scale_known or abs(error) <= _ODD_SCALE_ERROR:
        return ""
    return (
        f"The {_GIVERS.get(type(problem.motion), 'IMU gives')} distances {abs(error):.0%} "
        f"{'longer' if error > 0.0 else 'shorter'} than the radio, and the drive cannot tell "
        "which is right"
    )


def review(
    read: Callable[[], DriveInputs], progress: Progress
) -> tuple[Survey, DriveInputs] | None:
    """What `survey --anchors` would find. None if it would refuse this drive."""
    try:
        with _quietly():
            inputs = read()
            return survey_drive(inputs.problem(), (), inputs.earlier_plan(), progress), inputs
    except InputError:
        return None


def file_faults(survey: Survey, inputs: DriveInputs) -> Iterator[str]:
    """What is wrong in the anchors file. Following this advice once puts an end to it."""
    names = np.array(inputs.drive.anchors)
    if survey.agreement.mirrored:
        yield f"The anchors file is the mirror image of what the drive shows: {_SURVEY_AGAIN}."
    elif not survey.agreement.fits:
        yield f"Most anchors are not where the anchors file has them: {_SURVEY_AGAIN}."
    elif survey.moved.any():
        shifts = zip(names[survey.moved], survey.agreement.shifts[survey.moved], strict=True)
        listed = ", ".join(f"anchor {name} is {shift:.2f} m" for name, shift in shifts)
        yield (
            f"According to this drive, {listed} from where the anchors file has it: "
            f"{_SURVEY_AGAIN}."
        )
    if survey.disturbed.any():
        yield _disturbed(names[survey.disturbed].tolist())


def path_faults(survey: Survey, inputs: DriveInputs) -> Iterator[str]:
    """What no change of the anchors file would mend."""
    for number in np.flatnonzero(survey.placed).tolist():
        if notes := _path_notes(survey, number):
            yield (
                f"Anchor {inputs.drive.anchors[number]} {', and '.join(notes)}. The filter allows "
                "for that. For more accuracy, give the anchor a clear view, away from metal."
            )


def _path_notes(survey: Survey, number: int) -> list[str]:
    notes = []
    if survey.misfits[number] > _POOR_MISFIT:
        notes.append(f"does not fit: its ranges scatter by {survey.spreads[number]:.2f} m")
    if (share := survey.blocked[number]) > _OFTEN_BLOCKED:
        notes.append(f"had ranges that were too long {share:.0%} of the time, as if through a wall")
    return notes


def _disturbed(names: list[str]) -> str:
    return (
        f"Anchor {', '.join(names)} seems to have moved during the drive: fix it in place, and "
        "drive again."
    )


@contextmanager
def _quietly() -> Iterator[None]:
    """The caller has read the same recording, and given the warnings about it."""
    logging.disable(logging.WARNING)
    try:
        yield
    finally:
        logging.disable(logging.NOTSET)
