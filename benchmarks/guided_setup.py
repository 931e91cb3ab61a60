"""What `setup` makes of good and poor drives, and of the public recordings.

Run `scripts/env python benchmarks/guided_setup.py drives [FIRST_SEED COUNT]`, or `real`.

A drive is 8 to 90 s of a random route, which may cover only a part of a random room, by a robot
with wheels, an IMU or both, a late radio and blocked paths. It gives the anchors' heights and the
antenna's. Where `setup` writes files, they are scored on a second drive over the whole room.
Errors are horizontal, after the shift and turn that best lay the anchors over the true ones.
"""

from __future__ import annotations

import contextlib
import io
import math
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import real_recordings

from uwb_imu_fusion import Anchor, RangeRound
from uwb_imu_fusion.cli.main import main
from uwb_imu_fusion.commissioning.overlay import rigid_fit
from uwb_imu_fusion.recordings.csv.writer import write_table
from uwb_imu_fusion.recordings.folder import write_folder
from uwb_imu_fusion.recordings.recording import open_recording
from uwb_imu_fusion.recordings.site.site_files import read_anchors
from uwb_imu_fusion.recordings.track import read_track
from uwb_imu_fusion.rotations import Array
from uwb_imu_fusion.simulation.radio import RangeModel
from uwb_imu_fusion.simulation.routes import Route
from uwb_imu_fusion.simulation.scenario import Scenario, simulate
from uwb_imu_fusion.simulation.sensors import ImuModel, WheelModel

SETTLING = 10.0  # s of a replay that are not scored


def command(*words: object) -> int:
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
        return main([str(word) for word in words])


def set_up(folder: Path, anchors: dict[str, Anchor], *answers: object) -> int:
    """The exit status of `setup` on the folder's drive."""
    heights = [(name, anchor.position[2]) for name, anchor in anchors.items()]
    write_table(folder / "heights.csv", ["anchor", "z"], heights)
    options = ["--heights", folder / "heights.csv", "--out", folder / "robot", "--yes"]
    return command("setup", folder / "drive", *options, *answers)


def scored(
    folder: Path, anchors: dict[str, Anchor], later: Path, t: Array, truth: Array
) -> tuple[Array, Array, float]:
    """The anchors' errors, their stated deviations, and the RMSE of a replay of `later`."""
    file = folder / "robot/anchors.csv"
    found = read_anchors(file)
    ours, theirs = (np.array([at[name].position[:2] for name in found]) for at in (found, anchors))
    angle, shift = rigid_fit(ours, theirs)

    def overlaid(points: Array) -> Array:
        return points[:, :2] @ (1, 1j) * np.exp(1j * angle) + shift @ (1, 1j)

    errors = np.abs(overlaid(ours) - theirs @ (1, 1j))
    stated = np.genfromtxt(file, delimiter=",", names=True)["stddev"]
    if command(
        "replay", later, "--config", folder / "robot/params.yaml", "--out", folder / "t.csv"
    ):
        return errors, stated, math.inf
    track = read_track(folder / "t.csv")
    rows = (track.t > t[0] + SETTLING) & (track.t < t[-1])
    expected = np.interp(track.t[rows], t, truth[:, :2] @ (1, 1j))
    return errors, stated, rms(np.abs(overlaid(track.position[rows]) - expected))


def rms(values: Array) -> float:
    return math.sqrt(np.mean(values**2))


def random_robot(seed: int) -> tuple[Scenario, Route, float]:
    """With the route of the second drive, and the radio's latency."""
    rng = np.random.default_rng(seed)
    size = rng.uniform((6, 5), (16, 10))
    sides = (np.arange(count := rng.integers(4, 9)) + rng.uniform(0.1, 0.9, count)) * 4 / count
    walls = [np.interp(sides, range(5), edge) for edge in ([0, 1, 1, 0, 0], [0, 0, 1, 1, 0])]
    anchors = {
        f"A{k}": Anchor((*(place * size).tolist(), round(rng.uniform(1.5, 3.0), 2)))
        for k, place in enumerate(np.transpose(walls))
    }
    eight = np.array([(0.85, 0.85), (0.85, 0.15), (0.15, 0.85), (0.15, 0.15)])
    shape = eight if rng.random() < 0.6 else eight[[0, 2, 3, 1]]
    share = np.minimum(rng.uniform(0.2, 1.5, 2), 1.0)
    corners = (shape * share + rng.uniform(0, 1 - share)) * size
    route = Route(
        corners=corners.tolist(),
        height=0.0,
        speed=rng.uniform(0.4, 1.0),
        stops=[(t, t + 3.0) for t in range(15, 90, 20)] * int(rng.random() < 0.7),
    )
    rpy = (math.pi * rng.integers(2), 0.0, math.pi / 2 * rng.integers(4))
    imu = ImuModel(rate=50.0, rpy=rpy, position=(*rng.uniform(-0.2, 0.2, 2), 0.1))
    wheels = WheelModel(speed_scale=rng.normal(1, 0.02), yaw_rate_scale=rng.normal(1, 0.04))
    robot = Scenario(
        duration=rng.uniform(8, 90),
        trajectory=route,
        anchors=anchors,
        tags={"": (*rng.uniform(-0.3, 0.3, 2), round(rng.uniform(0.2, 1.0), 2))},
        imu=None if seed % 4 in (1, 3) else imu,
        wheels=None if seed % 4 == 2 else wheels,
        ranges=RangeModel().realistic(),
    )
    tour = replace(route, corners=(eight[::-1] * size).tolist(), speed=0.8, stops=())
    return robot, tour, rng.uniform(0.0, 0.15)


def record(path: Path, robot: Scenario, latency: float, seed: int) -> tuple[Array, Array]:
    run = simulate(robot, seed)
    late = (replace(s, t=s.t + latency) if isinstance(s, RangeRound) else s for s in run.samples)
    write_folder(path, sorted(late, key=lambda sample: sample.t))
    t = robot.start_time + np.arange(0.0, robot.duration, 0.05)
    return t, run.motion_at(t).position


def drives(scratch: Path, first: int = 0, count: int = 100) -> None:
    results, refused = [], 0
    for seed in range(first, first + count):
        robot, tour, latency = random_robot(seed)
        (folder := scratch / str(seed)).mkdir()
        record(folder / "drive", robot, latency, seed)
        sensors = " and ".join(["wheels"] * bool(robot.wheels) + ["IMU"] * bool(robot.imu))
        line = f"{seed}: {sensors}, {robot.duration:.0f} s, {len(robot.anchors)} anchors:"
        if status := set_up(folder, dict(robot.anchors), "--tag-height", robot.tags[""][2]):
            refused += 1
            print(line, "told to drive again" if status == 1 else "refused", flush=True)
            continue
        later = replace(robot, trajectory=tour, duration=40.0)
        truth = record(folder / "later", later, latency, seed)
        errors, stated, rmse = scored(folder, dict(robot.anchors), folder / "later", *truth)
        results.append((rms(errors), np.max(errors / stated), rmse))
        figures = "{:.3f} m, at most {:.1f} σ; pose {:.3f} m".format(*results[-1])
        print(line, f"{len(errors)} placed, {figures}", flush=True)
    print(f"{refused} of {count} got no files. Of the others:")
    for name, values in zip(("Anchors", "Worst σ", "Pose"), np.transpose(results), strict=True):
        print(
            "{}: median {:.3f}, 90% {:.3f}, worst {:.3f}".format(
                name, *np.percentile(values, (50, 90, 100))
            )
        )


def real(scratch: Path) -> None:
    """Each gets its lever arms and the anchors' heights. The replay is of the same drive."""
    real_recordings.print_header("Recording", "Anchors' error", "Stated", "Replay")
    for name in (*real_recordings.NAMES, "plaza2", "robotino_loop", "robotino_nlos"):
        recording = open_recording(real_recordings.folder(name))
        (folder := scratch / name).mkdir()
        write_folder(folder / "drive", recording.samples(), tags=recording.tags)
        answers = ["--planar", "yes" if name in real_recordings.WHEELED else "no"]
        answers += ["--tag-height", 0] * (name in real_recordings.WHEELED and not recording.tags)
        if set_up(folder, recording.anchors, *answers):
            real_recordings.print_row(name, "no files", "", "")
            continue
        truth = recording.truth()
        errors, stated, rmse = scored(
            folder, recording.anchors, folder / "drive", truth.t, truth.position
        )
        label = f"{name} ({len(errors)} of {len(recording.anchors)})"
        real_recordings.print_row(label, *(f"{v:.3f}" for v in (rms(errors), rms(stated), rmse)))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        {"drives": drives, "real": real}[sys.argv[1]](Path(name), *map(int, sys.argv[2:]))
