"""Starts a robot's localizer from the state file, and keeps that file up to date."""

from __future__ import annotations

import math
from collections.abc import Mapping
from pathlib import Path

from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.frames.pose import PoseHistory
from uwb_imu_fusion.frames.robot_localizer import RobotLocalizer
from uwb_imu_fusion.models.memory import Memory
from uwb_imu_fusion.models.tuning import SIGMAS
from uwb_imu_fusion.persistence import bridge, conditions
from uwb_imu_fusion.persistence.state_file import Saved, read_state
from uwb_imu_fusion.persistence.writer import StateWriter
from uwb_imu_fusion.pose import Pose
from uwb_imu_fusion.samples import Vector
from uwb_imu_fusion.settings.fusion_node import FusionNodeSettings

_CHECK_PERIOD = 0.25  # s
_MOVING_PERIOD = 1.0  # s between writes
_RESTING_PERIOD = 0.5 * bridge.LONGEST_GAP  # likewise, which spares a memory card
_BRIDGE_WAIT = 3.0  # s of estimates, after which the odometry comes too late to start again


class Keeper:
    """It follows the stamps, so it does nothing while no samples come."""

    def __init__(
        self,
        path: Path,
        robot: RobotLocalizer,
        settings: FusionNodeSettings,
        tags: Mapping[str, Vector],
    ) -> None:
        self.path, self._robot, self._settings, self._tags = path, robot, settings, tags
        self._conditions = conditions.describe(robot.anchors, tags, settings)
        self._writer, self._odometry = StateWriter(path), PoseHistory()
        self._unbridged: Saved | None = None  # what was read, until the odometry is heard
        self._last: Memory | None = None  # that was due
        self._is_waiting = False  # for the odometry of its instant, before it is written
        self._first, self._checked = math.inf, -math.inf

    def resume(self) -> bool:
        """Whether there is a file. Raises InputError if it is of no use."""
        try:
            if not self.path.exists():
                return False
            self._unbridged = read_state(self.path, self._conditions)
        except OSError as error:
            raise InputError(f"{self.path} cannot be read ({error.strerror}).") from None
        self._robot.localizer._resume(self._unbridged.memory)
        return True

    def note_odometry(self, t: float, odom_to_base: Pose) -> None:
        self._odometry.add(t, odom_to_base)
        if self._last and t >= self._last.t:
            self._flush()
        saved, self._unbridged = self._unbridged, None
        if saved and (memory := bridge.bridged(saved, t, odom_to_base)):
            self._robot.localizer._resume(memory)

    def note_estimate(self, t: float) -> None:
        if 0.0 <= t - self._checked < _CHECK_PERIOD:
            return
        self._first, self._checked = min(self._first, t), t
        if t - self._first > _BRIDGE_WAIT:
            self._unbridged = None
        self._flush()
        if (memory := self._robot.localizer._memory()) and self._is_due(memory):
            self._last, self._is_waiting = memory, True

    def note_restart(self) -> None:
        """Call this after a command from the user, which the file must not undo."""
        self._unbridged = self._last = None
        self._conditions = conditions.describe(self._robot.anchors, self._tags, self._settings)

    def close(self) -> None:
        if memory := self._robot.localizer._memory():
            self._last, self._is_waiting = memory, True
        self._flush()
        self._writer.close()

    def warnings(self) -> dict[str, str]:
        if not (failure := self._writer.failure):
            return {}
        return {
            "state_not_saved": f"{self.path} cannot be written ({failure}), so the next start "
            "will not know the heading: free some space, or set state_file to a writable place."
        }

    def _is_due(self, now: Memory) -> bool:
        if (then := self._last) is None:
            return True
        moved = math.dist(now.position, then.position) > SIGMAS * math.hypot(*now.position_stddev)
        rests = now.at_rest and then.at_rest and not moved
        return not 0.0 <= now.t - then.t < (_RESTING_PERIOD if rests else _MOVING_PERIOD)

    def _flush(self) -> None:
        if self._last and self._is_waiting:
            self._is_waiting, t, newest = False, self._last.t, self._odometry.newest
            odometry = self._odometry.at(min(t, newest) if t - newest < _CHECK_PERIOD else t)
            self._writer.write(Saved(self._last, odometry), self._conditions)
