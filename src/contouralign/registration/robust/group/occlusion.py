"""Stretches on which a contour departs from its group, as the edge of something in front does.

Such a stretch lies elsewhere than the others' outlines, runs in another direction, and lacks their
bends. All three are judged at *probes*: (M, P) moved counterparts of even places on the mean, which
are NaN where there are none.
"""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from ....core.arrays import Complexes, Floats
from ....core.geometry.stretches import NO_STRETCHES, find_runs
from .. import settings
from .membership import median, robust_spread


class OcclusionBaseline(NamedTuple):
    """What is usual at each of the mean's P places, and (P,) robust deviations from that."""

    points: Complexes
    distances: Floats
    directions: Complexes  # of unit length
    angles: Floats
    bending: Floats
    bendings: Floats
    closed: bool

    @classmethod
    def from_probes(cls, probes: Complexes, closed: bool) -> "OcclusionBaseline":
        points = median(probes.real) + 1j * median(probes.imag)
        chords, bending = _chords_and_bending(probes, closed)
        directions = np.exp(1j * np.angle(np.nansum(chords, axis=0)))
        usual_bending, bendings = robust_spread(bending)
        size = np.nanstd(points)
        return cls(
            points,
            _at_least_typical(median(np.abs(probes - points))) + settings.LEAST_DISTANCE * size,
            directions,
            _at_least_typical(robust_spread(np.angle(chords * directions.conj()))[1])
            + settings.LEAST_ANGLE,
            usual_bending,
            _at_least_typical(bendings) + settings.LEAST_BENDING,
            closed,
        )

    def oddness(self, probes: Complexes) -> Floats:
        """(M, P) the mean of ``log(1 + z**2)`` over the three signs, and along the outline."""
        chords, bending = _chords_and_bending(probes, self.closed)
        signs = (
            np.abs(probes - self.points) / self.distances,
            np.angle(chords * self.directions.conj()) / self.angles,
            np.minimum(bending - self.bending, 0) / self.bendings,
        )
        place, direction, bends = (
            weight * np.nan_to_num(np.log1p(z * z))
            for weight, z in zip(settings.ODD_WEIGHTS, signs, strict=True)
        )
        astray, plain = (
            _smoothed(each, settings.ODD_WINDOW, self.closed) for each in (place + direction, bends)
        )
        return astray + np.minimum(plain, settings.MOST_FROM_BENDS * astray)

    def suspects(self, probes: Complexes) -> list[Floats]:
        """Each contour's (H, 2) stretches, in fractions of the mean, that seem to be hidden."""
        count, scores = probes.shape[1], self.oddness(probes)
        found = [NO_STRETCHES] * len(probes)
        odd = np.flatnonzero(scores.max(axis=1) > settings.ODD_PEAK)
        # Where a contour is far from the mean everywhere, a stretch must stand out from that.
        excesses = np.quantile(scores[odd], 0.25, axis=1) - settings.ODD_USUAL
        for m, excess in zip(odd, excesses.clip(0), strict=True):
            edge = max(settings.ODD_EDGE + excess, settings.ODD_EDGE_SHARE * scores[m].max())
            stretches = find_runs(scores[m] > edge, self.closed)
            peaks = [
                scores[m].take(range(start, stop), mode="wrap").max() for start, stop in stretches
            ]
            stretches = stretches[np.array(peaks) - excess > settings.ODD_PEAK]
            if np.diff(stretches).sum() < settings.MOST_OCCLUDED * count:
                found[m] = (stretches - 0.5) / (count - (not self.closed))
        return found


def _chords_and_bending(probes: Complexes, closed: bool) -> tuple[Complexes, Floats]:
    """The chord across each probe, and the logarithm of how much the outline turns near it."""
    padded = np.pad(probes, ((0, 0), (1, 1)), "wrap" if closed else "edge")
    steps = np.diff(padded)
    turns = np.abs(np.angle(steps[:, 1:] * steps[:, :-1].conj() + 1e-300))
    seen = ~np.isnan(turns)
    nearby = _smoothed(np.where(seen, turns, 0.0), settings.BENDING_WINDOW, closed).clip(0)
    if not seen.all():  # a gap has no turns, but is no straight piece either
        nearby /= _smoothed(seen * 1.0, settings.BENDING_WINDOW, closed).clip(1e-9)
    bending = np.log(nearby + settings.STRAIGHT)
    return steps[:, 1:] + steps[:, :-1], np.where(np.isnan(probes), np.nan, bending)


def _smoothed(values: Floats, width: float, closed: bool) -> Floats:
    size = round(width * values.shape[1]) | 1
    return np.asarray(uniform_filter1d(values, size, mode="wrap" if closed else "nearest"))


def _at_least_typical(spreads: Floats) -> Floats:
    """A few contours can agree closely in some places by chance."""
    return np.asarray(np.fmax(spreads, median(spreads)))
