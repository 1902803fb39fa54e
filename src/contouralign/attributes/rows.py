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
    def source(self) -> str:
        """Its image, in any subfolder, or else the file that it was read from."""
        folder, slash, _ = self.provenance.file.rpartition("/")
        image = self.provenance.image
        return folder + slash + image if image else self.provenance.file


def rows_of(subject: Subject) -> list[Row]:
    """A record for each shape, or for each row of a model."""
    if isinstance(subject, ShapeModel):
        fields = subject.names, subject.attributes, subject.provenance
        return [Row(*row) for row in zip(*fields, subject.slices, subject.labels, strict=True)]
    return [
        Row(shape.name, shape.attributes, shape.provenance, shape.slice, first_part(shape).label)
        for shape in subject
    ]
