"""uwb-imu-fusion calibrate imu: scales, axes and biases from a log of many still poses."""

from __future__ import annotations

import argparse
import logging
import math

import numpy as np

from uwb_imu_fusion.cli.numbers import number_from
from uwb_imu_fusion.cli.site_inputs import add_imu_options, read_imu_log
from uwb_imu_fusion.cli.site_outputs import add_output_options
from uwb_imu_fusion.evaluation.reports.imu_charts import calibration_poses
from uwb_imu_fusion.inertial.calibration_file import to_yaml
from uwb_imu_fusion.inertial.self_calibration import SelfCalibration, self_calibrate
from uwb_imu_fusion.samples import STANDARD_GRAVITY
from uwb_imu_fusion.terminal.tables import print_table

_log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_imu_options(parser)
    parser.add_argument(
        "--gravity",
        type=number_from(9.7, 9.9),
        default=STANDARD_GRAVITY,
        metavar="M/S2",
        help="the local gravity (default: %(default)g, which the filters assume)",
    )
    add_output_options(
        parser, "imu_calibration.yaml", "the file to write, for imu_driver's calibration_file"
    )


def run(args: argparse.Namespace) -> int:
    log, outputs = read_imu_log(args)
    result = self_calibrate(log, args.gravity)
    _print_verdict(result)
    if result.changes_little:
        _log.warning(
            "These readings are calibrated already. If imu_driver had a calibration_file while "
            "they were recorded, keep using that file. Replacing it with this one would undo the "
            "calibration."
        )
    outputs.write(to_yaml(result.calibration), calibration_poses(log, result))
    return 0


def _print_verdict(result: SelfCalibration) -> None:
    accel, gyro = result.accelerometer, result.gyroscope
    rows = [["", "x", "y", "z", ""]]
    for name, triad in (("accelerometer", accel.calibration), ("gyroscope", gyro.calibration)):
        skew = math.degrees(np.abs(triad.misalignment - np.eye(3)).max())
        scales = (f"{value:.6g}" for value in triad.scale)
        rows.append([f"{name} scale", *scales, f"axes up to {skew:.2f}° off"])
        rows.append([f"{name} bias", *(f"{value:.6g}" for value in triad.bias), ""])
    print_table(rows)
    print(
        f"{accel.used.sum()} of {len(accel.used)} poses were used, and read gravity as "
        f"{accel.gravity[accel.used].mean():.4f} ± {accel.spread:.4f} m/s²."
    )
    print(
        f"{gyro.used.sum()} of {len(gyro.used)} turns were used, and reach the next pose within "
        f"{math.degrees(gyro.error):.2f}° RMS."
    )
