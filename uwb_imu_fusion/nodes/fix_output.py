"""Estimates as ~/fix once the map has a place on Earth, and that place in the log."""

from __future__ import annotations

from collections.abc import Mapping

from builtin_interfaces.msg import Time
from rclpy.node import Node
from sensor_msgs.msg import NavSatFix, NavSatStatus

from uwb_imu_fusion.estimate import Estimate
from uwb_imu_fusion.frames.on_earth import KnownPlace
from uwb_imu_fusion.nodes.rate_limit import RateLimit
from uwb_imu_fusion.settings.fusion_node import FusionNodeSettings
from uwb_imu_fusion.status import State

_RATE = 10.0  # Hz, as of a receiver


class FixOutput:
    def __init__(self, node: Node, settings: FusionNodeSettings) -> None:
        self._publisher = node.create_publisher(NavSatFix, "~/fix", 100)
        self._logger, self._limit = node.get_logger(), RateLimit(_RATE)
        self._message = NavSatFix(position_covariance_type=NavSatFix.COVARIANCE_TYPE_KNOWN)
        self._message.header.frame_id = settings.prefixed_base_frame
        self._given = self._place = KnownPlace.given(settings)
        self._told: KnownPlace | None = None

    def note(self, learnt: Mapping[str, float]) -> None:
        """Take in `Status.learnt`. A place that was given serves before any satellite is seen."""
        self._place = place = KnownPlace.learnt(learnt) or self._given
        if place and not self._given and (self._told is None or place.supersedes(self._told)):
            self._told = place
            self._logger.info(place.announcement())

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
