"""The figures of docs/surveying.md for `survey` and `calibrate robot` on a drive.

Run `scripts/env python benchmarks/commissioning.py [PART...]`, where a part is real, sites, robots
or scaling. It needs ../shared, and all four take about a quarter of an hour.
"""

from __future__ import annotations

import contextlib
import io
import math
import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import real_recordings
from scipy.spatial.transform import Rotation
from simulated_sites import robot, site

from uwb_imu_fusion.cli.main import main
from uwb_imu_fusion.settings.fusion_node import FusionNodeSettings
from uwb_imu_fusion.settings.parameter_file import read_settings

import recordings  # isort: skip  # from ../shared/tools, which simulated_sites puts on the path

WHEELS = "fusion: {ros__parameters: {planar: true, wheel_topic: odom, no_side_slip: %s}}"
REAL = {
    **dict.fromkeys(("inrol_env1_filter", "inrol_env2_selfcal", "iasl_flight1", "isas_walk1"), ""),
    **dict.fromkeys(("starloc_loop-2d-fast_s1", "starloc_loop-3d_s5"), ""),
    **dict.fromkeys(("robotino_loop", "robotino_nlos"), WHEELS % "false"),
    "plaza2": WHEELS % "true",
}


def command(*words: object) -> int:
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
        return main([str(word) for word in words])


def hide_answers(folder: Path) -> None:
    """Leaves the drive, with the anchors' heights beside it."""
    (folder / "truth.csv").unlink()
    (folder / "anchors.csv").rename(folder / "true.csv")
    names, rows = (
        recordings.ids(folder / "true.csv", "anchor"),
        recordings.table(folder / "true.csv"),
    )
    lines = [f"{name},{z}\n" for name, z in zip(names, rows["z"], strict=True)]
    (folder / "heights.csv").write_text("".join(["anchor,z\n", *lines]))


def surveyed(
    folder: Path, *options: object
) -> tuple[np.ndarray, np.ndarray, complex, complex] | None:
    """Errors and stated deviations after the best turn and shift, and those two; or a refusal."""
    hide_answers(folder)
    out, true = folder / "found.csv", folder / "true.csv"
    if command("survey", folder, "--heights", folder / "heights.csv", "--out", out, *options):
        return None
    found, known = recordings.table(out), recordings.table(true)
    known = known[[recordings.ids(true, "anchor").index(n) for n in recordings.ids(out, "anchor")]]
    ours, theirs = found["x"] + 1j * found["y"], known["x"] + 1j * known["y"]
    turn = np.vdot(ours - ours.mean(), theirs - theirs.mean())
    turn /= abs(turn)
    shift = theirs.mean() - turn * ours.mean()
    return np.abs(turn * ours + shift - theirs), found["stddev"], turn, shift


def rms(values: np.ndarray) -> float:
    return math.sqrt(np.mean(values**2))


def real(scratch: Path) -> None:
    print("| Recording | Anchors' error | Stated | Replay, surveyed | Replay, published |")
    ratios = []
    for name, parameters in REAL.items():
        source = real_recordings.folder(name)
        folder, truth = scratch / name, recordings.Recording(source)
        shutil.copytree(source, folder, copy_function=shutil.copyfile)
        folder.chmod(0o700)
        errors, stated, turn, shift = surveyed(folder)
        (folder / "params.yaml").write_text(parameters or "fusion: {ros__parameters: {}}")
        scores = []
        for anchors, (a, b) in (("found.csv", (turn, shift)), ("true.csv", (1, 0))):
            options = ["--anchors", folder / anchors, "--config", folder / "params.yaml"]
            command("replay", folder, *options, "--out", folder / "track.csv")
            track = recordings.table(folder / "track.csv")
            plan = a * (track["x"] + 1j * track["y"]) + b
            scores.append(truth.rmse(track["t"], np.c_[plan.real, plan.imag, track["z"]])[0])
        ratios.append(scores[0] / scores[1])
        figures = " | ".join(f"{value:.3f}" for value in (rms(errors), rms(stated), *scores))
        print(f"| {name} ({len(errors)} of {len(truth.anchors)}) | {figures} |", flush=True)
    print(f"Replay, surveyed over published: {math.exp(np.mean(np.log(ratios))):.2f}")


def sites(scratch: Path) -> None:
    errors, good, refused, covered = [], 0, 0, 0
    for seed in range(100):
        case, line = site(seed)
        case.write(folder := scratch / f"site{seed}")
        result = surveyed(folder, "--config", folder / "params.yaml")
        shutil.rmtree(folder)
        if result is None:
            refused += 1
            print(f"{seed}: {line}: refused", flush=True)
            continue
        error, stated, *_ = result
        errors.append(rms(error))
        if errors[-1] <= 0.15 and len(error) == len(case.anchors):
            good += 1
        else:
            covered += (worst := np.max(error / stated)) < 2.5
            print(
                f"{seed}: {line}: {len(error)} placed, {errors[-1]:.2f} m, {worst:.1f} σ",
                flush=True,
            )
    print(
        f"{good} whole and within 0.15 m, {refused} refused, {covered} others within 2.5 of their "
        f"stated deviations. Median {np.median(errors):.3f} m, worst {max(errors):.3f} m"
    )


def robots(scratch: Path) -> None:
    """Each of the 24 mountings at right angles. Stops tell the latency from the lever arm."""
    steady = robot.laps(3) + robot.rest(2)
    halting = [step for k in range(0, 24, 2) for step in steady[k : k + 2] + robot.rest(1.5)]
    for name, wheels, steps in (
        ("With wheels", True, steady),
        ("Without wheels", False, steady),
        ("Without wheels, stopping at each corner", False, halting),
    ):
        motion, misses, stated, turns = robot.drive(robot.rest(5) + steps), [], [], []
        for seed, mounting in enumerate(Rotation.create_group("O")):
            rng = np.random.default_rng(seed)
            arm, latency = rng.uniform((-0.4, -0.4, 0.2), (0.4, 0.4, 0.8)), 0.1 * (seed % 4)
            case = robot.Case(motion, params={"tag_position": arm}, wheels=wheels, seed=seed)
            case.params, case.t = {"planar": "true"}, case.t + latency
            case.imu[:, 1:] = mounting.inv().apply(case.imu[:, 1:].reshape(-1, 3)).reshape(-1, 6)
            case.write(folder := scratch / f"{name} {seed}")
            out = folder / "robot.yaml"
            command("calibrate", "robot", folder, "--config", folder / "params.yaml", "--out", out)
            found = read_settings(out, "fusion", FusionNodeSettings)
            misses.append(np.abs([found.range_latency - latency, *(found.tag_position - arm)]))
            stated.append(deviations(out, "range_latency") + deviations(out, "tag_position"))
            turns.append((Rotation.from_euler("xyz", found.imu_rpy) * mounting.inv()).magnitude())
        print(f"{name}: IMU within {math.degrees(max(turns)):.1f}°. Latency, and the arm's x y z:")
        for label, figures in (
            ("RMS", np.sqrt(np.mean(np.square(misses), 0))),
            ("worst", np.max(misses, 0)),
            ("stated", np.median(stated, 0)),
            ("worst over stated", np.max(np.divide(misses, stated), 0)),
        ):
            print(f"  {label}:", *(f"{figure:.3f}" for figure in figures), flush=True)


def deviations(file: Path, setting: str) -> list[float]:
    """From the comment beside a setting."""
    comment = re.search(rf"{setting}:.*± (.*)", file.read_text())[1]
    return [float(number) for number in re.findall(r"\d+\.\d+", comment)]


def cost(*words: object) -> tuple[float, float]:
    """CPU seconds and peak MB. A small process starts the command, since a peak is inherited."""
    starter = (
        "import os, subprocess, sys\n"
        "null = subprocess.DEVNULL\n"
        "child = subprocess.Popen(sys.argv[1:], stdout=null, stderr=null)\n"
        "_, status, usage = os.wait4(child.pid, 0)\n"
        "print(usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024)\n"
        "sys.exit(bool(status))"
    )
    program = [sys.executable, "-m", "uwb_imu_fusion.cli.main", *map(str, words)]
    output = subprocess.check_output([sys.executable, "-c", starter, *program])
    seconds, megabytes = map(float, output.split())
    return seconds, megabytes


def scaling(scratch: Path) -> None:
    anchors = {f"A{k}": (2.4 * (k // 2), 8.0 * (k % 2), 1.8 + 0.1 * k) for k in range(12)}
    for wheels in (True, False):
        costs = []
        for minutes in (10, 100):
            steps = robot.rest(5) + robot.laps(round(minutes * 60 / 33.8))
            case = robot.Case(robot.drive(steps), anchors, wheels=wheels)
            case.write(folder := scratch / f"long{wheels}{minutes}")
            hide_answers(folder)
            options = [folder, "--config", folder / "params.yaml", "--out"]
            costs.append(
                cost("survey", *options, folder / "found.csv", "--heights", folder / "heights.csv")
            )
            if minutes == 10:
                peer = cost(
                    "replay", *options, folder / "track.csv", "--anchors", folder / "true.csv"
                )[0]
        (short, small), (long, large) = costs
        print(
            f"{'With' if wheels else 'Without'} wheels: 10 min {short:.1f} s ({short / peer:.1f} "
            f"replays) and {small:.0f} MB; 100 min {long:.0f} s and {large:.0f} MB, which is "
            f"{long / short:.1f} and {large / small:.1f} times that",
            flush=True,
        )


if __name__ == "__main__":
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    parts = {part.__name__: part for part in (real, sites, robots, scaling)}
    for chosen in sys.argv[1:] or parts:
        with tempfile.TemporaryDirectory() as name:
            parts[chosen](Path(name))
