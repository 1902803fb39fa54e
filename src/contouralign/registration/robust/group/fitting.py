"""The work of one round on a batch of contours, wherever it runs."""

from typing import NamedTuple

import numpy as np

from ....core.arrays import Complexes, Floats, Mask
from ....core.data.contour import Contour
from ....core.geometry.similarity import Similarity
from ....core.notices import Notice
from ...alignment import AlignmentOptions, Correspondence
from .. import settings
from ..candidates import Candidates, is_doubtful
from ..constraints import CurveLandmark, CurveLandmarks, OrientationPrior
from ..counterparts import denormalize_poses
from ..curves import MIRRORED, REVERSED, Curves
from ..search import Search, find_best_rows, measure_ambiguity, search_on_curve, suppress_non_maxima
from ..settings import Level
from ..warps import REFERENCE, TARGET, regularize_warp
from .averaging import Aligned, Totals, aligned_at
from .mean import Mean
from .membership import MisfitBaseline
from .orientation import is_turned, measure_orientation_leads


class Fits(NamedTuple):
    """How each of the B contours of a batch lies on the mean."""

    found: Candidates  # one for each
    poses: tuple[Complexes, Complexes]  # (B,) r and t, between the polylines
    misfits: Floats  # (B,) the logarithm of a cost; high for a contour that does not belong
    distances: Floats  # (B,) RMS over the size, and more for a contour that fits only in part
    ambiguities: Floats  # (B,)
    doubtful: Mask  # (B,)
    marks: list[CurveLandmarks]  # where its landmarks lie on the mean
    conflicts: dict[int, Notice]  # see `Constraints`

    def belonging(self, usual: MisfitBaseline) -> Mask:
        belongs = usual.belonging(self.misfits, self.distances)
        belongs[list(self.conflicts)] = False
        return belongs


class Batch(NamedTuple):
    """Contours, and their fits to the previous mean if those are to be the start."""

    contours: list[Contour]
    turns: Complexes  # (B,) the direction that each one's r is expected to have, beside the others'
    fits: Fits | None = None


class MemberFit(NamedTuple):
    """One contour's final fit, between its polyline and the mean's."""

    correspondence: Correspondence
    pose: Similarity
    mirrored: bool
    turned: bool  # from the way that the group faces
    guided: bool  # by a landmark off the outline
    ambiguity: float
    doubtful: bool
    conflict: Notice | None  # what is wrong with its landmarks


class Round(NamedTuple):
    """What is the same for all batches."""

    mean: Mean
    level: Level
    options: AlignmentOptions
    facing: OrientationPrior

    def aligned(self, batch: Batch) -> tuple[Fits, Aligned]:
        """Fit the contours to the mean, and lay them on it."""
        search, fits = self._fitted(batch)
        return fits, aligned_at(self.mean.grid, self.mean.closed, search.targets, fits.found)

    def summed(
        self, usual: MisfitBaseline, final: bool, batch: Batch
    ) -> tuple[Fits, tuple[Totals, list[MemberFit]]]:
        """Fit the contours to the mean, sum those that belong, and if `final` describe them all."""
        search, fits = self._fitted(batch)
        aligned = aligned_at(self.mean.grid, self.mean.closed, search.targets, fits.found)
        members = self._members(batch, search, fits) if final else []
        return fits, (Totals.of(aligned, fits.belonging(usual)), members)

    def _members(self, batch: Batch, search: Search, fits: Fits) -> list[MemberFit]:
        mean, members = self.mean, []
        turned = is_turned(fits.found.records, self.facing.headings * batch.turns)
        for k, contour in enumerate(batch.contours):
            variant = int(fits.found.records[k]["variant"])
            warp = regularize_warp(fits.found.warps[k], mean.closed and contour.closed, 1.0)
            members.append(
                MemberFit(
                    correspondence=search.build_correspondence(k, variant, warp),
                    pose=Similarity(fits.poses[0][k], fits.poses[1][k]),
                    mirrored=variant >= MIRRORED,
                    turned=bool(turned[k]),
                    guided=bool(search.constraints.targets.priors[k, variant]["guide_weight"]),
                    ambiguity=fits.ambiguities[k],
                    doubtful=bool(fits.doubtful[k]),
                    conflict=fits.conflicts.get(k),
                )
            )
        return members

    def leads(self, batch: Batch) -> tuple[Floats, Floats]:
        """The result of `measure_orientation_leads`, when a turn costs next to nothing."""
        mean, heading = self.mean, complex(self.facing.headings)
        search = search_on_curve(
            mean.curves, mean.marks, batch.contours, self.options, OrientationPrior(1e-9, heading)
        )
        found = search.find_coarse(headed=True)
        turned = is_turned(found.records, heading)
        rows = []
        for side in np.flatnonzero(turned), np.flatnonzero(~turned):
            rows += side[
                suppress_non_maxima(found.records[side], 1, 2, settings.RIVAL_MARGIN)
            ].tolist()
        return measure_orientation_leads(
            search.refine(found.take(sorted(rows)), settings.MIDDLE).records, heading
        )

    def _fitted(self, batch: Batch) -> tuple[Search, Fits]:
        mean, previous = self.mean, batch.fits
        level = mean.detail.adapt_level(self.level)
        facing = self.facing.rotate_headings(batch.turns)
        search = search_on_curve(mean.curves, mean.marks, batch.contours, self.options, facing)
        warps = mean.carried_over(previous.found.warps) if previous else None
        if previous and warps is not None and self._still_overlap(warps):
            found = search.refine(Candidates(previous.found.records, warps), level, mean.detail)
            ambiguities, doubts = previous.ambiguities, previous.doubtful
        else:
            featureless = mean.detail.salience.max() < settings.FEATURELESS
            shortlist = search.find_shortlist(settings.BRIEF if featureless else settings.THOROUGH)
            rows = find_best_rows(shortlist.records)
            found = search.refine(shortlist.take(rows), level, mean.detail)
            ambiguities = np.array([measure_ambiguity(shortlist.records, row) for row in rows])
            doubts = is_doubtful(
                ambiguities, shortlist.records["distance"][rows], shortlist.warps[rows]
            )
        # A fragment of the mean belongs. A contour of which only a piece fits the mean may not.
        cover = (found.warps[:, :, -1] - found.warps[:, :, 0]).max(axis=1)
        misfits, distances = (
            found.records["misfit"] + 2 * (1 - cover),
            found.records["distance"] / cover**2,
        )
        on_mean = [
            _on_mean(own, found, search.targets, k)
            for k, own in enumerate(search.constraints.landmarks)
        ]
        poses = denormalize_poses(mean.curves, search.targets, found.records)
        return search, Fits(
            found,
            poses,
            misfits,
            distances,
            ambiguities,
            doubts,
            on_mean,
            search.constraints.conflicts,
        )

    def _still_overlap(self, warps: Floats) -> bool:
        """An open mean may have lost the part that a contour lay on."""
        ends = warps[:, REFERENCE, [0, -1]]
        return self.mean.closed or bool(np.diff(ends.clip(0, 1)).min() > settings.MIN_WARP_SPAN)


def _on_mean(marks: CurveLandmarks, found: Candidates, curves: Curves, row: int) -> CurveLandmarks:
    """A contour's landmarks, moved by its pose and its warp."""
    if not marks:
        return marks
    (r, t), warp, variant = found.pose(row), found.warps[row], found.records[row]["variant"]
    span, moved = warp[:, -1] - warp[:, 0], {}
    for name, (point, position) in marks.items():
        if position is not None:
            position = 1 - position if variant & REVERSED else position
            position += np.round(warp[TARGET].mean() - position) * curves.closed[row]
            # Beyond an open mean, the contour goes on unwarped.
            beyond = (position - np.clip(position, *warp[TARGET, [0, -1]])) * span[0] / span[1]
            position = float(np.interp(position, warp[TARGET], warp[REFERENCE]) + beyond)
        moved[name] = CurveLandmark(
            r * (point.conjugate() if variant & MIRRORED else point) + t, position
        )
    return moved
