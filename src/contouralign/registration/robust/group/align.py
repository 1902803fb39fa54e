"""A group of contours onto their mean: all the steps, and what comes of them."""

from concurrent.futures import Executor
from functools import partial

import numpy as np

from ....core.arrays import Complexes, Floats, to_points
from ....core.data.contour import Contour
from ....core.geometry.polyline import points_at
from ....core.geometry.stretches import hidden_stretches, in_stretches, merge_stretches
from ....core.notices import Notice, make_option_error
from ....core.runtime.parallel import Progress, map_ordered
from ...alignment import AlignmentOptions, Correspondence, GroupAlignment
from ...findings import POOR_FIT, ShapeLabel, describe_unusual_part
from .. import settings
from ..constraints import OrientationPrior
from ..curves import map_through_edges
from ..patches import PatchedContour, bridge_hidden, patch_hidden
from . import diagnostics
from .fitting import MemberFit
from .mean import Mean
from .occlusion import OcclusionBaseline
from .orientation import turn_between, turns_in_sequence
from .resampling import FittedContour, MeanResampler, ResampledBatch
from .rounds import Settled, most_fits, settle
from .start import evenly_spaced_indices


def align_group(
    contours: list[Contour],
    labels: list[ShapeLabel],
    options: AlignmentOptions,
    executor: Executor,
    progress: Progress,
) -> GroupAlignment:
    """Find the mean of usable contours, which notices refer to by their `labels`."""
    marked = list(map(hidden_stretches, contours))
    patches = [bridge_hidden(*each, options) for each in zip(contours, marked, strict=True)]
    turns = np.ones(len(contours), complex)
    if options.orientation == "sequence":
        turns = turns_in_sequence([one.contour for one in patches], turn_between, options, executor)

    # What is hidden is patched with the mean, which is then found anew.
    attempts = 2 if any(map(len, marked)) else 1
    if options.occlusion:
        attempts = settings.OCCLUSION_ATTEMPTS
    total = attempts * most_fits(len(contours))
    for attempt in range(attempts):
        start = attempt * most_fits(len(contours))

        group = settle(
            [patch.contour for patch in patches],
            turns,
            options,
            executor,
            partial(_report, progress, start, total),
        )
        fractions, landmarks = _fractions_with_landmarks(
            group.mean, options.n_points or settings.DEFAULT_POINTS
        )
        given = list(map(_build_fitted_contour, contours, group.members, marked, patches))
        resampled = _resample_group(
            given,
            group,
            MeanResampler(group.mean.points, group.mean.closed, fractions, options.scale),
            executor,
        )
        hidden = marked
        if options.occlusion:
            # A hidden end is cut off, not patched, and so could not be judged again.
            spared = settings.SPARED_END if attempt < attempts - 2 else 0.0
            hidden = [
                _hidden(*each, spared) for each in zip(given, resampled.suspects, strict=True)
            ]
        if attempt == attempts - 1 or not any(map(len, hidden)):
            break
        patches = _patches(contours, hidden, group, turns, options, executor)
    progress(total, total)

    mean = group.mean
    for m, stretches in enumerate(resampled.suspects):
        if len(stretches) and not options.occlusion:
            resampled.occluded[m] |= in_stretches(fractions, stretches, mean.closed) & ~np.isnan(
                resampled.matched[m]
            )
    return GroupAlignment(
        mean={
            "": _as_contour(points_at(mean.points, mean.closed, fractions), mean.closed, landmarks)
        },
        r=resampled.r,
        t=resampled.t,
        mirrored=np.array([member.mirrored for member in group.members]),
        matched=resampled.matched,
        correspondences=[{"": one.link} for one in given],
        ambiguities=np.array([member.ambiguity for member in group.members]),
        ambiguous=np.array([member.doubtful for member in group.members]) | ~group.included,
        occluded=resampled.occluded,
        flags=[
            None if belongs else member.conflict or POOR_FIT
            for member, belongs in zip(group.members, group.included, strict=True)
        ],
        findings=_collect_findings(
            group,
            [patch.contour for patch in patches],
            resampled.outlines,
            labels,
            options,
            executor,
        ),
        converged=group.converged,
    )


def _report(progress: Progress, start: int, total: int, done: int) -> None:
    progress(start + done, total)


def _as_contour(points: Complexes, closed: bool, landmarks: dict[str, complex]) -> Contour:
    marks = {name: to_points(point) for name, point in landmarks.items()}
    return Contour(to_points(points), closed, landmarks=marks)


def _build_fitted_contour(
    contour: Contour, member: MemberFit, marked: Floats, patch: PatchedContour
) -> FittedContour:
    reference, target = member.correspondence
    return FittedContour(
        contour, member, Correspondence(reference, patch.to_original(target)), marked, patch.hidden
    )


def _resample_group(
    given: list[FittedContour], group: Settled, resampler: MeanResampler, executor: Executor
) -> ResampledBatch:
    usual = group.order[group.included[group.order]]
    if len(usual) >= settings.FEWEST_FOR_OCCLUSION:
        sample = [
            given[index] for index in usual[evenly_spaced_indices(len(usual), 2 * settings.SAMPLE)]
        ]
        resampler = resampler._replace(
            baseline=OcclusionBaseline.from_probes(resampler.probes(sample), resampler.closed)
        )
    batches = (
        given[start : start + settings.SAMPLE] for start in range(0, len(given), settings.SAMPLE)
    )
    *arrays, suspects = zip(*map_ordered(resampler.resample, batches, executor), strict=True)
    return ResampledBatch._make(
        [*map(np.concatenate, arrays), [one for batch in suspects for one in batch]]
    )


def _hidden(given: FittedContour, suspects: Floats, spared: float) -> Floats:
    """The marked stretches of a contour, and its counterparts of the suspect ones of the mean.

    The latter leave out so much of each end of an open contour.
    """
    contour, _, link, marked, _ = given
    if not len(suspects):
        return marked
    reference, target = link
    if reference[-1] - reference[0] > 1 - 1e-9 and contour.closed:  # a stretch may pass the seam
        suspects = suspects - np.floor(suspects[:, :1] - reference[0])
        reference, target = (
            np.append(reference, reference + 1),
            np.append(target, target + target[-1] - target[0]),
        )
    found = np.sort(np.interp(suspects, reference, target))
    found = found if contour.closed else found.clip(spared, 1 - spared)
    return merge_stretches([*found, *marked], contour.closed)


def _patches(
    contours: list[Contour],
    hidden: list[Floats],
    group: Settled,
    turns: Complexes,
    options: AlignmentOptions,
    executor: Executor,
) -> list[PatchedContour]:
    mean = group.mean
    landmarks = _fractions_with_landmarks(mean, len(mean.points))[1]
    reference = _as_contour(mean.points, mean.closed, landmarks)
    damaged = [m for m, stretches in enumerate(hidden) if len(stretches)]
    tasks = ((contours[m], hidden[m], group.facing.rotate_headings(turns[m])) for m in damaged)
    found = dict(
        zip(damaged, map_ordered(partial(_patch, reference, options), tasks, executor), strict=True)
    )
    return [
        found.get(m) or PatchedContour(contour, hidden[m], contour.closed)
        for m, contour in enumerate(contours)
    ]


def _patch(
    reference: Contour, options: AlignmentOptions, task: tuple[Contour, Floats, OrientationPrior]
) -> PatchedContour:
    contour, hidden, facing = task
    return patch_hidden(contour, hidden, reference, options, facing)


def _fractions_with_landmarks(mean: Mean, count: int) -> tuple[Floats, dict[str, complex]]:
    """About evenly spaced arc fractions that include the landmarks', and the landmarks' points."""
    edges, closed = mean.curves.edges[0], mean.closed
    places = {
        name: map_through_edges(mark.position, edges, closed)
        for name, mark in mean.marks.items()
        if mark.position is not None
    }
    landmarks = {
        name: complex(
            points_at(mean.points, closed, np.array(places[name]))
            if name in places
            else mark.point * mean.curves.sizes[0] + mean.curves.centres[0]
        )
        for name, mark in mean.marks.items()
    }
    ends = [] if closed else [0.0, 1.0]
    fixed = np.unique([*places.values(), *ends])
    fixed = fixed[np.diff(fixed, prepend=-1.0) > 1e-9]
    if len(fixed) > count:
        raise make_option_error(
            "n_points", f"must be at least {len(fixed)} to hold the landmarks, not {count}"
        )
    if not len(fixed):
        return np.arange(count) / count, landmarks
    steps, order = count - (not closed), np.arange(len(fixed))
    # Each takes the nearest index that leaves room for the others.
    indices = order + np.maximum.accumulate(
        (np.rint(fixed * steps) - order).clip(0, count - len(fixed))
    )
    if closed:
        indices, fixed = (
            np.r_[indices[-1] - count, indices, indices[0] + count],
            np.r_[fixed[-1] - 1, fixed, fixed[0] + 1],
        )
    return np.interp(np.arange(count), indices, fixed), landmarks


def _collect_findings(
    group: Settled,
    contours: list[Contour],
    probes: Complexes,
    labels: list[ShapeLabel],
    options: AlignmentOptions,
    executor: Executor,
) -> list[Notice]:
    # Those that were left out are the likeliest to be mirror images.
    left_out = group.order[~group.included[group.order]][: settings.PILOT]
    sample = [*group.order[evenly_spaced_indices(len(contours), 2 * settings.PILOT)], *left_out]
    seed = contours[group.seed]
    others = [contours[index] for index in dict.fromkeys(sample) if index != group.seed]

    if options.extent:  # these are parts, and the other tests are for whole specimens
        notices = [diagnostics.detect_matching_ends(seed, others, options)]
        if unusual := [labels[m] for m in np.flatnonzero(~group.included)]:
            notices.append(describe_unusual_part(unusual))
        return [notice for notice in notices if notice]

    ends = executor.submit(diagnostics.detect_matching_ends, seed, others, options)
    mirroring = executor.submit(diagnostics.detect_mirror_images, seed, others, options)
    notices = []
    if options.orientation == "auto":
        turned = [labels[m] for m, member in enumerate(group.members) if member.turned]
        notices.append(diagnostics.describe_orientation(group.facing.price, turned, len(contours)))
    notices.append(ends.result())
    # Mirror images would also look like two kinds of object.
    notices.append(mirroring.result() or diagnostics.detect_two_kinds(probes, labels))
    return [notice for notice in notices if notice]
