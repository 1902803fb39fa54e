"""Contours from each kind of layer, in that layer's own data coordinates."""

import re
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ...core.arrays import Floats
from ...core.data.contour import Contour
from ...core.errors import ContourError, ContourWarning
from ...core.runtime.parallel import Progress
from ...outlining.extract.edge_maps import contour_from_edge_map
from ...outlining.extract.options import ExtractionOptions
from ...outlining.extract.point_order import order_points
from ...outlining.extract.snapping import snap_to_edges
from ...outlining.extract.stacks import extract_from_slices
from ..layers.builders import split_points_by_slice
from ..layers.features import FeatureRow
from ..layers.frames import Plane, with_plane
from ..layers.images import ImageSnapshot
from ..layers.slices import LayerSlices
from ..layers.snapshot import ShapesSnapshot

_Task = tuple[Contour, Callable[[], Contour]]  # a contour, and what finds its outline


def extract_from_image(
    source: LayerSlices,
    options: ExtractionOptions,
    channel: int | None,
    features: Mapping[int, FeatureRow],
    progress: Progress,
) -> list[Contour]:
    """The outlines of the objects in every slice, each with the `features` of its label."""
    contours = extract_from_slices(*source.read(channel), options, progress=progress)
    for at, contour in enumerate(contours):
        if contour.label is not None and (known := features.get(contour.label)):
            contours[at] = replace(contour, attributes={**known, **contour.attributes})
    if len(labels := {contour.label for contour in contours}) == 1:  # then it tells none apart
        needless = re.compile(rf"(^| )label {labels.pop()}(?=( object \d+)?$)")
        contours = [replace(c, name=needless.sub("", c.name).strip()) for c in contours]
    return [
        with_plane(replace(c, name=c.name or source.picture.name), source.plane) for c in contours
    ]


def extract_from_edge_maps(source: LayerSlices, progress: Progress) -> list[Contour]:
    """One contour along the edge pixels of each slice."""
    slices, count = source.read()

    def tasks() -> Iterator[_Task]:
        for image in slices:
            name = image.title or source.picture.name
            blank = Contour(
                np.empty((0, 2)), name=name, slice=image.slice, provenance=image.provenance
            )
            yield with_plane(blank, source.plane), partial(contour_from_edge_map, image.pixels)

    return _run_tasks(tasks(), count, progress)


def extract_from_points(
    vertices: Floats, plane: Plane, closed: bool, name: str, progress: Progress
) -> list[Contour]:
    """One contour through the points of each slice."""
    if not len(vertices):
        raise ContourError(f"the layer {name!r} has no points")
    clouds = _name_by_slice(split_points_by_slice(vertices, plane), name)
    tasks = ((cloud, partial(order_points, cloud.points, closed)) for cloud in clouds)
    return _run_tasks(tasks, len(clouds), progress)


def extract_from_shapes(
    outlines: ShapesSnapshot, edges: ImageSnapshot | None, distance: float, progress: Progress
) -> list[Contour]:
    """The shapes as they are, or snapped to the edges of an image within `distance` pixels."""
    contours = list(outlines.read_all().values())
    if edges is None:
        return contours

    def snap(contour: Contour) -> Contour:
        rough, pixels = edges.slice_under(outlines.frame.to_world(contour), outlines.frame)
        clicks = Contour(edges.frame.to_data(rough).points, rough.closed, rough.name)
        snapped = snap_to_edges(pixels, clicks, distance)
        world = edges.frame.to_world(replace(rough, points=snapped.points), rough.units)
        return outlines.frame.to_data(replace(rough, points=world.points, slice=contour.slice))

    return _run_tasks(((c, partial(snap, c)) for c in contours), len(contours), progress)


def _name_by_slice(contours: Sequence[Contour], name: str) -> list[Contour]:
    return [
        replace(c, name=f"slice {'-'.join(map(str, c.slice))}" if c.slice else name)
        for c in contours
    ]


def _run_tasks(tasks: Iterable[_Task], count: int, progress: Progress) -> list[Contour]:
    """Each contour with the outline that its task finds for it. One failure spoils no other."""
    results, faults = [], []
    for done, (contour, trace) in enumerate(tasks):
        progress(done, count)
        try:
            found = trace()
        except ContourError as error:
            faults.append(f"{contour.name!r}: {error}")
        else:
            results.append(replace(contour, points=found.points, closed=found.closed))
    if not results:
        raise ContourError(f"no contour for {faults[0]}")
    if faults:
        message = f"no contour for {len(faults)} of {count}, such as {faults[0]}"
        warnings.warn(message, ContourWarning, stacklevel=2)
    return results
