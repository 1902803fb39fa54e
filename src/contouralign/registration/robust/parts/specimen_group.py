"""MERGED: write one docstring.

Parts that were each registered as a group, joined into one mean and one pose a specimen.

A group of shapes of several parts onto their mean.

A few are laid out on a typical one to make a first mean, and then all of them on that. Each time,
every part is registered as a group of its own, near where the layouts have put it.
"""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ....core.arrays import NAN_POINT, Complexes, Floats, Indices, Mask, to_complex
from ....core.data.contour import transform_contour
from ....core.data.pose import pose_from_complex
from ....core.data.specimen import Parts
from ....core.geometry.polyline import contour_length
from ....core.geometry.similarity import Scaling, Similarity, fit_similarities, fit_similarity
from ....core.notices import Notice, make_option_error
from ....core.runtime.parallel import Progress, map_ordered
from ... import findings
from ...alignment import AlignmentOptions, Correspondence, GroupAlignment
from ...findings import ShapeLabel
from .. import settings
from ..candidates import is_doubtful
from ..constraints import OrientationPrior
from ..curves import MIRRORED
from ..group import diagnostics
from ..group.align import align_group
from ..group.membership import MisfitBaseline
from ..group.orientation import (
    TURN_PRICES,
    commonest_direction,
    estimate_turn_price,
    is_turned,
    measure_orientation_leads,
    turns_in_sequence,
)
from ..group.start import evenly_spaced_indices, order_by_shape
from ..search import measure_ambiguity
from .layouts import Layouts, find_layouts, in_place_options, transform_parts
from .specimen_pair import is_part_doubtful


class PartGroup(NamedTuple):
    """One part of the specimens that have it, registered where their layouts had put them."""

    rows: Indices
    closed: Mask  # which of their contours are
    alignment: GroupAlignment


def join_parts(
    parts: Mapping[str, PartGroup],
    layouts: Mapping[int, tuple[complex, complex, bool]],
    count: int,
    scale: bool,
) -> GroupAlignment:
    """The alignment of `count` specimens. `layouts` has the r, t and hand of those that had one."""
    limits = np.cumsum([0, *(part.alignment.matched.shape[1] for part in parts.values())])
    columns = dict(zip(parts, map(slice, limits, limits[1:]), strict=True))
    matched, occluded = np.full((count, limits[-1]), NAN_POINT), np.zeros((count, limits[-1]), bool)
    links: list[dict[str, Correspondence]] = [{} for _ in range(count)]
    flags: list[Notice | None] = [None] * count
    for name, (rows, _, found) in parts.items():
        matched[rows, columns[name]], occluded[rows, columns[name]] = found.matched, found.occluded
        for m, link, flag in zip(rows, found.correspondences, found.flags, strict=True):
            links[m][name] = link[""]
            # Whether an odd part makes its specimen foreign is for the layout to show.
            if flag and flag.kind != findings.POOR_FIT.kind and not flags[m]:
                flags[m] = findings.flag_through_part(flag, name)
    flags = [
        flag if link else findings.NO_SHARED_PART for flag, link in zip(flags, links, strict=True)
    ]

    means = {name: part.alignment.mean[""] for name, part in parts.items()}
    places, r, t = _superimpose_parts(
        {name: to_complex(mean.points) for name, mean in means.items()},
        columns,
        matched,
        np.array([flag is None for flag in flags]),
        "symmetric" if scale else "fixed",
    )
    ambiguous = np.zeros(count, bool)
    for name, (rows, closed, found) in parts.items():
        turns = places[name].r * found.r / r[rows]
        ambiguous[rows] |= is_part_doubtful(closed & means[name].closed, turns, found.ambiguous)
        ambiguous[rows] |= ~found.included

    first_r, first_t, mirrored = map(
        np.array, zip(*(layouts.get(m, (1, 0, False)) for m in range(count)), strict=True)
    )
    matched -= first_t[:, None]
    matched /= first_r[:, None]
    matched[mirrored] = matched[mirrored].conj()
    return GroupAlignment(
        mean={
            name: transform_contour(means[name], pose_from_complex(*at).apply)
            for name, at in places.items()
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
        findings=findings.merge_part_findings(
            {name: part.alignment.findings for name, part in parts.items()}
        ),
        converged=all(part.alignment.converged for part in parts.values()),
    )


def _superimpose_parts(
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
        if np.std(r / before) < settings.JOINING_TOLERANCE:
            break
    return places, r, t


_PROGRESS_STEPS = 1000  # into which progress is divided


def align_shapes(
    shapes: list[Parts],
    labels: list[ShapeLabel],
    options: AlignmentOptions,
    executor: Executor,
    progress: Progress,
) -> GroupAlignment:
    """Find the mean of usable shapes, which notices refer to by their `labels`."""
    if len(parts := _part_names(shapes)) == 1:  # a lone part has no other to agree with
        contours = [shape[parts[0]] for shape in shapes]
        return align_group(contours, labels, options, executor, progress).as_part(parts[0])

    turns = np.ones(len(shapes), complex)
    if options.orientation == "sequence":
        turns = turns_in_sequence(shapes, _turn_between, options, executor)
    everyone = _SpecimenGroup(shapes, labels, turns, options, executor)
    order = order_by_shape([shape[min(shape)] for shape in shapes], executor)
    few = everyone.take(_choose_sample(shapes, order))
    share = len(few.shapes) / (len(few.shapes) + len(shapes))

    seed = few.typical()
    facing = OrientationPrior(TURN_PRICES.get(options.orientation, 0.0), 1 / few.turns[seed])
    first = few.layouts(few.shapes[seed], facing).priced(facing.turned(few.turns))
    mean = few.aligned(few.shapes[seed], first, None, _scale_progress(progress, 0, share)).mean
    mean = {name: mean[name] for name in parts if name in mean}
    facing = facing._replace(headings=few.heading(first, facing))

    found = everyone.layouts(mean, facing, _scale_progress(progress, share, (1 + share) / 2))
    if options.orientation == "auto":
        facing = facing._replace(
            price=estimate_turn_price(
                *measure_orientation_leads(found.found.records, facing.headings)
            )
        )
    found = found.priced(facing.turned(turns))
    counts = _point_counts(mean, options.n_points)
    group = everyone.aligned(mean, found, counts, _scale_progress(progress, (1 + share) / 2, 1))
    group = _apply_layout_verdicts(
        group, found, np.array([len(shape.keys() & mean) for shape in shapes])
    )
    notices = everyone.collect_findings(group, found, facing, few.shapes)
    progress(_PROGRESS_STEPS, _PROGRESS_STEPS)
    return replace(group, findings=notices)


class _SpecimenGroup(NamedTuple):
    shapes: list[Parts]
    labels: list[ShapeLabel]
    turns: Complexes  # the direction that each one's r is expected to have, beside the others'
    options: AlignmentOptions
    executor: Executor

    def take(self, rows: Indices) -> "_SpecimenGroup":
        return self._replace(
            shapes=[self.shapes[m] for m in rows],
            labels=[self.labels[m] for m in rows],
            turns=self.turns[rows],
        )

    def layouts(
        self, reference: Parts, facing: OrientationPrior, progress: Progress | None = None
    ) -> Layouts:
        starts, headings = range(0, len(self.shapes), settings.BATCH), facing.headings * self.turns
        rows = (slice(start, start + settings.BATCH) for start in starts)
        tasks = ((self.shapes[some], headings[some]) for some in rows)
        batches = []
        for batch in map_ordered(
            partial(_find_batch_layouts, reference, self.options), tasks, self.executor
        ):
            batches.append(batch)
            if progress:
                progress(len(batches), len(starts))
        return Layouts.joined(batches)

    def typical(self) -> int:
        """Of those that share the most parts, the one that the others fit best."""
        shared = _shared_names(self.shapes)
        counts = np.array([len(shape.keys() & shared) for shape in self.shapes])
        fullest = np.flatnonzero(counts == counts.max())
        fullest = fullest[evenly_spaced_indices(len(fullest), settings.PART_SEEDS)]
        pilot, scores = self.take(evenly_spaced_indices(len(counts), settings.PILOT)), []
        for seed in fullest:
            facing = OrientationPrior(
                TURN_PRICES.get(self.options.orientation, 0.0), 1 / self.turns[seed]
            )
            found = pilot.layouts(self.shapes[seed], facing).priced(facing.turned(pilot.turns))
            evidence = np.full(len(pilot.shapes), -settings.CONFLICT_PRICE)
            best = found.found.records[found.best()]
            evidence[best["target"]] = best["evidence"]
            # The worst third may not belong, and the best may be the seed itself.
            scores.append(np.sort(evidence)[len(evidence) // 3 : -1].mean())
        return int(fullest[np.argmax(scores > np.max(scores) - 1e-6)])

    def heading(self, found: Layouts, facing: OrientationPrior) -> complex:
        """The direction of r that is commonest among those that are not mirrored."""
        best = found.found.records[found.best()]
        upright = best[best["variant"] < MIRRORED]
        directions = np.exp(1j * np.angle(upright["r"])) / self.turns[upright["target"]]
        return commonest_direction(directions) if len(upright) else complex(facing.headings)

    def aligned(
        self, reference: Parts, found: Layouts, counts: dict[str, int] | None, progress: Progress
    ) -> GroupAlignment:
        """The group in its best layouts, with so many points on each part of its mean.

        Without `counts`, the mean gets all parts that two of them have.
        """
        poses = {int(found.found.records["target"][row]): found.pose(row) for row in found.best()}
        near = {m: transform_parts(self.shapes[m], *pose) for m, pose in poses.items()}
        counts = counts or dict.fromkeys(_shared_names(near.values()), settings.DEFAULT_POINTS)
        parts = {}
        for k, (name, count) in enumerate(counts.items()):
            rows = np.array([m for m in near if name in near[m]])
            contours = [near[m][name] for m in rows]
            alignment = align_group(
                contours,
                [self.labels[m] for m in rows],
                replace(in_place_options(self.options, reference), n_points=count),
                self.executor,
                _scale_progress(progress, k / len(counts), (k + 1) / len(counts)),
            )
            parts[name] = PartGroup(rows, np.array([one.closed for one in contours]), alignment)
        return join_parts(parts, poses, len(self.shapes), self.options.scale)

    def collect_findings(
        self, group: GroupAlignment, found: Layouts, facing: OrientationPrior, few: list[Parts]
    ) -> list[Notice]:
        """The findings on whole specimens, together with those on their parts."""
        options, notices = self.options, []
        if options.orientation == "auto":
            best = found.found.records[found.best()]
            turned = [self.labels[m] for m in best["target"][is_turned(best, facing.headings)]]
            notices.append(diagnostics.describe_orientation(facing.price, turned, len(best)))
        notices += group.findings

        if not options.mirror and options.orientation != "sequence":
            sample = [few[m] for m in evenly_spaced_indices(len(few), 2 * settings.PILOT)]
            sample += [self.shapes[m] for m in np.flatnonzero(~group.included)[: settings.PILOT]]
            if mirroring := _detect_mirror_images(group.mean, sample, options):
                return [*notices, mirroring]  # they would also look like two kinds of object
        stride = max(group.matched.shape[1] // (2 * settings.OUTLINE_PROBES), 1)
        probes = group.transform_matched(slice(None, None, stride))
        if two_kinds := diagnostics.detect_two_kinds(probes, self.labels):
            notices.append(two_kinds)
        return notices


def _find_batch_layouts(
    reference: Parts, options: AlignmentOptions, task: tuple[list[Parts], Complexes]
) -> Layouts:
    return find_layouts(reference, task[0], options, task[1])


def _turn_between(
    before: Parts, after: Parts, options: AlignmentOptions, facing: OrientationPrior
) -> float:
    found = find_layouts(before, [after], options).priced(facing)
    return float(np.angle(found.found.records["r"][:1]).sum())  # 0 if they share no part


def _scale_progress(progress: Progress, start: float, stop: float) -> Progress:
    """What reports a piece of the work as that from one share of the whole to another."""
    return lambda done, total: progress(
        round(_PROGRESS_STEPS * (start + (stop - start) * done / total)), _PROGRESS_STEPS
    )


def _part_names(shapes: Sequence[Parts]) -> list[str]:
    """In the order that the first of those with the most parts has them."""
    return list(dict.fromkeys(name for shape in [max(shapes, key=len), *shapes] for name in shape))


def _shared_names(shapes: Iterable[Parts]) -> list[str]:
    """The parts that at least two have."""
    holders = Counter(name for shape in shapes for name in shape)
    return [name for name, count in holders.items() if count > 1]


def _choose_sample(shapes: Sequence[Parts], order: Indices) -> Indices:
    """Some from all along `order`, among which are a few with each part."""
    chosen = {*order[evenly_spaced_indices(len(order), settings.SAMPLE)]}
    for name in _part_names(shapes):
        holders = order[[name in shapes[m] for m in order]]
        if len(chosen.intersection(holders)) < settings.PILOT:
            chosen.update(holders[evenly_spaced_indices(len(holders), settings.PILOT)])
    return np.array([m for m in order if m in chosen])


def _point_counts(mean: Parts, total: int | None) -> dict[str, int]:
    """The points of each part, evenly spaced over all. By default the longest has a contour's."""
    lengths = np.array([contour_length(part) for part in mean.values()])
    least = np.array([3 + len(part.landmarks) for part in mean.values()])
    if total is None:
        counts = np.rint(settings.DEFAULT_POINTS * lengths / lengths.max()).astype(int)
        counts = np.maximum(counts, least + settings.SMALL_PART_POINTS)
    elif total < least.sum():
        raise make_option_error(
            "n_points", f"must be at least {least.sum()} for {len(mean)} parts, not {total}"
        )
    else:
        wanted = np.maximum(total * lengths / lengths.sum() - least, 1e-9)
        limits = np.rint(np.cumsum(wanted) * (total - least.sum()) / wanted.sum()).astype(int)
        counts = least + np.diff(limits, prepend=0)
    return dict(zip(mean, counts.tolist(), strict=True))


def _apply_layout_verdicts(
    group: GroupAlignment, found: Layouts, part_counts: Indices
) -> GroupAlignment:
    """The group with what its layouts show: close rivals, and parts that lie far from theirs."""
    best = found.found.take(found.best())
    records, rows = best.records, best.records["target"]
    ambiguities, ambiguous, flags = (
        group.ambiguities.copy(),
        group.ambiguous.copy(),
        list(group.flags),
    )
    ambiguities[rows] = [measure_ambiguity(found.found.records, row) for row in found.best()]
    ambiguous[rows] |= is_doubtful(ambiguities[rows], records["distance"], best.warps)
    # With one part, nothing can be out of place, so those would set too strict a norm.
    if len(several := records[part_counts[rows] > 1]):
        belongs = MisfitBaseline.of(several["misfit"]).belonging(
            several["misfit"], several["distance"]
        )
        for m in several["target"][~belongs]:
            flags[m] = flags[m] or findings.POOR_FIT
    ambiguous |= np.array([flag is not None for flag in flags])
    return replace(group, ambiguities=ambiguities, ambiguous=ambiguous, flags=flags)


def _detect_mirror_images(
    mean: Parts, shapes: list[Parts], options: AlignmentOptions
) -> Notice | None:
    records = find_layouts(mean, shapes, replace(options, mirror=True)).found.records
    best: Floats = np.full((2, len(shapes)), -settings.CONFLICT_PRICE)
    np.maximum.at(best, (records["variant"] // MIRRORED, records["target"]), records["evidence"])
    return diagnostics.judge_mirror_leads(best[1] - best[0])
