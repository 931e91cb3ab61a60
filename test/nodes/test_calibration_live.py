"""The files of `calibrate` reach what the running nodes publish, and exactly once."""

import time

import numpy as np
import pytest
from command_support import run
from sensor_msgs.msg import Imu
from site_support import write_part

from uwb_imu_fusion import Localizer
from uwb_imu_fusion.inertial.calibration import ImuCalibration, TriadCalibration
from uwb_imu_fusion.inertial.calibration_file import to_yaml
from uwb_imu_fusion.localizer.replay import replay
from uwb_imu_fusion.messages import pose
from uwb_imu_fusion.nodes.messages import imu_message
from uwb_imu_fusion.recordings.recording import open_recording
from uwb_imu_fusion.recordings.site.site_files import read_anchors
from uwb_imu_fusion.samples import ImuSample, Range, RangeRound
from uwb_imu_fusion.simulation.emulated_devices import EmulatedDevice
from uwb_imu_fusion.simulation.faults import map_ranges

from fusion_rig import Rig, stamp


def test_a_real_range_calibration_reaches_the_odometry(ros, shared, tmp_path):
    source = shared / "data/recordings/starloc_loop-2d-fast_s1"
    first = write_part(source, tmp_path / "first", 0.0, 0.5)
    run("calibrate", "ranges", first, "--out", tmp_path / "calibrated.csv")
    calibrated = read_anchors(tmp_path / "calibrated.csv")
    recording = open_recording(source)
    samples = [sample for sample in recording.samples() if 18.0 < sample.t < 21.0]

    rig = Rig(ros, tmp_path, calibrated, tags_file=source / "tags.csv").connect()

    def send_in_order(sample):
        rig.send(sample)
        if isinstance(sample, RangeRound):
            ros.spin(0.001)

    rig.play(samples, send_in_order, speed=3.0)
    live = np.array([(stamp(message), *pose(message)[0]) for message in rig.odometry])
    live = live[live[:, 0] > 20.0]

    def corrected(_, item):
        anchor = calibrated[item.anchor]
        return Range(item.anchor, anchor.range_scale * item.range + anchor.range_offset)

    # Against the plain anchors file, with the ranges corrected here never, once and twice.
    distances = []
    for _ in range(3):
        estimates = list(replay(Localizer(recording.anchors, tags=recording.tags), samples))
        t, track = [e.t for e in estimates], np.array([e.position for e in estimates])
        expected = np.column_stack([np.interp(live[:, 0], t, axis) for axis in track.T])
        distances.append(np.median(np.linalg.norm(live[:, 1:] - expected, axis=1)))
        samples = map_ranges(samples, corrected)
    never, once, twice = distances
    print(f"from the live track: never {never:.3f} m, once {once:.3f} m, twice {twice:.3f} m")
    assert 3 * once < min(never, twice)


@pytest.mark.parametrize(("protocol", "topic"), [("csv", "imu/data_raw"), ("topic", "imu/data")])
def test_imu_driver_applies_its_calibration_file(ros, tmp_path, protocol, topic):
    skew = np.array([[1.0, 0.02, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]])
    accel = TriadCalibration(skew, np.array([1.1, 1.0, 0.9]), np.array([1.0, 0.0, -1.0]))
    gyro = TriadCalibration(np.eye(3), np.array([1.0, 1.2, 1.0]), np.array([0.1, 0.1, 0.1]))
    (tmp_path / "imu.yaml").write_text(to_yaml(ImuCalibration(accel, gyro)))
    messages = ros.collect(Imu, topic)
    with EmulatedDevice(tmp_path / "port", "csv") as device:
        file = tmp_path / "imu.yaml"
        ros.start("imu_driver", port=device.port, protocol=protocol, calibration_file=file)
        publisher = ros.publisher(Imu, "imu/data_raw") if protocol == "topic" else None

        def fed():
            sample = ImuSample(time.time(), (2.0, 5.0, 9.0), (0.1, 0.6, 0.0))
            publisher.publish(imu_message(sample, "imu")) if publisher else device.send(sample)
            return messages

        message = ros.wait_until(fed)[0]
    a, w = message.linear_acceleration, message.angular_velocity
    assert (a.x, a.y, a.z, w.x, w.y, w.z) == pytest.approx((1.2, 5.0, 9.0, 0.0, 0.6, -0.1))
