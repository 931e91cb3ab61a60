"""Estimates as ~/fix once the map has a place on Earth, that place in the log, and a marker."""

from __future__ import annotations

from collections.abc import Mapping

from builtin_interfaces.msg import Time
from rclpy.node import Node
from sensor_msgs.msg import NavSatFix, NavSatStatus

from uwb_imu_fusion.display import Kind, Shape
from uwb_imu_fusion.estimate import Estimate
from uwb_imu_fusion.frames.on_earth import KnownPlace
from uwb_imu_fusion.nodes.rate_limit import RateLimit
from uwb_imu_fusion.samples import GnssFix
from uwb_imu_fusion.settings.fusion_node import FusionNodeSettings
from uwb_imu_fusion.status import State

_RATE = 10.0  # Hz, as of a receiver
_SHOWN = 2.0  # s
_GREEN = (0.0, 0.62, 0.45, 0.5)


class FixOutput:
    def __init__(self, node: Node, settings: FusionNodeSettings) -> None:
        self._publisher = node.create_publisher(NavSatFix, "~/fix", 100)
        self._logger, self._limit = node.get_logger(), RateLimit(_RATE)
        self._message = NavSatFix(position_covariance_type=NavSatFix.COVARIANCE_TYPE_KNOWN)
        self._message.header.frame_id = settings.prefixed_base_frame
        self._unstated = settings.gnss_stddev
        self._given = self._place = KnownPlace.given(settings)
        self.received: GnssFix | None = None  # the receiver's last
        self._told: KnownPlace | None = None

    def note(self, learnt: Mapping[str, float]) -> None:
        """Take in `Status.learnt`. A place that was given serves before any satellite is seen."""
        self._place = place = KnownPlace.learnt(learnt) or self._given
        if place and not self._given and (self._told is None or place.supersedes(self._told)):
            self._told = place
            self._logger.info(place.announcement())

    def shapes(self, estimate: Estimate | None) -> list[Shape]:
        """A disc of twice the stated error about the receiver's fix, which shows a reflection."""
        fix = self.received
        if not (fix and self._place and estimate and abs(estimate.t - fix.t) < _SHOWN):
            return []
        if fix.status < 0 or not (abs(fix.latitude) < 90.0 and 0.0 < abs(fix.longitude) <= 360.0):
            return []
        point = self._place.place.to_map(fix.latitude, fix.longitude)
        width = max(4.0 * (fix.stddev or self._unstated), 0.2)
        position = (point.real, point.imag, estimate.position[2])
        return [Shape("gnss", Kind.SPHERE, (width, width, 0.02), 0, position, color=_GREEN)]

    def publish(self, estimate: Estimate, stamp: Time) -> None:
        if not (self._place and self._limit.passes(estimate.t)):
            return
        message, (at, covariance) = self._message, self._place.fix(estimate)
        message.header.stamp = stamp
        is_lost = estimate.state is State.LOST  # which comes here only with tf_when_lost
        message.status.status = NavSatStatus.STATUS_NO_FIX if is_lost else NavSatStatus.STATUS_FIX
        message.latitude, message.longitude, message.altitude = map(float, at[:3])
        message.position_covariance[:] = covariance.ravel()
        self._publisher.publish(message)
