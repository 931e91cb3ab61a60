"""The linear range calibration of Feng et al. (2020), made robust to blocked paths."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.stats import median_abs_deviation, siegelslopes

from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.rotations import Array

MIN_SPAN = 3.0  # m; over less, 3 cm of multipath would pass for a scale error of 1%
_BIN = 0.25  # m
_MAX_SCALE_ERROR = 0.25


@dataclass(frozen=True)
class RangeFit:
    """True distance = scale * measured range + offset."""

    scale: float
    offset: float
    span: float  # of the true distances
    spread: float  # of the calibrated ranges, as a standard deviation that ignores outliers

    @property
    def offset_only(self) -> bool:
        return self.span < MIN_SPAN


def fit_ranges(name: str, distance: Array, measured: Array) -> RangeFit:
    """Fit one anchor's raw ranges to the true distances."""
    error = measured - distance
    # Each distance counts once, however long the tag stood there.
    bins = np.floor(distance / _BIN)
    centres, errors = np.array(
        [(np.median(distance[bins == b]), np.median(error[bins == b])) for b in np.unique(bins)]
    ).T
    span = float(np.ptp(centres))
    # The noise is in the ranges, so the line is fitted against the distances and then inverted.
    slope = float(siegelslopes(errors, centres)[0]) if span >= MIN_SPAN else 0.0
    excess = float(np.median(error - slope * distance))
    other_unit = span < MIN_SPAN and abs(excess) > max(2.0, 0.9 * np.median(distance))
    if abs(slope) > _MAX_SCALE_ERROR or other_unit or np.median(measured) < 0.1 * centres.min():
        raise InputError(
            f"Anchor {name} reads {np.median(measured):.4g} where the distance is "
            f"{np.median(distance):.4g} m, and its ranges do not follow the distances: check "
            "their units, the anchor's id and position, and that the clocks agree."
        )
    scale = 1.0 / (1.0 + slope)
    spread = median_abs_deviation(scale * (measured - excess) - distance, scale="normal")
    return RangeFit(scale, -scale * excess, span, float(spread))
