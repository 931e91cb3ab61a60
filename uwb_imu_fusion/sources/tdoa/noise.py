"""Learns how far each radio path is off, from the residuals."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from statistics import fmean
from typing import NamedTuple

from uwb_imu_fusion.models import tuning
from uwb_imu_fusion.models.epoch import Link
from uwb_imu_fusion.models.interface import Innovation
from uwb_imu_fusion.sources.tdoa import model
from uwb_imu_fusion.sources.tdoa.model import Difference

_GAIN = 0.06  # the weight of the newest residual
_LEAST, _MOST = 0.05, 0.35  # m, of a path's error
_NOISE_SHARE = 0.3  # of its paths' variance, which a pair shows as noise
_WILD, _MISFIT_TIME = 6.0, 2.0  # m at which a residual is clipped, and s
_SHORT_SHARE = 0.2  # of the gain


class Noise(NamedTuple):
    paths: Mapping[Link, float] = {}  # the variance of each one's error
    misfit: float = 0.0  # m², the mean square of the residuals that came twice in a row
    last: Mapping[tuple[str, ...], float] = {}  # the square of each pair's last residual

    def of_path(self, link: Link) -> float:
        return self.paths.get(link, model.PATH_STDDEV**2)

    def of_paths(self, one: Difference) -> float:
        anchor, reference = one.links
        return self.of_path(anchor) + self.of_path(reference)

    def variance_of(self, one: Difference) -> float:
        return max(one.variance, _NOISE_SHARE * self.of_paths(one))

    def factors(self, links: Sequence[Link]) -> list[float]:
        return [self.of_path(link) / model.PATH_STDDEV**2 for link in links]

    def doubt(self, spare: int, white: float) -> float:
        """The position's variance from what no path explains, such as a misplaced anchor.

        With fewer spare anchors, more of such an error passes for a shift, and less of it shows.
        """
        excess = max(self.misfit - white * white - 2.0 * model.PATH_STDDEV**2, 0.0)
        return excess / max(spare, 1) ** 2

    def among(self, links: Collection[Link]) -> Noise:
        return Noise({k: v for k, v in self.paths.items() if k in links}, self.misfit)

    def after(
        self,
        differences: Sequence[Difference],
        found: Sequence[Innovation],
        white: float,
        dt: float,
    ) -> Noise:
        """One step of expectation maximisation, which shares a residual between its two paths."""
        paths, usual = dict(self.paths), model.PATH_STDDEV**2
        for one, verdict in zip(differences, found, strict=True):
            if (
                abs(verdict.residual) > tuning.GROSS_ERROR + tuning.SIGMAS * white
            ):  # the gate keeps it out
                continue
            links = one.links
            variances = [paths.get(link, usual) for link in links]
            total = sum(variances) + white * white
            surprise = min(verdict.residual**2 / total, tuning.JITTER_CLIP) - 1.0
            for link, variance, sign in zip(links, variances, (1.0, -1.0), strict=True):
                # An obstacle only lengthens a path, so the one that seems short is less to blame.
                gain = _GAIN * (_SHORT_SHARE if surprise > 0.0 > sign * verdict.residual else 1.0)
                variance *= 1.0 + gain * variance / total * surprise
                paths[link] = min(max(variance, _LEAST**2), _MOST**2)
        new = {one.channel: min(one.residual**2, _WILD**2) for one in found}
        square = fmean([min(value, self.last.get(pair, 0.0)) for pair, value in new.items()])
        misfit = self.misfit + min(dt / _MISFIT_TIME, 1.0) * (square - self.misfit)
        return Noise(paths, misfit, {**self.last, **new})
