"""Layouts: the poses in which all parts of a target agree with the reference's together.

No part can be trusted alone: a round cell fits at any angle, and a tooth upside down. So each part
proposes poses, and so does the arrangement of their centres. All parts are then matched near each
proposal. A layout is scored by the parts' own costs, and by how far each must move from the pose
that they share.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from ....core.arrays import Complexes, Floats, Indices, Mask, to_complex
from ....core.data.contour import Contour, transform_contour
from ....core.data.pose import pose_from_complex
from ....core.data.specimen import Parts
from ....core.geometry.polyline import contour_length, resample
from ....core.geometry.stretches import hidden_stretches
from ...alignment import AlignmentOptions
from .. import settings
from ..candidates import CANDIDATE_DTYPE, Candidates, Records
from ..constraints import OrientationPrior
from ..counterparts import denormalize_poses
from ..curves import MIRRORED, curve_points_at
from ..group.orientation import facing_cosines
from ..patches import bridge_hidden
from ..search import Search, find_best_rows, search_on_contour, suppress_non_maxima
from ..warps import REFERENCE

_Number = TypeVar("_Number", np.float64, np.complex128)
_EXTENT_PROBES = 32  # points that stand for a part in its specimen's extent
# The places on a matched stretch that give its moments.
_STRETCH_FRACTIONS = (np.arange(32) + 0.5) / 32


class Layouts(NamedTuple):
    """Each target's distinct layouts, best first. One that shares no part has none."""

    # The poses are of targets that have been centred and scaled, as `suppress_non_maxima` needs.
    # A warp only says how much of the reference's and of the target's parts is covered.
    candidates: Candidates
    centres: Complexes  # (M,)
    sizes: Floats  # (M,)

    @classmethod
    def concatenate(cls, batches: Sequence["Layouts"]) -> "Layouts":
        """The layouts of several batches of targets, with the targets numbered throughout."""
        starts = np.cumsum([0, *(len(batch.sizes) for batch in batches[:-1])])
        candidates, centres, sizes = zip(*batches, strict=True)
        records = np.concatenate([one.records for one in candidates], dtype=CANDIDATE_DTYPE)
        records["target"] += np.repeat(starts, [len(one.records) for one in candidates])
        warps = np.concatenate([one.warps for one in candidates])
        return cls(Candidates(records, warps), np.concatenate(centres), np.concatenate(sizes))

    def rank(self, facing: OrientationPrior) -> "Layouts":
        """The layouts ranked again, after charging for a turn from each target's heading."""
        candidates = self.candidates.take(np.arange(len(self.candidates.records)))
        records = candidates.records
        headings = np.broadcast_to(facing.headings, self.sizes.shape)[records["target"]]
        # This is `turn_penalty`, for many poses at once.
        away = (1 - facing_cosines(records, headings)) / (1 - np.cos(settings.TURNED_ANGLE))
        away = np.minimum(away, 1)
        records["evidence"] -= facing.price * away * (settings.CENTRING * (1 - away) + away)
        return self._replace(
            candidates=candidates.take(np.lexsort((-records["evidence"], records["target"])))
        )

    def best_rows(self) -> Indices:
        """The first row of each target that has any."""
        return np.unique(self.candidates.records["target"], return_index=True)[1]

    def best_records(self) -> Records:
        """The record of each target's best layout."""
        return self.candidates.records[self.best_rows()]

    def pose(self, row: int) -> tuple[complex, complex, bool]:
        """The r and t of a layout in its target's own coordinates, and whether it is mirrored."""
        record = self.candidates.records[row]
        m, mirrored = record["target"], bool(record["variant"] >= MIRRORED)
        r, centre = complex(record["r"] / self.sizes[m]), complex(self.centres[m])
        return r, complex(record["t"]) - r * (centre.conjugate() if mirrored else centre), mirrored


def transform_parts(parts: Parts, r: complex, t: complex, mirrored: bool) -> dict[str, Contour]:
    """The parts, moved by that pose."""
    pose = pose_from_complex(r, t, mirrored)
    return {name: transform_contour(part, pose.apply) for name, part in parts.items()}


def measure_extent(parts: Parts) -> tuple[complex, float]:
    """The centre of all the outlines, and their RMS distance from it."""
    points = np.array(
        [resample(to_complex(part.points), part.closed, _EXTENT_PROBES) for part in parts.values()]
    )
    weights = [contour_length(part) for part in parts.values()]
    centre = complex(np.average(points.mean(axis=1), weights=weights))
    return centre, float(np.average((np.abs(points - centre) ** 2).mean(1), weights=weights)) ** 0.5


def in_place_options(options: AlignmentOptions, reference: Parts) -> AlignmentOptions:
    """The options for matching parts that a layout has put on those of `reference`."""
    return replace(options, mirror=False, orientation="given", extent=measure_extent(reference)[1])


def find_layouts(
    reference: Parts,
    targets: Sequence[Parts],
    options: AlignmentOptions,
    headings: Complexes | complex = 1,
) -> Layouts:
    """The layouts of usable targets, as if a turn cost nothing.

    Among the poses that are proposed for a target is one at its entry of `headings`.
    """
    reference = _bridge_parts(reference, options)
    targets = [
        _bridge_parts({name: own[name] for name in reference if name in own}, options)
        for own in targets
    ]
    centres, sizes = np.transpose([measure_extent(own) if own else (0, 1) for own in targets])
    result = Layouts(_empty_candidates(0), centres.astype(complex), sizes.real)
    if not any(targets):
        return result

    # Match each part freely, propose poses from that, and match all parts near each proposal.
    free = _match_parts(reference, targets, options, _choose_rivals)
    free = free.normalize(result.centres, result.sizes)
    proposals = _select_proposals(
        free, np.broadcast_to(headings, len(targets)), options, result.sizes
    )
    proposed, owners = result._replace(candidates=proposals), proposals.records["target"]
    trials = [transform_parts(targets[m], *proposed.pose(row)) for row, m in enumerate(owners)]
    near = _match_parts(reference, trials, in_place_options(options, reference), _choose_best)

    # Compose each layout's pose with that of its proposal.
    found = _score_layouts(near, len(trials), options.scale)
    records, first = found.records, proposals.records
    records["t"] += records["r"] * first["t"]
    records["r"] *= first["r"]
    records["target"], records["variant"] = owners, first["variant"]
    records["evidence"] += settings.TURN_PRICE * np.cos(np.angle(records["r"]))
    records["evidence"][records["variant"] >= MIRRORED] -= settings.MIRROR_PRICE
    return result._replace(
        candidates=found.take(suppress_non_maxima(records, len(records), len(records), 0.0))
    )


class _PartMatches(NamedTuple):
    """C alignments of single parts. Each is a matched stretch, and where its own pose finds it."""

    owners: Indices  # the target that the part belongs to
    best_rows: Indices  # the row of the best alignment of the same part of the same target
    mirrored: Mask
    r: Complexes
    lengths: Floats  # of the reference's part
    centres: Complexes  # of the stretch on the reference
    variances: Floats  # of the stretch on the reference
    origins: Complexes  # that centre in the target's coordinates
    firmness: Floats  # how far the stretch shows its own angle: 0 for a circle
    misfits: Floats
    evidence: Floats
    distances: Floats
    covers: Floats  # (C, 2)

    def take(self, rows: Indices) -> "_PartMatches":
        return _PartMatches._make(column[rows] for column in self)

    def normalize(self, centres: Complexes, sizes: Floats) -> "_PartMatches":
        """The matches for the targets once they are centred and scaled."""
        centres, sizes = centres[self.owners], sizes[self.owners]
        return self._replace(r=self.r * sizes, origins=(self.origins - centres) / sizes)


def _match_parts(
    reference: Parts,
    targets: Sequence[Parts],
    options: AlignmentOptions,
    choose: Callable[[Search], Candidates],
) -> _PartMatches:
    """The alignments that `choose` finds of each part of each target."""
    columns, count = [], 0
    for name, part in reference.items():
        holders = np.flatnonzero([name in own for own in targets])
        if not len(holders):
            continue
        facing = OrientationPrior(settings.GIVEN_PRICE if options.extent else 0.0)
        search = search_on_contour(
            part, [targets[m][name] for m in holders.tolist()], options, facing
        )
        records, warps = choose(search)
        curves = search.reference
        r, t = denormalize_poses(curves, search.targets, records)
        starts, covers = warps[:, :, 0], warps[:, :, -1] - warps[:, :, 0]
        places = starts[:, REFERENCE, None] + covers[:, REFERENCE, None] * _STRETCH_FRACTIONS
        points = curve_points_at(curves.curve(), places) * curves.sizes[0] + curves.centres[0]
        mirrored, origins = records["variant"] >= MIRRORED, (points.mean(axis=1) - t) / r
        columns.append(
            _PartMatches(
                owners=holders[records["target"]],
                best_rows=count + records["target"].searchsorted(records["target"]),
                mirrored=mirrored,
                r=r,
                lengths=np.full(len(r), contour_length(part)),
                centres=points.mean(axis=1),
                variances=points.var(axis=1),
                origins=np.where(mirrored, origins.conj(), origins),
                firmness=_angular_firmness(points),
                misfits=records["misfit"],
                evidence=records["evidence"],
                distances=records["distance"],
                covers=covers,
            )
        )
        count += len(r)
    return _PartMatches._make(map(np.concatenate, zip(*columns, strict=True)))


def _angular_firmness(points: Complexes) -> Floats:
    """How well each of (C, P) outlines determines its own angle, from 0 for a circle to 1.

    That is the part of a small rotation's squared motion which goes across the outline, relative to
    the same for a shift, which is a half.
    """
    levers = (points[:, 1:] + points[:, :-1]) / 2 - points.mean(axis=1, keepdims=True)
    across = (levers * np.exp(-1j * np.angle(np.diff(points)))).real
    return np.asarray((2 * (across**2).mean(axis=1) / points.var(axis=1)).clip(1e-6, 1))


class _PooledMoments(NamedTuple):
    """The moments of each of G sets of matches together, as in `Moments`."""

    centres: Complexes
    origins: Complexes
    variances: Floats
    target_variances: Floats
    between: Complexes  # the covariance of the parts' centres alone
    covariances: Complexes  # to which each part adds by its firmness

    @classmethod
    def from_matches(cls, matches: _PartMatches, sets: Indices, mirrored: Mask) -> "_PooledMoments":
        """`sets` says to which set each match belongs, and `mirrored` which sets are."""
        weights = matches.lengths * matches.covers[:, REFERENCE]
        origins = np.where(mirrored[sets], matches.origins.conj(), matches.origins)
        centre, origin = (
            _average_by_set(each, weights, sets) for each in (matches.centres, origins)
        )
        here, there = matches.centres - centre[sets], origins - origin[sets]
        own = matches.variances / np.abs(matches.r) ** 2
        between = _average_by_set(here * there.conj(), weights, sets)
        return cls(
            centre,
            origin,
            _average_by_set(matches.variances + np.abs(here) ** 2, weights, sets),
            _average_by_set(own + np.abs(there) ** 2, weights, sets),
            between,
            between + _average_by_set(own * matches.firmness * matches.r, weights, sets),
        )

    def poses(self, directions: Complexes, scales: Floats | float | None) -> tuple[Complexes, ...]:
        """The r and t at these angles, and at the ratio of the sizes if there are no `scales`."""
        scales = np.sqrt(self.variances / self.target_variances) if scales is None else scales
        r = scales * np.exp(1j * np.angle(directions))
        return r, self.centres - r * self.origins


def _average_by_set(values: NDArray[_Number], weights: Floats, sets: Indices) -> NDArray[_Number]:
    """The weighted average of each set."""
    sums = np.zeros(sets.max() + 1, values.dtype)
    np.add.at(sums, sets, weights * values)
    return np.asarray(sums / np.bincount(sets, weights))


def _choose_rivals(search: Search) -> Candidates:
    found = search.find_shortlist()
    return found.take(
        suppress_non_maxima(found.records, 2, settings.PART_RIVALS, settings.COARSE_MARGIN)
    )


def _choose_best(search: Search) -> Candidates:
    found = search.find_coarse(settings.BRIEF)
    return search.refine(found.take(find_best_rows(found.records)), settings.MIDDLE)


class _Proposal(NamedTuple):
    owner: int
    matches: Indices  # one for each part, which give its scale and its shift
    mirrored: bool
    direction: complex  # of r; NaN for the one that the parts' centres give
    rank: float  # higher ones are tried first


def _propose_poses(
    free: _PartMatches, owner: int, heading: complex, mirror: bool
) -> Iterator[_Proposal]:
    """Poses worth a trial: by the parts' centres, by the heading, and by each part's rivals."""
    rows = np.flatnonzero(free.owners == owner)
    best_rows = np.unique(free.best_rows[rows])
    for mirrored in [False, True] if mirror else [False]:
        if len(best_rows) > 1:
            yield _Proposal(owner, best_rows, mirrored, np.nan, 2)
        yield _Proposal(owner, best_rows, mirrored, heading, 1)
        if mirrored:  # a mirror image may face either way
            yield _Proposal(owner, best_rows, mirrored, -heading, 1)
    for row, first in zip(rows, free.best_rows[rows], strict=True):
        # Of the parts' best, the longest part's comes first.
        rank = free.evidence[row] - free.evidence[first]
        rank -= free.lengths[best_rows].min() / free.lengths[row] / 10
        matches = np.where(best_rows == first, row, best_rows)
        yield _Proposal(owner, matches, free.mirrored[row], free.r[row], rank)


def _select_proposals(
    free: _PartMatches, headings: Complexes, options: AlignmentOptions, sizes: Floats
) -> Candidates:
    """Each target's first few distinct proposals."""
    proposed = [
        one
        for owner in np.unique(free.owners).tolist()
        for one in _propose_poses(free, owner, headings[owner], options.mirror)
    ]
    owners, members, mirrorings, directions, ranks = zip(*proposed, strict=True)
    sets = np.repeat(np.arange(len(members)), list(map(len, members)))
    pooled = _PooledMoments.from_matches(
        free.take(np.concatenate(members)), sets, np.array(mirrorings)
    )
    found = _empty_candidates(len(members))
    records = found.records
    records["target"], records["evidence"] = owners, ranks
    records["variant"] = np.where(mirrorings, MIRRORED, 0)
    records["r"], records["t"] = pooled.poses(
        np.where(np.isnan(directions), pooled.between, directions),
        None if options.scale else sizes[records["target"]],
    )
    most = 2 * settings.PROPOSALS if options.mirror else settings.PROPOSALS
    return found.take(suppress_non_maxima(records, most, most, 0.0))


def _score_layouts(near: _PartMatches, count: int, scale: bool) -> Candidates:
    """The pose that the parts of each trial share, and its score. One part would keep its own."""
    sets, found = near.owners, _empty_candidates(count)
    pooled, records = _PooledMoments.from_matches(near, sets, np.zeros(count, bool)), found.records
    records["r"], records["t"] = r, t = pooled.poses(pooled.covariances, None if scale else 1.0)
    # The mean squared distance by which each part's own pose shifts, turns and scales it from that.
    displacements = np.abs(r[sets] * near.origins + t[sets] - near.centres) ** 2
    change = r[sets] / near.r
    turn = near.firmness * np.abs(change / np.abs(change) - 1) ** 2
    displacements += near.variances * (turn + (np.abs(change) - 1) ** 2)

    def relative(costs: Floats) -> Floats:
        total = _average_by_set(near.variances * costs + displacements, near.lengths, sets)
        return np.asarray(total / pooled.variances)

    records["misfit"] = np.log(relative(np.exp(near.misfits)))
    records["distance"] = np.sqrt(relative(near.distances**2))
    records["evidence"] = _average_by_set(near.evidence + near.misfits, near.lengths, sets)
    records["evidence"] -= records["misfit"]
    for side, covers in enumerate(near.covers.T):
        found.warps[:, side, 1] = _average_by_set(covers, near.lengths, sets)
    return found


def _empty_candidates(count: int) -> Candidates:
    records: Records = np.zeros(count, CANDIDATE_DTYPE)
    return Candidates(records, np.zeros((count, 2, 2)))


def _bridge_parts(parts: Parts, options: AlignmentOptions) -> Parts:
    return {
        name: bridge_hidden(part, hidden_stretches(part), options).contour if part.hidden else part
        for name, part in parts.items()
    }
