"""The tests behind a group's findings. Each gives a notice, or None if it finds nothing."""

from dataclasses import replace

import numpy as np

from ....core.arrays import Complexes, Floats, Indices, Mask
from ....core.data.contour import Contour
from ....core.notices import Notice
from ... import findings
from ...alignment import AlignmentOptions
from ...findings import ShapeLabel
from .. import settings
from ..constraints import OrientationPrior
from ..curves import MIRRORED, as_curves
from ..search import find_best_rows, search_on_contour
from .membership import Membership


def describe_orientation(
    facing: bool, held: bool, turned: Mask, labels: list[ShapeLabel], options: AlignmentOptions
) -> Notice | None:
    """How the shapes lie, if they seemed to be `facing` one way and were `held` so, or not."""
    named = [labels[m] for m in np.flatnonzero(turned)]
    if options.orientation == "sequence":
        return None
    if facing and len(named) > max(settings.MANY_TURNED * len(labels), 1):
        return findings.describe_many_turned(named, len(labels), options.orientation)
    if options.orientation != "auto":
        return None
    if not held and named:
        return findings.ORIENTATION_VARIES
    return findings.describe_shared_orientation(named, len(labels))


def describe_variety(
    mirroring: Notice | None,
    probes: Complexes,
    membership: Membership,
    included: Mask,
    facing: bool,
    labels: list[ShapeLabel],
) -> list[Notice]:
    """The findings on shapes that are unlike their mean, given their (M, P) moved counterparts.

    Of the explanations for a whole group, only the most specific one is given.
    """
    cause = mirroring or _detect_two_kinds(probes, labels)
    if not cause and membership.typical_distance > settings.FAR_FROM_MEAN:
        cause = findings.describe_unlike_mean(facing)
    notices = [cause] if cause else []
    if unusual := [labels[m] for m in np.flatnonzero(membership.unusual & included)]:
        notices.append(findings.describe_unusual_shapes(unusual))
    return notices


def detect_matching_ends(
    seed: Contour, others: list[Contour], options: AlignmentOptions
) -> Notice | None:
    """Notice open contours that fit the seed about as well from end to end as with free ends."""
    contours = [seed, *others]
    if options.ends == "matched":
        return None
    if any(one.closed or one.provenance.cut_by_border for one in contours):
        return None
    free = _measure_misfits(seed, others, replace(options, ends="free"))
    matched = _measure_misfits(seed, others, replace(options, ends="matched"))
    # A plain arc always fits better in part, but does not show which part.
    if np.median(matched - free) > settings.MATCHED_ENDS_WITHIN and not _are_plain_arcs(contours):
        return None
    return findings.ENDS_MAY_MATCH


def _measure_misfits(seed: Contour, others: list[Contour], options: AlignmentOptions) -> Floats:
    records = search_on_contour(seed, others, options, OrientationPrior()).find_shortlist().records
    return np.asarray(records["misfit"][find_best_rows(records)])


def _are_plain_arcs(contours: list[Contour]) -> bool:
    """Whether the contours bend mainly to one side: their total turning is near their net one."""
    chords = np.diff(as_curves(contours).integrals[:, 0, :: settings.CELLS // 16], 2)
    turns = np.angle(chords[:, 1:] * chords[:, :-1].conj())
    return bool(np.abs(turns).sum() < settings.PLAIN_ARC * np.abs(turns.sum(axis=1)).sum())


def detect_mirror_images(
    seed: Contour, others: list[Contour], options: AlignmentOptions
) -> Notice | None:
    """Notice contours that fit the seed far better as mirror images."""
    if options.mirror or options.orientation == "sequence":
        return None
    search = search_on_contour(seed, others, replace(options, mirror=True), OrientationPrior())
    found = search.find_coarse()
    mirrored = found.records["variant"] >= MIRRORED
    best = np.full((2, len(others)), -settings.FIRM_PRICE)
    for side in 0, 1:
        rows = np.flatnonzero(mirrored == side)
        rows = rows[find_best_rows(found.records[rows])]
        refined = search.refine(found.take(rows), settings.MIDDLE).records
        best[side, refined["target"]] = refined["evidence"]
    return judge_mirror_leads(best[1] - best[0])


def judge_mirror_leads(leads: Floats) -> Notice | None:
    """Notice mirror images, from the evidence that each of some shapes gains when mirrored."""
    # Only shapes that have a clear handedness can be of the wrong one.
    if min(leads.max(), np.quantile(np.abs(leads), 0.25)) < settings.MIRROR_LEAD:
        return None
    return findings.MIRROR_IMAGES


def _detect_two_kinds(points: Complexes, labels: list[ShapeLabel]) -> Notice | None:
    """Notice (M, P) moved counterparts that form two clusters along a leading principal axis."""
    min_size = max(settings.FEWEST_OF_A_KIND, settings.LEAST_OF_A_KIND * len(points))
    if len(points) < 2 * min_size:
        return None
    seen = ~np.isnan(points)
    mean = np.nansum(points, axis=0) / np.maximum(seen.sum(axis=0), 1)
    centroid_size = np.sqrt(len(mean) * mean[seen.any(axis=0)].var())
    deviations = np.where(seen, points - mean, 0).view(float) / centroid_size
    axes = np.linalg.svd(deviations[:: len(points) // settings.SAMPLE + 1], full_matrices=False)[2]
    for scores in axes[:2] @ deviations.T:
        smaller, distance, spread = _split_by_otsu(scores, min_size)
        if distance > max(settings.KINDS_APART * spread, settings.CLOSE):
            return findings.describe_two_kinds([labels[m] for m in np.sort(smaller)], len(points))
    return None


def _split_by_otsu(scores: Floats, min_size: float) -> tuple[Indices, float, float]:
    """Otsu's split: the smaller cluster, the distance between the two, and the spread within."""
    order, count = np.argsort(scores), len(scores)
    below, sums = np.arange(1, count), np.cumsum(scores[order] - scores.mean())[:-1]
    distances = -sums * count / (below * (count - below))
    between = distances**2 * below * (count - below) / count**2
    best = int(np.argmax(between * (np.minimum(below, count - below) >= min_size)))
    smaller = min(order[: best + 1], order[best + 1 :], key=len)
    return smaller, float(distances[best]), float(np.sqrt(max(scores.var() - between[best], 1e-30)))
