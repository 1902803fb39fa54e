"""One shape of several parts onto another."""

from functools import partial

import numpy as np

from ....core.arrays import NAN_POINT, Complexes, Mask, to_complex
from ....core.data.contour import Contour
from ....core.data.specimen import Parts
from ....core.errors import ContourError
from ....core.geometry.polyline import contour_length, points_at
from ....core.geometry.similarity import Scaling, Similarity, fit_similarity
from ....core.geometry.stretches import hidden_stretches, in_stretches
from ....core.notices import locate_error
from ...alignment import AlignmentOptions, PairAlignment
from .. import settings
from ..candidates import is_doubtful
from ..constraints import OrientationPrior
from ..contour_pair import align_pair
from ..patches import counterpart_fractions
from ..search import measure_ambiguity
from .layouts import Layouts, find_layouts, in_place_options, measure_extent, transform_parts

_STRETCH_FRACTIONS = (
    np.arange(256) + 0.5
) / 256  # the places on a matched stretch that stand for it


def align_parts(reference: Parts, target: Parts, options: AlignmentOptions) -> PairAlignment:
    """The best alignment of usable shapes that share a part, which leads on to the runners-up.

    Its vertices are those of all the parts, in their order.
    """
    if len(reference) == len(target) == 1:  # a lone part has no other to agree with
        ((name, part),) = reference.items()
        found = align_pair(part, target[name], options)
        return found.as_part(name) if name else found
    facing = OrientationPrior(settings.GIVEN_PRICE * (options.orientation == "given"))
    return _align_in_layout(
        reference, target, options, find_layouts(reference, [target], options).priced(facing)
    )


def is_part_doubtful(loop: Mask | bool, turn: Complexes | complex, ambiguous: Mask | bool) -> Mask:
    """Whether one part casts doubt on its specimen, given its own r in the shared pose.

    A `loop` can only turn, which the other parts settle. An open part can also slide.
    """
    return np.asarray(
        (np.abs(np.angle(turn)) > settings.PART_TURNED_ANGLE) | (ambiguous & np.logical_not(loop))
    )


def _align_in_layout(
    reference: Parts, target: Parts, options: AlignmentOptions, ranked: Layouts, row: int = 0
) -> PairAlignment:
    r, t, mirrored = ranked.pose(row)
    near, each = transform_parts(target, r, t, mirrored), {}
    for name in filter(near.__contains__, reference):
        try:
            each[name] = align_pair(
                reference[name], near[name], in_place_options(options, reference)
            )
        except ContourError as error:
            raise locate_error(error, f"part {name!r}") from None

    pairs = [
        _sample_visible_pairs(reference[name], near[name], found) for name, found in each.items()
    ]
    here, there, rigid = np.concatenate(pairs, axis=1)
    lengths = [contour_length(reference[name]) * found.overlap for name, found in each.items()]
    weights = np.concatenate(
        [
            np.full(one.shape[1], length / max(one.shape[1], 1))
            for one, length in zip(pairs, lengths, strict=True)
        ]
    )
    if not weights.any():
        raise ContourError("the reference and the target have no stretch in common that is visible")
    # Each part's own pose has withstood its outliers, which its counterparts would bring back.
    scaling: Scaling = "symmetric" if options.scale else "fixed"
    step = fit_similarity(here, rigid, weights, scaling) or Similarity(1, 0)
    gaps = np.abs(step.r * there + step.t - here)

    matched = np.concatenate(
        [
            each[name].matched if name in each else np.full(len(part), NAN_POINT)
            for name, part in reference.items()
        ]
    )
    matched, judged = (matched - t) / r, ranked.found.take([row])
    rivalry = measure_ambiguity(ranked.found.records, row)
    doubts = [
        is_part_doubtful(
            reference[name].closed and near[name].closed, one.r / step.r, one.ambiguous
        )
        for name, one in each.items()
    ]
    doubts += [*is_doubtful(np.array([rivalry]), judged.records["distance"], judged.warps)]
    return PairAlignment(
        r=step.r * r,
        t=step.r * t + step.t,
        mirrored=mirrored,
        matched=matched.conj() if mirrored else matched,
        correspondences={name: found.correspondences[""] for name, found in each.items()},
        path=np.concatenate(
            [
                np.add(one.path, (_first_vertex(reference, name), _first_vertex(target, name)))
                for name, one in each.items()
            ]
        ),
        weights=np.concatenate([found.weights for found in each.values()]),
        overlap=min(sum(lengths) / sum(map(contour_length, reference.values())), 1.0),
        residual=float(np.sqrt(np.average(gaps**2, weights=weights)))
        / measure_extent(reference)[1],
        ambiguity=rivalry,
        ambiguous=any(doubts),
        converged=all(found.converged for found in each.values()),
        runner_up=partial(_align_in_layout, reference, target, options, ranked, row + 1)
        if row + 1 < len(ranked.found.records)
        else None,
    )


def _first_vertex(parts: Parts, name: str) -> int:
    """The number of a part's first vertex among those of all."""
    return sum(map(len, list(parts.values())[: list(parts).index(name)]))


def _sample_visible_pairs(reference: Contour, target: Contour, found: PairAlignment) -> Complexes:
    """(3, P) visible places on the reference, their counterparts, and where its pose has them."""
    link = found.correspondences[""]
    shares = link.reference[0] + _STRETCH_FRACTIONS * (link.reference[-1] - link.reference[0])
    sides = (reference, shares), (target, counterpart_fractions(link, shares, reference.closed))
    here, there = (points_at(to_complex(one.points), one.closed, at) for one, at in sides)
    hidden = np.any(
        [in_stretches(at, hidden_stretches(one), one.closed) for one, at in sides], axis=0
    )
    return np.array([here, there, (here - found.t) / found.r])[:, ~hidden]
