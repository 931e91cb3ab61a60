"""The imu_driver node: an IMU to imu/data_raw, and with Madgwick's attitude to imu/data."""

from __future__ import annotations

import math
import sys
import time

from rclpy.qos import QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import Imu, MagneticField

from uwb_imu_fusion.devices.decoder import Tally
from uwb_imu_fusion.devices.health import Health
from uwb_imu_fusion.devices.imu.counts import mpu6050_scales
from uwb_imu_fusion.inertial.calibration_file import read_driver_calibration
from uwb_imu_fusion.inertial.madgwick import Madgwick
from uwb_imu_fusion.nodes.driver_node import QUEUE_DEPTH, REPORT_PERIOD, DriverNode, ReportPublisher
from uwb_imu_fusion.nodes.executor import LeanExecutor
from uwb_imu_fusion.nodes.messages import imu_message, set_xyz, set_xyzw
from uwb_imu_fusion.nodes.parameters import declare_settings
from uwb_imu_fusion.nodes.running import run_node, wall_timer
from uwb_imu_fusion.samples import ImuSample, Vector
from uwb_imu_fusion.settings.drivers import TOPIC, ImuDriverSettings

_ANY_PUBLISHER = QoSProfile(depth=QUEUE_DEPTH, reliability=ReliabilityPolicy.BEST_EFFORT)
_SAMPLES_WITHOUT_FIELD = 200
_MOST_EQUAL_STAMPS = 50  # some drivers give a batch of samples one stamp


def _covariance(stddev: float) -> list[float]:
    """All zero, which means unknown, if the deviation is zero."""
    return [stddev**2 if index % 4 == 0 else 0.0 for index in range(9)]


class ImuDriver(DriverNode):
    def __init__(self) -> None:
        super().__init__("imu_driver")
        self._settings = settings = declare_settings(self, ImuDriverSettings)
        self._frame = settings.frame_prefix + settings.frame_id
        counts = mpu6050_scales(settings.accel_range, settings.gyro_range)
        file = settings.calibration_file
        self._calibration = read_driver_calibration(file, counts) if file else None
        self._madgwick = Madgwick(
            settings.madgwick_gain, settings.use_magnetometer, settings.magnetometer_bias
        )
        self._accel_covariance = _covariance(settings.linear_acceleration_stddev)
        self._gyro_covariance = _covariance(settings.angular_velocity_stddev)
        self._orientation_covariance = _covariance(settings.orientation_stddev)
        self._without_field = 0
        self._data = self.create_publisher(Imu, "imu/data", QUEUE_DEPTH)
        if settings.protocol == TOPIC:
            self._subscribe()
        else:
            self._raw = self.create_publisher(Imu, "imu/data_raw", QUEUE_DEPTH)
            self.start_reading(settings, self._on_sample)

    def _on_sample(self, sample: ImuSample) -> None:
        if self._calibration:
            sample = self._calibration.apply(sample)
        message = imu_message(sample, self._frame)
        message.linear_acceleration_covariance[:] = self._accel_covariance
        message.angular_velocity_covariance[:] = self._gyro_covariance
        self._raw.publish(message)
        self._publish_with_attitude(message, sample)

    def _publish_with_attitude(self, message: Imu, sample: ImuSample) -> None:
        set_xyzw(message.orientation, self._madgwick.update(sample))
        message.orientation_covariance[:] = self._orientation_covariance
        self._data.publish(message)
        self._without_field = 0 if sample.mag else self._without_field + 1
        if self._settings.use_magnetometer and self._without_field == _SAMPLES_WITHOUT_FIELD:
            self.get_logger().warning(
                "No magnetic field is being received, so yaw drifts: switch the magnetometer on, "
                "or unset use_magnetometer."
            )

    def _subscribe(self) -> None:
        self._field: Vector | None = None
        self._stamp, self._equal_stamps, self._unstamped = 0.0, 0, 0
        self._health = Health(time.monotonic())
        source = self.create_subscription(Imu, "imu/data_raw", self._on_raw, _ANY_PUBLISHER)
        if self._settings.use_magnetometer:
            self.create_subscription(MagneticField, "imu/mag", self._on_field, _ANY_PUBLISHER)
        self._source = source.topic_name
        self._reports = ReportPublisher(self, self._source)
        wall_timer(self, REPORT_PERIOD, self._report)

    def _on_field(self, message: MagneticField) -> None:
        field = message.magnetic_field
        self._field = (field.x, field.y, field.z)

    def _on_raw(self, message: Imu) -> None:
        stamp, a, w = message.header.stamp, message.linear_acceleration, message.angular_velocity
        t = self._time_of(stamp.sec + 1e-9 * stamp.nanosec)
        sample = ImuSample(t, (a.x, a.y, a.z), (w.x, w.y, w.z), self._field)
        if math.isfinite(sum(sample.accel + sample.gyro)):
            self._health.note([sample], Tally(frames=1))
            if self._calibration:
                sample = self._calibration.apply(sample)
                set_xyz(a, sample.accel)
                set_xyz(w, sample.gyro)
            self._publish_with_attitude(message, sample)
        else:
            self._health.note([], Tally(bad_frames=1))

    def _time_of(self, stamp: float) -> float:
        """The time of arrival for stamps that stand still, with which the attitude would too."""
        self._equal_stamps = self._equal_stamps + 1 if stamp == self._stamp else 0
        self._stamp = stamp
        if stamp and self._equal_stamps < _MOST_EQUAL_STAMPS:
            return stamp
        self._unstamped += 1
        return float(self.get_clock().now().nanoseconds / 1e9)

    def _report(self) -> None:
        report = self._health.report(self._source, time.monotonic())
        if not report.rate:
            report.errors["silent"] = (
                f"No usable sample comes on {self._source}: remap imu/data_raw to the IMU's topic."
            )
        if self._unstamped > 1:  # one zero is the start of a simulation
            report.warnings["zero_stamps"] = (
                f"The stamps on {self._source} are zero or stand still, so the attitude filter "
                "uses arrival times instead: make that driver fill in header.stamp."
            )
        self._unstamped = 0
        self._reports.publish(report)


def main() -> int:
    return run_node(ImuDriver, LeanExecutor)


if __name__ == "__main__":
    sys.exit(main())
