"""Dilution of precision: how anchor geometry turns range error into position error."""

from __future__ import annotations

import numpy as np

from uwb_imu_fusion.rotations import Array

_NO_INFORMATION = 1e-12


def directions(anchors: Array, position: Array) -> Array:
    """Unit vectors from anchors (n, d) to positions (..., d), with the shape (..., n, d)."""
    lines = position[..., None, :] - anchors
    return np.asarray(lines / np.maximum(np.linalg.norm(lines, axis=-1, keepdims=True), 1e-9))


def cofactor(anchors: Array, position: Array, planar: bool = False, tdoa: bool = False) -> Array:
    """The position covariance for unit range noise: 2 x 2 if `planar`, as height is then known.

    With `tdoa` only the differences of the ranges are known, whichever pairs they are taken in.
    A direction that no anchor measures gets a huge but finite variance.
    """
    H = directions(anchors, position)[..., : 2 if planar else 3]
    if tdoa:
        H = H - H.mean(axis=-2, keepdims=True)
    information = np.swapaxes(H, -1, -2) @ H
    return np.linalg.inv(information + _NO_INFORMATION * np.eye(H.shape[-1]))


def hdop(anchors: Array, position: Array, planar: bool = False, tdoa: bool = False) -> Array:
    Q = cofactor(anchors, position, planar, tdoa)
    return np.asarray(np.sqrt(Q[..., 0, 0] + Q[..., 1, 1]))


def vdop(anchors: Array, position: Array) -> Array:
    return np.asarray(np.sqrt(cofactor(anchors, position)[..., 2, 2]))
