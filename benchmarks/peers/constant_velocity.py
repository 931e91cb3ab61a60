"""The textbook four-state EKF: x, y and their speeds, with a chi-square gate. It needs only numpy.

One tuning serves all robots. It uses neither IMU nor wheels.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence

import numpy as np

ACCELERATION_DENSITY = 0.5  # m/s²/√Hz
RANGE_STDDEV = 0.15  # m, which has to cover the radio's offset too
POSITION_STDDEV = 0.1  # m
START_STDDEV = 0.3  # m and m/s
GATE = 9.0  # three standard deviations

# From the predicted x and y, it gives one innovation, the gradient along both, and the noise.
Observation = Callable[[float, float], tuple[float, tuple[float, float], float]]


def distance(measured: float, anchor: Sequence[float], height: float) -> Observation:
    def observe(x: float, y: float) -> tuple[float, tuple[float, float], float]:
        dx, dy = x - anchor[0], y - anchor[1]
        expected = math.hypot(dx, dy, height - anchor[2])
        return measured - expected, (dx / expected, dy / expected), RANGE_STDDEV

    return observe


def difference(
    measured: float, anchor: Sequence[float], reference: Sequence[float], height: float
) -> Observation:
    ends = distance(measured, anchor, height), distance(0.0, reference, height)

    def observe(x: float, y: float) -> tuple[float, tuple[float, float], float]:
        (a, (ax, ay), stddev), (b, (bx, by), _) = (end(x, y) for end in ends)
        return a - b, (ax - bx, ay - by), stddev

    return observe


def position(measured: Sequence[float]) -> list[Observation]:
    return [
        lambda x, _: (measured[0] - x, (1.0, 0.0), POSITION_STDDEV),
        lambda _, y: (measured[1] - y, (0.0, 1.0), POSITION_STDDEV),
    ]


def track(
    start: Sequence[float], epochs: Iterable[tuple[float, list[Observation]]], stamps: np.ndarray
) -> np.ndarray:
    """Its x and y at these stamps, each predicted from the last epoch. It starts at time 0."""
    x, P = np.array([*start[:2], 0.0, 0.0]), START_STDDEV**2 * np.eye(4)
    F, Q, now = np.eye(4), np.zeros((4, 4)), 0.0
    rows = [[now, *x]]
    for t, observations in epochs:
        dt, now = t - now, t
        F[0, 2] = F[1, 3] = dt
        Q[::2, ::2] = Q[1::2, 1::2] = [[dt**3 / 3, dt**2 / 2], [dt**2 / 2, dt]]
        x, P = F @ x, F @ P @ F.T + ACCELERATION_DENSITY**2 * Q
        for observe in observations:
            innovation, H, stddev = observe(*x[:2].tolist())
            PH = P[:, :2] @ H
            S = PH[0] * H[0] + PH[1] * H[1] + stddev**2
            if innovation**2 < GATE * S:
                x, P = x + PH * (innovation / S), P - np.outer(PH, PH) / S
        rows.append([now, *x])
    table = np.array(rows)
    last = table[np.searchsorted(table[:, 0], stamps, "right") - 1]
    return last[:, 1:3] + last[:, 3:] * (stamps - last[:, 0])[:, None]
