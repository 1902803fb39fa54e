"""One target onto one reference."""

from functools import partial
from typing import NamedTuple

import numpy as np

from ...arrays import EMPTY
from ...data.contour import Contour, describe
from ...data.correspondence import Correspondence
from ...errors import ContourError
from ...geometry.polyline import figures
from ...geometry.similarity import Similarity
from ...geometry.stretches import hidden_stretches
from ..alignment import PairAlignment
from ..options import Options
from ..weights import chi_squared_tail
from . import settings
from .candidates import Candidates
from .choice import Search, ambiguity
from .counterparts import Polyline, counterparts, polyline, pose_of, rising
from .curves import MIRRORED, as_curves
from .doubt import doubtful
from .knowledge import Facing, known
from .landmarks import marks_of
from .patches import Patched, bridged, counterpart_shares, patched
from .polish import REFUTED
from .vertex_path import vertex_path
from .warps import spread_out

_EVEN = (np.arange(512) + 0.5) / 512  # the places at which overlap and residual are measured
_SAME = Correspondence(np.array([0.0, 1.0]), np.array([0.0, 1.0]))


def align_pair(reference: Contour, target: Contour, options: Options) -> PairAlignment:
    """The best alignment, which leads on to the runners-up."""
    facing = Facing(settings.GIVEN_PRICE * (options.orientation == "given"))
    hidden = hidden_stretches(reference), hidden_stretches(target)
    second = patched(
        target, hidden[1], bridged(reference, hidden[0], options).contour, options, facing
    )
    first = patched(reference, hidden[0], second.contour, options, facing)

    both = as_curves([first.contour, second.contour], options.mirror)
    # The search copes best with outliers on the curve that it moves, so that is the rougher one.
    # Swapping reference and target then also inverts the result exactly.
    roughness = both.roughness.tolist()
    swapped = roughness[0] > roughness[1] * (1 + 1e-9)
    still, moving = both.only(int(swapped)), both.only(int(not swapped))
    marks = marks_of(first.contour, both, 0), marks_of(second.contour, both, 1)
    knowledge = known(still, marks[swapped], moving, [marks[not swapped]], options, facing)
    if knowledge.conflicts:
        who = describe(reference, "the reference"), describe(target, "the target")
        raise ContourError(f"compared with {who[0]}, {who[1]} {knowledge.conflicts[0]}")

    search = Search(still, moving, knowledge)
    shortlist = search.shortlist(straighten=True)
    # Outliers make a curve rough, and may mislead the trial.
    rough = max(roughness) > settings.ROUGHER * min(roughness)
    lines = polyline(reference), polyline(target)
    pair = _Pair(*lines, (first, second), swapped, rough, search, shortlist)
    rows = list(range(len(shortlist.records)))
    trial = search.polished(shortlist.rows(0, 1), settings.QUICK_POLISH)
    record = trial.records[0]
    if record["gap"] < settings.CLEAN_GAP and record["difference"] < settings.QUICK_POLISH.snap:
        # Nothing is left to warp, and nothing can fit better.
        clean = search.polished(trial, settings.CLEAN_POLISH)
        return pair.on_vertices(clean, clean.pose(0), clean.records[0]["settled"], rows)

    alike = rough or not settings.WORTH_A_LOOK < record["difference"] < REFUTED
    warped, row = search.winner(shortlist)
    return pair.finished(warped, [rows.pop(row), *rows], alike)


class _Pair(NamedTuple):
    """In each method, `rows` are those of the shortlist for this alignment and its runners-up."""

    reference: Polyline
    target: Polyline
    patches: tuple[Patched, Patched]  # what was matched in place of each
    swapped: bool  # whether the search moves the reference onto the target
    rough: bool  # whether one of them seems to have outliers
    search: Search
    shortlist: Candidates

    def runner_up(self, rows: list[int]) -> PairAlignment:
        warped = self.search.refined(self.shortlist.rows(rows[0], 1), settings.FINE)
        return self.finished(warped, rows)

    def finished(self, warped: Candidates, rows: list[int], alike: bool = True) -> PairAlignment:
        """Step 5, which is left out if the two are known not to be `alike`."""
        polishes = settings.ROUGH_POLISHES if self.rough else settings.SMOOTH_POLISHES
        found, difference = warped, REFUTED
        for polish in polishes if alike else ():
            found = self.search.polished(found, polish)
            difference = float(found.records[0]["difference"])
            if difference == REFUTED:
                break
        # Two specimens are best laid together as wholes, not by the part that happens to agree.
        record, whole, part = found.records[0], warped.pose(0), found.pose(0)
        trust = 1 / (1 + (difference / settings.TWO_SHAPES_FROM) ** 3)
        r, t = whole.r + trust * (part.r - whole.r), whole.t + trust * (part.t - whole.t)
        r *= 1 if self.search.known.targets.priors[0, 0]["free_scale"] else abs(whole.r / r)
        loop = self.reference.closed and self.target.closed
        found = Candidates(found.records, spread_out(found.warps[0], loop, 1 - trust)[None])
        still = record["settled"] if trust > 0.5 else record["movement"] < settings.CONVERGED_WARP
        return self.on_vertices(found, Similarity(r, t), still, rows)

    def on_vertices(
        self, found: Candidates, pose: Similarity, converged: bool, rows: list[int]
    ) -> PairAlignment:
        reference, target, (first, second), swapped, _, search, shortlist = self
        variant = int(found.records[0]["variant"])
        mirrored, link = variant >= MIRRORED, search.correspondence(0, variant, found.warps[0])
        r, t = pose_of(search.reference, search.targets, 0, variant, pose)
        if swapped:
            link, r, t = rising(link.target, link.reference), 1 / r, -t / r
            r, t = (r.conjugate(), t.conjugate()) if mirrored else (r, t)
        link = Correspondence(first.original(link.reference), second.original(link.target))

        even, path = _EVEN, vertex_path(link, reference, target, Similarity(r, t), mirrored)
        here = counterparts(_SAME, reference.closed, even, reference).points
        there = counterparts(link, reference.closed, even, target).points
        if len(first.hidden) or len(second.hidden):
            vertices = reference.shares[: len(reference.points)]
            for points, shares in (there, even), (path.matched, vertices):
                others = counterpart_shares(link, shares, reference.closed)
                points[first.hides(shares) | second.hides(others)] = EMPTY
            seen = ~(
                first.hides(vertices[path.cells[:, 0]])
                | second.hides(target.shares[path.cells[:, 1]])
            )
            path = path._replace(cells=path.cells[seen], squares=path.squares[seen])

        size = float((search.targets if swapped else search.reference).sizes[0])
        gaps = r * (there.conj() if mirrored else there) + t - here
        overlap, residual = map(float, figures(gaps, 1 / len(_EVEN), size**2))
        variance = (max(residual, settings.NEGLIGIBLE) if overlap else 1.0) ** 2 * size**2
        rivalry = ambiguity(shortlist.records, rows[0])
        distance = shortlist.records[rows[0]]["distance"]
        return PairAlignment(
            r=r,
            t=t,
            mirrored=mirrored,
            matched=path.matched,
            correspondences={"": link},
            path=path.cells,
            weights=chi_squared_tail(path.squares, variance),
            overlap=overlap,
            residual=residual,
            ambiguity=rivalry,
            ambiguous=bool(doubtful(rivalry, distance, shortlist.warps[rows[0]])),
            converged=bool(converged),
            runner_up=partial(self.runner_up, rows[1:]) if rows[1:] else None,
        )
