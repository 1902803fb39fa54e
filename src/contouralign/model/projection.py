"""New shapes in a model's tangent space, matched in the same way as its own were.

`fit` matches a contour to its own instance, which slides the counterparts differently. A classifier
that learned from the model's shapes would take that for a difference in shape.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..core.arrays import Complexes, Floats, to_complex, to_points
from ..core.data.contour import Contour
from ..core.data.specimen import Parts, Shape, part_slices, parts_of
from ..core.errors import ContourError
from ..core.geometry.polyline import arc_fractions
from ..core.geometry.similarity import Similarity
from ..core.notices import Notice, as_notice, warn
from ..core.options import get_values
from ..core.runtime.parallel import Progress, executor_or_threads, map_ordered
from ..registration.alignment import AlignmentOptions, Correspondence
from ..registration.options import CommonOptions
from ..registration.robust.group.mean import Placement
from ..registration.robust.group.rematch import Placed, find_matched, match_as_member
from ..registration.robust.parts.specimen_pair import align_parts
from ..registration.robust.settings import SAMPLE
from ..registration.robust.warmup import warm_up
from ..registration.screening import as_registrable_shape, label_row
from .input_shapes import match_parts_to_mean
from .measurements import compute_deviations
from .shape_model import ShapeModel
from .tangent_space import align_to_mean, subsample_indices, to_shapes, to_vectors

TURN_GAIN = 1.25  # a shape is turned only if that brings it so many times nearer to the model's own
MAX_NEIGHBOURS = 1000


class Projected(NamedTuple):
    """M shapes in the tangent space."""

    deviations: Floats  # (M, 2n) with missing points filled in; NaN for a shape that failed
    overlaps: Floats  # (M,) the fraction of the mean's points that each has


def project_shapes(
    model: ShapeModel, shapes: Sequence[Shape], progress: Progress | None = None
) -> Projected:
    """A shape that cannot be matched is left out with a warning, unless none can."""
    deviations = np.full((len(shapes), 2 * len(model.mean)), np.nan)
    overlaps, causes = np.zeros(len(shapes)), {}
    warm_up(pair=True)
    with executor_or_threads(None) as pool:
        for row, result in enumerate(map_ordered(_Projector(model).project, shapes, pool)):
            if isinstance(result, ContourError):
                causes[row] = as_notice(result).within(label_row(shapes[row], row).text)
            else:
                deviations[row], overlaps[row] = result
            if progress:
                progress(row + 1, len(shapes))
    if causes and len(causes) == len(shapes):
        raise ContourError(causes[0])
    for row, cause in causes.items():
        message = f"could not be matched to the model: {cause.message}"
        warn(Notice("not-matched", message, items=[row], source=cause.source), stacklevel=2)
    return Projected(deviations, overlaps)


class _Projector:
    def __init__(self, model: ShapeModel) -> None:
        self._model, self._mean = model, to_complex(model.mean.points)
        rows = np.flatnonzero(model.included)
        rows = rows[subsample_indices(len(rows), MAX_NEIGHBOURS)]
        self._known = compute_deviations(model, rows)
        shapes = self._mean + to_shapes(self._known[subsample_indices(len(rows), SAMPLE)])
        self._members = {
            name: [_place_on_mean(part, shape[part_slices(model.mean)[name]]) for shape in shapes]
            for name, part in parts_of(model.mean).items()
        }

    def project(self, given: Shape) -> tuple[Floats, float] | ContourError:
        """A shape's (2n,) deviation and its overlap, or why it has none."""
        try:
            shape = as_registrable_shape(replace(given, name=""), "the shape")
            shape = match_parts_to_mean(self._model.mean, shape, "the shape")
            values = get_values(CommonOptions, self._model._options_for_fit(shape, None))
            # A model does not record whether its group faced one way, so both are tried.
            free, lying = (
                self._match(parts_of(shape), AlignmentOptions(orientation=orientation, **values))
                for orientation in ("any", "given")
            )
        except ContourError as error:
            return error
        gain = 1.0 if self._model.orientation == "any" else TURN_GAIN
        is_turned = gain * self._measure_distance(free[0]) < self._measure_distance(lying[0])
        return free if is_turned else lying

    def _match(self, parts: Parts, options: AlignmentOptions) -> tuple[Floats, float]:
        model, mean_parts = self._model, parts_of(self._model.mean)
        start, placements = align_parts(mean_parts, parts, options), {}
        for name, link in start.correspondences.items():
            given = parts[name], Placement(link, Similarity(start.r, start.t), start.mirrored)
            placements[name] = match_as_member(
                mean_parts[name], self._members[name], given, options
            )
        matched = find_matched(model.mean, parts, placements)[0]
        matched, seen = matched.conj() if start.mirrored else matched, np.isfinite(matched)
        if not seen.all():
            expected = to_complex(model.instance(model.project(to_points(matched))).points)
            matched = align_to_mean(matched[None], expected, model.scale)[0]
            matched = np.where(seen, matched, expected)
        aligned = align_to_mean(matched[None], self._mean, model.scale)[0]
        return to_vectors(aligned - self._mean), float(seen.mean())

    def _measure_distance(self, deviation: Floats) -> float:
        """From the nearest of the model's own shapes."""
        return float(np.linalg.norm(self._known - deviation, axis=1).min())


def _place_on_mean(mean: Contour, points: Complexes) -> Placed:
    """The contour with these counterparts of the mean's points, and its correspondence."""
    link = Correspondence(
        *(arc_fractions(one, mean.closed) for one in (to_complex(mean.points), points))
    )
    return Contour(to_points(points), mean.closed), Placement(link, Similarity(1, 0), False)
