"""The default method for two shapes that may have several parts."""

from functools import partial
from itertools import accumulate

import numpy as np

from ....core.arrays import NAN_POINT, Complexes, Mask, to_complex
from ....core.data.contour import Contour
from ....core.data.specimen import Parts
from ....core.errors import ContourError
from ....core.geometry.polyline import contour_length, points_at
from ....core.geometry.similarity import Scaling, Similarity, fit_similarity
from ....core.geometry.stretches import hidden_stretches, in_stretches
from ....core.notices import locate_error
from ...alignment import AlignmentOptions, PairAlignment, counterpart_fractions
from .. import settings
from ..candidates import is_doubtful
from ..constraints import OrientationPrior
from ..contour_pair import align_pair
from ..search import measure_ambiguity
from .layouts import Layouts, find_layouts, in_place_options, measure_extent, transform_parts

# The places on a matched stretch that stand for it.
_STRETCH_FRACTIONS = (np.arange(256) + 0.5) / 256


def align_parts(reference: Parts, target: Parts, options: AlignmentOptions) -> PairAlignment:
    """The best alignment of usable shapes that share a part, which leads on to the runners-up.

    Its vertex indices run through all the parts, in their order.
    """
    if len(reference) == len(target) == 1:  # a lone part has no other to agree with
        ((name, part),) = reference.items()
        found = align_pair(part, target[name], options)
        return found.as_part(name) if name else found
    facing = OrientationPrior.from_options(options)
    layouts = find_layouts(reference, [target], options).rank(facing)
    return _align_in_layout(reference, target, options, layouts, 0)


def is_part_doubtful(loop: Mask | bool, turn: Complexes | complex, ambiguous: Mask | bool) -> Mask:
    """Whether one part casts doubt on its specimen, given its own r in the shared pose.

    A `loop` can only turn, which the other parts settle. An open part can also slide.
    """
    return np.asarray(
        (np.abs(np.angle(turn)) > settings.PART_TURNED_ANGLE) | (ambiguous & np.logical_not(loop))
    )


def _align_in_layout(
    reference: Parts, target: Parts, options: AlignmentOptions, layouts: Layouts, row: int
) -> PairAlignment:
    """Align each part near where one of the layouts puts it, and join the results."""
    r, t, mirrored = layouts.pose(row)
    placed = transform_parts(target, r, t, mirrored)
    by_part = _align_each_part(reference, placed, in_place_options(options, reference))
    lengths = {name: contour_length(reference[name]) * one.overlap for name, one in by_part.items()}
    step, distance = _fit_shared_pose(reference, placed, by_part, lengths, options.scale)

    matched = np.concatenate(
        [
            by_part[name].matched if name in by_part else np.full(len(part), NAN_POINT)
            for name, part in reference.items()
        ]
    )
    matched = (matched - t) / r
    reference_rows, target_rows = _first_vertices(reference), _first_vertices(target)
    paths = [
        np.add(one.path, (reference_rows[name], target_rows[name])) for name, one in by_part.items()
    ]

    records, warps = layouts.candidates
    ambiguity = measure_ambiguity(records, row)
    doubts = [is_doubtful(ambiguity, records[row]["distance"], warps[row])]
    for name, one in by_part.items():
        loop = reference[name].closed and placed[name].closed
        doubts.append(is_part_doubtful(loop, one.r / step.r, one.ambiguous))
    runner_up = None
    if row + 1 < len(records):
        runner_up = partial(_align_in_layout, reference, target, options, layouts, row + 1)
    return PairAlignment(
        r=step.r * r,
        t=step.r * t + step.t,
        mirrored=mirrored,
        matched=matched.conj() if mirrored else matched,
        correspondences={name: one.correspondences[""] for name, one in by_part.items()},
        path=np.concatenate(paths),
        weights=np.concatenate([one.weights for one in by_part.values()]),
        overlap=min(sum(lengths.values()) / sum(map(contour_length, reference.values())), 1.0),
        residual=distance / measure_extent(reference)[1],
        ambiguity=ambiguity,
        ambiguous=any(doubts),
        converged=all(one.converged for one in by_part.values()),
        runner_up=runner_up,
    )


def _align_each_part(
    reference: Parts, target: Parts, options: AlignmentOptions
) -> dict[str, PairAlignment]:
    alignments = {}
    for name in reference:
        if name in target:
            try:
                alignments[name] = align_pair(reference[name], target[name], options)
            except ContourError as error:
                raise locate_error(error, f"part {name!r}") from None
    return alignments


def _fit_shared_pose(
    reference: Parts,
    target: Parts,
    by_part: dict[str, PairAlignment],
    lengths: dict[str, float],
    scale: bool,
) -> tuple[Similarity, float]:
    """The Procrustes fit of all parts, weighted by matched `lengths`, and its RMS distance."""
    samples, part_weights = [], []
    for name, alignment in by_part.items():
        samples.append(_sample_visible_pairs(reference[name], target[name], alignment))
        count = samples[-1].shape[1]
        part_weights.append(np.full(count, lengths[name] / max(count, 1)))
    points, counterparts, rigid = np.concatenate(samples, axis=1)
    weights = np.concatenate(part_weights)
    if not weights.any():
        raise ContourError("the reference and the target have no visible stretch in common")
    # Fit to where each part's own pose puts the points. That pose has resisted the part's outliers,
    # which its counterparts would bring back.
    scaling: Scaling = "symmetric" if scale else "fixed"
    pose = fit_similarity(points, rigid, weights, scaling) or Similarity(1, 0)
    gaps = np.abs(pose.r * counterparts + pose.t - points)
    return pose, float(np.sqrt(np.average(gaps**2, weights=weights)))


def _first_vertices(parts: Parts) -> dict[str, int]:
    """The index of each part's first vertex among those of all."""
    return dict(zip(parts, accumulate(map(len, parts.values()), initial=0), strict=False))


def _sample_visible_pairs(
    reference: Contour, target: Contour, alignment: PairAlignment
) -> Complexes:
    """(3, P) visible points of the reference, their counterparts, and their preimages.

    A point's preimage is where the inverse of the pose takes it.
    """
    link = alignment.correspondences[""]
    on_reference = link.reference[0] + _STRETCH_FRACTIONS * (link.reference[-1] - link.reference[0])
    on_target = counterpart_fractions(link, on_reference, reference.closed)
    points = points_at(to_complex(reference.points), reference.closed, on_reference)
    counterparts = points_at(to_complex(target.points), target.closed, on_target)
    hidden = in_stretches(on_reference, hidden_stretches(reference), reference.closed)
    hidden |= in_stretches(on_target, hidden_stretches(target), target.closed)
    return np.array([points, counterparts, (points - alignment.t) / alignment.r])[:, ~hidden]
