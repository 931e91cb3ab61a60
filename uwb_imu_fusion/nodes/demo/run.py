"""scripts/demo: emulated devices and the three real nodes, scored against the simulated truth."""

from __future__ import annotations

import argparse
import math
import os
import signal
import sys
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from nav_msgs.msg import Odometry
from rclpy.signals import SignalHandlerOptions

from uwb_imu_fusion import messages
from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.evaluation.reports.summary import summary_rows
from uwb_imu_fusion.evaluation.scoring import scores
from uwb_imu_fusion.nodes.demo import demo_devices, scenes
from uwb_imu_fusion.nodes.demo.base import Base
from uwb_imu_fusion.nodes.demo.probe import Probe
from uwb_imu_fusion.nodes.demo.processes import private_domain
from uwb_imu_fusion.recordings.folder import write_folder
from uwb_imu_fusion.recordings.recording import open_recording
from uwb_imu_fusion.recordings.track import Track, write_track
from uwb_imu_fusion.settings.definition import definitions
from uwb_imu_fusion.settings.fusion import Settings
from uwb_imu_fusion.simulation.scenario import Simulation

_ROW_PERIOD = 2.0  # s


def run_stack(
    probe: Probe, folder: Path, scene: scenes.Scene, duration: float, estimator: str
) -> tuple[Simulation, list[Odometry]]:
    """The simulation's stamps are on the nodes' clock."""
    odometry = probe.collect(Odometry, "odometry/filtered")
    reports = probe.collect(DiagnosticArray, "/diagnostics")

    def all_have_reported() -> bool:
        for process in probe.processes:
            if not process.running:
                raise InputError(f"A node has ended, with this output:\n{process.output}")
        return len({entry.name for report in reports for entry in report.status}) == 3

    with demo_devices.devices(folder) as (uwb, imu):
        probe.start("uwb_driver", port=uwb.port, protocol=uwb.protocol, baud=115200)
        probe.start("imu_driver", port=imu.port, protocol=imu.protocol, baud=115200)
        anchors = demo_devices.write_site(folder)
        probe.start("fusion", anchors_file=anchors, estimator=estimator, **scene.parameters)
        base = Base(probe.node) if scene is scenes.DRIVE else None
        probe.wait_until(all_have_reported, "the nodes to start")

        start = time.time() + 0.5
        simulation = scene.simulate(duration, start)
        with demo_devices.playing(simulation.samples, uwb, imu, start, base) as player:
            print(f"\n{'time':>6}{'x':>8}{'y':>8}{'z':>8}{'error':>9}")
            for elapsed in np.arange(_ROW_PERIOD, duration, _ROW_PERIOD):
                probe.spin(start + elapsed - time.time())
                if all_have_reported() and odometry:
                    print(_row(simulation, odometry[-1]), flush=True)
            probe.wait_until(lambda: all_have_reported() and not player.is_alive(), "the end")
        probe.spin(0.3)
    return simulation, odometry


def _row(simulation: Simulation, message: Odometry) -> str:
    t, position = messages.seconds(message.header.stamp), messages.pose(message)[0]
    error = math.dist(position, simulation.motion_at([t]).position[0])
    place = "".join(f"{value:8.2f}" for value in position)
    return f"{t - simulation.scenario.start_time:4.0f} s{place}{error:7.2f} m"


def track_of(odometry: Sequence[Odometry]) -> Track:
    positions, orientations = zip(*map(messages.pose, odometry), strict=True)
    covariances = np.array([message.pose.covariance for message in odometry])
    return Track(
        t=np.array([messages.seconds(message.header.stamp) for message in odometry]),
        position=np.array(positions),
        orientation=np.array(orientations),
        position_variance=covariances[:, [0, 7, 14]],
        yaw_variance=covariances[:, 35],
        xy_covariance=covariances[:, 1],
    )


def _show(title: str, simulation: Simulation, track: Track, folder: Path, out: Path) -> None:
    from uwb_imu_fusion.evaluation.reports.report import write_report
    from uwb_imu_fusion.evaluation.scoring.residuals import range_residuals

    truth = Track(simulation.truth.t, simulation.truth.position, simulation.truth.orientation)
    comparison = scores.compare(track, truth, simulation.samples[0].t)
    rate = (len(track) - 1) / (track.t[-1] - track.t[0])
    rows = [("Odometry rate", f"{rate:.1f} Hz"), *summary_rows(scores.summarize(comparison))]
    print("\n" + "\n".join(f"{label:<28}{value}" for label, value in rows))

    write_folder(folder / "recording", simulation.samples, simulation.anchors, simulation.tags)
    recording = open_recording(folder / "recording")
    residuals = range_residuals(recording, truth, track, scores.MAX_TRUTH_GAP)
    write_track(out / "track.csv", track)
    write_track(out / "truth.csv", truth)
    title = f"{title}, on emulated devices"
    write_report(
        out / "report.html", title, track, truth, comparison, simulation.anchors, residuals, None
    )
    print(f"\nReport: {out / 'report.html'}")


def _run(scene: scenes.Scene, duration: float, estimator: str, out: Path) -> None:
    out.mkdir(parents=True, exist_ok=True)
    with private_domain() as variables, tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        os.environ.update(variables, ROS_LOG_DIR=name)
        print(
            f"{scene.title} for {duration:g} s: two emulated serial devices, "
            f"uwb_driver, imu_driver and fusion ({estimator}), in ROS domain "
            f"{variables['ROS_DOMAIN_ID']} ...",
            flush=True,
        )
        rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
        try:
            with Probe(folder) as probe:
                simulation, odometry = run_stack(probe, folder, scene, duration, estimator)
        finally:
            rclpy.shutdown()
        if len(odometry) < 2:
            logs = "".join(process.output for process in probe.processes)
            raise InputError(f"No odometry came. The nodes said:\n{logs}")
        _show(scene.title, simulation, track_of(odometry), folder, out)


def main() -> int:
    estimator = definitions(Settings)["estimator"]
    parser = argparse.ArgumentParser(prog="scripts/demo", description=__doc__)
    parser.add_argument("--duration", type=float, default=20.0, metavar="S")
    parser.add_argument("--estimator", default=estimator.default, choices=estimator.choices)
    parser.add_argument("--flight", action="store_true", help="a drone instead of a wheeled robot")
    parser.add_argument("--out", type=Path, default=Path("demo"), help="a folder for the report")
    args = parser.parse_args()
    if not 8.0 <= args.duration <= 600.0:
        parser.error("give a --duration from 8 to 600 s")
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        scene = scenes.FLIGHT if args.flight else scenes.DRIVE
        _run(scene, args.duration, args.estimator, args.out)
    except (InputError, OSError) as error:
        print(error, file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 128 + signal.SIGINT
    return 0
