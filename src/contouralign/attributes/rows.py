"""Contours, specimens and a model's rows, as one kind of record."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ..core.data.annotations import Attribute
from ..core.data.provenance import Provenance
from ..core.data.specimen import Shape, first_part
from ..model import ShapeModel

Subject = Sequence[Shape] | ShapeModel


class Row(NamedTuple):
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


def rows_of(subject: Subject) -> list[Row]:
    """A record for each shape, or for each row of a model."""
    if isinstance(subject, ShapeModel):
        fields = subject.names, subject.attributes, subject.provenance
        return [Row(*row) for row in zip(*fields, subject.slices, subject.labels, strict=True)]
    return [
        Row(shape.name, shape.attributes, shape.provenance, shape.slice, first_part(shape).label)
        for shape in subject
    ]
