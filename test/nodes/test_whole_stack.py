"""Emulated devices, pseudo-terminals, the three nodes and DDS, in real time."""

import itertools
import signal
import time

import numpy as np
import pytest
from nav_msgs.msg import Odometry
from tf2_msgs.msg import TFMessage

from uwb_imu_fusion import ImuSample
from uwb_imu_fusion.evaluation.scoring.scores import score
from uwb_imu_fusion.messages import pose
from uwb_imu_fusion.nodes.demo import demo_devices, scenes
from uwb_imu_fusion.nodes.demo import run as demo
from uwb_imu_fusion.recordings.track import Track

from fusion_rig import stamp


def test_rate_frames_transforms_and_accuracy(ros, tmp_path):
    tf = ros.collect(TFMessage, "/tf")
    flight, odometry = demo.run_stack(ros, tmp_path, scenes.FLIGHT, 10.0, "arckf")

    track = demo.track_of(odometry)
    assert len(track) > 900
    assert (len(track) - 1) / (track.t[-1] - track.t[0]) == pytest.approx(100, rel=0.02)
    assert (np.diff(track.t) > 0).all()
    assert {(m.header.frame_id, m.child_frame_id) for m in odometry} == {("map", "base_link")}
    links = [(link.header, link.child_frame_id, pose(link)) for m in tf for link in m.transforms]
    assert links[:900] == [(m.header, m.child_frame_id, pose(m)) for m in odometry[:900]]

    truth = Track(flight.truth.t, flight.truth.position, flight.truth.orientation)
    scores = score(track, truth)
    assert scores.rmse_horizontal < 0.15
    assert scores.rmse_heading < 0.2
    assert scores.coverage > 0.98


@pytest.mark.parametrize("scene", [scenes.DRIVE, scenes.FLIGHT], ids=lambda scene: scene.name)
def test_the_endless_demo_has_no_seam(scene):
    samples = list(itertools.takewhile(lambda s: s.t < 85, scene.endless()))
    laps = scene.scenario.trajectory.at(np.array([1, 5]) * scene.lap)
    assert laps.position[0] == pytest.approx(laps.position[1], abs=1e-6)
    imu = [sample for sample in samples if isinstance(sample, ImuSample)]
    assert np.diff([sample.t for sample in imu]) == pytest.approx(0.01)
    imu = [sample for sample in imu if abs(sample.t - 5 * scene.lap) < 0.025]
    assert np.abs(np.diff([sample.gyro for sample in imu], axis=0)).max() < 0.05
    assert np.abs(np.diff([sample.accel for sample in imu], axis=0)).max() < 1.0


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM], ids=["SIGINT", "SIGTERM"])
def test_a_signal_ends_each_busy_node_within_a_second(ros, tmp_path, number):
    ros.forks = False
    odometry = ros.collect(Odometry, "odometry/filtered")
    with demo_devices.devices(tmp_path) as (uwb, imu):
        # With simulated time that never starts, a timer on the ROS clock would never wake it.
        nodes = [
            ros.start("fusion", anchors_file=demo_devices.write_site(tmp_path), use_sim_time=True),
            ros.start("uwb_driver", port=uwb.port, protocol=uwb.protocol),
            ros.start("imu_driver", port=imu.port, protocol=imu.protocol),
        ]
        with demo_devices.playing(scenes.FLIGHT.simulate(90).samples, uwb, imu):
            ros.wait_until(lambda: odometry and time.time() - stamp(odometry[-1]) < 1, "odometry")
            for node in nodes:
                started = time.monotonic()
                node.popen.send_signal(number)  # ros2 launch repeats the terminal's signal
                time.sleep(0.02)
                assert node.stop(number) == 0
                assert time.monotonic() - started < 1.0
