"""The search for the best alignments of many targets to one reference, from coarse to fine."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..arrays import Complexes, Floats, Indices, Mask
from ..kernels.hypotheses import best_guesses, distinct
from ..kernels.polish import Finish, polish
from ..kernels.refine import Level, refine
from ..kernels.warps import eased
from .curves import MIRRORED, Curve, Targets
from .spans import grid

COARSE = Level(40, 3, 10, 0.075, 0.075, 2, 0.1, 0.7, 2.0, 0.0, 0.002)
MIDDLE = Level(100, 3, 14, 0.2, 0.0, 2, 0.1, 0.7, 2.0, 0.0, 0.0003)
FINE = Level(512, 2, 24, 0.2, 0.2, 10, 0.07, 100.0, 3.0, 0.05, 0.0005)
ROUGH_FINISH = Finish(128, 10)
FULL_FINISH = Finish(384, 20)
GUESSES = 20
DIFFERENT_FROM = 0.2  # the RMS distance between two poses of a target, over its size
L1, L2 = 2.0, 1.0
L3=2.0
GROUP = FINE._replace(passes=1)
SKETCH = MIDDLE._replace(passes=1, ease=2.0)
SHAPING = [(SKETCH, True), (SKETCH, False), (SKETCH, True), (GROUP, False), (GROUP, False)]
MINR=0
SP=(2.0,20.0,0.15)
def spread(warp, loop):
    return (1-SP[2])*eased(warp,SP[0],loop)+SP[2]*eased(warp,SP[1],loop)
K1, W1, K2, W2 = 5, 0.8, 3, 0.2


class Candidates(NamedTuple):
    """Alignments, one a row."""

    chosen: Indices  # (target, variant)
    warps: Complexes
    poses: Complexes  # (r, t)
    misfits: Floats

    def take(self, rows: Indices | Mask) -> "Candidates":
        return Candidates(self.chosen[rows], self.warps[rows], self.poses[rows], self.misfits[rows])

    @property
    def evidence(self) -> Floats:
        """How well and how far each matches, as a logarithm. Cost alone favours tiny overlaps."""
        spans = self.warps[:, -1] - self.warps[:, 0]
        cover = L1 * np.minimum(spans.real, spans.imag) + L2 * np.maximum(spans.real, spans.imag)
        # Where symmetry leaves a tie, users expect no mirroring and the least turn.
        turns = self.poses[:, 0]
        habit = 0.005 * turns.real / np.abs(turns) - 0.05 * (self.chosen[:, 1] >= MIRRORED)
        evidence: Floats = cover - self.misfits + habit
        return evidence


@dataclass(frozen=True)
class Search:
    """The steps of the search. Each is one call of a kernel for all targets."""

    reference: Curve
    targets: Targets
    scale: bool

    def shortlist(self) -> Candidates:
        """Each target's best few really different alignments, by target and best first."""
        coarse = self.refined(*self._guesses(), COARSE)
        coarse = _leading(coarse, most=K1, within=W1, least=3)
        middle = self.refined(coarse.chosen, coarse.warps, MIDDLE)
        self.polish(middle, ROUGH_FINISH)
        middle = self.refined(middle.chosen, middle.warps, MIDDLE._replace(passes=0))
        return _leading(middle, most=K1, within=np.inf)

    def winners(self, shortlist: Candidates, level: Level) -> tuple[Candidates, Indices]:
        """Each target's best alignment at full resolution, and its row in the shortlist."""
        close = _ranked(shortlist, K2, W2)
        fine = self.refined(shortlist.chosen[close], shortlist.warps[close], level)
        best = _ranked(fine, 1, 0.0)
        return fine.take(best), close[best]

    def rough_evidence(self) -> Floats:
        """How well each target matches, at the coarsest level."""
        return _leading(self.refined(*self._guesses(), COARSE), most=1, within=0.0).evidence

    def refined(self, chosen: Indices, warps: Complexes, level: Level) -> Candidates:
        """The candidates that some passes at `level` make of these warps."""
        return Candidates(chosen, *refine(*self._curves(), chosen, warps, level))

    def polish(self, candidates: Candidates, finish: Finish) -> Mask:
        """Improve poses and warps in place, and say which poses settled."""
        chosen, warps, poses, _ = candidates
        return polish(*self._curves(), chosen, warps, poses, finish)

    def _curves(self) -> tuple[Complexes, bool, Complexes, Mask, Floats]:
        reference, targets = self.reference, self.targets
        ratios = targets.sizes * (0.0 if self.scale else 1 / reference.size)
        return reference.values, reference.closed, targets.values, targets.closed, ratios

    def _guesses(self) -> tuple[Indices, Complexes]:
        a, a_closed, values, closed, ratios = self._curves()
        chosen, warps = [], []
        for b_closed in set(closed.tolist()):
            rows = np.flatnonzero(closed == b_closed)
            tried = np.ones((len(rows), values.shape[1]), bool)
            if a_closed and b_closed:  # two loops that enclose something must wind the same way
                tried = _area(a) * _area(values[rows]) > -0.5
                tried |= ~tried.any(axis=1, keepdims=True)
            most = GUESSES * values.shape[1] // 2
            found = best_guesses(
                a, a_closed, values[rows], b_closed, tried, ratios[rows], *grid(a_closed, b_closed), most
            )
            found[0][:, 0] = rows[found[0][:, 0]]
            chosen.append(found[0])
            warps.append(found[1])
        return np.concatenate(chosen), np.concatenate(warps)


def ambiguities(shortlist: Candidates, rows: Indices) -> Floats:
    """How close each of `rows` is run by another candidate for its target: a ratio of costs."""
    evidence, target = shortlist.evidence, shortlist.chosen[:, 0]
    first = np.searchsorted(target, target[rows])
    rival = np.minimum(first + (rows == first), len(target) - 1)
    contested = (rival != rows) & (target[rival] == target[rows])
    closeness: Floats = np.exp(np.minimum(evidence[rival] - evidence[rows], 0)) * contested
    return closeness


def _ranked(candidates: Candidates, most: int, within: float, least: int = 1) -> Indices:
    """The rows of each target's best really different candidates, by target and best first."""
    evidence, target = candidates.evidence, candidates.chosen[:, 0]
    order = np.lexsort((-evidence, target))
    ranks = distinct(order, candidates.chosen, candidates.poses, DIFFERENT_FROM)
    behind = evidence[order[ranks[order] == 0]][target] - evidence
    kept = (ranks >= 0) & (ranks < np.where(behind <= within, most, least))
    return order[kept[order]]


def _leading(candidates: Candidates, most: int, within: float, least: int = 1) -> Candidates:
    return candidates.take(_ranked(candidates, most, within, least))


def _area(values: Complexes) -> Floats:
    """Roughly the signed area inside closed curves; a circle's is 3.1."""
    points = np.diff(values[..., ::16]) * ((values.shape[-1] - 1) / 16)
    area: Floats = (points[..., :-1].conj() * points[..., 1:]).imag.sum(axis=-1) / 2
    return area
