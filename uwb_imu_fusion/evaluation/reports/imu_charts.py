"""The plots of `calibrate imu` and `allan`."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from uwb_imu_fusion.evaluation.reports.charts import ANCHOR, BAND, TRACK
from uwb_imu_fusion.inertial.imu_log import ImuLog
from uwb_imu_fusion.inertial.noise_profile import SensorNoise
from uwb_imu_fusion.inertial.self_calibration import SelfCalibration

_AXIS_COLORS = (ANCHOR, "#009e73", TRACK)


def calibration_poses(log: ImuLog, result: SelfCalibration) -> Figure:
    """The poses that were found, and how well each pose and turn fits."""
    figure = Figure(figsize=(10, 7), layout="constrained")
    readings, gravity, turns = figure.subplots(3, height_ratios=(2, 1, 1))
    t, step = log.t - log.t[0], max(len(log.t) // 20_000, 1)
    accel = result.calibration.accelerometer.apply(log.accel[::step])
    for axis, values, color in zip("xyz", accel.T, _AXIS_COLORS, strict=True):
        readings.plot(t[::step], values, color=color, linewidth=0.8, label=axis)
    for pose in result.poses:
        readings.axvspan(t[pose.start], t[pose.stop - 1], color=BAND, linewidth=0, zorder=0)
    readings.set(xlabel="time (s); still poses are shaded", ylabel="calibrated (m/s²)")
    readings.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncol=3)

    poses, gyro = result.accelerometer, result.gyroscope
    for axes, values, used, labels in (
        (gravity, poses.gravity, poses.used, ("pose", "gravity (m/s²)")),
        (turns, np.degrees(gyro.errors), gyro.used, ("turn", "miss (°)")),
    ):
        numbers = np.arange(1, len(values) + 1)
        axes.plot(numbers[used], values[used], "o", color=TRACK, markersize=4)
        if not used.all():
            axes.plot(numbers[~used], values[~used], "x", color=ANCHOR, label="left out")
            axes.legend()
        axes.set(xlabel=labels[0], ylabel=labels[1])
        axes.ticklabel_format(useOffset=False)
        axes.grid(alpha=0.3)
    return figure


def allan_deviations(sensors: Sequence[SensorNoise]) -> Figure:
    """Each axis's curve, with the sum of its observable terms."""
    figure = Figure(figsize=(11, 4.8), layout="constrained")
    for axes, sensor, unit in zip(figure.subplots(1, 2), sensors, ("m/s²", "rad/s"), strict=True):
        axes.set(title=sensor.name, xlabel="averaging time (s)", ylabel=f"Allan deviation ({unit})")
        if not any(sensor.curves):
            axes.text(0.5, 0.5, "no noise: its readings are constant", ha="center")
            continue
        for axis, curve, color in zip("xyz", sensor.curves, _AXIS_COLORS, strict=True):
            if curve:
                axes.loglog(curve.tau, curve.deviation, color=color, label=axis)
            if curve and curve.terms:
                fitted = sum(term.variance(curve.tau, size) for term, size in curve.terms.items())
                axes.loglog(curve.tau, np.sqrt(fitted), "--", color=color, linewidth=0.8)
        axes.plot([], [], "--", color="gray", linewidth=0.8, label="observable terms")
        axes.grid(which="both", alpha=0.2)
        axes.legend()
    return figure
