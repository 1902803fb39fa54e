"""The default method for two contours: all five steps, and the figures of the result."""

from functools import partial
from typing import NamedTuple

import numpy as np

from ...core.arrays import NAN_POINT, Complexes, Floats
from ...core.data.contour import Contour, describe_shape
from ...core.geometry.polyline import summarize_gaps
from ...core.geometry.similarity import Similarity
from ...core.geometry.stretches import hidden_stretches
from ...core.notices import make_error
from ..alignment import (
    AlignmentOptions,
    Correspondence,
    PairAlignment,
    counterpart_fractions,
    invert_correspondence,
)
from ..paper import chi_squared_tail
from . import settings
from .candidates import Candidates, is_doubtful
from .constraints import OrientationPrior, build_constraints, locate_landmarks
from .counterparts import (
    Polyline,
    VertexPath,
    as_polyline,
    build_vertex_path,
    denormalize_pose,
    find_counterparts,
)
from .curves import MIRRORED, as_curves
from .patches import PatchedContour, bridge_hidden, patch_hidden
from .polish import REFUTED
from .search import Search, measure_ambiguity
from .warps import regularize_warp

# Overlap and residual are measured at these arc fractions of the reference.
_PROBE_FRACTIONS = (np.arange(512) + 0.5) / 512
_IDENTITY = Correspondence(np.array([0.0, 1.0]), np.array([0.0, 1.0]))


def align_pair(reference: Contour, target: Contour, options: AlignmentOptions) -> PairAlignment:
    """The best alignment, which leads on to the runners-up."""
    pair = _start_search(reference, target, options)
    search, shortlist = pair.search, pair.shortlist
    rows = list(range(len(shortlist.records)))

    trial = search.polish(shortlist.view(0, 1), settings.QUICK_POLISH)
    gap, difference = trial.records[0]["gap"], trial.records[0]["difference"]
    if gap < settings.CLEAN_GAP and difference < settings.QUICK_POLISH.snap:
        # Nothing is left to warp, and nothing can fit better.
        clean = search.polish(trial, settings.CLEAN_POLISH)
        return pair.build_alignment(clean, clean.pose(0), clean.records[0]["settled"], rows)

    # Outliers make a curve rough, and may mislead the trial.
    two_shapes = not pair.rough and settings.POLISH_THRESHOLD < difference < REFUTED
    warped, winner = search.pick_winner(shortlist)
    rows.remove(winner)
    return pair.finish(warped, [winner, *rows], polish=not two_shapes)


def _start_search(reference: Contour, target: Contour, options: AlignmentOptions) -> "_PairSearch":
    """Patch the hidden stretches, and run steps 1 to 3."""
    facing = OrientationPrior.from_options(options)
    hidden = hidden_stretches(reference)
    bridged = bridge_hidden(reference, hidden, options).contour
    patched_target = patch_hidden(target, hidden_stretches(target), bridged, options, facing)
    patched_reference = patch_hidden(reference, hidden, patched_target.contour, options, facing)

    contours = [patched_reference.contour, patched_target.contour]
    curves = as_curves(contours, options.mirror)
    # The search copes best with outliers on the curve that it moves, so that is the rougher one.
    # Swapping reference and target then also inverts the result exactly.
    roughness = curves.roughness.tolist()
    swapped = roughness[0] > roughness[1] * (1 + 1e-9)
    fixed, moving = (1, 0) if swapped else (0, 1)
    fixed_curve, moving_curve = curves.select(fixed), curves.select(moving)
    landmarks = [locate_landmarks(contour, curves, k) for k, contour in enumerate(contours)]
    constraints = build_constraints(
        fixed_curve, landmarks[fixed], moving_curve, [landmarks[moving]], options, facing
    )
    if conflict := constraints.conflicts.get(0):
        message = (
            f"compared with {describe_shape(reference, 'the reference')}, "
            f"{describe_shape(target, 'the target')} {conflict.message}"
        )
        raise make_error(conflict.kind, message, *conflict.remedies)

    search = Search(fixed_curve, moving_curve, constraints)
    return _PairSearch(
        reference=as_polyline(reference),
        target=as_polyline(target),
        patched_reference=patched_reference,
        patched_target=patched_target,
        swapped=swapped,
        rough=max(roughness) > settings.ROUGHNESS_RATIO * min(roughness),
        free_scale=options.scale,
        search=search,
        shortlist=search.find_shortlist(straighten=True),
    )


class _PairSearch(NamedTuple):
    """A pair after step 3.

    In each method, `rows` are the shortlist's rows of an alignment and of its runners-up.
    """

    reference: Polyline
    target: Polyline
    patched_reference: PatchedContour  # these two were matched in their place
    patched_target: PatchedContour
    swapped: bool  # whether the search moves the reference onto the target
    rough: bool  # whether one of them seems to have outliers
    free_scale: bool
    search: Search
    shortlist: Candidates

    def finish_runner_up(self, rows: list[int]) -> PairAlignment:
        """Steps 4 and 5."""
        warped = self.search.refine(self.shortlist.view(rows[0], 1), settings.FINE)
        return self.finish(warped, rows, polish=True)

    def finish(self, warped: Candidates, rows: list[int], polish: bool) -> PairAlignment:
        """Step 5, whose `polish` is left out if the two are known to be different shapes."""
        polished, difference = self._polish(warped) if polish else (warped, REFUTED)
        # Two specimens are best aligned as wholes, not by the part that happens to agree. So the
        # polished pose counts only as far as the two look like views of one outline.
        trust = 1 / (1 + (difference / settings.TWO_SHAPES_THRESHOLD) ** 3)
        whole, part = warped.pose(0), polished.pose(0)
        r, t = whole.r + trust * (part.r - whole.r), whole.t + trust * (part.t - whole.t)
        if not self.free_scale:
            r *= abs(whole.r / r)

        loop = self.reference.closed and self.target.closed
        warp = regularize_warp(polished.warps[0], loop, 1 - trust)
        record = polished.records[0]
        converged = (
            record["settled"] if trust > 0.5 else record["movement"] < settings.CONVERGED_WARP
        )
        final = Candidates(polished.records, warp[None])
        return self.build_alignment(final, Similarity(r, t), converged, rows)

    def _polish(self, candidate: Candidates) -> tuple[Candidates, float]:
        """The polished candidate, and the shape difference that is left."""
        for stage in settings.ROUGH_POLISHES if self.rough else settings.SMOOTH_POLISHES:
            candidate = self.search.polish(candidate, stage)
            difference = float(candidate.records[0]["difference"])
            if difference == REFUTED:
                break
        return candidate, difference

    def build_alignment(
        self, final: Candidates, curve_pose: Similarity, converged: bool, rows: list[int]
    ) -> PairAlignment:
        """The result for one candidate, on the contours' own vertices."""
        reference, target, shortlist = self.reference, self.target, self.shortlist
        link, pose, mirrored = self._map_to_contours(final, curve_pose)
        path = self._drop_hidden(build_vertex_path(link, reference, target, pose, mirrored), link)

        probes = find_counterparts(
            _IDENTITY, reference.closed, _PROBE_FRACTIONS, reference, 0.0
        ).points
        partners = find_counterparts(
            link, reference.closed, _PROBE_FRACTIONS, target, settings.END_TO_END
        ).points
        self._blank_hidden(partners, _PROBE_FRACTIONS, link)
        gaps = pose.r * (partners.conj() if mirrored else partners) + pose.t - probes
        size = float((self.search.targets if self.swapped else self.search.reference).sizes[0])
        overlap, residual = map(float, summarize_gaps(gaps, 1 / len(probes), size**2))

        deviation = max(residual, settings.NEGLIGIBLE_DISTANCE) if overlap else 1.0
        row, *later_rows = rows
        ambiguity = measure_ambiguity(shortlist.records, row)
        doubtful = is_doubtful(ambiguity, shortlist.records[row]["distance"], shortlist.warps[row])
        return PairAlignment(
            r=pose.r,
            t=pose.t,
            mirrored=mirrored,
            matched=path.matched,
            correspondences={"": link},
            path=path.cells,
            weights=chi_squared_tail(path.squares, deviation**2 * size**2),
            overlap=overlap,
            residual=residual,
            ambiguity=ambiguity,
            ambiguous=bool(doubtful),
            converged=bool(converged),
            runner_up=partial(self.finish_runner_up, later_rows) if later_rows else None,
        )

    def _map_to_contours(
        self, final: Candidates, curve_pose: Similarity
    ) -> tuple[Correspondence, Similarity, bool]:
        """The correspondence, pose and mirroring, without normalisation, swapping or patches."""
        search, variant = self.search, int(final.records[0]["variant"])
        mirrored = bool(variant & MIRRORED)
        link = search.build_correspondence(0, variant, final.warps[0])
        r, t = denormalize_pose(search.reference, search.targets, 0, variant, curve_pose)
        if self.swapped:
            link = invert_correspondence(link)
            r, t = 1 / r, -t / r
            if mirrored:
                r, t = r.conjugate(), t.conjugate()
        link = Correspondence(
            self.patched_reference.to_original(link.reference),
            self.patched_target.to_original(link.target),
        )
        return link, Similarity(r, t), mirrored

    def _has_hidden(self) -> bool:
        return bool(len(self.patched_reference.hidden) or len(self.patched_target.hidden))

    def _blank_hidden(self, partners: Complexes, fractions: Floats, link: Correspondence) -> None:
        """Set the counterparts of the reference's `fractions` to NaN where either is hidden."""
        if self._has_hidden():
            on_target = counterpart_fractions(link, fractions, self.reference.closed)
            hidden = self.patched_reference.hides(fractions) | self.patched_target.hides(on_target)
            partners[hidden] = NAN_POINT

    def _drop_hidden(self, path: VertexPath, link: Correspondence) -> VertexPath:
        """The path without the cells and counterparts on hidden stretches."""
        if not self._has_hidden():
            return path
        vertices = self.reference.vertex_fractions()
        self._blank_hidden(path.matched, vertices, link)
        hidden = self.patched_reference.hides(vertices[path.cells[:, 0]])
        hidden |= self.patched_target.hides(self.target.fractions[path.cells[:, 1]])
        return path._replace(cells=path.cells[~hidden], squares=path.squares[~hidden])
