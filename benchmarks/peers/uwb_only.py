"""Robust multilateration on SciPy, with no IMU."""

from __future__ import annotations

import numpy as np
from scipy.optimize import least_squares

from .recording import Recording

WINDOW, PERIOD = 0.2, 0.1  # s


def track(recording: Recording) -> np.ndarray:
    position, rows = recording.start_pose()[0], []
    for t in np.arange(recording.t[0] + WINDOW, recording.t[-1], PERIOD):
        recent = slice(*np.searchsorted(recording.t, [t - WINDOW, t]))
        if len(set(recording.anchor[recent])) >= 4:
            data = recording.anchors[recording.anchor[recent]], recording.range[recent]
            position = least_squares(_residuals, position, loss="soft_l1", f_scale=0.1, args=data).x
        rows.append([t, *position])
    return np.array(rows)


def _residuals(position: np.ndarray, anchors: np.ndarray, ranges: np.ndarray) -> np.ndarray:
    return np.linalg.norm(position - anchors, axis=1) - ranges
