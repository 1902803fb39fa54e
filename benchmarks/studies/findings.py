"""How often `compare` finds a difference between random groups that differ in something else."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from skimage.draw import polygon2mask

import contouralign as ca

from .. import cases, tables
from ..outlines import Complexes, Outline, to_complex, to_points
from ..settings import Result, Settings

RUNS, SPECIMENS, POINTS = 10, 60, 300
DISHES, FEW = 6, 8
ALPHA = 0.05

Trial = tuple[ca.ShapeModel, Any]  # a model, and what to compare it by
Case = Callable[[list[Complexes], np.random.Generator], Trial]


def run(settings: Settings) -> Result:
    pools = {}
    for name, study in settings.studies.items():
        if study.closed and study.groups is not None:
            largest = np.flatnonzero(study.groups == np.bincount(study.groups).argmax())
            if len(largest) >= SPECIMENS:
                pools[name] = [cases.resampled(study.outlines[k], POINTS).points for k in largest]
    if not pools:
        return Result()
    rows = []
    for title, case in CASES.items():
        outcomes = []
        for name, pool in pools.items():
            rng = settings.rng("findings", title, name)
            for _ in range(settings.cases(RUNS)):
                drawn = [pool[k] for k in rng.permutation(len(pool))[:SPECIMENS]]
                outcomes.append(judge(case, drawn, rng))
        found, warned = np.transpose(outcomes)
        shares = found.mean(), warned.mean(), np.mean(found & ~warned)
        rows.append([title, *(f"{100 * share:.0f} %" for share in shares)])
    header = ["The groups differ in", "Finding", "Warning", "Finding with no warning"]
    runs = f"{settings.cases(RUNS)} runs on each of {', '.join(pools)}:"
    return Result({"study-findings": f"{runs}\n\n{tables.table(header, rows)}"})


def judge(case: Case, outlines: list[Complexes], rng: np.random.Generator) -> tuple[bool, bool]:
    """Whether `compare` has a finding, for the whole shape or a place, and whether it warns."""
    with warnings.catch_warnings(action="ignore", category=ca.ContourWarning):
        model, by = case(outlines, rng)
    with warnings.catch_warnings(record=True, action="always") as caught:
        result = ca.compare(model, by, rng=rng)
    has_warned = any(one.category is ca.ContourWarning for one in caught or [])
    return bool(min(result.p_value, result.local_p.min()) <= ALPHA), has_warned


def _learn(outlines: list[Complexes], in_dishes: bool = False) -> ca.ShapeModel:
    contours = [
        ca.Contour(to_points(one), True, attributes={"dish": row % DISHES} if in_dishes else {})
        for row, one in enumerate(outlines)
    ]
    return ca.ShapeModel.from_group(ca.register_group(contours))


def _change_half(change: Callable[[Complexes, np.random.Generator], Complexes]) -> Case:
    def case(outlines: list[Complexes], rng: np.random.Generator) -> Trial:
        changed = [change(one, rng) if row % 2 else one for row, one in enumerate(outlines)]
        return _learn(changed), np.arange(len(outlines)) % 2

    return case


def _thin(points: Complexes, rng: np.random.Generator) -> Complexes:
    return cases.resampled(Outline(np.roll(points, rng.integers(POINTS)), True), 40).points


def _shake(points: Complexes, rng: np.random.Generator) -> Complexes:
    return points + 0.02 * points.std() * to_complex(rng.normal(size=(len(points), 2)))


def _trace_mask(points: Complexes, rng: np.random.Generator, pixels: float = 30) -> Complexes:
    corners = to_points(points)
    corners = (corners - corners.min(axis=0)) * pixels / np.ptp(corners, axis=0).max()
    mask = polygon2mask((int(pixels) + 6,) * 2, corners + 2 + rng.random(2))
    return to_complex(ca.extract_contours(mask, largest=True)[0].points)


def _elongate(outlines: list[Complexes], amounts: Any) -> list[Complexes]:
    """Each by an amount in standard deviations of the outlines' own elongation."""
    deviation = np.std([np.log(one.real.std() / one.imag.std()) for one in outlines])
    factors = np.exp(deviation * amounts)
    return [
        one.real * factor + 1j * one.imag for one, factor in zip(outlines, factors, strict=True)
    ]


def _vary_pixels(outlines: list[Complexes], rng: np.random.Generator) -> Trial:
    return _learn([_trace_mask(one, rng, 20 * 5 ** rng.random()) for one in outlines]), "log size"


def _vary_dishes(outlines: list[Complexes], rng: np.random.Generator) -> Trial:
    dishes = np.arange(len(outlines)) % DISHES
    return _learn(_elongate(outlines, rng.normal(0, 0.8, DISHES)[dishes]), True), dishes % 2


def _vary_spread(outlines: list[Complexes], rng: np.random.Generator) -> Trial:
    model = _learn(outlines)
    scores = model.scores[model.included]
    is_few = np.arange(len(scores)) < FEW
    points = [model.instance(row).points for row in scores / np.where(is_few, 1, 3**0.5)[:, None]]
    return ca.ShapeModel.from_points(points, closed=True), is_few


def _vary_shape(outlines: list[Complexes], rng: np.random.Generator) -> Trial:
    groups = np.arange(len(outlines)) % 2
    return _learn(_elongate(outlines, 1.5 * groups)), groups


CASES: dict[str, Case] = {
    "Nothing": _change_half(lambda points, rng: points),
    "Vertices: 40 or 300": _change_half(_thin),
    "A mask of 30 pixels, or none": _change_half(_trace_mask),
    "Noise of 3 % of the radius, or none": _change_half(_shake),
    "Size in pixels, from 20 to 100": _vary_pixels,
    "Their dishes, three each": _vary_dishes,
    "Spread: 8 vary three times as much as 52": _vary_spread,
    "**Shape**: elongation by 1.5 SD": _vary_shape,
}
