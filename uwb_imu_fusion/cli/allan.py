"""uwb-imu-fusion allan: an IMU's noise terms, as settings of the fusion node."""

from __future__ import annotations

import argparse
import logging

import numpy as np

from uwb_imu_fusion.cli.numbers import number_from
from uwb_imu_fusion.cli.site_inputs import add_imu_options, read_imu_log
from uwb_imu_fusion.cli.site_outputs import add_output_options
from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.evaluation.reports.imu_charts import allan_deviations
from uwb_imu_fusion.inertial.allan import Term
from uwb_imu_fusion.inertial.noise_profile import NoiseProfile, SensorNoise, measure_noise
from uwb_imu_fusion.settings.definition import definitions
from uwb_imu_fusion.settings.fusion import Settings
from uwb_imu_fusion.terminal.tables import print_table

# In the order of Term.
_UNITS = {
    "accelerometer": ("m/s", "m/s²/√Hz", "m/s²", "m/s²/√s", "m/s³"),
    "gyroscope": ("rad", "rad/s/√Hz", "rad/s", "rad/s/√s", "rad/s²"),
}
_NOT_OBSERVABLE = "not observable"

_log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_imu_options(parser)
    parser.add_argument(
        "--margin",
        type=number_from(1.0, 1000.0),
        default=1.0,
        metavar="FACTOR",
        help=(
            "multiply the noise settings by this, to allow for vibration and scale errors in motion"
        ),
    )
    add_output_options(parser, "imu_noise.yaml", "a parameter file for the fusion node")


def run(args: argparse.Namespace) -> int:
    log, outputs = read_imu_log(args)
    profile = measure_noise(log)
    sensors = (profile.accelerometer, profile.gyroscope)
    for sensor in sensors:
        _warn_if_stuck(sensor)
    if not any(profile.settings().values()):
        raise InputError("The log shows no noise to measure: record the IMU's unfiltered output.")

    print(f"At rest for {profile.duration:.0f} of {log.duration:.0f} s, at {profile.rate:.1f} Hz.")
    print_table([row for sensor in sensors for row in _rows(sensor)])
    if args.margin == 1.0:
        print("A moving robot is noisier than an IMU at rest: for driving, add --margin 10.")
    outputs.write(_parameter_file(profile, args.margin), allan_deviations(sensors))
    return 0


def _warn_if_stuck(sensor: SensorNoise) -> None:
    axes = ", ".join(axis for axis, curve in zip("xyz", sensor.curves, strict=True) if not curve)
    if sensor.reads_zero:
        _log.warning(
            "The %s reads exactly zero at rest (%s), which hides its noise and any slow motion: "
            "turn off the device's automatic zeroing.",
            sensor.name,
            axes,
        )
    elif axes:
        _log.warning(
            "The %s repeats one reading (%s), which hides its noise: choose a finer range, or "
            "log more digits.",
            sensor.name,
            axes,
        )


def _rows(sensor: SensorNoise) -> list[list[str]]:
    units = _UNITS[sensor.name]
    rows = [[sensor.name.capitalize(), "x", "y", "z", ""]]
    for tau in (1.0, 100.0):
        if all(curve.tau[0] <= tau <= curve.tau[-1] for curve in sensor.curves if curve):
            cells = (np.interp(tau, c.tau, c.deviation) if c else None for c in sensor.curves)
            rows.append([f"  deviation at {tau:g} s", *map(_cell, cells), units[2]])
    for term, unit in zip(Term, units, strict=True):
        sizes = (curve.terms.get(term) if curve else None for curve in sensor.curves)
        rows.append([f"  {term.label}", *map(_cell, sizes), unit])
    return rows


def _cell(value: float | None) -> str:
    return f"{value:.3e}" if value else _NOT_OBSERVABLE


def _parameter_file(profile: NoiseProfile, margin: float) -> str:
    lines = [
        f"# IMU noise from {profile.duration:.0f} s at rest, times a margin of {margin:g}.",
        "/**/fusion:",
        "  ros__parameters:",
    ]
    for name, value in profile.settings().items():
        definition = definitions(Settings)[name]
        if value is None:
            lines.append(f"    # {name} is {_NOT_OBSERVABLE} in this log, and keeps its default.")
        else:
            allowed = np.clip(value * margin, *definition.limits or (0.0, np.inf))
            lines.append(f"    {name}: {allowed:.3e}  # {definition.unit}")
    return "\n".join(lines) + "\n"
