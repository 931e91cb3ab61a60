"""From a drive to the files of the folder, and one verdict."""

from __future__ import annotations

import argparse
import logging
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np

from uwb_imu_fusion.commissioning import advice, finding_texts
from uwb_imu_fusion.commissioning.checklist import Checklist, checklist_of, checklist_so_far
from uwb_imu_fusion.commissioning.drive import FEWEST_RANGES, PoorDriveError
from uwb_imu_fusion.commissioning.inputs import DriveInputs
from uwb_imu_fusion.commissioning.joint import Commissioning, commission
from uwb_imu_fusion.commissioning.layout import Layout, layout_of
from uwb_imu_fusion.commissioning.robot import Finding
from uwb_imu_fusion.commissioning.survey import Distance, taped_distance
from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.frames.mounting import tag_sensor
from uwb_imu_fusion.guide.folder import SetupFolder
from uwb_imu_fusion.guide.heard import Heard
from uwb_imu_fusion.guide.interview import Interview
from uwb_imu_fusion.guide.questions import Questions
from uwb_imu_fusion.guide.trial import tried
from uwb_imu_fusion.guide.verdict import tell_result, tell_what_to_drive
from uwb_imu_fusion.recordings.output import output_file
from uwb_imu_fusion.recordings.site.site_files import write_anchors, write_tags
from uwb_imu_fusion.samples import WheelOdometry
from uwb_imu_fusion.terminal.progress import progress_line
from uwb_imu_fusion.terminal.tables import print_paragraph, print_table

POOR_DRIVE = 1  # the exit status
_MISPLACED = 0.1  # m, and at least three standard deviations

_log = logging.getLogger(__name__)


def conclude(
    heard: Heard,
    folder: SetupFolder,
    interview: Interview,
    questions: Questions,
    args: argparse.Namespace,
) -> bool:
    """Whether the drive was good enough. If not, only the answers are written."""
    interview.ask_for_heights(heard, FEWEST_RANGES)
    interview.note_side_slip(heard)
    folder.save()
    print("\nFitting the anchors and the robot to the drive ...", flush=True)
    inputs = None
    try:
        inputs = heard.inputs(folder.settings, folder.heights_file)
        names = inputs.drive.anchors
        result = _fitted(inputs, heard, [taped_distance(names, *words) for words in args.distance])
    except PoorDriveError:
        tell_what_to_drive(checklist_so_far(inputs) if inputs else Checklist())
        return False
    checklist = checklist_of(result.problem, result.survey.solution)
    if not checklist.places_enough(in_part=bool(inputs.known)):
        tell_what_to_drive(checklist)
        return False
    if distances := _taped(result, names, questions):
        result = _fitted(inputs, heard, distances)
    finding_texts.require_plausible(result.findings)

    layout = layout_of(result.survey, inputs)
    print()
    print_table(layout.table())
    print()
    print_table(finding_texts.table(result.findings))
    _write(folder, heard, inputs, result, layout)
    remarks = [*advice.doubts(result.survey, result.problem, inputs), *_misplaced(result, inputs)]
    remarks += advice.path_faults(result.survey, inputs)
    if missing := checklist.missing():
        remarks.append(
            f"For a better result, drive again and include these steps: {'; '.join(missing)}."
        )
    tell_result(tried(heard, folder, remarks), layout, inputs, folder)
    return True


def _fitted(inputs: DriveInputs, heard: Heard, distances: Sequence[Distance]) -> Commissioning:
    with progress_line("Fitting") as progress:
        return commission(inputs, distances, heard.has_tags_file, progress)


def _taped(result: Commissioning, names: list[str], questions: Questions) -> list[Distance]:
    """Only where the radio and the motion disagree about the scale."""
    if not (doubt := advice.scale_doubt(result.survey, result.problem)):
        return []
    numbers = np.flatnonzero(result.survey.placed)
    places = result.survey.positions[numbers]
    apart = np.linalg.norm(places[:, None] - places, axis=2)
    a, b = (names[numbers[k]] for k in np.unravel_index(np.argmax(apart), apart.shape))
    print_paragraph(
        f"{doubt}. To decide, measure the distance between two anchors. If you cannot, type skip."
    )
    text = f"How far is anchor {a} from {b} in a straight line? It is about {apart.max():.1f} m."
    try:
        return questions.ask(
            text, "--distance", partial(_distance, names, a, b, apart.max()), "skip"
        )
    except InputError:  # nobody is there, and the verdict names the flag
        return []


def _distance(names: list[str], a: str, b: str, about: float, answer: str) -> list[Distance]:
    if answer == "skip":
        return []
    distance = taped_distance(names, a, b, answer.removesuffix("m").replace(",", "."))
    if not 0.75 < distance[2] / about < 1.25:
        raise InputError(f"That is far from {about:.1f} m: check the ids, and give metres.")
    return [distance]


def _write(
    folder: SetupFolder, heard: Heard, inputs: DriveInputs, result: Commissioning, layout: Layout
) -> None:
    lines, notes = finding_texts.parameter_lines(result.findings)
    files: dict[str, str | Path] = {"anchors_file": folder.anchors}
    if len(heard.tag_ids()) > 1:
        arms = [tuple(finding.values.round(3)) for finding in _antennas(result)]
        write_tags(folder.tags, dict(zip(inputs.drive.tags, arms, strict=True)))
        files["tags_file"], notes = folder.tags, []
    elif "tags_file" in folder.stated():  # it would beat tag_position
        files["tags_file"] = '""'
    if heard.has(WheelOdometry):  # as config/ground_robot.yaml, which says why
        folder.propose(keep_state=True, publish_odom_tf=True, transform_tolerance=1.0)
        folder.save()
    write_anchors(folder.anchors, layout.anchors, layout.stddevs)
    with output_file(folder.parameters) as file:
        file.write(folder.parameter_text({**files, **lines}, notes))


def _antennas(result: Commissioning) -> list[Finding]:
    return [finding for finding in result.findings if finding.name.startswith("tag")]


def _misplaced(result: Commissioning, inputs: DriveInputs) -> list[str]:
    """/tf_static beats the parameter file, so the fit cannot correct it."""
    return [
        f"The drive puts the antenna at {finding.values.round(2).tolist()} m in the base frame, "
        f"but /tf_static has {frame} at {given.round(2).tolist()}. The node follows /tf_static, "
        "so correct the robot's description."
        for tag, given, finding in zip(
            inputs.drive.tags, inputs.arms, _antennas(result), strict=True
        )
        if (frame := inputs.described.get(tag_sensor(tag)))
        and (np.abs(finding.values - given) > np.maximum(_MISPLACED, 3.0 * finding.stddevs)).any()
    ]
