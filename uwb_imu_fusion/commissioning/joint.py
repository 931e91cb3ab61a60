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
from uwb_imu_fusion.frames.mounting import tag_sensor

_GIVEN_STDDEV = 0.03  # m, of an antenna's place as taped or described


@dataclass(frozen=True)
class Commissioning:
    problem: Problem
    survey: Survey
    findings: list[robot.Finding]


def commission(
    inputs: DriveInputs, distances: Sequence[Distance], has_tags_file: bool, progress: Progress
) -> Commissioning:
    """It sets no noise: on real recordings the filter does better when it learns that itself."""
    drive, settings, arms = inputs.drive, inputs.settings, inputs.arms
    problem, tilt, rolling = robot.mounted(
        drive, settings, arms, {}, inputs.heights, part_of(progress, 0.0, 0.2)
    )
    is_given = np.zeros(arms.shape, bool)
    for row, tag, (x, y, _) in zip(is_given, drive.tags, arms, strict=True):
        row[:] = has_tags_file or tag_sensor(tag) in inputs.described or bool(x or y)
    is_given[:, 2] |= problem.on_floor  # the user was asked, since a drive there can hardly show it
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
