"""One shape of several parts onto another."""

from functools import partial

import numpy as np

from ....arrays import EMPTY, Complexes, Mask, to_complex
from ....data.contour import Contour
from ....errors import ContourError
from ....geometry.outlines import length_of
from ....geometry.polyline import points_at
from ....geometry.similarity import Scaling, Similarity, fit_similarity
from ....geometry.stretches import hidden_stretches, within
from ...alignment import PairAlignment
from ...options import Options
from .. import settings
from ..choice import ambiguity
from ..doubt import doubtful
from ..knowledge import Facing
from ..pair import align_pair
from ..patches import counterpart_shares
from .layout import Layouts, extent_of, in_place, layouts, placed
from .matches import Parts

_EVEN = (np.arange(256) + 0.5) / 256  # the places on a matched stretch that stand for it


def align_parts(reference: Parts, target: Parts, options: Options) -> PairAlignment:
    """The best alignment of usable shapes that share a part, which leads on to the runners-up.

    Its vertices are those of all the parts, in their order.
    """
    if len(reference) == len(target) == 1:  # a lone part has no other to agree with
        ((name, part),) = reference.items()
        found = align_pair(part, target[name], options)
        return found.named(name) if name else found
    facing = Facing(settings.GIVEN_PRICE * (options.orientation == "given"))
    return _aligned(
        reference, target, options, layouts(reference, [target], options).priced(facing)
    )


def in_doubt(loop: Mask | bool, turn: Complexes | complex, ambiguous: Mask | bool) -> Mask:
    """Whether one part casts doubt on its specimen, given its own r in the shared pose.

    A `loop` can only turn, which the other parts settle. An open part can also slide.
    """
    return np.asarray(
        (np.abs(np.angle(turn)) > settings.PART_TURNED) | (ambiguous & np.logical_not(loop))
    )


def _aligned(
    reference: Parts, target: Parts, options: Options, ranked: Layouts, row: int = 0
) -> PairAlignment:
    r, t, mirrored = ranked.pose(row)
    near, each = placed(target, r, t, mirrored), {}
    for name in filter(near.__contains__, reference):
        try:
            each[name] = align_pair(reference[name], near[name], in_place(options, reference))
        except ContourError as error:
            raise ContourError(f"in part {name!r}, {error}") from None

    pairs = [_pairs(reference[name], near[name], found) for name, found in each.items()]
    here, there, rigid = np.concatenate(pairs, axis=1)
    lengths = [length_of(reference[name]) * found.overlap for name, found in each.items()]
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
            each[name].matched if name in each else np.full(len(part), EMPTY)
            for name, part in reference.items()
        ]
    )
    matched, judged = (matched - t) / r, ranked.found.take([row])
    rivalry = ambiguity(ranked.found.records, row)
    doubts = [
        in_doubt(reference[name].closed and near[name].closed, one.r / step.r, one.ambiguous)
        for name, one in each.items()
    ]
    doubts += [*doubtful(np.array([rivalry]), judged.records["distance"], judged.warps)]
    return PairAlignment(
        r=step.r * r,
        t=step.r * t + step.t,
        mirrored=mirrored,
        matched=matched.conj() if mirrored else matched,
        correspondences={name: found.correspondences[""] for name, found in each.items()},
        path=np.concatenate(
            [
                np.add(one.path, (_start(reference, name), _start(target, name)))
                for name, one in each.items()
            ]
        ),
        weights=np.concatenate([found.weights for found in each.values()]),
        overlap=min(sum(lengths) / sum(map(length_of, reference.values())), 1.0),
        residual=float(np.sqrt(np.average(gaps**2, weights=weights))) / extent_of(reference)[1],
        ambiguity=rivalry,
        ambiguous=any(doubts),
        converged=all(found.converged for found in each.values()),
        runner_up=partial(_aligned, reference, target, options, ranked, row + 1)
        if row + 1 < len(ranked.found.records)
        else None,
    )


def _start(parts: Parts, name: str) -> int:
    """The number of a part's first vertex among those of all."""
    return sum(map(len, list(parts.values())[: list(parts).index(name)]))


def _pairs(reference: Contour, target: Contour, found: PairAlignment) -> Complexes:
    """(3, P) visible places on the reference, their counterparts, and where its pose has them."""
    link = found.correspondences[""]
    shares = link.reference[0] + _EVEN * (link.reference[-1] - link.reference[0])
    sides = (reference, shares), (target, counterpart_shares(link, shares, reference.closed))
    here, there = (points_at(to_complex(one.points), one.closed, at) for one, at in sides)
    hidden = np.any([within(at, hidden_stretches(one), one.closed) for one, at in sides], axis=0)
    return np.array([here, there, (here - found.t) / found.r])[:, ~hidden]
