"""What the two driver nodes share: a thread that reads the device, and its diagnostics."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable
from typing import Any

from rclpy.node import Node

from uwb_imu_fusion.devices.driver import Driver
from uwb_imu_fusion.devices.health import Report
from uwb_imu_fusion.nodes.reporting import ERROR, OK, WARN, Diagnostics, ThrottledLog
from uwb_imu_fusion.nodes.running import wall_timer
from uwb_imu_fusion.settings.drivers import DriverSettings

REPORT_PERIOD = 1.0  # s
QUEUE_DEPTH = 200  # a backlog of the port is published at once


class ReportPublisher:
    """Puts a driver's reports on /diagnostics and in the log."""

    def __init__(self, node: Node, hardware_id: str) -> None:
        self._logger = node.get_logger()
        self._diagnostics = Diagnostics(node, hardware_id)
        self._log = ThrottledLog(node)
        self._announced = ""
        self._errors: set[str] = set()  # the kinds logged since the last announcement

    def publish(self, report: Report) -> None:
        problems = report.errors | report.warnings
        for code, text in problems.items():
            # A new cause of a failed connection is news, whereas the other texts hold figures.
            kind = text if code == "connection" else code
            if self._log.warning(kind, text) and code in report.errors:
                self._errors.add(kind)
        if report.errors:
            self._announced = ""
        elif report.rate and report.summary != self._announced:
            self._announced = report.summary
            self._logger.info(f"Reading {report.summary}.")
            while self._errors:  # or that would stay the last word if one of them came back
                self._log.forget(self._errors.pop())
        level = ERROR if report.errors else WARN if report.warnings else OK
        message = " ".join(problems.values()) or f"Reading {report.summary}."
        values = {"rate": report.rate} | report.values
        self._diagnostics.publish(self._diagnostics.entry("device", level, message, values))


class DriverNode(Node):
    """Publishes from its own thread, so that no executor stands between arrival and stamp."""

    _thread: threading.Thread | None = None

    def start_reading(self, settings: DriverSettings, publish: Callable[[Any], None]) -> None:
        clock = self.get_clock()
        driver = Driver(settings, lambda: clock.now().nanoseconds * 1e-9)
        reports = ReportPublisher(self, settings.port)
        self._stop = threading.Event()
        self._crash: Exception | None = None
        self._thread = threading.Thread(
            target=self._read, args=(driver, publish, reports), daemon=True
        )
        self._thread.start()
        wall_timer(self, REPORT_PERIOD, self._raise_crash)

    def destroy_node(self) -> None:
        if self._thread:
            self._stop.set()
            self._thread.join(timeout=0.3)  # it may wait seconds for a network bridge
        super().destroy_node()

    def _read(
        self, driver: Driver, publish: Callable[[Any], None], reports: ReportPublisher
    ) -> None:
        due = time.monotonic() + REPORT_PERIOD
        try:
            while not self._stop.is_set():
                for reading in driver.poll():
                    publish(reading)
                if time.monotonic() >= due:
                    due = time.monotonic() + REPORT_PERIOD
                    reports.publish(driver.report())
        except Exception as error:
            self._crash = error
        finally:
            driver.close()

    def _raise_crash(self) -> None:
        """A node that has lost its thread must end, so that it can be restarted."""
        if self._crash:
            raise self._crash
