"""Registration problems made from outlines: resampled, cut, damaged and posed."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator
from scipy.spatial import KDTree

import contouralign as ca

from .outlines import Complexes, Outline, Similarity, to_complex, to_points

RADIUS = 110.0  # pixels; about the size of the paper's femur, to which its noise refers
NOISE, DISPLACEMENT = 1.0, 12.0  # the paper's sigma_n and sigma_t
GOOD, ANY = "good start", "as they come"
STARTS = (ANY, GOOD)

Damage = Callable[[Outline, Generator], Outline]


@dataclass(frozen=True, eq=False)
class Pair:
    """A problem. `truth` takes the target back to where it lay before it was posed.

    `twins` are two views of one outline. Rivals may choose their settings by it and by `start`.
    """

    reference: Outline
    target: Outline
    start: str
    truth: Similarity
    twins: bool = False


def resampled(outline: Outline, count: int) -> Outline:
    """Evenly spaced, centred, of the standard radius, and if closed from the first landmark."""
    if outline.closed and len(outline.landmarks):
        outline = outline.taken(np.roll(np.arange(len(outline)), -outline.landmarks[0]), True)
    arc = outline.arc
    stations, step = np.linspace(0, arc[-1], count, endpoint=not outline.closed, retstep=True)
    points = np.interp(stations, arc, outline.ring)
    landmarks = np.minimum(np.rint(arc[outline.landmarks] / step).astype(np.intp), count - 1)
    return Outline((points - points.mean()) * RADIUS / points.std(), outline.closed, landmarks)


def standard(outline: Outline, rng: Generator) -> Outline:
    """Resampled to a random count, so that no two outlines share their vertices."""
    return resampled(outline, int(rng.integers(500, 700)))


def overlaid(outlines: Sequence[Outline], rng: Generator) -> list[Outline]:
    """Standard outlines, each laid on the first by its landmarks, or else by its arc length."""

    def anchors(outline: Outline) -> Complexes:
        if len(outline.landmarks) >= 3:
            return outline.points[outline.landmarks]
        return outline.at(np.linspace(0, len(outline) - 1, 50))

    even = [standard(outline, rng) for outline in outlines]
    return [x.moved(Similarity.fitted(anchors(even[0]), anchors(x))) for x in even]


def drawn(outlines: Sequence[Outline], count: int, rng: Generator) -> list[Outline]:
    """The longest outline, followed by up to `count` others at random."""
    longest = max(outlines, key=lambda outline: outline.arc[-1])
    others = [outlines[i] for i in rng.permutation(len(outlines)) if outlines[i] is not longest]
    return [longest, *others[:count]]


def cut(outline: Outline, most: float, rng: Generator) -> Outline:
    """An open outline with up to `most` of it gone from each end; a closed one as it is."""
    if outline.closed:
        return outline
    first, last = rng.integers(int(most * len(outline)) + 1, size=2)
    return outline.taken(np.arange(first, len(outline) - last), False)


def fragment(outline: Outline, rng: Generator) -> Outline:
    """An open 40 to 70 % of a closed outline."""
    stretch = np.arange(round(rng.uniform(0.4, 0.7) * len(outline)))
    return outline.taken((rng.integers(len(outline)) + stretch) % len(outline), False)


def noisy(outline: Outline, rng: Generator) -> Outline:
    return replace(outline, points=outline.points + NOISE * _gaussian(len(outline), rng))


def with_outliers(outline: Outline, rng: Generator) -> Outline:
    """The paper's model: noise, and ten displaced segments of 1 to 10 % of the length."""
    points = noisy(outline, rng).points
    for shift in DISPLACEMENT * _gaussian(10, rng):
        length = round(rng.uniform(0.01, 0.1) * len(points))
        first = rng.integers(len(points) - length)
        points[first : first + length] += shift
    return replace(outline, points=points)


def unsorted(outline: Outline, rng: Generator) -> Outline:
    """Shuffled, put in order by `order_points`, and given back its start and direction."""
    points = to_points(outline.points)
    with warnings.catch_warnings(action="ignore", category=ca.ContourWarning):
        ordered = ca.order_points(rng.permutation(points), outline.closed)
    source = KDTree(points).query(ordered.points)[1]
    found = Outline(to_complex(ordered.points), outline.closed)
    order = np.arange(len(found))
    steps = np.diff(source)
    if steps[np.abs(steps) < len(outline) / 10].sum() < 0:
        order = order[::-1]
    if outline.closed:
        order = np.roll(order, -source[order].argmin())
    return found.taken(order, outline.closed)


def posed(outline: Outline, start: str, rng: Generator) -> tuple[Outline, Similarity]:
    """The outline as a method gets it, and the pose that moved it there."""
    if start == GOOD:
        r = rng.uniform(0.9, 1.1) * np.exp(1j * np.radians(rng.uniform(-10, 10)))
        pose = Similarity(r, 0.1 * RADIUS * _gaussian(1, rng)[0])
        return outline.moved(pose), pose
    r = 4 ** rng.uniform(-1, 1) * np.exp(1j * rng.uniform(-np.pi, np.pi))
    pose = Similarity(r, 10 * RADIUS * _gaussian(1, rng)[0])
    order = np.arange(len(outline))
    if outline.closed:
        order = np.roll(order, rng.integers(len(outline)))
    if rng.random() < 0.5:
        order = order[::-1]
    return outline.taken(order, outline.closed).moved(pose), pose


def paired(
    reference: Outline, target: Outline, start: str, rng: Generator, twins: bool = False
) -> Pair:
    """The problem of two outlines that lie on each other, once the target has been posed."""
    target, pose = posed(target, start, rng)
    return Pair(reference, target, start, pose.inverse(), twins)


def _gaussian(count: int, rng: Generator) -> Complexes:
    """Circular complex normal values of unit variance."""
    return to_complex(rng.normal(size=(count, 2))) / 2**0.5
