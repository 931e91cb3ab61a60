"""The demo's hardware: an emulated UWB tag and IMU, and the base of the wheeled robot."""

from __future__ import annotations

import sys
import threading
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from rclpy.node import Node

from uwb_imu_fusion.nodes.demo.base import Base
from uwb_imu_fusion.nodes.demo.scenes import ANCHORS, DRIVE, FLIGHT
from uwb_imu_fusion.nodes.running import run_node
from uwb_imu_fusion.recordings.site.site_files import write_anchors
from uwb_imu_fusion.samples import Sample
from uwb_imu_fusion.simulation.emulated_devices import EmulatedDevice, play

UWB_PROTOCOL, IMU_PROTOCOL = "mc", "mpu6050"
READY = "The emulated devices are plugged in."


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
    samples: Iterable[Sample],
    uwb: EmulatedDevice,
    imu: EmulatedDevice,
    start: float | None = None,
    base: Base | None = None,
) -> Iterator[threading.Thread]:
    """Send the samples from a thread, until they or the block end."""
    stop = threading.Event()
    wheels = base.send if base else None
    player = threading.Thread(target=play, args=(samples, uwb, imu, stop, start, wheels))
    player.start()
    try:
        yield player
    finally:
        stop.set()
        player.join()


class EndlessDemo(Node):
    """For demo.launch.py, which names the folder, the scene and the frames' prefix."""

    def __init__(self) -> None:
        super().__init__("demo_robot")
        folder, name, prefix = sys.argv[1:4]
        scene = DRIVE if name == DRIVE.name else FLIGHT
        samples = scene.endless()
        next(samples)  # this simulates them all, which takes a while
        base = Base(self, prefix) if scene is DRIVE else None
        self._running = ExitStack()
        uwb, imu = self._running.enter_context(devices(Path(folder)))
        self._running.enter_context(playing(samples, uwb, imu, base=base))
        self.get_logger().info(READY)

    def destroy_node(self) -> None:
        self._running.close()
        super().destroy_node()


if __name__ == "__main__":
    sys.exit(run_node(EndlessDemo))
