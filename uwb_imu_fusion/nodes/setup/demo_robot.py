"""The demo's robot for `setup --demo`. It stands until it is told to drive."""

from __future__ import annotations

import itertools
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import rclpy

from uwb_imu_fusion.nodes.demo import demo_devices, scenes
from uwb_imu_fusion.nodes.demo.base import Base
from uwb_imu_fusion.samples import Sample
from uwb_imu_fusion.simulation.routes import SETUP_DRIVE
from uwb_imu_fusion.simulation.scenario import simulate

DURATION = 180.0  # s of driving
_REST = 1.0  # s at the start, which are repeated


@contextmanager
def demo_robot(go: threading.Event) -> Iterator[dict[str, str]]:
    """Gives the description of each emulated port."""
    scenario = replace(scenes.DRIVE.scenario, trajectory=SETUP_DRIVE, duration=DURATION + 2 * _REST)
    samples = standing_until(go, simulate(scenario, seed=1).samples)
    node = rclpy.create_node("demo_robot")
    try:
        with (
            TemporaryDirectory(prefix="demo_") as scratch,
            demo_devices.devices(Path(scratch)) as (uwb, imu),
            demo_devices.playing(samples, uwb, imu, base=Base(node)),
        ):
            yield {str(uwb.port): "an emulated device", str(imu.port): "an emulated device"}
    finally:
        node.destroy_node()


def standing_until(go: threading.Event, samples: Sequence[Sample]) -> Iterator[Sample]:
    """The samples must begin at rest."""
    rest = list(itertools.takewhile(lambda sample: sample.t < samples[0].t + _REST, samples))
    for shift in itertools.count(0.0, _REST):
        is_last = go.is_set()
        yield from (replace(s, t=s.t + shift) for s in (samples if is_last else rest))
        if is_last:
            return
