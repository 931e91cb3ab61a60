"""Picks this robot's rows from a file in which a listener logged the positions of every tag."""

from __future__ import annotations

import logging
from collections.abc import Iterable

import numpy as np

from uwb_imu_fusion.anchors import canonical_id
from uwb_imu_fusion.columns import Column, Columns
from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.recordings.csv.series import Series
from uwb_imu_fusion.recordings.topics import listing

_RADIOS = ("device", "node", "network", "hedge", "robot")
_NAMES = ("tag_id", "tag_name", "tag_address", *_RADIOS, *(f"{name}_id" for name in _RADIOS))
_VAGUE_NAMES = ("address_hedge", "address", "child_frame_id", "id")
TAG = Column("tag", aliases=(*_NAMES, *_VAGUE_NAMES), required=False, text=True)

_log = logging.getLogger(__name__)


def own_spellings(series: Series, own_tags: Iterable[str]) -> list[str]:
    """How the column TAG spells the one of `own_tags` that it has. Empty if all rows serve."""
    spellings = sorted(series.distinct(TAG.name) - {""})
    tags = {canonical_id(name): name for name in spellings}
    is_row_number = len(tags) > 2 and len(tags) > 0.9 * series.count
    if len(tags) < 2 or is_row_number:
        return []
    ours = tags.keys() & set(map(canonical_id, own_tags))
    if len(ours) != 1:
        raise InputError(
            f"{series.path} has the positions of the tags {listing(list(tags.values()))}, and only "
            "one can be used: list it alone in a tags.csv with the columns tag,x,y,z, or remove "
            "the other rows."
        )
    (own,) = ours
    _log.info("Of the %d tags in %s, %s is used.", len(tags), series.path, tags[own])
    return [name for name in spellings if canonical_id(name) == own]


def rows_of(chunk: Columns, spellings: list[str]) -> Columns:
    is_ours = np.isin(chunk[TAG.name], spellings)
    return {name: values[is_ours] for name, values in chunk.items()}
