"""Every estimator in the live node, and bearings all the way from a serial port."""

import threading
from dataclasses import replace

import numpy as np
import pytest
from sensor_msgs.msg import Imu

from uwb_imu_fusion import Anchor, Range, RangeRound
from uwb_imu_fusion.estimators.registry import NAMES
from uwb_imu_fusion.messages import pose
from uwb_imu_fusion.msg import RangeArray
from uwb_imu_fusion.simulation import layouts
from uwb_imu_fusion.simulation.emulated_devices import EmulatedDevice, play
from uwb_imu_fusion.simulation.radio import RangeModel
from uwb_imu_fusion.simulation.routes import Route
from uwb_imu_fusion.simulation.scenario import Scenario, simulate
from uwb_imu_fusion.simulation.sensors import ImuModel
from uwb_imu_fusion.simulation.trajectories import Straight
from uwb_imu_fusion.simulation.walking import Walk, simulate_walk

from fusion_rig import Rig

DRIVE = Scenario(
    duration=3.0,
    trajectory=Straight(speed=0.5, rest=0.5),
    anchors=layouts.ceiling(),
    imu=ImuModel(rate=25.0),
    ranges=RangeModel(bearing_noise=0.02),
)
ONE_ANCHOR = replace(DRIVE, anchors={"1": Anchor((0.0, 0.0, 2.8), yaw=0.5)})
WALK = Walk(
    duration=4.0,
    route=Route(height=1.75, speed=1.0, rounding=0.7, rest=0.7),
    anchors=layouts.ceiling(),
    imu=ImuModel(rate=100.0),
)
ON_FOOT = ("zupt", "particle")
BY_BEARING = ("dpa", "planar_ekf", "planar_ukf", "arckf", "ekf", "ukf")
CASES = {
    "one anchor": (BY_BEARING, lambda: simulate(ONE_ANCHOR), 0.3, 0.2),
    "a walker": (ON_FOOT, lambda: simulate_walk(WALK), 1.75, 0.5),
    "the others": (set(NAMES) - {*ON_FOOT, *BY_BEARING}, lambda: simulate(DRIVE), 0.3, 0.15),
}


@pytest.mark.parametrize(("names", "make", "height", "limit"), CASES.values(), ids=CASES)
def test_each_follows_the_truth_live(ros, tmp_path, names, make, height, limit):
    simulation = make()
    shared = {"planar": True, "base_height": height, "tf_mode": "none"}
    shared |= {"imu_topic": "/imu", "ranges_topic": "/ranges"}
    rigs = {}
    for name in sorted(names):
        (folder := tmp_path / name).mkdir()
        rigs[name] = Rig(
            ros, folder, simulation.anchors, namespace=f"/{name}", estimator=name, **shared
        )
    inputs = {
        kind: ros.publisher(kind, topic, subscribers=len(rigs))
        for kind, topic in [(Imu, "/imu"), (RangeArray, "/ranges")]
    }
    for rig in rigs.values():
        rig.wait_until(lambda rig=rig: rig.statuses, "a status")

    def send(sample):
        message = rig.message(sample)
        inputs[type(message)].publish(message)

    rig.play(simulation.samples, send, speed=3.0)
    for name, rig in rigs.items():
        rig.catch_up(simulation.truth.t[-1] - 1e-6)
        assert rig.horizontal_errors(simulation, after=2.5).mean() < limit, name


def test_a_bearing_goes_from_the_serial_port_into_the_update(ros, tmp_path):
    """The range stays the same, so nothing but the bearing can move the estimate."""
    anchors = {"0": Anchor((1.0, 2.0, 0.0), yaw=1.0)}
    rig = Rig(ros, tmp_path, anchors, use_sim_time=False, planar=True, tf_mode="none")
    odometry = rig.odometry

    def rounds():
        """The tag waits for the first fix, and walks 1.2 m on its own clock, not the node's."""
        steps = 0
        for k in range(3000):
            steps += bool(odometry)
            dither = 0.01 * (k % 3 - 1) * (steps > 100)  # a value that is held passes for stale
            bearing = 0.4 - 0.003 * min(steps, 100) + dither
            yield RangeRound(0.02 * k, (Range("0", 4.0, bearing=bearing),), "2E5C")

    def distance(message, bearing):
        x, y, _ = pose(message)[0]
        return abs(complex(x - 1.0, y - 2.0) - 4.0 * np.exp(1j * (1.0 + bearing)))

    stop = threading.Event()
    with EmulatedDevice(tmp_path / "uwb", "pdoa") as device:
        ros.start("uwb_driver", port=device.port, protocol="pdoa")
        thread = threading.Thread(target=play, args=(rounds(), device, None, stop))
        thread.start()
        try:
            rig.wait_until(lambda: len(odometry) > 200, "odometry")
        finally:
            stop.set()
            thread.join()
    assert distance(odometry[0], 0.4) < 0.1
    assert distance(odometry[-1], 0.1) < 0.15
