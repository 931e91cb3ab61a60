"""The localizer's health, as a status message, on /diagnostics and in the log."""

from __future__ import annotations

import time
from collections.abc import Mapping

from rclpy.node import Node

from uwb_imu_fusion import msg
from uwb_imu_fusion.frames.on_earth import learnt_text
from uwb_imu_fusion.nodes.reporting import ERROR, OK, WARN, Diagnostics, ThrottledLog, key_values
from uwb_imu_fusion.nodes.state_log import StateLog
from uwb_imu_fusion.settings.fusion_node import FusionNodeSettings
from uwb_imu_fusion.status import AnchorStatus, State, Status

_LEVELS = {State.TRACKING: OK, State.LOST: ERROR}
_DISCOVERY = 5.0  # s; Fast DDS repeats a lost announcement only after 3 s
_OTHERS = ("odometry", "tdoa", "position", "gnss")  # inputs with no field in FusionStatus


class StatusOutput:
    def __init__(self, node: Node, settings: FusionNodeSettings) -> None:
        self.log = ThrottledLog(node)
        self._clock, self._settings = node.get_clock(), settings
        self._publisher = node.create_publisher(msg.FusionStatus, "~/status", 10)
        self._diagnostics = Diagnostics(node)
        self._logger, self._state_log = node.get_logger(), StateLog()
        self._discovered = time.monotonic() + _DISCOVERY
        self._logged_frames: dict[str, str] = {}

    def publish(
        self, status: Status, warnings: Mapping[str, str], frames: Mapping[str, str]
    ) -> None:
        """`warnings` are the node's own, and `frames` those of the sensors found in /tf_static."""
        warnings = {**warnings, **status.warnings}
        self._write_log(status.state, warnings, frames)
        if self._publisher.get_subscription_count():
            self._publisher.publish(self._message(status, warnings))

        level = max(_LEVELS.get(status.state, WARN), WARN if warnings else OK)
        summary = ". ".join(filter(None, (status.state.value, " ".join(warnings.values()))))
        values = {
            "state": status.state.value,
            "estimator": self._settings.estimator,
            "IMU rate (Hz)": status.imu_rate,
            "range rate (Hz)": status.range_rate,
            "wheel rate (Hz)": status.wheel_rate,
            **{f"{name} rate (Hz)": status.rates[name] for name in _OTHERS if name in status.rates},
            "HDOP": status.hdop,
            **{f"frame of {sensor}": frame for sensor, frame in frames.items()},
            **{f"anchor {anchor.anchor}": _describe(anchor) for anchor in status.anchors},
            **{name: learnt_text(name, value) for name, value in status.learnt.items()},
            **status.counters,
        }
        self._diagnostics.publish(self._diagnostics.entry("localization", level, summary, values))

    def _write_log(
        self, state: State, warnings: Mapping[str, str], frames: Mapping[str, str]
    ) -> None:
        for code, text in warnings.items():
            # The status takes such a warning back, but the log would keep it.
            is_about_graph = code.endswith("_topic") or code == "no_clock"
            if not (is_about_graph and time.monotonic() < self._discovered):
                self.log.warning(code, text)
        if line := self._state_log.line(state, time.monotonic()):
            # rclpy ties a severity to each source line.
            if line.is_warning:
                self._logger.warning(line.text)
            else:
                self._logger.info(line.text)
        for sensor, frame in frames.items() - self._logged_frames.items():
            self.log.info(
                f"frame of {sensor}",
                f"The mounting of the {sensor} is taken from /tf_static, frame {frame}.",
            )
        self._logged_frames = dict(frames)

    def _message(self, status: Status, warnings: Mapping[str, str]) -> msg.FusionStatus:
        message = msg.FusionStatus(
            state=getattr(msg.FusionStatus, status.state.name),
            estimator=self._settings.estimator,
            imu_rate=float(status.imu_rate),
            range_rate=float(status.range_rate),
            wheel_rate=float(status.wheel_rate),
            hdop=float(status.hdop),
            anchors=[
                msg.AnchorStatus(
                    anchor_id=anchor.anchor,
                    rate=float(anchor.rate),
                    age=float(anchor.age),
                    range=float(anchor.range),
                    residual=float(anchor.residual),
                    accepted_share=float(anchor.accepted_share),
                )
                for anchor in status.anchors
            ],
            warnings=key_values(warnings),
            counters=key_values(status.counters),
        )
        message.header.stamp = self._clock.now().to_msg()
        message.header.frame_id = self._settings.map_frame
        return message


def _describe(anchor: AnchorStatus) -> str:
    return (
        f"{anchor.rate:.1f} Hz, residual {anchor.residual:+.3f} m, "
        f"{anchor.accepted_share:.0%} accepted"
    )
