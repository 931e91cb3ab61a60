"""The figures of docs/surveying.md.

Run `scripts/env python benchmarks/site_tools.py`. It needs ../shared, and takes a few minutes.
"""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
import time
from itertools import combinations
from pathlib import Path

import numpy as np
import real_recordings
from scipy.io import loadmat
from scipy.linalg import orthogonal_procrustes

from uwb_imu_fusion.evaluation.scoring.sightings import sightings_by_anchor
from uwb_imu_fusion.inertial.allan import analyse
from uwb_imu_fusion.inertial.imu_log import ImuLog
from uwb_imu_fusion.inertial.self_calibration import self_calibrate
from uwb_imu_fusion.ranging.pair_survey import survey_pairs
from uwb_imu_fusion.ranging.range_calibration import fit_ranges
from uwb_imu_fusion.ranging.track_survey import locate_anchor
from uwb_imu_fusion.recordings.recording import open_recording
from uwb_imu_fusion.samples import RangeRound
from uwb_imu_fusion.settings.parameter_file import read_section
from uwb_imu_fusion.simulation import layouts
from uwb_imu_fusion.simulation.noise import Noise, ticks
from uwb_imu_fusion.simulation.sensors import ImuModel
from uwb_imu_fusion.simulation.trajectories import Still

DATA = Path(__file__).resolve().parents[2] / "shared/data"
BARE_ALLAN = """
import sys, allantools, numpy as np
for column in np.loadtxt(sys.argv[1], delimiter=",", skiprows=1).T[1:]:
    allantools.oadev(column, 100.0, "freq", np.logspace(-2, 3.5, 56))
"""


def rms(errors):
    return float(np.sqrt(np.mean(np.sum(np.square(errors), axis=-1))))


def worst(found, expected):
    return f"{np.abs(np.divide(found, expected) - 1).max():.2%}"


def pair_survey():
    places = {name: np.array(anchor.position) for name, anchor in layouts.room().items()}
    true, pairs = np.array([*places.values()])[:, :2], list(combinations(places, 2))
    for repeats in (1, 4):
        stated, overlaid, caught = [], [], 0
        for seed in range(30):
            rng = np.random.default_rng(seed)
            ranges = {
                (a, b): np.linalg.norm(places[a] - places[b]) + rng.normal(0, 0.05, repeats).mean()
                for a, b in pairs
            }
            ranges[blocked := pairs[seed % len(pairs)]] += 1.0
            survey = survey_pairs(ranges, {name: place[2] for name, place in places.items()})
            found, centred = survey.positions[:, :2], true - true.mean(axis=0)
            stated.append(found - true)
            found = found - found.mean(axis=0)
            overlaid.append(found @ orthogonal_procrustes(found, centred)[0] - centred)
            caught += survey.rejected == [blocked]
        print(
            f"survey of pairs, {repeats} ranges each: {rms(overlaid):.3f} m RMS overlaid, "
            f"{rms(stated):.3f} m in the stated frame; blocked pair found in {caught} of 30"
        )


def track_survey():
    recording = open_recording(real_recordings.folder("inrol_env1_filter"))
    sightings = sightings_by_anchor(recording.samples(), recording.tags, recording.truth())
    errors = [
        locate_anchor(seen.antenna, seen.range).position - recording.anchors[name].position
        for name, seen in sightings.items()
    ]
    print(f"survey of inrol_env1_filter: {rms(errors):.3f} m RMS from the published anchors")


def range_calibration():
    recording = open_recording(real_recordings.folder("starloc_loop-2d-fast_s1"))
    rounds = [sample for sample in recording.samples() if isinstance(sample, RangeRound)]
    middle = (rounds[0].t + rounds[-1].t) / 2
    halves = ([r for r in rounds if r.t < middle], [r for r in rounds if r.t >= middle])
    first, second = (sightings_by_anchor(h, recording.tags, recording.truth()) for h in halves)
    errors = {"raw": [], "calibrated": []}
    for name, anchor in recording.anchors.items():
        known, new = (
            np.linalg.norm(half[name].antenna - anchor.position, axis=1) for half in (first, second)
        )
        fit = fit_ranges(name, known, first[name].range)
        errors["raw"].append(second[name].range - new)
        errors["calibrated"].append(fit.scale * second[name].range + fit.offset - new)
    for label, by_anchor in errors.items():
        print(f"starloc, second half, {label}:")
        print("  median error", np.round([np.median(e) for e in by_anchor], 3))
        print("  median absolute error", np.round([np.median(np.abs(e)) for e in by_anchor], 3))


def imu_calibration():
    started = time.process_time()
    accel, gyro = (np.loadtxt(DATA / f"imu/calibration/xsens_{n}.txt") for n in ("acc", "gyro"))
    result = self_calibrate(ImuLog(accel[:, 0], accel[:, 1:], gyro[:, 1:]), 9.81744)
    scales = result.calibration.accelerometer.scale, result.calibration.gyroscope.scale
    print(
        f"calibrate imu: scales within {worst(scales[0], [2.41267e-3, 2.42659e-3, 2.41232e-3])} "
        f"and {worst(scales[1], [2.09338e-4, 2.09834e-4, 2.09664e-4])} of imu_tk's, spread "
        f"{result.accelerometer.gravity.std():.4f} m/s², {time.process_time() - started:.1f} s"
    )


def real_allan():
    curves = [analyse(a, 100.0) for a in loadmat(DATA / "imu/static/ch104.mat")["gyroReading"].T]
    found = [np.interp([1.0, 100.0], curve.tau, curve.deviation) for curve in curves]
    reference = [[772e-5, 68e-5], [451e-5, 42e-5], [368e-5, 37e-5]]
    print(f"allan of a CH104: within {worst(found, reference)} of the reference")


def cost(*arguments):
    """CPU seconds and peak MB of a Python process."""
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([sys.executable, *map(str, arguments)], **quiet) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{arguments} failed.")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def write_five_hours(log):
    t = ticks(5 * 3600.0, ImuModel().rate)
    readings = ImuModel().measure(Still().at(t), Noise((0,)))
    rows = np.column_stack([t, readings.accel, readings.gyro])
    np.savetxt(log, rows, "%.6f", ",", header="t,ax,ay,az,gx,gy,gz", comments="")


def long_allan(folder):
    log, out = folder / "imu.csv", folder / "noise.yaml"
    cost(__file__, log)  # in a process of its own, as children inherit a peak of memory
    ours = cost("-m", "uwb_imu_fusion.cli.main", "allan", folder, "--out", out)
    bare = cost("-c", BARE_ALLAN, log)
    print(
        f"allan of five hours: {ours[0]:.1f} s and {ours[1]:.0f} MB, {ours[0] / bare[0]:.1f} times "
        f"the CPU of numpy.loadtxt and allantools alone ({bare[0]:.1f} s, {bare[1]:.0f} MB)"
    )
    for name, value in read_section(out, "fusion").items():
        print(f"  {name} is {worst(float(value), getattr(ImuModel(), name))} off")


def main():
    if not DATA.is_dir():
        sys.exit("This needs the real IMU logs in ../shared.")
    with tempfile.TemporaryDirectory() as folder:
        long_allan(Path(folder))
    for measure in (real_allan, imu_calibration, range_calibration, track_survey, pair_survey):
        measure()


if __name__ == "__main__":
    write_five_hours(sys.argv[1]) if sys.argv[1:] else main()
