"""Seeded sites of one to five rooms, and drives through them by the robot of ../shared/tools."""

from __future__ import annotations

import math
import sys
from itertools import pairwise
from pathlib import Path

import numpy as np

sys.path.append(str(Path(__file__).resolve().parents[2] / "shared/tools"))
import robot

SENSORS = ("wheels and IMU", "wheels", "wheels and IMU", "IMU", "wheels")


def site(seed: int) -> tuple[robot.Case, str]:
    """A case, and a line about it. Its parameters say nothing of the faults that it has."""
    rng = np.random.default_rng(seed)
    count = int(rng.integers(4, 21))
    rooms = int(rng.integers(2, count // 4 + 1)) if count >= 8 and rng.random() < 0.6 else 1
    depth = rng.uniform(5, 12)
    walls = np.cumsum([0, *rng.uniform(6, 16 if rooms == 1 else 10, rooms)])
    anchors, homes = {}, {}
    for index in range(count):
        room, turn = index % rooms, index // rooms
        side = (turn + rng.uniform(0.1, 0.9)) % 4  # one wall after the other
        x, y = (
            np.interp(side, range(5), corners) for corners in ([0, 1, 1, 0, 0], [0, 0, 1, 1, 0])
        )
        name = f"A{index}"
        anchors[name] = (
            np.interp(room + x, range(rooms + 1), walls),
            y * depth,
            rng.uniform(1.5, 3),
        )
        homes[name] = room

    speed, goals = rng.uniform(0.4, 1.0), []
    while _length(goals) < 100 * speed:
        for left, right in pairwise(walls):
            corners = np.array([(0.2, 0.2), (0.8, 0.2), (0.8, 0.8), (0.2, 0.8), (0.4, 0.5)])
            corners = corners[[0, 1, 2, 3, 4] if rng.random() < 0.5 else [3, 2, 1, 0, 4]]
            corners += rng.uniform(-0.08, 0.08, corners.shape)
            goals += [*(corners * (right - left, depth) + (left, 0))]
            if right < walls[-1]:
                goals += [np.array([right + step, depth / 2]) for step in (-1.0, 1.0)]  # the door
        if rooms > 1:
            break
    start = (*goals[0], rng.uniform(-math.pi, math.pi))
    motion = robot.drive(robot.rest(3) + _steps(start, goals[1:], speed) + robot.rest(2), start)

    sensors, arm = SENSORS[seed % len(SENSORS)], [*rng.uniform(-0.2, 0.2, 2), 0.4]
    params = {"planar": "true", "tag_position": arm}
    case = robot.Case(motion, anchors, params, wheels="wheels" in sensors, seed=seed)
    case.params = dict(robot.GROUND)
    if "IMU" not in sensors:
        case.imu = None
    if case.wheels:
        case.odom[:, 1:] *= 1 + rng.normal(0, [0.02, 0.05])
    room_now = np.searchsorted(walls, motion.antenna(case.t)[:, 0]) - 1
    through_walls = rooms > 1 and rng.random() < 0.5
    for name, ranges in case.ranges.items():
        between = np.abs(room_now - homes[name])
        ranges += between * (rng.uniform(0.1, 0.5) + rng.exponential(0.1, len(ranges)))
        ranges += (rng.random(len(ranges)) < 0.02) * rng.exponential(1.0, len(ranges))
        ranges[(between > through_walls) | (rng.random(len(ranges)) < 0.05)] = np.nan
    case.t = case.t + rng.uniform(0, 0.1)
    heard = ", heard through walls" if through_walls else ""
    return case, f"{count} anchors, {rooms} rooms{heard}, {sensors}, {motion.t[-1]:.0f} s"


def _length(goals: list[np.ndarray]) -> float:
    return float(np.linalg.norm(np.diff(goals, axis=0), axis=1).sum()) if goals else 0.0


def _steps(start: tuple[float, ...], goals: list[np.ndarray], speed: float) -> list[tuple]:
    """A tight arc towards each goal, then a straight line."""
    place, yaw, steps = complex(*start[:2]), start[2], []
    for goal in (complex(*goal) for goal in goals):
        turn = float(np.angle((goal - place) * np.exp(-1j * yaw)))
        steps += robot.arc(math.degrees(turn), 0.3 * speed, 0.8)
        place += (
            0.3 * speed / math.copysign(0.8, turn) * np.exp(1j * yaw) * (np.exp(1j * turn) - 1) / 1j
        )
        yaw += turn
        steps += robot.straight(abs(goal - place), speed)
        place += abs(goal - place) * np.exp(1j * yaw)
    return steps
