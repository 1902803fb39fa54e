"""Laying the contours, as they were given, on the settled mean. Batches of this run anywhere."""

from typing import NamedTuple

import numpy as np

from ....arrays import EMPTY, Complexes, Floats, Mask
from ....data.contour import Contour
from ....data.correspondence import Correspondence
from ....geometry.polyline import points_at
from ....geometry.similarity import Similarity
from ....geometry.stretches import NO_STRETCHES, within
from .. import settings
from ..counterparts import counterparts, polyline
from ..patches import counterpart_shares
from .fitting import Member
from .occlusion import Norm
from .steadying import fits_far_better, steadied


class Given(NamedTuple):
    """One contour, and how it was fitted."""

    contour: Contour
    member: Member
    link: Correspondence  # from the mean to the contour itself, rather than to its patched form
    marked: Floats  # (H, 2) the stretches that the user hid
    patched: Floats  # (H, 2) those that were patched


class Laid(NamedTuple):
    """B contours on a mean of n points."""

    matched: Complexes  # (B, n)
    occluded: Mask  # (B, n)
    r: Complexes  # (B,)
    t: Complexes  # (B,)
    outlines: Complexes  # (B, few) some of the probes, for comparing whole shapes
    suspects: list[Floats]  # each one's (H, 2) stretches of the mean


class Layer(NamedTuple):
    """What is the same for all batches."""

    mean: Complexes
    closed: bool
    shares: Floats  # (n,) of the mean's points
    scale: bool
    norm: Norm | None = None  # None where the group is too small to tell what is usual

    def probes(self, batch: list[Given]) -> Complexes:
        """(B, P) the moved counterparts of even places on the mean, but for marked ones."""
        return self._moved(batch, self._counterparts(batch, self._places()))

    def laid(self, batch: list[Given]) -> Laid:
        both = self._counterparts(batch, np.concatenate([self._places(), self.shares]))
        probes, matched = self._moved(batch, both[:, : settings.PROBES]), both[:, settings.PROBES :]
        occluded = np.zeros(matched.shape, bool)
        for b, one in enumerate(batch):
            if len(one.patched):
                occluded[b] = self._in(one, self.shares, one.patched)
        matched[occluded] = EMPTY

        r, t = np.transpose([one.member.pose for one in batch])
        suspects = self._suspects(probes)
        # A pose that landmarks have guided stays as they left it.
        damaged = [
            b
            for b, one in enumerate(batch)
            if not one.member.guided and (len(suspects[b]) or not self.norm)
        ]
        if damaged:
            turns, shifts = self._steps(probes[damaged], [suspects[b] for b in damaged])
            r[damaged], t[damaged] = turns * r[damaged], turns * t[damaged] + shifts
            probes[damaged] = turns[:, None] * probes[damaged] + shifts[:, None]
            # A tilt makes more look odd than is, and so does the sliding that undoes it.
            for b, again in zip(damaged, self._suspects(probes[damaged]), strict=True):
                suspects[b] = min(suspects[b], again, key=lambda found: np.diff(found).sum())
        outlines = probes[:, :: settings.PROBES // settings.OUTLINE_PROBES].copy()
        return Laid(matched, occluded, r, t, outlines, suspects)

    def _steps(self, probes: Complexes, suspects: list[Floats]) -> tuple[Complexes, Complexes]:
        """The (D,) r and t that lay damaged contours on the mean by their sound parts."""
        places = self._places()[::2]
        mean = points_at(self.mean, self.closed, places)
        odd = [within(places, stretches, self.closed) for stretches in suspects]
        sound = np.where(odd, EMPTY, probes[:, ::2])
        r, t = steadied(sound, mean, self.closed, self.scale)
        for d in () if self.norm else range(len(sound)):
            if not fits_far_better(Similarity(r[d], t[d]), sound[d], mean, self.closed):
                r[d], t[d] = 1, 0
        return r, t

    def _suspects(self, probes: Complexes) -> list[Floats]:
        return self.norm.suspects(probes) if self.norm else [NO_STRETCHES] * len(probes)

    def _places(self) -> Floats:
        return _EVEN[self.closed]

    def _in(self, one: Given, shares: Floats, stretches: Floats) -> Mask:
        return within(
            counterpart_shares(one.link, shares, self.closed), stretches, one.contour.closed
        )

    def _counterparts(self, batch: list[Given], shares: Floats) -> Complexes:
        """(B, N) of these shares of the mean, on the contours as they were given."""
        return np.array(
            [
                counterparts(one.link, self.closed, shares, polyline(one.contour)).points
                for one in batch
            ]
        )

    def _moved(self, batch: list[Given], found: Complexes) -> Complexes:
        """The probes that the (B, P) counterparts of their places give."""
        mirrored = np.array([one.member.mirrored for one in batch])
        r, t = np.transpose([one.member.pose for one in batch])[..., None]
        probes: Complexes = r * np.where(mirrored[:, None], found.conj(), found) + t
        for b, one in enumerate(batch):
            if len(one.marked):
                probes[b, self._in(one, self._places(), one.marked)] = EMPTY
        return probes


_EVEN = {
    closed: np.linspace(0, 1, settings.PROBES, endpoint=not closed) for closed in (False, True)
}
