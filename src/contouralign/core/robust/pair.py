"""One target onto one reference."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from ..alignment import PairAlignment
from ..arrays import Indices
from ..contour import Contour
from ..weights import chi_squared_tail
from . import search as S
from .curves import MIRRORED, as_targets, in_own_units
from .search import Candidates, Search, ambiguities
from .vertices import Correspondence, Polyline, vertex_path

_EVEN_SHARES = (np.arange(512) + 0.5) / 512
NEGLIGIBLE = 0.005  # a distance, over the reference's size, that is no evidence against a pair


def align_pair(reference: Contour, target: Contour, scale: bool, mirror: bool) -> PairAlignment:
    """The best alignment, which leads on to the runners-up."""
    search = Search(as_targets([reference]).curve(0), as_targets([target], mirror), scale)
    shortlist = search.shortlist()
    winner, row = search.winners(shortlist, S.FINE)
    others = np.delete(np.arange(len(shortlist.chosen)), row)
    return _Pair(reference, target, search, shortlist).finished(winner, row, others)


@dataclass(frozen=True)
class _Pair:
    reference: Contour
    target: Contour
    search: Search
    shortlist: Candidates

    def next_of(self, rows: Indices) -> PairAlignment:
        chosen, warps, _, _ = self.shortlist.take(rows[:1])
        return self.finished(self.search.refined(chosen, warps, S.FINE), rows[:1], rows[1:])

    def finished(self, found: Candidates, row: Indices, others: Indices) -> PairAlignment:
        self.search.polish(found, S.ROUGH_FINISH)
        settled = self.search.polish(found, S.FULL_FINISH)
        variant = int(found.chosen[0, 1])
        mirrored = variant >= MIRRORED
        a, b = self.search.reference, self.search.targets.curve(0, variant)
        r, t = in_own_units(found.poses[0], a, b)

        def squares(on_reference, on_target):
            moved = r * (on_target.conj() if mirrored else on_target) + t
            return np.abs((on_reference - moved) / a.size) ** 2

        reference, target = Polyline(self.reference), Polyline(self.target)
        correspondence = Correspondence.of(found.warps[0], a, b)
        path, *ends = vertex_path(correspondence, reference, target)
        even = squares(reference.at(correspondence.source), target.at(correspondence.other))
        covered = correspondence.follow(_EVEN_SHARES)[0]
        return PairAlignment(
            r=r,
            t=t,
            mirrored=mirrored,
            matched=correspondence.counterparts(reference.shares[: reference.count], target),
            path=path,
            weights=chi_squared_tail(squares(*ends), max(even.mean(), NEGLIGIBLE**2)),
            overlap=len(covered) / len(_EVEN_SHARES),
            residual=float(np.sqrt(even.mean())),
            ambiguity=float(ambiguities(self.shortlist, row)[0]),
            converged=bool(settled[0]),
            runner_up=partial(self.next_of, others) if len(others) else None,
        )
