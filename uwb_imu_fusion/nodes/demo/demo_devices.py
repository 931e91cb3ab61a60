"""The demo's robot: a simulated flight, sent by an emulated UWB tag and an emulated IMU."""

from __future__ import annotations

import dataclasses
import itertools
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from uwb_imu_fusion.recordings.site.site_files import write_anchors
from uwb_imu_fusion.samples import Sample
from uwb_imu_fusion.simulation import layouts
from uwb_imu_fusion.simulation.emulated_devices import EmulatedDevice, play
from uwb_imu_fusion.simulation.radio import RangeModel
from uwb_imu_fusion.simulation.scenario import Scenario, Simulation, simulate
from uwb_imu_fusion.simulation.trajectories import FigureOfEight

UWB_PROTOCOL, IMU_PROTOCOL = "mc", "mpu6050"
ANCHORS = {str(slot): anchor for slot, anchor in enumerate(layouts.room().values())}
_LAP = 15.0  # s


def flight(duration: float, start_time: float = 1000.0) -> Simulation:
    """With offsets, blocked paths and outliers, as real radios have them."""
    scenario = Scenario(
        duration=duration,
        trajectory=FigureOfEight(period=_LAP, heading=1.0),
        anchors=ANCHORS,
        ranges=RangeModel(rate=20.0).realistic(),
        start_time=start_time,
    )
    return simulate(scenario, seed=1)


def endless_flight() -> Iterator[Sample]:
    """The take-off, and then the same four laps again and again."""
    simulation = flight(5 * _LAP, start_time=0.0)
    yield from (sample for sample in simulation.samples if sample.t < _LAP)
    laps = [sample for sample in simulation.samples if _LAP <= sample.t < 5 * _LAP]
    for shift in itertools.count(0.0, 4 * _LAP):
        yield from (dataclasses.replace(sample, t=sample.t + shift) for sample in laps)


def write_site(folder: Path) -> Path:
    write_anchors(folder / "anchors.csv", ANCHORS)
    return folder / "anchors.csv"


@contextmanager
def devices(folder: Path) -> Iterator[tuple[EmulatedDevice, EmulatedDevice]]:
    """The tag and the IMU, at the ports `uwb` and `imu` in the folder."""
    with (
        EmulatedDevice(folder / "uwb", UWB_PROTOCOL) as uwb,
        EmulatedDevice(folder / "imu", IMU_PROTOCOL) as imu,
    ):
        yield uwb, imu


@contextmanager
def playing(
    simulation: Simulation, uwb: EmulatedDevice, imu: EmulatedDevice, start: float | None = None
) -> Iterator[threading.Thread]:
    """Send the flight from a thread, until it or the block ends."""
    stop = threading.Event()
    player = threading.Thread(target=play, args=(simulation.samples, uwb, imu, stop, start))
    player.start()
    try:
        yield player
    finally:
        stop.set()
        player.join()


def main() -> int:
    """For demo.launch.py, which names the folder."""
    stop = threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: stop.set())
    with devices(Path(sys.argv[1])) as (uwb, imu):
        play(endless_flight(), uwb, imu, stop)
    return 0


if __name__ == "__main__":
    sys.exit(main())
