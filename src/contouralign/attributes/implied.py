"""All the attributes that rows offer: their own, and what their place in a stack adds."""

from collections.abc import Sequence

from ..core.data.annotations import FOLDER, Attribute
from ..gathering.places import file_stem
from ..model import ShapeModel
from .rows import Row, Subject, rows_of

TIME = "time"
NOMINAL = ("label", "image", "object", FOLDER)  # which name things, even if they are numbers

Column = Sequence[Attribute | None]


def offered(subject: Subject) -> list[dict[str, Attribute]]:
    """Each row's attributes, with its time, slice, label, image and object wherever they vary.

    A user's own attribute of such a name takes the place of ours.
    """
    rows = rows_of(subject)
    frames = _frames(subject, rows)
    intervals = _intervals(rows, frames)
    images = [_image(row) for row in rows]
    columns: dict[str, Column] = {
        TIME: [
            frame if frame is None or not intervals else float(f"{frame * intervals[index]:.12g}")
            for index, frame in enumerate(frames)
        ],
        "slice": [_depth(row, frame) for row, frame in zip(rows, frames, strict=True)],
        "label": [row.label for row in rows],
        "image": images if len(set(images)) < len(rows) else [],
        "object": _objects(rows, frames, images),
    }
    own = {name for row in rows for name in row.attributes}
    found = [dict(row.attributes) for row in rows]
    for name, values in columns.items():
        if name not in own and len(set(values) - {None}) > 1:
            for attributes, value in zip(found, values, strict=True):
                attributes |= {} if value is None else {name: value}
    return found


def time_unit(subject: Subject) -> str:
    """That of the attribute "time": "s" or "frames". Empty if the time is the user's own."""
    rows = rows_of(subject)
    frames = _frames(subject, rows)
    if any(TIME in row.attributes for row in rows) or set(frames) <= {None}:
        return ""
    return "s" if _intervals(rows, frames) else "frames"


def _frames(subject: Subject, rows: list[Row]) -> list[int | None]:
    """The index along T. Few files name that axis, so the only axis of a sequence counts too."""
    in_sequence = isinstance(subject, ShapeModel) and subject.orientation == "sequence"
    frames: list[int | None] = []
    for row in rows:
        axes = "T" if in_sequence and row.axes in ("Q", "I") else row.axes
        frames.append(row.slice[axes.index("T")] if "T" in axes else None)
    return frames


def _intervals(rows: list[Row], frames: list[int | None]) -> dict[int, float]:
    """The seconds between each row's frames, but only if all are known: units must not mix."""
    found = {i: rows[i].provenance.frame_interval for i, at in enumerate(frames) if at is not None}
    known = {index: interval for index, interval in found.items() if interval}
    return known if len(known) == len(found) else {}


def _depth(row: Row, frame: int | None) -> int | None:
    """The index along Z, or along the last axis that is neither time nor the channel."""
    others = {axis: at for axis, at in zip(row.axes, row.slice, strict=True) if axis not in "TC"}
    if frame is not None and len(row.slice) == 1:
        return None
    return others.get("Z", next(reversed(others.values()), None))


def _image(row: Row) -> str | None:
    return row.folder + file_stem(row.provenance.image or row.provenance.file) or None


def _objects(rows: list[Row], frames: list[int | None], images: Column) -> Column:
    """What is followed through time: an image's label, if that occurs but once in each frame."""
    if None in frames:
        return []
    seen = {(image, row.label, row.slice) for image, row in zip(images, rows, strict=True)}
    if len(seen) < len(rows):
        return []
    telling = [
        [f"{word}{value}" for value in values]
        for word, values in (
            ("", images),
            ("series ", [row.slice[0] if row.axes.startswith("R") else None for row in rows]),
            ("label ", [row.label for row in rows]),
        )
        if len(set(values)) > 1
    ]
    objects = [" ".join(words) for words in zip(*telling, strict=True)]
    return objects if len(set(objects)) < len(rows) else []
