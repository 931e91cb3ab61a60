"""The site and the robot from one fit."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from uwb_imu_fusion.commissioning import robot
from uwb_imu_fusion.commissioning.growth import Progress, part_of
from uwb_imu_fusion.commissioning.inputs import DriveInputs
from uwb_imu_fusion.commissioning.problem import Problem
from uwb_imu_fusion.commissioning.survey import Distance, Survey, survey_drive

_GIVEN_STDDEV = 0.03  # m, of an antenna's place as taped or described


@dataclass(frozen=True)
class Commissioning:
    problem: Problem
    survey: Survey
    findings: list[robot.Finding]


def commission(
    inputs: DriveInputs, distances: Sequence[Distance], progress: Progress
) -> Commissioning:
    """An antenna's height is taken as given on a floor, where the drive can hardly show it."""
    drive, settings, arms = inputs.drive, inputs.settings, inputs.arms
    problem, tilt, rolling = robot.mounted(
        drive, settings, arms, {}, inputs.heights, part_of(progress, 0.0, 0.2)
    )
    is_given = np.repeat(arms[:, :2].any(axis=1, keepdims=True), 3, axis=1)
    is_given[:, 2] |= problem.on_floor
    problem.constants.stddev[problem.radio.arms[is_given]] = _GIVEN_STDDEV
    survey = survey_drive(
        problem,
        distances,
        inputs.earlier_plan(),
        part_of(progress, 0.2, 1.0),
        [rolling] if rolling else [],
    )
    # The anchors were fitted along with these figures, so even an uncertain one suits them best.
    findings = robot.findings(
        problem, survey.solution, settings, arms, tilt, rolling, keep_all=True
    )
    return Commissioning(problem, survey, findings)
