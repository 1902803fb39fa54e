"""What the widget *Extract contours* runs on a worker thread.

The contours of a layer are in that layer's own data coordinates. Those of a file or a folder come
as new layers.
"""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from napari.layers import Image, Labels, Shapes

from ...core import (
    Contour,
    ContourError,
    Floats,
    Notice,
    Progress,
    as_notice,
    flatten_shapes,
    handle_notices,
    warn,
)
from ...images import IMAGE_SUFFIXES, ImageCollection, format_slice_index
from ...io import CONTOUR_FORMATS, read_contours, split_format_suffix
from ...outlining import (
    ExtractionOptions,
    PartSelection,
    contour_from_edge_map,
    extract_from_path,
    extract_from_slices,
    order_points,
    snap_to_edges,
)
from ..layers.builders import make_contours_layer, make_file_layer, split_points_by_slice
from ..layers.features import FeatureRow
from ..layers.frames import Frame, Plane, with_plane
from ..layers.images import ImageSnapshot, collection_of, make_image_layer, make_image_layers
from ..layers.slices import LayerSlices
from ..layers.snapshot import ShapesSnapshot
from ..messages import drop_image_remedies

_Task = tuple[Contour, Callable[[], Contour]]  # a contour, and what finds its outline


class OpenedLayers(NamedTuple):
    """Contours, and the images that they lie on."""

    contours: Shapes
    images: list[Image | Labels]


def extract_from_image(
    source: LayerSlices,
    options: ExtractionOptions,
    features: Mapping[int, FeatureRow],
    progress: Progress,
) -> list[Contour]:
    """The outlines of the objects in every slice, each with the `features` of its label."""
    slices, count = source.read(options.channel)
    options = options.match_segment_names(source.segment_names)
    found = extract_from_slices(slices, count, options, progress=progress)
    has_one_label = len({contour.label for contour in found}) == 1
    contours = []
    for contour in found:
        name = _drop_label_number(contour) if has_one_label else contour.name
        attributes = contour.attributes
        if contour.label is not None and contour.label in features:
            attributes = {**features[contour.label], **attributes}
        contour = replace(contour, name=name or source.snapshot.name, attributes=attributes)
        contours.append(with_plane(contour, source.plane))
    return contours


def extract_from_edge_maps(source: LayerSlices, progress: Progress) -> list[Contour]:
    """One contour along the edge pixels of each slice."""
    slices, count = source.read()

    def tasks() -> Iterator[_Task]:
        for image in slices:
            name = image.title or source.snapshot.name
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
    clouds = [
        replace(cloud, name=format_slice_index(cloud.slice) or name)
        for cloud in split_points_by_slice(vertices, plane)
    ]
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

    tasks = ((contour, partial(snap, contour)) for contour in contours)
    return _run_tasks(tasks, len(contours), progress)


def file_dialog_filters() -> str:
    """The filters of a dialog that opens a file."""
    contours = sorted(
        {suffix for entry in CONTOUR_FORMATS.values() if entry.reader for suffix in entry.suffixes}
    )
    images = [suffix for suffixes in IMAGE_SUFFIXES.values() for suffix in suffixes]
    kinds = {"Contours and images": contours + images, "Contours": contours, "Images": images}
    filters = [
        f"{kind} ({' '.join(f'*{suffix}' for suffix in suffixes)})"
        for kind, suffixes in kinds.items()
    ]
    return ";;".join([*filters, "All files (*)"])


def open_contour_files(
    path: Path, closed: bool | None, parts: PartSelection | bool, progress: Progress
) -> OpenedLayers:
    """A layer of the contours in a file, or in a folder of files."""
    notices: list[Notice] = []
    with handle_notices(notices.append):
        contours: list[Contour] = (
            flatten_shapes(read_contours(path, closed=closed, parts=parts))
            if parts
            else read_contours(path, closed=closed)
        )
    for notice in notices:
        warn(drop_image_remedies(notice))
    return OpenedLayers(make_file_layer(contours, split_format_suffix(path)[1]), [])


def open_and_extract_images(
    path: Path, options: ExtractionOptions, progress: Progress
) -> OpenedLayers:
    """The contours that the shell would give, on a layer of the images if one can hold them."""
    contours = extract_from_path(path, options, progress=progress)
    collection = ImageCollection.open(path)
    name = f"{collection.stack.name} contours"
    if not collection.has_one_scale:
        message = "the images are not shown, because their pixel sizes differ and a layer has one"
        warn(Notice("images-not-shown", message))
        return OpenedLayers(make_file_layer(contours, name), [])

    # A segmentation's layers share their slices, so the contours lie on each of them.
    layouts = {(stack.name, stack.sizes, stack.axes) for stack in collection.stacks}
    is_segmentation = len(layouts) == 1 and all(stack.label_names for stack in collection.stacks)
    images = make_image_layers(collection) if is_segmentation else [make_image_layer(collection)]
    shown, frame = collection_of(images[0]), Frame.of(images[0])
    assert shown is not None
    placed = []
    for contour in contours:
        provenance = replace(contour.provenance, axes=shown.stack.axis_letters)
        index = shown.slice_of(contour) or ()
        placed.append(frame.to_data(replace(contour, slice=index, provenance=provenance)))
    return OpenedLayers(make_contours_layer(placed, frame, name), images)


def _drop_label_number(contour: Contour) -> str:
    """A contour's name without "label N", which says nothing where all have the same label."""
    return re.sub(rf"(^| )label {contour.label}(?=( object \d+)?$)", "", contour.name).strip()


def _run_tasks(tasks: Iterable[_Task], count: int, progress: Progress) -> list[Contour]:
    """Each contour with the outline that its task finds. A failure is an error only if all fail."""
    results = []
    failures: list[tuple[str, Notice]] = []
    for done, (contour, find_outline) in enumerate(tasks):
        progress(done, count)
        try:
            found = find_outline()
        except ContourError as error:
            failures.append((contour.name, as_notice(error)))
        else:
            results.append(replace(contour, points=found.points, closed=found.closed))
    if failures:
        name, cause = failures[0]
        if not results:
            raise ContourError(cause.within(f"no contour for {name!r}"))
        message = f"no contour for {len(failures):,} of {count:,}, such as {name!r}: {cause}"
        warn(Notice("no-contour", message, items=[name for name, _ in failures]))
    return results
