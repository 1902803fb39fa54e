"""What a group shows about itself that its user should know."""

import numpy as np

from ....core.arrays import Complexes, Floats, Indices
from ....core.data.contour import Contour
from ...checks import AlignmentOptions
from .. import settings
from ..constraints import OrientationPrior
from ..curves import MIRRORED, as_curves
from ..search import search_on_contour, suppress_non_maxima

_FACING = "the specimens "  # saved studies hold findings as text, so this opening must stay


def is_advice(finding: str) -> bool:
    """Whether a finding asks something of the user. That on how the specimens face does not."""
    return not finding.startswith(_FACING)


def of_facing(price: float, turned: int, count: int) -> str:
    """What ``orientation="auto"`` found, if so many of the contours were turned."""
    if not price:
        return f"{_FACING}do not face one way, so each was turned to fit"
    if turned:
        return f"{_FACING}face one way, but for {turned:,} of {count:,} that were turned to fit"
    return f"{_FACING}face one way, and were kept so"


def of_ends(seed: Contour, others: list[Contour], options: AlignmentOptions) -> str:
    """Advice on open contours that fit about as well from end to end."""
    contours = [seed, *others]
    if options.ends == "matched" or any(
        one.closed or one.provenance.cut_by_border for one in contours
    ):
        return ""
    free, matched = (
        search_on_contour(seed, others, options._replace(ends=ends), OrientationPrior())
        .shortlist()
        .records
        for ends in ("free", "matched")
    )
    best = [found["misfit"][suppress_non_maxima(found, 1, 1, 0.0)] for found in (free, matched)]
    # A plain arc always fits better in part, but does not show which part.
    chords = np.diff(as_curves(contours).integrals[:, 0, :: settings.CELLS // 16], 2)
    turns = np.angle(chords[:, 1:] * chords[:, :-1].conj())
    plain = np.abs(turns).sum() < settings.PLAIN_ARC * np.abs(turns.sum(axis=1)).sum()
    if np.median(best[1] - best[0]) > settings.MATCHED_ENDS_WITHIN and not plain:
        return ""
    return (
        "the contours may well start and end at the same two places; "
        'if those are anatomical points, use ends="matched"'
    )


def of_odd_parts(names: list[str]) -> str:
    """Advice on the specimens in which one part fits its mean far worse than in the others."""
    if not names:
        return ""
    more = f" and {len(names) - 3:,} more" * (len(names) > 3)
    return f"the outline is unusual in {', '.join(names[:3])}{more}; check it there"


def of_mirroring(seed: Contour, others: list[Contour], options: AlignmentOptions) -> str:
    """Advice on contours that fit far better as mirror images."""
    if options.mirror or options.orientation == "sequence":
        return ""
    search = search_on_contour(seed, others, options._replace(mirror=True), OrientationPrior())
    found = search.coarse()
    mirrored = found.records["variant"] >= MIRRORED
    best = np.full((2, len(others)), -settings.CONFLICT_PRICE)
    for side in 0, 1:
        rows = np.flatnonzero(mirrored == side)
        judged = search.refined(
            found.take(rows[suppress_non_maxima(found.records[rows], 1, 1, 0.0)]), settings.MIDDLE
        )
        best[side, judged.records["target"]] = judged.records["evidence"]
    return of_hands(best[1] - best[0])


def of_hands(leads: Floats) -> str:
    """That advice, from the evidence by which each of some shapes fits better when mirrored."""
    # Only shapes that have a clear handedness can be of the wrong one.
    if min(leads.max(), np.quantile(np.abs(leads), 0.25)) < settings.MIRROR_LEAD:
        return ""
    return (
        "some contours fit far better as mirror images; "
        "if the group holds left and right specimens, use mirror=True"
    )


def of_kinds(points: Complexes, names: list[str]) -> str:
    """Advice on a group whose (M, P) moved counterparts fall into two separate clusters."""
    least = max(settings.FEWEST_OF_A_KIND, settings.LEAST_OF_A_KIND * len(points))
    seen = ~np.isnan(points)
    if len(points) < 2 * least:
        return ""
    mean = np.nansum(points, axis=0) / np.maximum(seen.sum(axis=0), 1)
    deviations = np.where(seen, points - mean, 0).view(float) / np.sqrt(
        len(mean) * mean[seen.any(axis=0)].var()
    )
    axes = np.linalg.svd(deviations[:: len(points) // settings.SAMPLE + 1], full_matrices=False)[2]
    for scores in axes[:2] @ deviations.T:
        smaller, distance, spread = _split(scores, least)
        if distance > max(settings.KINDS_APART * spread, settings.CLOSE):
            examples = ", ".join(names[index] for index in np.sort(smaller)[:3])
            return (
                f"the group seems to hold two kinds of object, and its mean is like neither: "
                f"{len(smaller):,} contours, such as {examples}, differ from the other "
                f"{len(points) - len(smaller):,}; "
                "if they are not to be compared, register each kind alone"
            )
    return ""


def _split(scores: Floats, least: float) -> tuple[Indices, float, float]:
    """Otsu's split: the smaller cluster, the distance between the two, and the spread within."""
    order, count = np.argsort(scores), len(scores)
    below, sums = np.arange(1, count), np.cumsum(scores[order] - scores.mean())[:-1]
    distances = -sums * count / (below * (count - below))
    between = distances**2 * below * (count - below) / count**2
    best = int(np.argmax(between * (np.minimum(below, count - below) >= least)))
    smaller = min(order[: best + 1], order[best + 1 :], key=len)
    return smaller, float(distances[best]), float(np.sqrt(max(scores.var() - between[best], 1e-30)))
