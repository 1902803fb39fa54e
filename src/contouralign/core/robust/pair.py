"""One target onto one reference."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from ..alignment import PairAlignment
from ..contour import Contour
from ..kernels.curves import MIRRORED
from ..kernels.refine import CLOSE
from ..kernels.vertices import pair_vertices
from ..weights import chi_squared_tail
from . import search as S
from .curves import Curves, as_curves, vertices
from .search import Candidates, Search

STILL = 1.0  # a warp that its last pass moved by fewer samples has converged
NEGLIGIBLE = 0.005  # a distance, over the reference's size, that is no evidence against a pair
_UNWARPED = S.FINE._replace(passes=0)


def align_pair(reference: Contour, target: Contour, scale: bool, mirror: bool) -> PairAlignment:
    """The best alignment, which leads on to the runners-up."""
    both = as_curves([reference, target], mirror)
    search = Search(both.curve(0), Curves._make([column[1:] for column in both]), scale)
    shortlist = search.shortlist()
    # Two clean views of one outline leave nothing to warp: the polish pairs their points.
    clean = shortlist.misfits[0] < math.log(S.CLEAN)
    winner, (row,) = search.winners(shortlist, _UNWARPED if clean else S.FINE)
    others = [other for other in range(len(shortlist.chosen)) if other != row]
    return _Pair(reference, target, search, shortlist).finished(winner, row, others)


class _Pair(NamedTuple):
    reference: Contour
    target: Contour
    search: Search
    shortlist: Candidates

    def first_of(self, rows: list[int]) -> PairAlignment:
        chosen, warps, *_ = self.shortlist.take(np.array(rows[:1]))
        return self.finished(self.search.refined(chosen, warps, S.FINE), rows[0], rows[1:])

    def finished(self, found: Candidates, row: int, others: list[int]) -> PairAlignment:
        reference, target, search, shortlist = self
        procrustes = found.poses[0].copy()
        if found.gaps[0] > CLOSE:
            search.polish(found, S.WIDE_POLISH)
        (trust,), (settled,) = search.polish(found, S.FINE_POLISH)
        # Two specimens are best laid together as wholes, not by the part that happens to agree.
        pose = procrustes + trust * (found.poses[0] - procrustes)
        variant = int(found.chosen[0, 1])
        mirrored, size = variant >= MIRRORED, search.reference.size
        link, pose = search.targets.in_own_terms(
            search.reference, 0, variant, found.warps[0], pose
        )
        matched, path, squares, overlap, variance = pair_vertices(
            link, vertices(reference), reference.closed, vertices(target), target.closed, pose, mirrored
        )
        return PairAlignment(
            r=complex(pose[0]),
            t=complex(pose[1]),
            mirrored=mirrored,
            matched=matched,
            path=path,
            weights=chi_squared_tail(squares, max(variance, (NEGLIGIBLE * size) ** 2)),
            overlap=overlap,
            residual=math.sqrt(variance) / size,
            ambiguity=shortlist.ambiguity(row),
            converged=bool(settled if trust > 0.5 else found.slips[0] < STILL),
            runner_up=partial(self.first_of, others) if others else None,
        )
