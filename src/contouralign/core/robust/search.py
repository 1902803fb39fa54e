"""The search for the best alignments of many targets to one reference, from coarse to fine."""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Complexes, Floats, Indices, Mask
from ..kernels.hypotheses import best_guesses
from ..kernels.polish import Finish, polish
from ..kernels.ranking import leading
from ..kernels.refine import Level, refine
from .curves import Curve, Curves
from .spans import grid

COARSE = Level(
    samples=40, passes=3, band=10, tangent=0.075, reach=2,
    bend=0.1, relative_bend=0.7, skip=2.0, drift=0.0, ease=0.7, floor=0.002,
)  # fmt: skip
MIDDLE = COARSE._replace(samples=100, band=14, tangent=0.1, ease=1.5, floor=0.0003)
FINE = Level(
    samples=512, passes=3, band=24, tangent=0.4, reach=7,
    bend=0.04, relative_bend=100.0, skip=3.0, drift=0.07, ease=0.7, floor=0.0005,
)  # fmt: skip
QUICK_POLISH = Finish(samples=128, rounds=10, reach=6, pieces=0, alike=3e-5, snap=3e-6)
WIDE_POLISH = Finish(samples=128, rounds=10, reach=8, pieces=12, alike=6e-5, snap=3e-6)
FINE_POLISH = Finish(samples=384, rounds=20, reach=6, pieces=0, alike=4e-4, snap=2e-5)
_AS_IT_IS = MIDDLE._replace(passes=0)
GUESSES = 10  # for each variant of a target
SHORTLIST = 5
# How far behind the best evidence a candidate may be, and still go on to the middle and fine level.
BEHIND_FOR_MIDDLE, BEHIND_FOR_FINE = 0.8, 0.2
CLEAN=0.001
L3=2.0
GROUP = FINE._replace(passes=1)
SKETCH = MIDDLE._replace(passes=1, ease=2.0)
SHAPING = [(SKETCH, True), (SKETCH, False), (SKETCH, True), (GROUP, False), (GROUP, False)]
MINR=0


class Candidates(NamedTuple):
    """Alignments, one a row, with each target's together; see `refine`."""

    chosen: Indices  # (target, variant)
    warps: Complexes
    poses: Complexes
    misfits: Floats
    evidence: Floats
    gaps: Floats
    slips: Floats

    def take(self, rows: Indices) -> "Candidates":
        return Candidates._make([column.take(rows, axis=0) for column in self])

    def leading(self, least: int, most: int, within: float = 0.0) -> Indices:
        """The rows of each target's best really different ones, best first."""
        return leading(self.chosen, self.poses, self.evidence, least, most, within)

    def ambiguity(self, row: int) -> float:
        """How close another for the same target runs this one, if they are listed best first."""
        target = self.chosen[row, 0]
        rival = int(self.chosen[:, 0].searchsorted(target))
        rival += rival == row
        if rival == len(self.chosen) or self.chosen[rival, 0] != target:
            return 0.0
        return math.exp(min(self.evidence[rival] - self.evidence[row], 0))


class Search:
    """The steps of the search. Each is one call of a kernel for all targets."""

    def __init__(self, reference: Curve, targets: Curves, scale: bool) -> None:
        self.reference, self.targets = reference, targets
        ratios = targets.sizes * (0.0 if scale else 1 / reference.size)
        self._curves = reference.values, reference.closed, targets.values, targets.closed, ratios

    def coarse(self) -> Candidates:
        """Every promising first guess, after a few passes at the coarsest level."""
        most = GUESSES * self.targets.values.shape[1]
        parts = [
            best_guesses(*self._curves, closed, *grid(self.reference.closed, closed), most)
            for closed in set(self.targets.closed.tolist())
        ]
        chosen, warps = parts[0]
        if len(parts) > 1:
            chosen, warps = map(np.concatenate, zip(*parts, strict=True))
            order = np.argsort(chosen[:, 0], kind="stable")
            chosen, warps = chosen[order], warps[order]
        return self.refined(chosen, warps, COARSE)

    def shortlist(self) -> Candidates:
        """Each target's best few really different alignments, best first."""
        coarse = self.coarse()
        rows = coarse.leading(2, SHORTLIST, BEHIND_FOR_MIDDLE)
        middle = self.refined(coarse.chosen[rows], coarse.warps[rows], MIDDLE)
        # Outliers bend a warp. Where the rest fits exactly, polishing straightens it again.
        contenders = middle.leading(1, SHORTLIST, BEHIND_FOR_MIDDLE / 2)
        if len(contenders) > len(self.targets.closed):
            owners = middle.chosen[contenders, 0]
            contenders = contenders[np.bincount(owners)[owners] > 1]
            polished = middle.take(contenders)
            self.polish(polished, QUICK_POLISH)
            middle.warps[contenders] = polished.warps
            middle.evidence[contenders] = self.refined(*polished[:2], _AS_IT_IS).evidence
        return middle.take(middle.leading(SHORTLIST, SHORTLIST))

    def winners(self, shortlist: Candidates, level: Level) -> tuple[Candidates, Indices]:
        """Each target's best alignment at `level`, and its row in the shortlist."""
        close = shortlist.leading(1, 3, BEHIND_FOR_FINE)
        fine = self.refined(shortlist.chosen[close], shortlist.warps[close], level)
        if len(close) == len(self.targets.closed):
            return fine, close
        fine.evidence[:] += shortlist.evidence[close]
        best = fine.leading(1, 1)
        return fine.take(best), close[best]

    def refined(self, chosen: Indices, warps: Complexes, level: Level) -> Candidates:
        """The candidates that some passes at `level` make of these warps."""
        return Candidates(chosen, *refine(*self._curves, chosen, warps, level))

    def polish(self, candidates: Candidates, finish: Finish) -> tuple[Floats, Mask]:
        """Improve poses and warps in place; see `kernels.polish.polish`."""
        return polish(*self._curves, candidates.chosen, candidates.warps, candidates.poses, finish)
