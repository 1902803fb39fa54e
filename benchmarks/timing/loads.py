"""The work that is timed."""

from collections.abc import Sequence
from dataclasses import replace

from numpy.random import Generator

import contouralign as ca

from .. import cases
from ..outlines import Outline, to_complex


def two_views(outline: Outline, points: int, start: str, rng: Generator) -> cases.Pair:
    """An outline of so many points, and a copy with the paper's noise."""
    reference = cases.resampled(outline, points)
    return cases.paired(reference, cases.noisy(reference, rng), start, rng)


def crowd(outlines: Sequence[Outline], count: int, rng: Generator) -> list[ca.Contour]:
    """Outlines drawn with replacement, each stretched a little and then as they come."""
    contours = []
    for index in rng.integers(len(outlines), size=count):
        outline = outlines[index]
        stretch = 0.02 * to_complex(rng.normal(size=2))
        outline = replace(outline, points=outline.points + stretch * outline.points.conj())
        contours.append(cases.posed(outline, cases.ANY, rng)[0].contour())
    return contours
