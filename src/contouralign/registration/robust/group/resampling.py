"""Resampling the contours at the points of the settled mean, in batches that run anywhere."""

from typing import NamedTuple

import numpy as np

from ....core.arrays import NAN_POINT, Complexes, Floats, Mask
from ....core.data.contour import Contour
from ....core.geometry.polyline import points_at
from ....core.geometry.similarity import Similarity
from ....core.geometry.stretches import NO_STRETCHES, in_stretches
from ...alignment import Correspondence, counterpart_fractions
from .. import settings
from ..counterparts import find_points
from .occlusion import OcclusionBaseline
from .robust_pose import fit_robust_pose, fits_far_better

_EVEN = {closed: np.linspace(0, 1, settings.ROWS, endpoint=not closed) for closed in (False, True)}


class FittedContour(NamedTuple):
    """One contour, and how it was fitted."""

    contour: Contour
    link: Correspondence  # from the mean to the contour itself, rather than to its patched form
    pose: Similarity
    mirrored: bool
    guided: bool  # by a landmark off the outline
    marked: Floats  # (H, 2) the stretches that the user hid
    patched: Floats  # (H, 2) those that were patched


class ResampledBatch(NamedTuple):
    """B contours on a mean of n points."""

    matched: Complexes  # (B, n)
    occluded: Mask  # (B, n)
    r: Complexes  # (B,)
    t: Complexes  # (B,)
    outlines: Complexes  # (B, few) some of the probes, for comparing whole shapes
    suspects: list[Floats]  # each one's (H, 2) stretches of the mean

    @classmethod
    def allocate(cls, count: int, n_points: int) -> "ResampledBatch":
        matched, occluded = np.empty((count, n_points), complex), np.empty((count, n_points), bool)
        r, t = np.empty((2, count), complex)
        outlines = np.empty((count, settings.OUTLINE_PROBES), complex)
        return cls(matched, occluded, r, t, outlines, [NO_STRETCHES] * count)


class MeanResampler(NamedTuple):
    """Finds the counterparts of the mean's points on each contour, and looks for occlusion."""

    mean: Complexes
    closed: bool
    fractions: Floats  # (n,) of the mean's points
    scale: bool
    baseline: OcclusionBaseline | None = None  # None if the group is too small for one

    def probes(self, batch: list[FittedContour]) -> Complexes:
        """(B, P) the moved counterparts of even places on the mean, but for marked ones."""
        return self._moved(batch, self._counterparts(batch, self._places()))

    def resample(self, batch: list[FittedContour]) -> ResampledBatch:
        both = self._counterparts(batch, np.concatenate([self._places(), self.fractions]))
        probes, matched = self._moved(batch, both[:, : settings.ROWS]), both[:, settings.ROWS :]
        occluded = np.zeros(matched.shape, bool)
        for b, one in enumerate(batch):
            if len(one.patched):
                occluded[b] = self._in(one, self.fractions, one.patched)
        matched[occluded] = NAN_POINT

        r, t = np.transpose([one.pose for one in batch])
        suspects = [NO_STRETCHES] * len(batch)
        if self.baseline:
            suspects = self.baseline.find_suspects(probes)
            suspects = list(map(self.baseline.drop_shared, probes, suspects))
        # A pose that landmarks have guided stays as they left it.
        damaged = [
            b
            for b, one in enumerate(batch)
            if not one.guided and (len(suspects[b]) or not self.baseline)
        ]
        if damaged:
            turns, shifts = self._steps(probes[damaged], [suspects[b] for b in damaged])
            r[damaged], t[damaged] = turns * r[damaged], turns * t[damaged] + shifts
            probes[damaged] = turns[:, None] * probes[damaged] + shifts[:, None]
        if damaged and self.baseline:
            # A tilt makes more look odd than is, and so does the sliding that undoes it.
            for b, again in zip(damaged, self.baseline.find_suspects(probes[damaged]), strict=True):
                suspects[b] = min(suspects[b], again, key=lambda found: np.diff(found).sum())
        outlines = probes[:, :: settings.ROWS // settings.OUTLINE_PROBES]
        return ResampledBatch(matched, occluded, r, t, outlines, suspects)

    def _steps(self, probes: Complexes, suspects: list[Floats]) -> tuple[Complexes, Complexes]:
        """The (D,) r and t that lay damaged contours on the mean by their sound parts."""
        places = self._places()[::2]
        mean = points_at(self.mean, self.closed, places)
        odd = [in_stretches(places, stretches, self.closed) for stretches in suspects]
        sound = np.where(odd, NAN_POINT, probes[:, ::2])
        r, t = fit_robust_pose(sound, mean, self.closed, self.scale)
        for d in () if self.baseline else range(len(sound)):
            if not fits_far_better(Similarity(r[d], t[d]), sound[d], mean, self.closed):
                r[d], t[d] = 1, 0
        return r, t

    def _places(self) -> Floats:
        return _EVEN[self.closed]

    def _in(self, one: FittedContour, fractions: Floats, stretches: Floats) -> Mask:
        return in_stretches(
            counterpart_fractions(one.link, fractions, self.closed), stretches, one.contour.closed
        )

    def _counterparts(self, batch: list[FittedContour], fractions: Floats) -> Complexes:
        """(B, N) those of these arc fractions of the mean, on the contours as they were given."""
        return np.array(
            [find_points(one.link, self.closed, fractions, one.contour) for one in batch]
        )

    def _moved(self, batch: list[FittedContour], found: Complexes) -> Complexes:
        """The probes that the (B, P) counterparts of their places give."""
        mirrored = np.array([one.mirrored for one in batch])
        r, t = np.transpose([one.pose for one in batch])[..., None]
        probes: Complexes = r * np.where(mirrored[:, None], found.conj(), found) + t
        for b, one in enumerate(batch):
            if len(one.marked):
                probes[b, self._in(one, self._places(), one.marked)] = NAN_POINT
        return probes
