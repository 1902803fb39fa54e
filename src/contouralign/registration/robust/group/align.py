"""A group of contours onto their mean: all the steps, and what comes of them."""

from concurrent.futures import Executor
from functools import partial

import numpy as np

from ....core.arrays import Complexes, Floats, Indices
from ....core.data.contour import Contour
from ....core.geometry.stretches import hidden_stretches, in_stretches, merge_stretches
from ....core.notices import Notice
from ....core.runtime.parallel import Progress, map_ordered
from ...alignment import AlignmentOptions, Correspondence, GroupAlignment
from ...findings import OPPOSITE_WAYS, POOR_FIT, ShapeLabel, describe_unusual_part
from .. import settings
from ..constraints import OrientationPrior
from ..patches import PatchedContour, bridge_hidden, patch_hidden
from . import diagnostics
from .mean import Placement
from .occlusion import OcclusionBaseline
from .orientation import find_turned, turn_between, turns_in_sequence
from .resampling import FittedContour, MeanResampler, ResampledBatch
from .settle import GroupStart, Settled, Settler, count_steps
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
    total, done = attempts * count_steps(len(contours)), 0

    def report(steps: int) -> None:
        nonlocal done
        done += steps
        progress(min(done, total - 1), total)

    report(0)
    for attempt in range(attempts):
        whole = [patch.contour for patch in patches]
        settler = Settler(whole, turns, options, executor, report)
        start = settler.choose_start()
        group = settler.settle(start)
        fractions = group.mean.choose_fractions(options.n_points or settings.DEFAULT_POINTS)
        given = list(
            map(
                _build_fitted_contour,
                contours,
                group.placements,
                group.starts.guided,
                marked,
                patches,
            )
        )
        resampled = _resample_group(
            given,
            start.order[group.included[start.order]],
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

    mean, to_vertices = group.mean, group.mean.relate_fractions(fractions).apply
    for m, stretches in enumerate(resampled.suspects):
        if len(stretches) and not options.occlusion:
            resampled.occluded[m] |= in_stretches(fractions, stretches, mean.closed) & ~np.isnan(
                resampled.matched[m]
            )
    return GroupAlignment(
        mean={"": mean.to_contour(fractions)},
        r=resampled.r,
        t=resampled.t,
        mirrored=np.array([one.mirrored for one in group.placements]),
        matched=resampled.matched,
        correspondences=[
            {"": Correspondence(to_vertices(one.link.reference), one.link.target)} for one in given
        ],
        ambiguities=group.starts.ambiguities,
        ambiguous=group.starts.doubtful | ~group.included,
        occluded=resampled.occluded,
        flags=[
            None if belongs else conflict or POOR_FIT
            for conflict, belongs in zip(group.starts.conflicts, group.included, strict=True)
        ],
        findings=_collect_findings(
            group,
            start,
            whole,
            resampled.outlines,
            labels,
            options,
            executor,
        ),
        converged=group.converged,
    )


def _build_fitted_contour(
    contour: Contour, placement: Placement, guided: bool, marked: Floats, patch: PatchedContour
) -> FittedContour:
    (reference, target), pose, mirrored = placement
    link = Correspondence(reference, patch.to_original(target))
    return FittedContour(contour, link, pose, mirrored, guided, marked, patch.hidden)


def _resample_group(
    given: list[FittedContour], usual: Indices, resampler: MeanResampler, executor: Executor
) -> ResampledBatch:
    """Resample all contours, with the `usual` ones as the baseline for occlusion."""
    if len(usual) >= settings.FEWEST_FOR_OCCLUSION:
        sample = [
            given[index] for index in usual[evenly_spaced_indices(len(usual), settings.LEADERS)]
        ]
        resampler = resampler._replace(
            baseline=OcclusionBaseline.from_probes(resampler.probes(sample), resampler.closed)
        )
    rows = [
        slice(start, start + settings.SAMPLE) for start in range(0, len(given), settings.SAMPLE)
    ]
    batches = map_ordered(resampler.resample, (given[at] for at in rows), executor)
    whole = ResampledBatch.allocate(len(given), len(resampler.fractions))
    for at, batch in zip(rows, batches, strict=True):
        whole.matched[at], whole.occluded[at], whole.r[at], whole.t[at] = batch[:4]
        whole.outlines[at], whole.suspects[at] = batch.outlines, batch.suspects
    return whole


def _hidden(given: FittedContour, suspects: Floats, spared: float) -> Floats:
    """The marked stretches of a contour, and its counterparts of the suspect ones of the mean.

    The latter leave out so much of each end of an open contour.
    """
    contour, link, marked = given.contour, given.link, given.marked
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
    reference = group.mean.to_contour()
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


def _collect_findings(
    group: Settled,
    start: GroupStart,
    contours: list[Contour],
    probes: Complexes,
    labels: list[ShapeLabel],
    options: AlignmentOptions,
    executor: Executor,
) -> list[Notice]:
    unusual = group.membership.unusual | ~group.included
    # Unusual contours are the likeliest to be mirror images.
    odd = start.order[unusual[start.order]][: settings.PILOT]
    sample = [*start.order[evenly_spaced_indices(len(contours), 2 * settings.PILOT)], *odd]
    seed = contours[start.seed]
    others = [contours[index] for index in dict.fromkeys(sample) if index != start.seed]

    if options.extent:  # these are parts, and the other tests are for whole specimens
        notices = [diagnostics.detect_matching_ends(seed, others, options)]
        if unusual.any():
            notices.append(describe_unusual_part([labels[m] for m in np.flatnonzero(unusual)]))
        return [notice for notice in notices if notice]

    ends = executor.submit(diagnostics.detect_matching_ends, seed, others, options)
    mirroring = executor.submit(diagnostics.detect_mirror_images, seed, others, options)
    r, mirrored = zip(*((one.pose.r, one.mirrored) for one in group.placements), strict=True)
    turned = find_turned(np.array(r), np.array(mirrored)) & group.included
    notices = [
        diagnostics.describe_orientation(start.facing, start.held, turned, labels, options),
        OPPOSITE_WAYS if start.held and start.polarity < settings.DOUBTFUL_POLARITY else None,
        ends.result(),
        *diagnostics.describe_variety(
            mirroring.result(), probes, group.membership, group.included, start.held, labels
        ),
    ]
    return [notice for notice in notices if notice]
