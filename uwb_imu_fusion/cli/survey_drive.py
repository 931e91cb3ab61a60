"""uwb-imu-fusion survey, of a recording with no reference track."""

from __future__ import annotations

import argparse
import cmath
import logging

import numpy as np

from uwb_imu_fusion.cli.site_drive import recorded_drive
from uwb_imu_fusion.cli.site_outputs import Outputs
from uwb_imu_fusion.commissioning import advice
from uwb_imu_fusion.commissioning.layout import layout_of
from uwb_imu_fusion.commissioning.odometry_motion import OdometryMotion
from uwb_imu_fusion.commissioning.survey import Survey, numbered, survey_drive, taped_distance
from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.evaluation.reports.site_charts import survey_plan
from uwb_imu_fusion.recordings.recording import Recording
from uwb_imu_fusion.recordings.site.site_files import write_anchors
from uwb_imu_fusion.settings.fusion_node import FusionNodeSettings
from uwb_imu_fusion.terminal.progress import progress_line
from uwb_imu_fusion.terminal.tables import print_table

_LATE = 0.05  # s
_CLEARLY = 3.0  # standard deviations. calibrate robot acts on two, and so will not disagree

_log = logging.getLogger(__name__)


def from_drive(recording: Recording, args: argparse.Namespace, settings: FusionNodeSettings) -> int:
    outputs = Outputs(args, [*args.config, args.tags, args.heights, *recording.files()])
    inputs = recorded_drive(recording, args, settings, with_odometry=True)
    names, problem = inputs.drive.anchors, inputs.problem()
    frame = numbered(names, args.frame or [], "--frame needs three")
    distances = [taped_distance(names, *words) for words in args.distance]
    has_odometry = isinstance(problem.motion, OdometryMotion)
    if has_odometry:
        _log.info(
            "The motion comes from the lidar or visual odometry (--odometry-topic none leaves it "
            "out)."
        )
    with progress_line("Fitting") as progress:
        survey = survey_drive(problem, distances, inputs.earlier_plan(), progress)
    if not survey.placed[frame].all():
        raise InputError("The drive does not place all anchors of --frame: name others.")
    layout = layout_of(survey, inputs, *(_frame(survey, frame, names) if frame else ()))

    print_table(layout.table())
    if frame:
        first, second, _ = (names[number] for number in frame)
        print(f"Frame: anchor {first} is over the origin and {second} on the x axis.")
    elif recording.anchors:
        print(f"Frame: that of {args.anchors or 'the anchors in the recording'}.")
    else:
        print("Frame: the robot started at the origin, facing along x.")
    print(
        f"Distance = {survey.range_scale:.4f} * range + offset. The ranges fit to "
        f"{np.nanmedian(survey.spreads):.2f} m, and ± is one standard deviation of the layout."
    )
    if abs(survey.latency - settings.range_latency) > max(_LATE, _CLEARLY * survey.latency_stddev):
        cure = "set range_latency to that" if has_odometry else "run calibrate robot next"
        print(f"The ranges have a latency of {survey.latency:.2f} s: {cure}.")
    for text in advice.doubts(survey, problem, inputs):
        _log.warning("%s", text)
    figure = survey_plan(layout.surveyed, layout.covariances, layout.track)
    outputs.write(lambda path: write_anchors(path, layout.anchors, layout.stddevs), figure)
    return 0


def _frame(survey: Survey, frame: list[int], names: list[str]) -> tuple[complex, complex]:
    """Its origin, and the turn into it."""
    origin, along, left = (complex(*survey.positions[number, :2]) for number in frame)
    turn = cmath.rect(1.0, -cmath.phase(along - origin))
    if ((left - origin) * turn).imag < 0.0:
        _log.warning(
            "Looking from anchor %s to %s, the drive has %s on the right. The file keeps it "
            "there, since a mirrored map would not work. If it is truly on the left, the robot "
            "reports its turns with the wrong sign.",
            *(names[number] for number in frame),
        )
    return origin, turn
