"""Missing data: first the gaps within each part, and then the parts that are missing."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ...core.arrays import EMPTY, Complexes, Floats, Mask
from ..tangent import aligned, alignment, rms_radius, to_shapes, to_vectors
from .missing_parts import with_predicted_parts
from .ppca import ProbabilisticPCA, fit_ppca

MIN_SHARE = 0.2  # less of a part does not show its pose, so the other parts predict it
BEND = 0.5  # of its radius: how far from such a piece the prediction gives way to it


@dataclass
class Completion:
    """(M, n) whole shapes, each in a pose of its own, and how uncertain their filling is."""

    shapes: Complexes
    mean: Complexes
    # For each part with gaps: its points, its radius, its model, and which points that was given.
    gaps: list[tuple[slice, float, ProbabilisticPCA, Mask]] = field(default_factory=list)
    errors: list[Floats] = field(default_factory=list)  # (E, 2n) each, of the predicted parts

    def lost_scatter(self, modes: Floats) -> Floats:
        """(K, K) the scatter along `modes` that is lost by putting expected values in the gaps."""
        scatter = np.zeros((len(modes), len(modes)))
        for rows, unit, ppca, observed in self.gaps:
            own = to_vectors(to_shapes(modes)[:, rows])
            scatter += unit**2 * ppca.imputation_scatter(observed, own)
        for errors in self.errors:
            along = errors @ modes.T
            scatter += along.T @ along
        return scatter


def completed(
    shapes: Complexes, mean: Complexes, parts: Sequence[slice], scale: bool
) -> Completion:
    """Fill in (M, n) shapes that are aligned to `mean`, with NaN at their empty points."""
    observed = np.isfinite(shapes)
    shares = np.column_stack([observed[:, rows].mean(axis=1) for rows in parts])
    present = shares >= shares.max(axis=1, keepdims=True).clip(max=MIN_SHARE)
    done = Completion(np.full_like(shapes, EMPTY), mean.copy())
    for rows, has in zip(parts, present.T, strict=True):
        done.shapes[has, rows] = _with_gaps_filled(shapes[has, rows], rows, done, scale)

    examples = done.shapes.copy() if not present.all() else done.shapes
    for pattern in np.unique(present[~present.all(axis=1)], axis=0):
        alike = (present == pattern).all(axis=1)
        whole, errors = with_predicted_parts(examples[alike], examples, done.mean, parts, scale)
        done.errors.append(errors * np.sqrt(alike.sum()))
        done.shapes[alike] = _laid_on(whole, examples[alike])
    for row, index in np.argwhere(~present & (shares > 0)):
        part = row, parts[index]
        done.shapes[part] = _through(shapes[part], done.shapes[part])
    return done


def _with_gaps_filled(part: Complexes, rows: slice, done: Completion, scale: bool) -> Complexes:
    """One part of the shapes that have it, whole. Its model and its mean go into `done`."""
    observed, mean = np.isfinite(part), done.mean[rows]
    if observed.all():
        return part
    if len(part) == 1:
        return np.where(observed, part, _laid_on(mean[None], part))
    origin, unit = mean.mean(), rms_radius(mean)
    # A part's own pose is free, and so is its size unless it is all of a shape whose size is kept.
    scale = scale or len(mean) < len(done.mean)
    mean = (mean - origin) / unit
    moved = aligned((part - origin) / unit, mean, scale)
    ppca = fit_ppca(moved, mean, scale)
    for _ in range(3):  # the ppca's pose is linear, so let it become small
        moved[~observed] = EMPTY
        moved = aligned(ppca.complete(moved), ppca.mean, scale)
    done.mean[rows] = ppca.mean * unit + origin
    done.gaps.append((rows, unit, ppca, observed))
    return _laid_on(moved, part)


def _laid_on(whole: Complexes, partial: Complexes) -> Complexes:
    """The (M, n) whole shapes, each moved onto the points of its partial one."""
    moved = np.empty_like(whole)
    for index, (shape, points) in enumerate(zip(whole, partial, strict=True)):
        r, t = alignment(shape, points, np.isfinite(points), scale=True)
        moved[index] = r * shape + t
    return moved


def _through(partial: Complexes, whole: Complexes) -> Complexes:
    """A predicted (k,) part, bent to join the few points of it that were seen."""
    seen = np.isfinite(partial)
    distances = np.abs(whole[:, None] - whole[seen])
    fading = np.exp(-distances.min(axis=1) / (BEND * rms_radius(whole)))
    return np.asarray(whole + fading * (partial - whole)[seen][distances.argmin(axis=1)])
