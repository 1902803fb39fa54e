"""The default method for a group of shapes that may have several parts.

A sample is laid out on a typical specimen to make a first mean, and then all specimens on that.
Each time, every part is registered as a group of its own, near where the layouts have put it, and
the parts are then joined into one mean and one pose for each specimen.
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
from ..group.membership import Membership, judge_members
from ..group.orientation import (
    choose_turn_price,
    commonest_direction,
    face_one_way,
    find_turned,
    lie_several_ways,
    measure_leads,
    turns_in_sequence,
)
from ..group.rounds import measure_covers
from ..group.start import choose_sample, evenly_spaced_indices, order_by_shape
from ..search import measure_ambiguity
from .layouts import Layouts, find_layouts, in_place_options, transform_parts
from .specimen_pair import is_part_doubtful

_PROGRESS_STEPS = 1000  # into which progress is divided


def align_shapes(
    shapes: list[Parts],
    labels: list[ShapeLabel],
    options: AlignmentOptions,
    executor: Executor,
    progress: Progress,
) -> GroupAlignment:
    """Find the mean of usable shapes, which notices refer to by their `labels`."""
    names = _part_names(shapes)
    if len(names) == 1:  # a lone part has no other to agree with
        contours = [shape[names[0]] for shape in shapes]
        return align_group(contours, labels, options, executor, progress).as_part(names[0])

    turns = np.ones(len(shapes), complex)
    if options.orientation == "sequence":
        turns = turns_in_sequence(shapes, _turn_between, options, executor)
    everyone = _SpecimenGroup(shapes, labels, turns, options, executor)
    order = order_by_shape([shape[min(shape)] for shape in shapes], executor)
    sample = everyone.take(choose_sample(shapes, order, settings.SAMPLE))
    # The fractions of the work that are done after the first mean, and after the layouts on it.
    mean_done = len(sample.shapes) / (len(sample.shapes) + len(shapes))
    layouts_done = (1 + mean_done) / 2

    faces = options.orientation != "any"
    if options.orientation == "auto":
        faces = face_one_way(shape.values() for shape in sample.shapes)
    price = OrientationPrior.from_options(options).price or settings.GIVEN_PRICE * faces
    mean, facing = sample.build_first_mean(price, _scale_progress(progress, 0, mean_done))
    mean = {name: mean[name] for name in names if name in mean}

    layouts = everyone.lay_out(mean, facing, _scale_progress(progress, mean_done, layouts_done))
    if faces and options.orientation != "sequence":
        leads = measure_leads(layouts.candidates.records, facing.headings)
        is_free = options.orientation == "auto" and lie_several_ways(leads, options.mirror)
        facing = facing._replace(price=0.0 if is_free else choose_turn_price(leads, options))
    layouts = layouts.rank(facing.rotate_headings(turns))

    counts = _point_counts(mean, options.n_points)
    group = everyone.align(mean, layouts, counts, _scale_progress(progress, layouts_done, 1))
    group, membership = _judge_specimens(group, layouts)
    notices = everyone.collect_findings(group, membership, faces, sample.shapes)
    progress(_PROGRESS_STEPS, _PROGRESS_STEPS)
    return replace(group, findings=notices)


class _SpecimenGroup(NamedTuple):
    """Specimens, and the steps of their registration."""

    shapes: list[Parts]
    labels: list[ShapeLabel]
    turns: Complexes  # the expected direction of each one's r, relative to the others'
    options: AlignmentOptions
    executor: Executor

    def take(self, rows: Indices) -> "_SpecimenGroup":
        return self._replace(
            shapes=[self.shapes[m] for m in rows],
            labels=[self.labels[m] for m in rows],
            turns=self.turns[rows],
        )

    def lay_out(
        self, reference: Parts, facing: OrientationPrior, progress: Progress | None = None
    ) -> Layouts:
        """Each specimen's layouts on the reference."""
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
        return Layouts.concatenate(batches)

    def build_first_mean(self, price: float, progress: Progress) -> tuple[Parts, OrientationPrior]:
        """The mean that starts from a typical specimen, and the way the specimens face on it."""
        seed = self.find_typical(price)
        facing = OrientationPrior(price, 1 / self.turns[seed])
        layouts = self.lay_out(self.shapes[seed], facing).rank(facing.rotate_headings(self.turns))
        mean = self.align(self.shapes[seed], layouts, None, progress).mean
        return mean, facing._replace(headings=self.find_heading(layouts, facing))

    def find_typical(self, price: float) -> int:
        """The row of the specimen that the others fit best, among those with most shared parts."""
        shared = _shared_names(self.shapes)
        counts = np.array([len(shape.keys() & shared) for shape in self.shapes])
        fullest = np.flatnonzero(counts == counts.max())
        fullest = fullest[evenly_spaced_indices(len(fullest), settings.PART_SEEDS)]
        pilot, scores = self.take(evenly_spaced_indices(len(counts), settings.PILOT)), []
        for seed in fullest:
            facing = OrientationPrior(price, 1 / self.turns[seed])
            layouts = pilot.lay_out(self.shapes[seed], facing).rank(
                facing.rotate_headings(pilot.turns)
            )
            evidence = np.full(len(pilot.shapes), -settings.FIRM_PRICE)
            best = layouts.best_records()
            evidence[best["target"]] = best["evidence"]
            # The worst third may not belong, and the best may be the seed itself.
            scores.append(np.sort(evidence)[len(evidence) // 3 : -1].mean())
        return int(fullest[np.argmax(scores > np.max(scores) - 1e-6)])

    def find_heading(self, layouts: Layouts, facing: OrientationPrior) -> complex:
        """The direction of r that is commonest among those that are not mirrored."""
        best = layouts.best_records()
        upright = best[best["variant"] < MIRRORED]
        directions = np.exp(1j * np.angle(upright["r"])) / self.turns[upright["target"]]
        return commonest_direction(directions) if len(upright) else complex(facing.headings)

    def align(
        self, reference: Parts, layouts: Layouts, counts: dict[str, int] | None, progress: Progress
    ) -> GroupAlignment:
        """The group in its best layouts, with `counts` points on the parts of its mean.

        Without `counts`, the mean gets all parts that two of them have.
        """
        poses = {
            int(layouts.candidates.records["target"][row]): layouts.pose(row)
            for row in layouts.best_rows()
        }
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
            parts[name] = _PartGroup(rows, np.array([one.closed for one in contours]), alignment)
        return _join_parts(parts, poses, len(self.shapes), self.options.scale)

    def collect_findings(
        self, group: GroupAlignment, membership: Membership, faces: bool, sample: list[Parts]
    ) -> list[Notice]:
        """The findings on whole specimens, together with those on their parts."""
        options, turned = self.options, find_turned(group.r, group.mirrored) & group.included
        orientation = diagnostics.describe_orientation(faces, faces, turned, self.labels, options)

        mirroring = None
        if not options.mirror and options.orientation != "sequence":
            odd = np.flatnonzero(membership.unusual | ~group.included)[: settings.PILOT]
            tested = [sample[m] for m in evenly_spaced_indices(len(sample), 2 * settings.PILOT)]
            tested += [self.shapes[m] for m in odd]
            mirroring = _detect_mirror_images(group.mean, tested, options)
        variety = diagnostics.describe_variety(
            mirroring, _get_probes(group)[0], membership, group.included, faces, self.labels
        )
        return [notice for notice in (orientation, *group.findings, *variety) if notice]


def _find_batch_layouts(
    reference: Parts, options: AlignmentOptions, task: tuple[list[Parts], Complexes]
) -> Layouts:
    return find_layouts(reference, task[0], options, task[1])


def _turn_between(
    before: Parts, after: Parts, options: AlignmentOptions, facing: OrientationPrior
) -> float:
    layouts = find_layouts(before, [after], options).rank(facing)
    return float(np.angle(layouts.candidates.records["r"][:1]).sum())  # 0 if they share no part


def _scale_progress(progress: Progress, start: float, stop: float) -> Progress:
    """The callback for a piece of work that runs between two fractions of the whole."""
    return lambda done, total: progress(
        round(_PROGRESS_STEPS * (start + (stop - start) * done / total)), _PROGRESS_STEPS
    )


def _part_names(shapes: Sequence[Parts]) -> list[str]:
    """All the names, starting with those of the first shape that has the most parts."""
    return list(dict.fromkeys(name for shape in [max(shapes, key=len), *shapes] for name in shape))


def _shared_names(shapes: Iterable[Parts]) -> list[str]:
    """The parts that at least two have."""
    holders = Counter(name for shape in shapes for name in shape)
    return [name for name, count in holders.items() if count > 1]


def _point_counts(mean: Parts, total: int | None) -> dict[str, int]:
    """Share the points among the parts by length. By default the longest gets DEFAULT_POINTS."""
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


def _get_probes(group: GroupAlignment) -> tuple[Complexes, Complexes]:
    """The (M, P) moved counterparts of some of the mean's points, and those (P,) points."""
    some = slice(None, None, max(group.matched.shape[1] // settings.OUTLINE_PROBES, 1))
    mean = np.concatenate([to_complex(part.points) for part in group.mean.values()])
    return group.transform_matched(some), mean[some]


def _judge_specimens(group: GroupAlignment, layouts: Layouts) -> tuple[GroupAlignment, Membership]:
    """The group with the doubts of its layouts, and without its foreign specimens."""
    best = layouts.candidates.take(layouts.best_rows())
    rows, ambiguities = best.records["target"], group.ambiguities.copy()
    ambiguities[rows] = [
        measure_ambiguity(layouts.candidates.records, row) for row in layouts.best_rows()
    ]
    ambiguous, covers = group.ambiguous.copy(), np.ones(len(ambiguities))
    ambiguous[rows] |= is_doubtful(ambiguities[rows], best.records["distance"], best.warps)
    covers[rows] = measure_covers(best.warps)
    membership = judge_members(*_get_probes(group), covers)
    flags = [
        flag or (findings.POOR_FIT if foreign else None)
        for flag, foreign in zip(group.flags, membership.foreign, strict=True)
    ]
    ambiguous |= np.array([flag is not None for flag in flags])
    return replace(group, ambiguities=ambiguities, ambiguous=ambiguous, flags=flags), membership


def _detect_mirror_images(
    mean: Parts, shapes: list[Parts], options: AlignmentOptions
) -> Notice | None:
    records = find_layouts(mean, shapes, replace(options, mirror=True)).candidates.records
    best: Floats = np.full((2, len(shapes)), -settings.FIRM_PRICE)
    np.maximum.at(best, (records["variant"] // MIRRORED, records["target"]), records["evidence"])
    return diagnostics.judge_mirror_leads(best[1] - best[0])


class _PartGroup(NamedTuple):
    """One part of the specimens that have it, registered where their layouts had put them."""

    rows: Indices
    closed: Mask  # which of their contours are closed
    alignment: GroupAlignment


def _join_parts(
    parts: Mapping[str, _PartGroup],
    layouts: Mapping[int, tuple[complex, complex, bool]],
    count: int,
    scale: bool,
) -> GroupAlignment:
    """The alignment of `count` specimens. `layouts` has the pose of each that had one."""
    limits = np.cumsum([0, *(part.alignment.matched.shape[1] for part in parts.values())])
    columns = dict(zip(parts, map(slice, limits, limits[1:]), strict=True))
    matched, occluded = np.full((count, limits[-1]), NAN_POINT), np.zeros((count, limits[-1]), bool)
    links: list[dict[str, Correspondence]] = [{} for _ in range(count)]
    flags: list[Notice | None] = [None] * count
    for name, (rows, _, found) in parts.items():
        matched[rows, columns[name]], occluded[rows, columns[name]] = found.matched, found.occluded
        for m, link, flag in zip(rows, found.correspondences, found.flags, strict=True):
            links[m][name] = link[""]
            # The layout decides whether a poorly fitting part excludes its specimen.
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

    # Undo the layouts, so that the counterparts are in each specimen's own coordinates.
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
    """Generalised Procrustes analysis of (M, n) counterparts: parts' poses, and rows' r and t.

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
