"""From a study to the layers that it is opened as, and from loose points to a study."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import compress
from pathlib import Path
from typing import Any

import numpy as np
from napari.layers import Layer, Points, Shapes

from ...study import ImageSource, PointSet, Study
from ...study.view import Role
from ..layers.features import rows_of
from ..layers.frames import Frame
from ..layers.shapes import contours_layer, file_frame, points_layer
from .display import TRANSFERRED, drawable
from .images import OpenedImages, open_images
from .origin import Origin

ARRIVING = "contouralign.arriving"  # in the contours' metadata, until a workspace takes the study


@dataclass(frozen=True, eq=False)
class Arrival:
    """A study on its way into a viewer."""

    study: Study
    path: Path | None
    images: OpenedImages
    origin: Origin | None
    part_layers: dict[Shapes, Origin | None]

    def __deepcopy__(self, memo: dict[int, Any]) -> "Arrival":
        return self  # napari copies a layer's metadata to duplicate it


def study_layers(study: Study, path: Path | None) -> list[Layer]:
    """A study's images, its further layers, and last its own, which carries it to the viewer."""
    images = open_images(study.images, study.contours)
    if images.from_shell:
        study = study.with_contours(images.contours, range(len(study.members)))
        study = study if study.changes() or not study.results else study.fresh()
    if study.view.placement is not None and not images.from_shell:
        frame, name = Frame.from_stored(study.view.placement), study.name or "contours"
    else:
        frame = (
            file_frame(study.contours) if study.members else Frame.from_matrix(np.eye(3), ["", ""])
        )
        name = f"{images.layers[0].name if images.layers else study.name or 'group'} contours"
        if images.from_shell:  # which may have been given another pixel size than the files have
            for layer in [one for one in images.layers if one.ndim == frame.ndim]:
                layer.scale, layer.units = np.diag(frame.matrix)[:-1], frame.placement["units"]
    layer = _layer_of(study, 0, frame, name)
    origin, others = _origin_among(images.layers, study.images, name), {}
    for number, stored in enumerate(study.layers, 1):
        other = _layer_of(study, number, Frame.from_stored(stored.placement), stored.name)
        traced = [one for one in images.layers if one.name == stored.traced]
        title = f"{stored.traced} contours"
        others[other] = Origin(traced[0], title, stored.repainted) if traced else None
    study = replace(study, name=name, images=())
    layer.metadata[ARRIVING] = Arrival(study, path, images, origin, others)
    return [*images.layers, *others, layer]


def _layer_of(study: Study, number: int, frame: Frame, name: str) -> Shapes:
    """One of a study's layers of contours."""
    members = [member for member in study.members if member.layer == number]
    if not members:
        return Shapes(name=name, ndim=frame.ndim, **frame.placement)
    return contours_layer([frame.to_data(drawable(one.contour)) for one in members], frame, name)


def _origin_among(
    layers: Sequence[Layer], sources: Sequence[ImageSource], name: str
) -> Origin | None:
    """The image that a study's contours were traced on. The shell's is known by their `name`."""
    repainted = {source.name: source.repainted for source in sources if source.traced}
    for layer in layers:
        title = f"{layer.name} contours"
        if layer.name in repainted or (not repainted and title == name):
            return Origin(layer, title, edited=repainted.get(layer.name, False))
    return None


def point_set(role: Role, layer: Points) -> PointSet:
    """A Points layer as a study holds it."""
    vertices = np.asarray(layer.data, dtype=np.float64)
    finite: Any = np.isfinite(vertices).all(axis=1)  # JSON has no other numbers
    rows = list(compress(rows_of(layer), finite))
    return PointSet(
        role=role,
        points=tuple(map(tuple, vertices[finite].tolist())),
        placement=Frame.of(layer).stored,
        size=float(np.median(layer.size)),
        columns={
            str(name): [
                None if row[str(name)] in (np.inf, -np.inf) else row[str(name)] for row in rows
            ]
            for name in layer.features
        },
    )


def points_of(stored: PointSet) -> Points:
    """The inverse of `point_set`."""
    frame = Frame.from_stored(stored.placement)
    return points_layer(
        np.reshape(stored.points, (-1, frame.ndim)),
        frame,
        TRANSFERRED if stored.role == "transferred" else "marks",
        size=stored.size,
        features=stored.columns or None,
        text="landmark" if "landmark" in stored.columns else None,
    )
