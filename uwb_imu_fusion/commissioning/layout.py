"""A survey as the rows of an anchors file, and as a table for the terminal."""

from __future__ import annotations

import cmath
from dataclasses import dataclass, replace

import numpy as np

from uwb_imu_fusion import rotations
from uwb_imu_fusion.anchors import Anchor, canonical_id
from uwb_imu_fusion.commissioning.advice import anchor_notes
from uwb_imu_fusion.commissioning.inputs import DriveInputs
from uwb_imu_fusion.commissioning.survey import Survey
from uwb_imu_fusion.rotations import Array


@dataclass(frozen=True)
class Layout:
    surveyed: dict[str, Anchor]
    kept: dict[str, Anchor]  # from the earlier file, since the drive does not place them
    covariances: Array  # of the surveyed
    notes: list[str]  # likewise
    track: Array

    @property
    def anchors(self) -> dict[str, Anchor]:
        return self.surveyed | self.kept

    @property
    def stddevs(self) -> dict[str, float]:
        """Horizontal."""
        values = np.sqrt(self.covariances[:, 0, 0] + self.covariances[:, 1, 1]).tolist()
        return dict(zip(self.surveyed, values, strict=True))

    def table(self) -> list[list[str]]:
        rows = [["anchor", "x", "y", "z", "± horizontal", "± vertical", "offset", ""]]
        stddevs, vertical = self.stddevs, np.sqrt(self.covariances[:, 2, 2])
        for (name, anchor), z, note in zip(
            self.surveyed.items(), vertical, self.notes, strict=True
        ):
            figures = (*anchor.position, stddevs[name], z, anchor.range_offset)
            rows.append([name, *(f"{figure:.3f}" for figure in figures), note])
        for name, anchor in self.kept.items():
            place = [f"{value:.3f}" for value in anchor.position]
            rows.append([name, *place, "", "", "", "not placed by this drive: kept as it was"])
        return rows


def layout_of(
    survey: Survey, inputs: DriveInputs, origin: complex = 0j, turn: complex = 1
) -> Layout:
    """In a frame that has this `origin`, and into which `turn` rotates."""
    numbers = np.flatnonzero(survey.placed).tolist()
    spelling = {canonical_id(name): name for name in inputs.earlier}
    names = [inputs.drive.anchors[number] for number in numbers]
    surveyed = {
        spelling.get(canonical_id(name), name): _anchor(survey, inputs, number)
        for name, number in zip(names, numbers, strict=True)
    }
    kept = {name: anchor for name, anchor in inputs.earlier.items() if name not in surveyed}
    if survey.agreement.mirrored:
        kept = {}
    track = (survey.track[:, :2] @ (1.0, 1j) - origin) * turn
    rotation = rotations.to_matrix(rotations.from_rpy(0.0, 0.0, cmath.phase(turn)))
    return Layout(
        {name: _moved(anchor, origin, turn) for name, anchor in surveyed.items()},
        {name: _moved(anchor, origin, turn) for name, anchor in kept.items()},
        rotation @ survey.covariances[numbers] @ rotation.T,
        ["; ".join(anchor_notes(survey, number)) for number in numbers],
        np.column_stack([track.real, track.imag]),
    )


def _anchor(survey: Survey, inputs: DriveInputs, number: int) -> Anchor:
    """The fit saw ranges with the earlier calibration applied, so the new one goes on top."""
    before = inputs.known.get(number, Anchor((0.0, 0.0, 0.0)))
    x, y, z = survey.positions[number].tolist()
    return Anchor(
        (x, y, inputs.heights.get(number, round(z, 3))),
        before.yaw,
        round(survey.range_scale * before.range_scale, 4),
        round(survey.range_scale * before.range_offset + survey.range_offsets[number], 3),
    )


def _moved(anchor: Anchor, origin: complex, turn: complex) -> Anchor:
    place = (complex(*anchor.position[:2]) - origin) * turn
    position = (round(place.real, 3) + 0.0, round(place.imag, 3) + 0.0, anchor.position[2])
    return replace(
        anchor, position=position, yaw=anchor.yaw and rotations.wrap(anchor.yaw + cmath.phase(turn))
    )
