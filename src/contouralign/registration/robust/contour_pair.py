"""One target onto one reference."""

from functools import partial
from typing import NamedTuple

import numpy as np

from ...core.arrays import NAN_POINT
from ...core.data.contour import Contour, describe_shape
from ...core.geometry.polyline import summarize_gaps
from ...core.geometry.similarity import Similarity
from ...core.geometry.stretches import hidden_stretches
from ...core.notices import make_error
from ..alignment import AlignmentOptions, Correspondence, PairAlignment
from ..paper import chi_squared_tail
from . import settings
from .candidates import Candidates, is_doubtful
from .constraints import OrientationPrior, build_constraints, locate_landmarks
from .counterparts import (
    Polyline,
    as_polyline,
    build_vertex_path,
    denormalize_pose,
    find_counterparts,
    orient_correspondence,
)
from .curves import MIRRORED, as_curves
from .patches import PatchedContour, bridge_hidden, counterpart_fractions, patch_hidden
from .polish import REFUTED
from .search import Search, measure_ambiguity
from .warps import regularize_warp

_PROBE_FRACTIONS = (
    np.arange(512) + 0.5
) / 512  # the places at which overlap and residual are measured
_IDENTITY = Correspondence(np.array([0.0, 1.0]), np.array([0.0, 1.0]))


def align_pair(reference: Contour, target: Contour, options: AlignmentOptions) -> PairAlignment:
    """The best alignment, which leads on to the runners-up."""
    facing = OrientationPrior(settings.GIVEN_PRICE * (options.orientation == "given"))
    hidden = hidden_stretches(reference), hidden_stretches(target)
    second = patch_hidden(
        target, hidden[1], bridge_hidden(reference, hidden[0], options).contour, options, facing
    )
    first = patch_hidden(reference, hidden[0], second.contour, options, facing)

    both = as_curves([first.contour, second.contour], options.mirror)
    # The search copes best with outliers on the curve that it moves, so that is the rougher one.
    # Swapping reference and target then also inverts the result exactly.
    roughness = both.roughness.tolist()
    swapped = roughness[0] > roughness[1] * (1 + 1e-9)
    still, moving = both.only(int(swapped)), both.only(int(not swapped))
    marks = locate_landmarks(first.contour, both, 0), locate_landmarks(second.contour, both, 1)
    knowledge = build_constraints(
        still, marks[swapped], moving, [marks[not swapped]], options, facing
    )
    if knowledge.conflicts:
        who = describe_shape(reference, "the reference"), describe_shape(target, "the target")
        conflict = knowledge.conflicts[0]
        message = f"compared with {who[0]}, {who[1]} {conflict.message}"
        raise make_error(conflict.kind, message, *conflict.remedies)

    search = Search(still, moving, knowledge)
    shortlist = search.shortlist(straighten=True)
    # Outliers make a curve rough, and may mislead the trial.
    rough = max(roughness) > settings.ROUGHNESS_RATIO * min(roughness)
    lines = as_polyline(reference), as_polyline(target)
    pair = _PairSearch(*lines, (first, second), swapped, rough, search, shortlist)
    rows = list(range(len(shortlist.records)))
    trial = search.polished(shortlist.rows(0, 1), settings.QUICK_POLISH)
    record = trial.records[0]
    if record["gap"] < settings.CLEAN_GAP and record["difference"] < settings.QUICK_POLISH.snap:
        # Nothing is left to warp, and nothing can fit better.
        clean = search.polished(trial, settings.CLEAN_POLISH)
        return pair.on_vertices(clean, clean.pose(0), clean.records[0]["settled"], rows)

    alike = rough or not settings.POLISH_THRESHOLD < record["difference"] < REFUTED
    warped, row = search.winner(shortlist)
    return pair.finished(warped, [rows.pop(row), *rows], alike)


class _PairSearch(NamedTuple):
    """In each method, `rows` are those of the shortlist for this alignment and its runners-up."""

    reference: Polyline
    target: Polyline
    patches: tuple[PatchedContour, PatchedContour]  # what was matched in place of each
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
        trust = 1 / (1 + (difference / settings.TWO_SHAPES_THRESHOLD) ** 3)
        r, t = whole.r + trust * (part.r - whole.r), whole.t + trust * (part.t - whole.t)
        r *= 1 if self.search.known.targets.priors[0, 0]["free_scale"] else abs(whole.r / r)
        loop = self.reference.closed and self.target.closed
        found = Candidates(found.records, regularize_warp(found.warps[0], loop, 1 - trust)[None])
        still = record["settled"] if trust > 0.5 else record["movement"] < settings.CONVERGED_WARP
        return self.on_vertices(found, Similarity(r, t), still, rows)

    def on_vertices(
        self, found: Candidates, pose: Similarity, converged: bool, rows: list[int]
    ) -> PairAlignment:
        reference, target, (first, second), swapped, _, search, shortlist = self
        variant = int(found.records[0]["variant"])
        mirrored, link = variant >= MIRRORED, search.correspondence(0, variant, found.warps[0])
        r, t = denormalize_pose(search.reference, search.targets, 0, variant, pose)
        if swapped:
            link, r, t = orient_correspondence(link.target, link.reference), 1 / r, -t / r
            r, t = (r.conjugate(), t.conjugate()) if mirrored else (r, t)
        link = Correspondence(first.original(link.reference), second.original(link.target))

        even, path = (
            _PROBE_FRACTIONS,
            build_vertex_path(link, reference, target, Similarity(r, t), mirrored),
        )
        here = find_counterparts(_IDENTITY, reference.closed, even, reference).points
        there = find_counterparts(link, reference.closed, even, target).points
        if len(first.hidden) or len(second.hidden):
            vertices = reference.shares[: len(reference.points)]
            for points, shares in (there, even), (path.matched, vertices):
                others = counterpart_fractions(link, shares, reference.closed)
                points[first.hides(shares) | second.hides(others)] = NAN_POINT
            seen = ~(
                first.hides(vertices[path.cells[:, 0]])
                | second.hides(target.shares[path.cells[:, 1]])
            )
            path = path._replace(cells=path.cells[seen], squares=path.squares[seen])

        size = float((search.targets if swapped else search.reference).sizes[0])
        gaps = r * (there.conj() if mirrored else there) + t - here
        overlap, residual = map(float, summarize_gaps(gaps, 1 / len(_PROBE_FRACTIONS), size**2))
        variance = (max(residual, settings.NEGLIGIBLE_DISTANCE) if overlap else 1.0) ** 2 * size**2
        rivalry = measure_ambiguity(shortlist.records, rows[0])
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
            ambiguous=bool(is_doubtful(rivalry, distance, shortlist.warps[rows[0]])),
            converged=bool(converged),
            runner_up=partial(self.runner_up, rows[1:]) if rows[1:] else None,
        )
