"""GNSS fixes as measurements.

    antenna = fix + shift + (scale + i turn) (fix - pivot) - stddev · slow error

in complex numbers, where the fix is in the map as it was first placed on Earth. That is linear in
the errors of the place. The slow error has unit variance, so it follows what the receiver states.
"""

from __future__ import annotations

import cmath
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from uwb_imu_fusion.models import latency
from uwb_imu_fusion.models.fixed_point import FixedPoint
from uwb_imu_fusion.models.interface import NO_ERRORS, Measurement, MeasurementModel, Prediction
from uwb_imu_fusion.models.layout import Errors, Key, StateBlock
from uwb_imu_fusion.models.strapdown import NavState
from uwb_imu_fusion.rotations import Array
from uwb_imu_fusion.samples import Vector
from uwb_imu_fusion.settings.fusion import Settings
from uwb_imu_fusion.sources.gnss.alignment import Placement
from uwb_imu_fusion.sources.gnss.earth import Place

GNSS = "gnss"
TIME_SHIFT: Key = ("gnss time shift",)
SLOW: list[Key] = [("gnss error", axis) for axis in "xyz"]
AXES = [(GNSS, axis) for axis in "xyz"]
REFLECTED = [(GNSS, f"reflected {axis}") for axis in "xyz"]  # the same, for which no other is tried

_SLOW_TIME, _SLOW_DISTANCE = 60.0, 50.0  # s and m of correlation
_WHITE_SHARE = 0.25  # of the standard deviation
_LEAST_WHITE = 0.012  # m
_SITE_SCALE = 0.002  # by which a surveyed map is off
_UNKNOWN_ALTITUDE = 30.0  # m
_BESIDE_OTHERS = 0.2  # m of lasting error near the walls that carry anchors


@dataclass(slots=True)
class GnssReading:
    t: float
    at: Place  # its altitude is NaN if it has none
    arm: Vector  # from the IMU to the antenna
    stddev: float  # east and north, allowing for a receiver's optimism
    vertical_stddev: float
    point: complex = 0j  # in the map as it was first placed
    height: float = math.nan


def keys(placement: Placement) -> tuple[Key, Key, Key, Key, Key]:
    """Of the shift along x, y and z, the turn and the scale. Each guess has its own."""
    shift, rise, turn, scale = (
        f"map {name} {placement.number}" for name in ("shift", "rise", "turn", "scale")
    )
    return (shift, "x"), (shift, "y"), (rise,), (turn,), (scale,)


def blocks(settings: Settings, placement: Placement) -> tuple[StateBlock, ...]:
    x, y, z, turn, scale = keys(placement)
    is_given = settings.map_altitude and not placement.number
    return (
        latency.block(TIME_SHIFT, settings.latency_stddev),
        StateBlock(SLOW, 1.0, _SLOW_TIME, _SLOW_DISTANCE),
        StateBlock([x, y], placement.shift_stddev, is_kept=True),
        StateBlock([z], placement.shift_stddev if is_given else _UNKNOWN_ALTITUDE, is_kept=True),
        StateBlock([turn], placement.turn_stddev, is_kept=True),
        StateBlock([scale], _SITE_SCALE + placement.turn_stddev**2, is_kept=True),
    )


def in_map(point: complex, placement: Placement, errors: Errors) -> complex:
    x, y, _, turn, scale = (errors.get(key, 0.0) for key in keys(placement))
    return point + complex(x, y) + complex(scale, turn) * (point - placement.pivot)


def refined(placement: Placement, errors: Errors) -> Place:
    """The place with what the filter has learnt. It has no scale, and is exact at the pivot."""
    x, y, z, turn, scale = (errors.get(key, 0.0) for key in keys(placement))
    angle = -math.atan2(turn, 1.0 + scale)
    origin = placement.pivot - (placement.pivot + complex(x, y)) * cmath.rect(1.0, angle)
    return placement.place.moved(origin, angle)._replace(altitude=placement.place.altitude - z)


class _Stretch(MeasurementModel):
    """By how much the turn and the scale together stretch the map."""

    def __init__(self, blocks: Sequence[StateBlock]) -> None:
        self.blocks = blocks

    def predict(self, state: NavState, errors: Errors = NO_ERRORS) -> Array:
        turn, scale = errors.values()
        return np.array([math.hypot(turn, 1.0 + scale) - 1.0 + 0.0 * state.position[0]])


def rigidity(blocks: Sequence[StateBlock], now: Prediction) -> Iterator[Measurement]:
    """The scale only makes the model linear in the turn, so it narrows as the turn does."""
    turn, scale = (
        now.belief.P.item(k, k) for k in now.layout.indices(b.keys[0] for b in blocks[-2:])
    )
    if scale > 2.0 * (variance := _SITE_SCALE**2 + turn**2):
        noise = np.array([[2.0 * variance]])
        yield Measurement(
            now.t, GNSS, _Stretch(blocks[-2:]), [0.0], noise, gated=False, is_prior=True
        )


def measurement(
    settings: Settings,
    blocks: Sequence[StateBlock],
    placement: Placement,
    fix: GnssReading,
    now: Prediction,
    is_alone: bool,
) -> Measurement:
    way, stddevs = fix.point - placement.pivot, (fix.stddev, fix.stddev, fix.vertical_stddev)
    by_place = [*(-np.eye(3)).tolist(), (way.imag, -way.real, 0.0), (-way.real, -way.imag, 0.0)]
    effects = [*np.diag(stddevs).tolist(), *by_place]
    columns = dict(zip((*SLOW, *keys(placement)), effects, strict=True))
    rows = [0, 1] if settings.planar or math.isnan(fix.height) else [0, 1, 2]
    noise = np.diag([(_WHITE_SHARE * stddevs[row]) ** 2 + _LEAST_WHITE**2 for row in rows])
    return Measurement(
        fix.t,
        GNSS,
        FixedPoint.at(now, fix.t, fix.arm, blocks, columns),
        (fix.point.real, fix.point.imag, fix.height),
        noise,
        rows,
        AXES[: len(rows)],
        whole=True,
        hysteresis=True,
        # Then no fix drags the pose faster than its gate can tell.
        lasting=None if is_alone else _BESIDE_OTHERS**2 * np.eye(len(rows)),
    )
