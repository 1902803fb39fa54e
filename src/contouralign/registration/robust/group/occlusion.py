"""Stretches on which a contour departs from its group, as the edge of something in front does.

Such a stretch lies elsewhere than the others' outlines, runs in another direction, and lacks their
bends. All three are judged at *probes*: (M, P) moved counterparts of even places on the mean, which
are NaN where there are none. A stretch that other contours have too is a real variant instead.
"""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from ....core.arrays import Complexes, Floats
from ....core.geometry.stretches import NO_STRETCHES, find_runs
from .. import settings


class OcclusionBaseline(NamedTuple):
    """What is usual at each of the mean's P places."""

    points: Complexes
    directions: Complexes  # of unit length
    bending: Floats
    variances: Floats  # (3, P) robust ones, of those three
    closed: bool
    peers: Complexes  # (K, P) the probes that all this was measured on

    @classmethod
    def from_probes(cls, probes: Complexes, closed: bool) -> "OcclusionBaseline":
        points = median(probes.real) + 1j * median(probes.imag)
        directions, bending = _measure_directions_and_bending(probes, closed)
        direction = np.exp(1j * np.angle(np.nansum(directions, axis=0)))
        usual_bending = median(bending)
        gaps = probes - points, directions - direction, bending - usual_bending
        variances = np.array([median(np.abs(each) ** 2) for each in gaps])
        # A few contours can agree closely in some places by chance.
        variances = np.fmax(variances, median(variances.T)[:, None])
        variances[0] += settings.NEGLIGIBLE_DISTANCE**2 * np.nanvar(points)
        variances[1:] += settings.MIN_ODD_VARIANCE
        return cls(points, direction, usual_bending, variances, closed, probes)

    def measure_oddness(self, probes: Complexes) -> Floats:
        """(M, P) the mean of ``log(1 + z**2)`` over the three signs, and along the outline."""
        directions, bending = _measure_directions_and_bending(probes, self.closed)
        lost_bends = np.minimum(bending - self.bending, 0)
        gaps = probes - self.points, directions - self.directions, lost_bends
        signs = np.log1p(np.abs(gaps) ** 2 / self.variances[:, None])
        return _smooth(np.nan_to_num(signs).mean(axis=0), self.closed)

    def find_suspects(self, probes: Complexes) -> list[Floats]:
        """Each contour's (H, 2) stretches, in fractions of the mean, that seem to be hidden."""
        count, scores = probes.shape[1], self.measure_oddness(probes)
        found = [NO_STRETCHES] * len(probes)
        for m in np.flatnonzero(scores.max(axis=1) > settings.ODD_PEAK):
            # Where a contour is far from the mean everywhere, a stretch must stand out from that.
            excess = scores[m] - np.quantile(scores[m], 0.25)
            stretches = [
                (start, stop)
                for start, stop in find_runs(excess > settings.ODD_EDGE, self.closed)
                if excess.take(range(start, stop), mode="wrap").max() > settings.ODD_PEAK
            ]
            if stretches and np.diff(stretches).sum() < settings.MOST_OCCLUDED * count:
                found[m] = (np.array(stretches) - 0.5) / (count - (not self.closed))
        return found

    def drop_shared(self, probes: Complexes, suspects: Floats) -> Floats:
        """One contour's (H, 2) suspect stretches, without those that are real variants."""
        if not len(suspects):
            return suspects
        ends = np.rint(suspects * (len(probes) - (not self.closed)) + 0.5).astype(int)
        return suspects[[not self._is_shared(probes, start, stop) for start, stop in ends]]

    def _is_shared(self, probes: Complexes, start: int, stop: int) -> bool:
        """Whether two other contours have about this stretch of (P,) probes too."""
        places = np.arange(start, stop) % len(probes)
        places = places[~np.isnan(probes[places] + self.points[places])]
        if not len(places):
            return False
        usual, peers = self.points[places], self.peers[:, places]
        # A standard deviation of the differences compares the shapes, wherever the stretches lie.
        distances = np.std(np.where(np.isnan(peers), usual, peers) - probes[places], axis=1)
        limit = settings.SHARED_STRETCH * np.std(usual - probes[places])
        # One that does not differ at all is the contour itself.
        return bool(np.count_nonzero((1e-6 * limit < distances) & (distances < limit)) >= 2)


def median(values: Floats) -> Floats:
    """Along the first axis, without NaN. NumPy's own is slow, and warns where all are NaN."""
    ordered, counts = np.sort(values, axis=0), np.sum(~np.isnan(values), axis=0, keepdims=True)
    low, high = (np.take_along_axis(ordered, k // 2, axis=0)[0] for k in (counts - 1, counts))
    return np.asarray((low + high) / 2)


def _measure_directions_and_bending(probes: Complexes, closed: bool) -> tuple[Complexes, Floats]:
    """The direction at each probe, and the logarithm of how much the outline turns near it."""
    padded = np.pad(probes, ((0, 0), (2, 2)), "wrap" if closed else "edge")
    chords = padded[:, 2:] - padded[:, :-2]
    turns = np.abs(np.angle(chords[:, 2:] * chords[:, :-2].conj()))
    seen = ~np.isnan(turns)
    nearby = _smooth(np.where(seen, turns, 0.0), closed).clip(0)
    if not seen.all():  # a gap has no turns, but is no straight piece either
        nearby /= _smooth(seen * 1.0, closed).clip(1e-9)
    bending = np.where(seen, np.log(nearby + settings.STRAIGHT), np.nan)
    return chords[:, 1:-1] * (1 / (np.abs(chords[:, 1:-1]) + 1e-300)), bending


def _smooth(values: Floats, closed: bool) -> Floats:
    size = round(settings.ODD_WINDOW * values.shape[1]) | 1
    return np.asarray(uniform_filter1d(values, size, mode="wrap" if closed else "reflect"))
