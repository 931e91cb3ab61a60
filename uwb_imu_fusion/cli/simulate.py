"""uwb-imu-fusion simulate: a recording with exact truth, as CSV files or a bag."""

from __future__ import annotations

import argparse
import logging
from dataclasses import replace
from pathlib import Path

import numpy as np

from uwb_imu_fusion.anchors import Anchor
from uwb_imu_fusion.cli.numbers import number_from
from uwb_imu_fusion.cli.recording_options import refuse_ros1_output
from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.recordings.folder import write_folder
from uwb_imu_fusion.recordings.site.site_files import read_anchors
from uwb_imu_fusion.recordings.track import Track
from uwb_imu_fusion.simulation import faults, layouts, trajectories
from uwb_imu_fusion.simulation.gnss import GnssModel
from uwb_imu_fusion.simulation.odometry import OdometryModel
from uwb_imu_fusion.simulation.pillars import Pillar
from uwb_imu_fusion.simulation.radio import RangeModel
from uwb_imu_fusion.simulation.routes import Route
from uwb_imu_fusion.simulation.scenario import Scenario, simulate
from uwb_imu_fusion.simulation.sensors import ImuModel, WheelModel
from uwb_imu_fusion.simulation.tdoa import as_differences
from uwb_imu_fusion.simulation.walking import Walk, simulate_walk

_PATHS = ("eight", "drive", "walk", "still", "poses")
_REACH = 50.0  # m
_LONGEST = 6 * 3600.0  # s; the samples are held in memory

_log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--out", required=True, metavar="FOLDER", help="a new or empty folder")
    parser.add_argument(
        "--format", choices=("csv", "mcap", "sqlite"), default="csv", help="CSV files or a bag"
    )
    parser.add_argument(
        "--path",
        choices=_PATHS,
        default="eight",
        help="a flight in a figure of eight (default), a wheeled robot with odometry, a walker "
        "with the IMU on a foot, rest, or an uncalibrated IMU set down in many poses",
    )
    parser.add_argument(
        "--duration",
        type=number_from(1.0, _LONGEST),
        default=60.0,
        metavar="SECONDS",
        help="default: %(default)g",
    )
    parser.add_argument(
        "--anchors", metavar="FILE", help="your layout, instead of eight in a room of 10 x 8 m"
    )
    parser.add_argument(
        "--errors",
        choices=("realistic", "gaussian", "none"),
        default="realistic",
        help="realistic (default) adds offsets, multipath, blocked paths, dropouts and wheel slip",
    )
    parser.add_argument(
        "--blackout",
        type=number_from(0.0, _LONGEST),
        nargs=2,
        metavar=("START", "SECONDS"),
        help="leave out all ranges for SECONDS, beginning START seconds into the run",
    )
    parser.add_argument("--tdoa", action="store_true", help="time differences instead of ranges")
    parser.add_argument("--odometry", action="store_true", help="add lidar or visual odometry")
    parser.add_argument("--gnss", choices=("rtk", "plain"), help="add a GNSS receiver of this kind")
    parser.add_argument("--seed", type=int, default=0, help="the same seed gives the same data")


def run(args: argparse.Namespace) -> int:
    refuse_ros1_output(args.out)
    if Path(args.out).suffix.lower() in (".csv", ".mcap", ".db3"):
        raise InputError(f"{args.out} names a file: name a folder, and choose with --format.")
    if args.blackout and args.blackout[0] >= args.duration:
        raise InputError(
            f"The blackout would start after the run's {args.duration:g} s: count START from the "
            "run's beginning, or raise --duration."
        )
    if args.path == "walk" and (args.odometry or args.gnss):
        raise InputError("A walker has no odometry or GNSS: choose --path eight or drive.")
    scenario = _scenario(args)
    if isinstance(scenario.trajectory, Route):
        walk = _walk(scenario, scenario.trajectory, args.errors == "realistic")
        simulation = simulate_walk(walk, args.seed % 2**32)
    else:
        simulation = simulate(scenario, args.seed % 2**32)
    samples, truth = simulation.samples, simulation.truth
    if args.blackout:
        samples = faults.blackout(samples, scenario.start_time + args.blackout[0], args.blackout[1])
    if args.tdoa:
        samples = as_differences(samples)
    track = Track(truth.t, truth.position, truth.orientation, truth.velocity)
    if args.format == "csv":
        write_folder(args.out, samples, simulation.anchors, simulation.tags, track)
    else:
        from uwb_imu_fusion.recordings.bags.sensor_bag import write_bag

        write_bag(args.out, samples, simulation.anchors, simulation.tags, track, args.format)
    _log.info("Wrote %s.", args.out)
    return 0


def _scenario(args: argparse.Namespace) -> Scenario:
    layout = read_anchors(args.anchors) if args.anchors else layouts.room()
    # The simulated radios are not the ones that the file's calibration was made for.
    anchors = {name: Anchor(anchor.position, anchor.yaw) for name, anchor in layout.items()}
    imu, ranges, wheels = ImuModel(), RangeModel(reach=_REACH), WheelModel()
    odometry, gnss = OdometryModel(), GnssModel().plain() if args.gnss == "plain" else GnssModel()
    if args.errors == "realistic":
        odometry = replace(odometry, scale=1.01, veer=3e-4)
        ranges = ranges.realistic()
        wheels = replace(wheels, speed_scale=1.01, yaw_rate_scale=0.98, slip_share=0.01)
    elif args.errors == "none":
        imu, ranges = imu.noiseless(), replace(ranges, noise=0.0)
        wheels = replace(wheels, speed_noise=0.0, yaw_rate_noise=0.0)
        odometry = replace(odometry, noise=0.0, angle_noise=0.0, drift=0.0)
        gnss = replace(gnss, stddev=1e-6)
    return Scenario(
        duration=args.duration,
        trajectory=_trajectory(args.path, anchors),
        anchors=anchors,
        imu=imu.uncalibrated() if args.path == "poses" else imu,
        ranges=ranges,
        wheels=wheels if args.path == "drive" else None,
        odometry=odometry if args.odometry else None,
        gnss=gnss if args.gnss else None,
    )


def _walk(scenario: Scenario, route: Route, with_pillars: bool) -> Walk:
    assert scenario.imu and scenario.ranges
    (left, near), _, (right, far), _ = route.corners
    centres = [(left + share * (right - left), (near + far) / 2.0) for share in (0.3, 0.7)]
    return Walk(
        duration=scenario.duration,
        route=route,
        anchors=scenario.anchors,
        imu=scenario.imu,
        ranges=scenario.ranges,
        pillars=[Pillar(centre) for centre in centres if with_pillars],
    )


def _trajectory(path: str, anchors: dict[str, Anchor]) -> trajectories.Trajectory:
    """Fitted into the middle of the anchors, above a floor at z = 0."""
    places = np.array([anchor.position[:2] for anchor in anchors.values()])
    x, y = ((places.min(axis=0) + places.max(axis=0)) / 2.0).tolist()
    length, width = np.maximum(np.ptp(places, axis=0), 3.0).tolist()
    if path == "eight":
        return trajectories.FigureOfEight(
            centre=(x, y, 1.3),
            amplitude=(0.3 * length, 0.25 * width, 0.5),
            period=max(20.0, length, width),
        )
    if path == "drive":
        straights = (0.7 * length - 1.5, 0.7 * width - 1.5)
        return trajectories.DifferentialDrive(centre=(x, y, 0.0), speed=0.5, straights=straights)
    if path == "walk":
        signs = ((-1, -1), (1, -1), (1, 1), (-1, 1))
        corners = [(x + 0.3 * length * i, y + 0.3 * width * j) for i, j in signs]
        return Route(corners=corners, height=1.75, speed=1.2, rounding=0.7)
    if path == "poses":
        return trajectories.Poses(position=(x, y, 1.0))
    return trajectories.Still(position=(x, y, 1.0))
