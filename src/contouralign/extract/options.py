"""The extractor's options, checked once."""

from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np

from ..core.errors import ContourError
from ..gathering.naming import Parts, Source, checked_parts

Kind = Literal["auto", "mask", "labels", "grey"]
Border = Literal["open", "close", "drop"]

MIN_SIZE = 9  # anything under 3 x 3 pixels is a speck, with no shape to register


@dataclass(frozen=True)
class Options:
    """What counts as an object and how it is traced. `extract_contours` describes each field."""

    kind: Kind
    level: float | None
    dark: bool | None
    border: Border
    min_size: int
    largest: bool
    smoothing: float
    labels: tuple[int | str, ...] = ()
    parts: Parts | bool | None = None

    @property
    def label_numbers(self) -> list[int]:
        return [label for label in self.labels if isinstance(label, int)]

    @property
    def chosen_parts(self) -> dict[str, tuple[Source, ...]] | None:
        """The labels of each part; None if each label is one, or there are no parts."""
        return (
            None
            if self.parts is None or isinstance(self.parts, bool)
            else checked_parts(self.parts)
        )

    def __post_init__(self) -> None:
        if self.chosen_parts and self.labels:
            raise ContourError("the parts say which labels to trace, so give no labels with them")
        if self.parts and (self.kind in ("mask", "grey") or self.level is not None):
            raise ContourError(
                "parts are the labels of a label image, and not of a mask or a grey one"
            )
        for name, allowed in (("kind", get_args(Kind)), ("border", get_args(Border))):
            if (value := getattr(self, name)) not in allowed:
                choices = ", ".join(map(repr, allowed))
                raise ContourError(f"{name} must be one of {choices}, not {value!r}")
        for name in ("min_size", "smoothing"):
            if not 0 <= (value := getattr(self, name)) < np.inf:
                raise ContourError(f"{name} must be a finite number, 0 or more, not {value}")
        if self.level is not None:
            if not np.isfinite(self.level):
                raise ContourError(f"level must be a finite number, not {self.level}")
            if self.kind in ("mask", "labels"):
                raise ContourError(f"a level applies to grey images, not to kind {self.kind!r}")
        if self.labels and (self.kind == "grey" or self.level is not None):
            raise ContourError("labels can be chosen in a label image, not in a grey one")
