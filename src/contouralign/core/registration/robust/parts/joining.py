"""Parts that were each registered as a group, joined into one mean and one pose a specimen."""

from collections import defaultdict
from collections.abc import Mapping
from functools import partial
from typing import NamedTuple

import numpy as np

from ....arrays import EMPTY, Complexes, Floats, Indices, Mask, to_complex
from ....data.contour import moved
from ....data.correspondence import Correspondence
from ....data.pose import pose_from_complex
from ....data.shared_parts import listed_parts
from ....geometry.similarity import Scaling, Similarity, fit_similarities, fit_similarity
from ...alignment import GroupAlignment
from .. import settings
from ..group.membership import FOREIGN
from .pair import in_doubt

UNRELATED = "has no part that the mean has"


class PartGroup(NamedTuple):
    """One part of the specimens that have it, registered where their layouts had put them."""

    rows: Indices
    closed: Mask  # which of their contours are
    alignment: GroupAlignment


def joined(
    parts: Mapping[str, PartGroup],
    layouts: Mapping[int, tuple[complex, complex, bool]],
    count: int,
    scale: bool,
) -> GroupAlignment:
    """The alignment of `count` specimens. `layouts` has the r, t and hand of those that had one."""
    limits = np.cumsum([0, *(part.alignment.matched.shape[1] for part in parts.values())])
    columns = dict(zip(parts, map(slice, limits, limits[1:]), strict=True))
    matched, occluded = np.full((count, limits[-1]), EMPTY), np.zeros((count, limits[-1]), bool)
    links: list[dict[str, Correspondence]] = [{} for _ in range(count)]
    flags = [""] * count
    for name, (rows, _, found) in parts.items():
        matched[rows, columns[name]], occluded[rows, columns[name]] = found.matched, found.occluded
        for m, link, flag in zip(rows, found.correspondences, found.flags, strict=True):
            links[m][name] = link[""]
            # Whether an odd part makes its specimen foreign is for the layout to show.
            if flag not in ("", FOREIGN):
                flags[m] = flags[m] or f"has a part {name!r} that {flag}"
    flags = [flag if link else UNRELATED for flag, link in zip(flags, links, strict=True)]

    means = {name: part.alignment.mean[""] for name, part in parts.items()}
    places, r, t = _superimposed(
        {name: to_complex(mean.points) for name, mean in means.items()},
        columns,
        matched,
        np.array(flags) == "",
        "symmetric" if scale else "fixed",
    )
    ambiguous = np.zeros(count, bool)
    for name, (rows, closed, found) in parts.items():
        turns = places[name].r * found.r / r[rows]
        ambiguous[rows] |= in_doubt(closed & means[name].closed, turns, found.ambiguous)
        ambiguous[rows] |= np.array(found.flags) != ""

    first_r, first_t, mirrored = map(
        np.array, zip(*(layouts.get(m, (1, 0, False)) for m in range(count)), strict=True)
    )
    matched -= first_t[:, None]
    matched /= first_r[:, None]
    matched[mirrored] = matched[mirrored].conj()
    return GroupAlignment(
        mean={
            name: moved(means[name], pose_from_complex(*at).apply) for name, at in places.items()
        },
        r=r * first_r,
        t=r * first_t + t,
        mirrored=mirrored,
        matched=matched,
        correspondences=list(links),
        ambiguities=np.full(count, np.nan),
        ambiguous=ambiguous,
        occluded=occluded,
        flags=flags,
        findings=_findings(parts),
        converged=all(part.alignment.converged for part in parts.values()),
    )


def _superimposed(
    means: Mapping[str, Complexes],
    columns: Mapping[str, slice],
    matched: Complexes,
    included: Mask,
    scaling: Scaling,
) -> tuple[dict[str, Similarity], Complexes, Complexes]:
    """Procrustes analysis of (M, n) counterparts: each part's place, and each row's r and t.

    Each part keeps the shape of its own mean. An average in the shared pose would be blurred by
    the way that the parts move against each other.
    """
    seen = ~np.isnan(matched)
    known = np.where(seen, matched, 0)
    # Those that were left out only place a part that no other has.
    weights = seen * np.where(included, 1, 1e-9)[:, None]
    totals: Floats = weights.sum(axis=0)
    fit = partial(fit_similarity, scaling=scaling)
    r, t = np.ones(len(matched), complex), np.zeros(len(matched), complex)
    for _ in range(settings.JOINING_ROUNDS):
        average = (r @ (weights * known) + t @ weights) / np.maximum(totals, 1e-30)
        places = {
            name: fit(average[at], means[name], totals[at]) or Similarity(1, 0)
            for name, at in columns.items()
        }
        mean = np.concatenate([at.r * means[name] + at.t for name, at in places.items()])
        before, (r, t) = r, fit_similarities(mean, known, seen, scaling)
        if np.std(r / before) < settings.JOINED:
            break
    return places, r, t


def _findings(parts: Mapping[str, PartGroup]) -> list[str]:
    """What the parts showed, each sentence once."""
    by_sentence = defaultdict(list)
    for name, part in parts.items():
        for sentence in part.alignment.findings:
            by_sentence[sentence].append(name)
    return [f"in {listed_parts(names)}, {sentence}" for sentence, names in by_sentence.items()]
