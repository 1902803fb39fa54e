"""A group of shapes of several parts onto their mean.

A few are laid out on a typical one to make a first mean, and then all of them on that. Each time,
every part is registered as a group of its own, near where the layouts have put it.
"""

from collections import Counter
from collections.abc import Iterable, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ....arrays import Complexes, Floats, Indices
from ....errors import ContourError
from ....geometry.outlines import length_of
from ....runtime.parallel import Progress, map_ordered
from ...alignment import GroupAlignment
from ...options import Options
from .. import settings
from ..choice import ambiguity
from ..curves import MIRRORED
from ..doubt import doubtful
from ..group import findings
from ..group.align import align_group
from ..group.membership import FOREIGN, Usual
from ..group.orientation import (
    PRICES,
    commonest_direction,
    is_turned,
    leads,
    turn_price,
    turns_in_sequence,
)
from ..group.start import by_shape, spread_over
from ..knowledge import Facing
from .joining import PartGroup, joined
from .layout import Layouts, in_place, layouts, placed
from .matches import Parts

_STEPS = 1000  # into which progress is divided


def align_shapes(
    shapes: list[Parts],
    names: list[str],
    n_points: int | None,
    options: Options,
    executor: Executor,
    progress: Progress,
) -> GroupAlignment:
    """Find the mean of usable shapes, which messages call by their `names`."""
    if len(parts := _part_names(shapes)) == 1:  # a lone part has no other to agree with
        contours = [shape[parts[0]] for shape in shapes]
        return align_group(contours, names, n_points, options, executor, progress).named(parts[0])

    turns = np.ones(len(shapes), complex)
    if options.orientation == "sequence":
        turns = turns_in_sequence(shapes, _turn_between, options, executor)
    everyone = _Group(shapes, names, turns, options, executor)
    order = by_shape([shape[min(shape)] for shape in shapes], executor)
    few = everyone.take(_sample(shapes, order))
    share = len(few.shapes) / (len(few.shapes) + len(shapes))

    seed = few.typical()
    facing = Facing(PRICES.get(options.orientation, 0.0), 1 / few.turns[seed])
    first = few.layouts(few.shapes[seed], facing).priced(facing.turned(few.turns))
    mean = few.aligned(few.shapes[seed], first, None, _stage(progress, 0, share)).mean
    mean = {name: mean[name] for name in parts if name in mean}
    facing = facing._replace(headings=few.heading(first, facing))

    found = everyone.layouts(mean, facing, _stage(progress, share, (1 + share) / 2))
    if options.orientation == "auto":
        facing = facing._replace(price=turn_price(*leads(found.found.records, facing.headings)))
    found = found.priced(facing.turned(turns))
    counts = _point_counts(mean, n_points)
    group = everyone.aligned(mean, found, counts, _stage(progress, (1 + share) / 2, 1))
    group = _judged(group, found, np.array([len(shape.keys() & mean) for shape in shapes]))
    said = everyone.findings(group, found, facing, few.shapes)
    progress(_STEPS, _STEPS)
    return replace(group, findings=[sentence for sentence in said if sentence])


class _Group(NamedTuple):
    shapes: list[Parts]
    names: list[str]
    turns: Complexes  # the direction that each one's r is expected to have, beside the others'
    options: Options
    executor: Executor

    def take(self, rows: Indices) -> "_Group":
        shapes, names = ([column[m] for m in rows] for column in (self.shapes, self.names))
        return self._replace(shapes=shapes, names=names, turns=self.turns[rows])

    def layouts(
        self, reference: Parts, facing: Facing, progress: Progress | None = None
    ) -> Layouts:
        starts, headings = range(0, len(self.shapes), settings.BATCH), facing.headings * self.turns
        rows = (slice(start, start + settings.BATCH) for start in starts)
        tasks = ((self.shapes[some], headings[some]) for some in rows)
        batches = []
        for batch in map_ordered(partial(_layouts, reference, self.options), tasks, self.executor):
            batches.append(batch)
            if progress:
                progress(len(batches), len(starts))
        return Layouts.joined(batches)

    def typical(self) -> int:
        """Of those that share the most parts, the one that the others fit best."""
        shared = _shared_names(self.shapes)
        counts = np.array([len(shape.keys() & shared) for shape in self.shapes])
        fullest = np.flatnonzero(counts == counts.max())
        fullest = fullest[spread_over(len(fullest), settings.PART_SEEDS)]
        pilot, scores = self.take(spread_over(len(counts), settings.PILOT)), []
        for seed in fullest:
            facing = Facing(PRICES.get(self.options.orientation, 0.0), 1 / self.turns[seed])
            found = pilot.layouts(self.shapes[seed], facing).priced(facing.turned(pilot.turns))
            evidence = np.full(len(pilot.shapes), -settings.CONFLICT_PRICE)
            best = found.found.records[found.best()]
            evidence[best["target"]] = best["evidence"]
            # The worst third may not belong, and the best may be the seed itself.
            scores.append(np.sort(evidence)[len(evidence) // 3 : -1].mean())
        return int(fullest[np.argmax(scores > np.max(scores) - 1e-6)])

    def heading(self, found: Layouts, facing: Facing) -> complex:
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
        near = {m: placed(self.shapes[m], *pose) for m, pose in poses.items()}
        counts = counts or dict.fromkeys(_shared_names(near.values()), settings.DEFAULT_POINTS)
        parts = {}
        for k, (name, count) in enumerate(counts.items()):
            rows = np.array([m for m in near if name in near[m]])
            contours = [near[m][name] for m in rows]
            alignment = align_group(
                contours,
                [self.names[m] for m in rows],
                count,
                in_place(self.options, reference),
                self.executor,
                _stage(progress, k / len(counts), (k + 1) / len(counts)),
            )
            parts[name] = PartGroup(rows, np.array([one.closed for one in contours]), alignment)
        return joined(parts, poses, len(self.shapes), self.options.scale)

    def findings(
        self, group: GroupAlignment, found: Layouts, facing: Facing, few: list[Parts]
    ) -> list[str]:
        options, said = self.options, []
        if options.orientation == "auto":
            turned = is_turned(found.found.records[found.best()], facing.headings)
            said.append(findings.of_facing(facing.price, int(turned.sum()), len(turned)))
        mirroring = ""
        if not options.mirror and options.orientation != "sequence":
            left_out = [self.shapes[m] for m, flag in enumerate(group.flags) if flag]
            some = [few[m] for m in spread_over(len(few), 2 * settings.PILOT)]
            mirroring = _of_mirroring(group.mean, some + left_out[: settings.PILOT], options)
        stride = max(group.matched.shape[1] // (2 * settings.OUTLINE_PROBES), 1)
        probes = group.moved(slice(None, None, stride))
        return [*said, *group.findings, mirroring or findings.of_kinds(probes, self.names)]


def _layouts(reference: Parts, options: Options, task: tuple[list[Parts], Complexes]) -> Layouts:
    return layouts(reference, task[0], options, task[1])


def _turn_between(before: Parts, after: Parts, options: Options, facing: Facing) -> float:
    found = layouts(before, [after], options).priced(facing)
    return float(np.angle(found.found.records["r"][:1]).sum())  # 0 if they share no part


def _stage(progress: Progress, start: float, stop: float) -> Progress:
    """What reports a piece of the work as that from one share of the whole to another."""
    return lambda done, total: progress(
        round(_STEPS * (start + (stop - start) * done / total)), _STEPS
    )


def _part_names(shapes: Sequence[Parts]) -> list[str]:
    """In the order that the first of those with the most parts has them."""
    return list(dict.fromkeys(name for shape in [max(shapes, key=len), *shapes] for name in shape))


def _shared_names(shapes: Iterable[Parts]) -> list[str]:
    """The parts that at least two have."""
    holders = Counter(name for shape in shapes for name in shape)
    return [name for name, count in holders.items() if count > 1]


def _sample(shapes: Sequence[Parts], order: Indices) -> Indices:
    """Some from all along `order`, among which are a few with each part."""
    chosen = {*order[spread_over(len(order), settings.SAMPLE)]}
    for name in _part_names(shapes):
        holders = order[[name in shapes[m] for m in order]]
        if len(chosen.intersection(holders)) < settings.PILOT:
            chosen.update(holders[spread_over(len(holders), settings.PILOT)])
    return np.array([m for m in order if m in chosen])


def _point_counts(mean: Parts, total: int | None) -> dict[str, int]:
    """The points of each part, evenly spaced over all. By default the longest has a contour's."""
    lengths = np.array([length_of(part) for part in mean.values()])
    least = np.array([3 + len(part.landmarks) for part in mean.values()])
    if total is None:
        counts = np.rint(settings.DEFAULT_POINTS * lengths / lengths.max()).astype(int)
        counts = np.maximum(counts, least + settings.SMALL_PART_POINTS)
    elif total < least.sum():
        raise ContourError(
            f"n_points={total} is too few for {len(mean)} parts; it must be at least {least.sum()}"
        )
    else:
        wanted = np.maximum(total * lengths / lengths.sum() - least, 1e-9)
        limits = np.rint(np.cumsum(wanted) * (total - least.sum()) / wanted.sum()).astype(int)
        counts = least + np.diff(limits, prepend=0)
    return dict(zip(mean, counts.tolist(), strict=True))


def _judged(group: GroupAlignment, found: Layouts, part_counts: Indices) -> GroupAlignment:
    """The group with what its layouts show: close rivals, and parts that lie far from theirs."""
    best = found.found.take(found.best())
    records, rows = best.records, best.records["target"]
    ambiguities, ambiguous, flags = group.ambiguities.copy(), group.ambiguous.copy(), group.flags
    ambiguities[rows] = [ambiguity(found.found.records, row) for row in found.best()]
    ambiguous[rows] |= doubtful(ambiguities[rows], records["distance"], best.warps)
    # With one part, nothing can be out of place, so those would set too strict a norm.
    if len(several := records[part_counts[rows] > 1]):
        belongs = Usual.of(several["misfit"]).belonging(several["misfit"], several["distance"])
        strays = set(several["target"][~belongs].tolist())
        flags = [flag or FOREIGN * (m in strays) for m, flag in enumerate(flags)]
    ambiguous |= np.array(flags) != ""
    return replace(group, ambiguities=ambiguities, ambiguous=ambiguous, flags=flags)


def _of_mirroring(mean: Parts, shapes: list[Parts], options: Options) -> str:
    records = layouts(mean, shapes, options._replace(mirror=True)).found.records
    best: Floats = np.full((2, len(shapes)), -settings.CONFLICT_PRICE)
    np.maximum.at(best, (records["variant"] // MIRRORED, records["target"]), records["evidence"])
    return findings.of_hands(best[1] - best[0])
