"""The work of one round of group-wise registration on a few contours, wherever it runs."""

from typing import NamedTuple

import numpy as np

from ..arrays import Complexes, Floats, Indices
from ..contour import Contour
from ..kernels.averaging import contributions
from ..kernels.refine import LEAST_SPAN, Level
from ..kernels.warps import spread_out
from . import levels
from .curves import as_curves, vertices
from .mean import Mean, Totals
from .search import Candidates, Search
from ..kernels.vertices import follow, vertex_shares


class Fits(NamedTuple):
    """How each contour of a batch lies on the mean."""

    variants: Indices
    warps: Complexes
    strangeness: Floats  # the logarithm of a cost; high for a contour that does not belong
    ambiguities: Floats


class Batch(NamedTuple):
    """Contours, and their fits to the previous mean if those are to be the start."""

    contours: list[Contour]
    fits: Fits | None = None


class Round(NamedTuple):
    """What is the same for all batches."""

    mean: Mean
    level: Level
    limit: float  # contours that are stranger than this stay out of the mean
    scale: bool
    mirror: bool

    def averaged(self, batch: Batch) -> tuple[Fits, Totals]:
        """Fit the contours to the mean, and sum those that belong."""
        search, found, ambiguity = self._fitted(batch)
        targets, spans = search.targets, found.warps[:, -1] - found.warps[:, 0]
        # A fragment of the mean belongs. A contour of which only a piece fits the mean may not.
        strangeness = found.misfits + 2 * (1 - np.maximum(spans.real, spans.imag))
        points, weights = contributions(
            self.mean.grid, self.mean.curve.closed, targets.values, targets.closed, *found[:3]
        )
        weights[strangeness > self.limit] = 0
        totals = Totals((points * weights).sum(axis=0), weights.sum(axis=0), (weights > 0).sum(axis=0))
        return Fits(found.chosen[:, 1], found.warps, strangeness, ambiguity), totals

    def matched(self, shares: Floats, batch: Batch) -> tuple[Complexes, Complexes, Indices, Floats]:
        """Each contour's counterparts of these shares of the mean, (r, t), variant and ambiguity."""
        search, found, ambiguity = self._fitted(batch)
        snapped = search.polished(found, levels.QUICK_POLISH)
        found = search.refined(found.chosen, snapped.warps, self.level._replace(passes=0))
        mean = self.mean.curve
        matched, poses = np.empty((len(ambiguity), len(shares)), complex), found.poses
        for index, contour in enumerate(batch.contours):
            warp = spread_out(found.warps[index], mean.closed and contour.closed)
            link, poses[index] = search.targets.in_own_terms(
                mean, index, found.chosen[index, 1], warp, poses[index]
            )
            points = vertices(contour)
            own_shares = vertex_shares(points, contour.closed)
            matched[index] = follow(link, mean.closed, shares, points, own_shares)[0]
        return matched, poses, found.chosen[:, 1], ambiguity

    def _fitted(self, batch: Batch) -> tuple[Search, Candidates, Floats]:
        search = Search(self.mean.curve, as_curves(batch.contours, self.mirror), self.scale)
        if batch.fits is not None:
            warps = self.mean.carried_over(batch.fits.warps)
            ends = warps.real[:, [0, -1]]
            # An open mean may have lost the part that a contour lay on.
            if self.mean.curve.closed or np.diff(ends.clip(0, 1)).min() > LEAST_SPAN:
                chosen = np.column_stack([np.arange(len(warps)), batch.fits.variants])
                return search, search.refined(chosen, warps, self.level), batch.fits.ambiguities
        shortlist = search.shortlist()
        found, rows = search.winners(shortlist, self.level)
        return search, found, np.array([shortlist.ambiguity(row) for row in rows])
