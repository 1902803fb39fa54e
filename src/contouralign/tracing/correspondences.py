"""Corresponding points on the examples' outlines."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from ..core.arrays import Complexes, Indices, to_complex, to_points
from ..core.data.contour import Contour, describe
from ..core.data.specimen import Shape, describe_part, part_slices, parts_of, with_parts
from ..core.errors import ContourError
from ..core.geometry.outlines import length_of
from ..core.geometry.polyline import resample
from ..core.registration.group import register_group
from ..core.registration.screening import role_in_group
from ..core.runtime.parallel import Progress
from .prior import Part, pose_of

POINTS, MORE_POINTS = 128, 32  # on the mean: for one part, and for each further one
FEWEST = 16  # on a part
FACING = 0.95  # the length of the mean of the examples' directions, if they face one way
# Shapes need no turning if without it they differ by under so many radii, or so many times as much.
ROUND, LITTLE_WORSE = 0.15, 1.6


def corresponding(
    shapes: Sequence[Shape], progress: Progress
) -> tuple[list[Part], Complexes, Complexes]:
    """The parts, their mean of n points, and its (M, n) counterparts, NaN where missing."""
    uses = Counter(name for one in shapes for name in parts_of(one))
    count = POINTS + MORE_POINTS * (len(uses) - 1)
    if len(shapes) == 1:
        alone = _resampled(shapes[0], count)
        parts, mean = _parts(alone), to_complex(alone.points)
        order = _one_way_round(mean, parts)
        return parts, mean[order], mean[None, order]
    # A group's mean takes no part that only one specimen has, but one example can teach it.
    twins = [one for one in shapes if any(uses[name] == 1 for name in parts_of(one))]
    group = register_group([*shapes, *twins], count, progress=progress)
    parts, mean = _parts(group.mean), to_complex(group.mean.points)
    order = _one_way_round(mean, parts)
    mean, matched = mean[order], to_complex(group.matched)[: len(shapes)].take(order, axis=1)
    rows = part_slices(group.mean)
    for index, (shape, found) in enumerate(zip(shapes, matched, strict=True)):
        for name in parts_of(shape):
            if name not in rows or np.isfinite(found[rows[name]]).sum() < 3:
                who = describe_part(describe(shape, role_in_group(shape, index)), name)
                raise ContourError(f"{who} has nothing in common with the other examples")
    turns = np.array([pose_of(shape, mean).r for shape in matched])
    facing = abs(np.mean(turns / np.abs(turns))) >= FACING
    if all(part.closed for part in parts) and not facing and not group.mean.landmarks:
        # Registration turns a round object by its chance bumps. The image around it does not turn
        # with those, and a search at every angle would be slow and no better.
        centred, unturned = _as_they_lie(matched, mean, parts)
        residual = np.sqrt(np.mean(group.residuals**2))
        if np.sqrt(np.nanvar(centred, axis=0).mean()) < max(ROUND, LITTLE_WORSE * residual):
            mean, matched = np.nanmean(centred, axis=0), unturned
    return parts, mean, matched


def _parts(mean: Shape) -> list[Part]:
    rows = part_slices(mean)
    return [Part(name, rows[name], part.closed) for name, part in parts_of(mean).items()]


def _resampled(shape: Shape, count: int) -> Shape:
    """With about so many points in all, at equal steps."""
    lines = {name: (to_complex(one.points), one.closed) for name, one in parts_of(shape).items()}
    lengths = np.array([length_of(part) for part in parts_of(shape).values()])
    counts = np.maximum(count * lengths / lengths.sum(), FEWEST).round().astype(int)
    parts = {
        name: Contour(to_points(resample(points, closed, own)), closed)
        for (name, (points, closed)), own in zip(lines.items(), counts, strict=True)
    }
    return with_parts(shape, parts)


def _one_way_round(mean: Complexes, parts: Sequence[Part]) -> Indices:
    """An order of the points in which all closed parts run the same way round.

    Their normals then point to the same side, and what one part teaches of edges suits the others.
    """
    order, rings = np.arange(len(mean)), [part.rows for part in parts if part.closed]
    senses = [np.vdot(mean[rows], np.roll(mean[rows], -1)).imag > 0 for rows in rings]
    for rows, sense in zip(rings, senses, strict=True):
        if sense != senses[0]:
            order[rows] = order[rows][::-1]
    return order


def _as_they_lie(
    matched: Complexes, mean: Complexes, parts: Sequence[Part]
) -> tuple[Complexes, Complexes]:
    """Closed parts at equal steps, each starting where it agrees best with that part's mean.

    They come twice: centred with a radius of 1, and in their places.
    """
    shapes = np.full_like(matched, np.nan)
    present = [np.flatnonzero(np.isfinite(matched[:, part.rows]).any(axis=1)) for part in parts]
    for part, having in zip(parts, present, strict=True):
        shapes[having, part.rows] = [
            resample(ring[np.isfinite(ring)], True, len(ring))
            for ring in matched[having, part.rows]
        ]
    # A missing part would shift the centre and the size, so the mean's stands in for it.
    poses = np.array([pose_of(shape, mean) for shape in matched])
    whole = np.where(np.isfinite(shapes), shapes, poses[:, :1] * mean + poses[:, 1:])
    centres, sizes = whole.mean(axis=1, keepdims=True), whole.std(axis=1, keepdims=True)
    shapes = (shapes - centres) / sizes
    for part, having in zip(parts, present, strict=True):
        shapes[having, part.rows] = _in_step(shapes[having, part.rows])
    return shapes, shapes * sizes + centres


def _in_step(rings: Complexes) -> Complexes:
    mean = rings[0]
    for _ in range(3):
        shifts = np.fft.ifft(np.fft.fft(rings) * np.fft.fft(mean).conj()).real.argmax(axis=1)
        rings = np.array([np.roll(ring, -k) for ring, k in zip(rings, shifts, strict=True)])
        mean = rings.mean(axis=0)
    return rings
