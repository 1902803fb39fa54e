"""Attributes that follow from a shape's place in a stack: its time, slice, label and image.

Contours, specimens and a model's rows are all handled as a `ShapeRecord`.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ...core.data.contour import FOLDER_ATTRIBUTE, Attribute
from ...core.data.provenance import Provenance
from ...core.data.specimen import Shape, first_part
from ...model.shape_model import ShapeModel
from ...outlining.gathering.location import file_stem

TIME = "time"
# These are categories, even if their values are numbers.
NOMINAL_ATTRIBUTES = ("label", "image", "object", FOLDER_ATTRIBUTE)

ShapesOrModel = Sequence[Shape] | ShapeModel
_Values = Sequence[Attribute | None]


class ShapeRecord(NamedTuple):
    """What identifies a contour, a specimen or a row of a model."""

    name: str
    attributes: Mapping[str, Attribute]
    provenance: Provenance
    slice: tuple[int, ...]
    label: int | None

    @property
    def axes(self) -> str:
        """A letter for each index of the slice; Q where it is unknown."""
        axes = self.provenance.axes
        return axes if len(axes) == len(self.slice) else "Q" * len(self.slice)

    @property
    def folder(self) -> str:
        """The subfolders that it came from, each followed by a slash."""
        return "".join(self.provenance.file.rpartition("/")[:2])


def shape_records(subject: ShapesOrModel) -> list[ShapeRecord]:
    """A record for each shape, or for each row of a model."""
    if isinstance(subject, ShapeModel):
        fields = subject.names, subject.attributes, subject.provenance
        return [
            ShapeRecord(*row) for row in zip(*fields, subject.slices, subject.labels, strict=True)
        ]
    return [
        ShapeRecord(
            shape.name, shape.attributes, shape.provenance, shape.slice, first_part(shape).label
        )
        for shape in subject
    ]


def available_attributes(subject: ShapesOrModel) -> list[dict[str, Attribute]]:
    """Each row's attributes, with its time, slice, label, image and object wherever they vary.

    A user's own attribute of such a name takes precedence.
    """
    rows = shape_records(subject)
    frames = _frame_indices(subject, rows)
    intervals = _frame_intervals(rows, frames)
    images = [_image_name(row) for row in rows]
    columns: dict[str, _Values] = {
        TIME: [
            frame if frame is None or not intervals else float(f"{frame * intervals[index]:.12g}")
            for index, frame in enumerate(frames)
        ],
        "slice": [_depth_index(row, frame) for row, frame in zip(rows, frames, strict=True)],
        "label": [row.label for row in rows],
        "image": images if len(set(images)) < len(rows) else [],
        "object": _tracked_objects(rows, frames, images),
    }
    own = {name for row in rows for name in row.attributes}
    found = [dict(row.attributes) for row in rows]
    for name, values in columns.items():
        if name not in own and len(set(values) - {None}) > 1:
            for attributes, value in zip(found, values, strict=True):
                if value is not None:
                    attributes[name] = value
    return found


def time_unit(subject: ShapesOrModel) -> str:
    """The unit of the attribute "time": "s" or "frames". Empty if the user gave the times."""
    rows = shape_records(subject)
    frames = _frame_indices(subject, rows)
    if any(TIME in row.attributes for row in rows) or set(frames) <= {None}:
        return ""
    return "s" if _frame_intervals(rows, frames) else "frames"


def _frame_indices(subject: ShapesOrModel, rows: list[ShapeRecord]) -> list[int | None]:
    """The index along T. Few files name that axis, so the only axis of a sequence counts too."""
    in_sequence = isinstance(subject, ShapeModel) and subject.orientation == "sequence"
    frames: list[int | None] = []
    for row in rows:
        axes = "T" if in_sequence and row.axes in ("Q", "I") else row.axes
        frames.append(row.slice[axes.index("T")] if "T" in axes else None)
    return frames


def _frame_intervals(rows: list[ShapeRecord], frames: list[int | None]) -> dict[int, float]:
    """The seconds between each row's frames, but only if all are known: units must not mix."""
    found = {i: rows[i].provenance.frame_interval for i, at in enumerate(frames) if at is not None}
    known = {index: interval for index, interval in found.items() if interval}
    return known if len(known) == len(found) else {}


def _depth_index(row: ShapeRecord, frame: int | None) -> int | None:
    """The index along Z, or along the last axis that is neither time nor the channel."""
    others = {axis: at for axis, at in zip(row.axes, row.slice, strict=True) if axis not in "TC"}
    if frame is not None and len(row.slice) == 1:
        return None
    return others.get("Z", next(reversed(others.values()), None))


def _image_name(row: ShapeRecord) -> str | None:
    name = row.folder + file_stem(row.provenance.image or row.provenance.file)
    return name or None


def _tracked_objects(rows: list[ShapeRecord], frames: list[int | None], images: _Values) -> _Values:
    """A name for each object that is followed through time, if a label occurs once per frame."""
    if None in frames:
        return []
    seen = {(image, row.label, row.slice) for image, row in zip(images, rows, strict=True)}
    if len(seen) < len(rows):
        return []
    varying = [
        [f"{word}{value}" for value in values]
        for word, values in (
            ("", images),
            ("series ", [row.slice[0] if row.axes.startswith("R") else None for row in rows]),
            ("label ", [row.label for row in rows]),
        )
        if len(set(values)) > 1
    ]
    objects = [" ".join(words) for words in zip(*varying, strict=True)]
    return objects if len(set(objects)) < len(rows) else []
