"""What the exports share: tables, contour files and pages. docs/shell.md lists the columns."""

import math
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...core.arrays import Floats, Mask
from ...core.data.pose import Pose
from ...core.data.specimen import (
    PART_ATTRIBUTE,
    SPECIMEN_ATTRIBUTE,
    Shape,
    first_part,
    flatten_shapes,
    part_slices,
    parts_of,
)
from ...core.errors import ContourError
from ...core.files import atomic_write
from ...core.runtime.parallel import Progress
from ...io.attributes.derived import ShapesOrModel, available_attributes, shape_records
from ...io.contour_writer import write_contours
from ...io.registry import CONTOUR_FORMATS
from ...io.support.filenames import distinct_file_names
from ...io.support.plaintext import encode_text
from ...io.tables.spreadsheet import format_csv_row, write_csv

IDENTITY_COLUMNS = ("contour", "name", "slice", "label")
POSE_COLUMNS = ("scale", "angle_degrees", "translation_x", "translation_y", "mirrored")
FIT_COLUMNS = ("overlap", "residual", "ambiguity")

Columns = dict[str, Sequence[object]]  # the cells under each heading
WriteStep = Callable[[], None]


def run_steps(steps: Sequence[WriteStep], progress: Progress | None) -> None:
    """Call each step, and report the progress after it."""
    for done, step in enumerate(steps, start=1):
        step()
        if progress:
            progress(done, len(steps))


def write_page(path: Path, html: str) -> None:
    with atomic_write(path) as file:
        file.write(encode_text(html))


def identity_cells(index: int, shape: Shape) -> list[object]:
    """The cells under `IDENTITY_COLUMNS`."""
    return [index, shape.name, " ".join(map(str, shape.slice)), first_part(shape).label]


def _has_named_parts(shape: Shape) -> bool:
    return "" not in parts_of(shape)


def part_column(shape: Shape) -> Columns:
    """The part that each point belongs to, if the shape has named parts."""
    names = [name for name, part in parts_of(shape).items() for _ in range(len(part))]
    return {"part": names} if _has_named_parts(shape) else {}


def missing_parts_column(mean: Shape, observed: Mask) -> Columns:
    """For each row of (M, n) `observed`, the mean's parts that it lacks entirely."""
    parts = part_slices(mean).items()
    cells = ("; ".join(name for name, rows in parts if not row[rows].any()) for row in observed)
    return {"missing_parts": list(cells)} if _has_named_parts(mean) else {}


def implicit_attribute_columns(subject: ShapesOrModel) -> Columns:
    """The attributes that follow from a shape's place in its stack, such as the time."""
    own_names = {name for row in shape_records(subject) for name in row.attributes}
    present = {*IDENTITY_COLUMNS, *own_names}
    rows = available_attributes(subject)
    names = dict.fromkeys(name for row in rows for name in row if name not in present)
    return {name: [row.get(name) for row in rows] for name in names}


def measurement_columns(measurements: Mapping[str, Floats], shapes: Iterable[Shape]) -> Columns:
    """The measurements. An attribute keeps its heading if a measurement has the same name."""
    taken, columns = {name for shape in shapes for name in shape.attributes}, Columns()
    for name, values in measurements.items():
        while name in taken:
            name = f"measured_{name}"
        columns[name] = values.tolist()
    return columns


def pose_cells(pose: Pose | None) -> list[object]:
    """The cells under `POSE_COLUMNS`; empty for a contour that has no pose."""
    if pose is None:
        return [None] * len(POSE_COLUMNS)
    row, column = pose.translation
    return [pose.scale, math.degrees(pose.angle), column, row, pose.mirrored]


def check_format(format: str) -> None:
    """Refuse an unknown format before any work is done."""
    if format not in CONTOUR_FORMATS:
        raise ContourError(
            f"there is no format {format!r}; choose from {', '.join(CONTOUR_FORMATS)}"
        )


def write_outlines(stem: Path, shapes: Shape | Sequence[Shape], format: str) -> None:
    """Write to `stem` plus the format's suffix, or to a folder if a file holds only one contour.

    In that folder each part has a subfolder, which ShapeWorks reads as a domain.
    """
    entry = CONTOUR_FORMATS[format]
    all_shapes = [shapes] if isinstance(shapes, Shape) else shapes
    if entry.holds_many or not all(map(_has_named_parts, all_shapes)):
        is_one_file = entry.holds_many or isinstance(shapes, Shape)
        suffix = entry.suffixes[0] if is_one_file else ""
        write_contours(stem.with_name(stem.name + suffix), shapes, format)
        return
    domains = defaultdict(list)
    for part in flatten_shapes(all_shapes):
        # A specimen's file has the same name in every subfolder.
        specimen = str(part.attributes[SPECIMEN_ATTRIBUTE])
        domains[str(part.attributes[PART_ATTRIBUTE])].append(replace(part, name=specimen))
    for name, parts in zip(distinct_file_names(domains), domains.values(), strict=True):
        (stem / name).mkdir(parents=True)
        write_contours(stem / name, parts, format)


def write_scores(
    path: Path,
    contours: Mapping[int, Shape],
    sizes: Iterable[float],
    scores: Floats,
    extra: Columns,
) -> None:
    """A row for each contour, by its index: its centroid size, its (M, K) `scores` and `extra`."""
    modes = [f"mode_{number + 1}" for number in range(scores.shape[1])]
    rows = (
        [*identity_cells(index, contour), size, *weights.tolist()]
        for (index, contour), size, weights in zip(contours.items(), sizes, scores, strict=True)
    )
    header = [*IDENTITY_COLUMNS, "centroid_size", *modes]
    write_with_attributes(path, header, rows, contours.values(), extra)


def write_with_attributes(
    path: Path,
    header: Sequence[str],
    rows: Iterable[Sequence[object]],
    contours: Collection[Shape],
    extra: Columns,
) -> None:
    """Write a row for each contour: its own cells, then its attributes, then `extra`."""
    names = list(dict.fromkeys(name for contour in contours for name in contour.attributes))
    taken, headings = {*header, *names, *extra}, []
    for heading in names:
        if heading in header or heading in extra:  # two columns of one name would hide each other
            while heading in taken:
                heading = f"attribute_{heading}"
            taken.add(heading)
        headings.append(heading)
    full_rows = (
        [*row, *map(contour.attributes.get, names), *cells]
        for row, contour, *cells in zip(rows, contours, *extra.values(), strict=True)
    )
    write_csv(path, [*header, *headings, *extra], full_rows)


def write_corresponding_points(
    path: Path,
    mean: Shape,
    contours: Mapping[int, Shape],
    matched: Iterable[Floats],
    poses: Iterable[Pose | None],
) -> None:
    """A row for each contour and model point, in the contour's frame and in the mean's."""
    calibrated = any(contour.pixel_size for contour in contours.values())
    parts = part_column(mean)
    header = ["contour", "name", *parts, "point", "x", "y", "aligned_x", "aligned_y"]
    if calibrated:
        header += ["pixel_x", "pixel_y"]
    point_cells = [
        format_csv_row(cells) for cells in zip(*parts.values(), range(len(mean)), strict=True)
    ]
    with atomic_write(path) as file:
        file.write(encode_text(format_csv_row(header) + "\n"))
        for (index, contour), points, pose in zip(contours.items(), matched, poses, strict=True):
            frames = [points, pose.apply(points) if pose else points * np.nan]
            if calibrated:
                frames.append(_to_pixels(points, contour))
            # There are millions of numbers in a large group, so they skip `format_csv_row`.
            numbers = np.hstack([frame[:, ::-1] for frame in frames]).tolist()
            start = format_csv_row([index, contour.name])
            lines = (
                f"{start},{point},{','.join(map(repr, row)).replace('nan', '')}\n"
                for point, row in zip(point_cells, numbers, strict=True)
            )
            file.write(encode_text("".join(lines)))


def _to_pixels(points: Floats, contour: Shape) -> Floats:
    """The points in pixels; NaN if the contour has units but no known pixel size."""
    if contour.pixel_size:
        return points / contour.pixel_size
    return np.full_like(points, np.nan) if contour.units else points
