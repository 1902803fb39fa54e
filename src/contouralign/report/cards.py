"""Single contours over the mean, for the lists of those that need a look."""

from dataclasses import dataclass, replace

import numpy as np

from ..core.arrays import Floats, to_complex, to_points
from ..core.data.contour import Contour
from ..core.data.results import GroupRegistration
from ..core.data.specimen import Shape, moved_shape, parts_of
from ..core.geometry.outlines import vertex_weights
from ..core.geometry.stretches import cut_out, hidden_stretches
from ..plots.outlines import marked_stretches
from ..study.stretches import seems_occluded
from .drawings import Drawing, Stroke, draw


@dataclass(frozen=True)
class Card:
    name: str
    drawing: Drawing
    residual: float | None  # None for a contour that could not be registered
    overlap: float
    tags: list[str]
    flag: str


def name_of(group: GroupRegistration, index: int) -> str:
    return group.contours[index].name or f"contour {index}"


def aligned(group: GroupRegistration, index: int) -> Shape:
    """A contour on the mean, under the name that the page gives it."""
    moved = moved_shape(group.contours[index], group.poses[index].apply)
    return replace(moved, name=name_of(group, index))


def has_hidden(shape: Shape) -> bool:
    return any(part.hidden for part in parts_of(shape).values())


def occluded_shares(group: GroupRegistration) -> Floats:
    """(M,) the share of the mean's length along which each contour seems occluded."""
    return np.asarray(group.occluded @ vertex_weights(parts_of(group.mean).values()))


def card(group: GroupRegistration, index: int) -> Card:
    registered = bool(np.isfinite(group.residuals[index]))
    strokes = [Stroke(replace(group.mean, name=""), "ghost")]
    if registered:
        shape = aligned(group, index)
        occluded = marked_stretches(group.mean, seems_occluded(group, index))
        strokes += [Stroke(run, "occluded") for run in occluded]
        strokes += [Stroke(run, "hidden") for run in _hidden(shape)]
        strokes.append(Stroke(shape, "flagged" if group.flags[index] else "single"))
    tags = {
        "ambiguous": group.ambiguous[index],
        "mirrored": group.poses[index].mirrored,
        "occluded": seems_occluded(group, index).any(),
        "hidden": has_hidden(group.contours[index]),
    }
    return Card(
        name=name_of(group, index),
        drawing=draw(strokes),
        residual=group.residuals[index] if registered else None,
        overlap=group.overlaps[index],
        tags=[tag for tag, applies in tags.items() if applies and registered],
        flag=group.flags[index],
    )


def _hidden(shape: Shape) -> list[Contour]:
    return [
        Contour(to_points(cut_out(to_complex(part.points), part.closed, start, stop)[0]))
        for part in parts_of(shape).values()
        for start, stop in hidden_stretches(part)
    ]
