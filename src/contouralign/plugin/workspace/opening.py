"""From a study to the layers that it is opened as, and from loose points to a study."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import compress
from pathlib import Path
from typing import Any

import numpy as np
from napari.layers import Layer, Points, Shapes

from ...study.study import Study
from ...study.view_state import ImageSource, PointRole, PointSet
from ..layers.builders import infer_file_frame, make_contours_layer, make_points_layer
from ..layers.features import read_feature_rows
from ..layers.frames import Frame
from .group_display import TRANSFERRED_LAYER, make_drawable
from .study_images import OpenedImages, open_study_images
from .tracked_layer import ContourOrigin

PENDING_STUDY_KEY = (
    "contouralign.arriving"  # in the contours' metadata, until a workspace takes the study
)


@dataclass(frozen=True, eq=False)
class PendingStudy:
    """A study on its way into a viewer."""

    study: Study
    path: Path | None
    images: OpenedImages
    origin: ContourOrigin | None
    part_layers: dict[Shapes, ContourOrigin | None]

    def __deepcopy__(self, memo: dict[int, Any]) -> "PendingStudy":
        return self  # napari copies a layer's metadata to duplicate it


def make_study_layers(study: Study, path: Path | None) -> list[Layer]:
    """A study's images, its further layers, and last its own, which carries it to the viewer."""
    images = open_study_images(study.images, study.contours)
    if images.from_shell:
        study = study.with_contours(images.contours, range(len(study.contour_entries)))
        study = study if study.changes() or not study.results else study.require_current()
    if study.view.placement is not None and not images.from_shell:
        frame, name = Frame.from_stored(study.view.placement), study.name or "contours"
    else:
        frame = (
            infer_file_frame(study.contours)
            if study.contour_entries
            else Frame.from_matrix(np.eye(3), ["", ""])
        )
        name = f"{images.layers[0].name if images.layers else study.name or 'group'} contours"
        if images.from_shell:  # which may have been given another pixel size than the files have
            for layer in [one for one in images.layers if one.ndim == frame.ndim]:
                layer.scale, layer.units = np.diag(frame.matrix)[:-1], frame.placement["units"]
    layer = _make_part_layer(study, 0, frame, name)
    origin, others = _find_origin(images.layers, study.images, name), {}
    for number, stored in enumerate(study.layers, 1):
        other = _make_part_layer(study, number, Frame.from_stored(stored.placement), stored.name)
        traced = [one for one in images.layers if one.name == stored.traced]
        title = f"{stored.traced} contours"
        others[other] = ContourOrigin(traced[0], title, stored.repainted) if traced else None
    study = replace(study, name=name, images=())
    layer.metadata[PENDING_STUDY_KEY] = PendingStudy(study, path, images, origin, others)
    return [*images.layers, *others, layer]


def _make_part_layer(study: Study, number: int, frame: Frame, name: str) -> Shapes:
    """One of a study's layers of contours."""
    members = [member for member in study.contour_entries if member.layer == number]
    if not members:
        return Shapes(name=name, ndim=frame.ndim, **frame.placement)
    return make_contours_layer(
        [frame.to_data(make_drawable(one.contour)) for one in members], frame, name
    )


def _find_origin(
    layers: Sequence[Layer], sources: Sequence[ImageSource], name: str
) -> ContourOrigin | None:
    """The image that a study's contours were traced on. The shell's is known by their `name`."""
    repainted = {source.name: source.repainted for source in sources if source.traced}
    for layer in layers:
        title = f"{layer.name} contours"
        if layer.name in repainted or (not repainted and title == name):
            return ContourOrigin(layer, title, edited=repainted.get(layer.name, False))
    return None


def store_points_layer(role: PointRole, layer: Points) -> PointSet:
    """A Points layer as a study holds it."""
    vertices = np.asarray(layer.data, dtype=np.float64)
    finite: Any = np.isfinite(vertices).all(axis=1)  # JSON has no other numbers
    rows = list(compress(read_feature_rows(layer), finite))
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


def restore_points_layer(stored: PointSet) -> Points:
    """The inverse of `store_points_layer`."""
    frame = Frame.from_stored(stored.placement)
    return make_points_layer(
        np.reshape(stored.points, (-1, frame.ndim)),
        frame,
        TRANSFERRED_LAYER if stored.role == "transferred" else "marks",
        size=stored.size,
        features=stored.columns or None,
        text="landmark" if "landmark" in stored.columns else None,
    )
