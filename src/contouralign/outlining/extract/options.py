"""MERGED: write one docstring.

The labels that a user chooses: numbers, or the names of segments and classes.

The extractor's options, checked once.
"""

import numbers
import re
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np

from ...core.data.contour import CLASS_ATTRIBUTE, Contour
from ...core.errors import ContourError, ContourWarning
from ...core.text import format_names
from ..gathering.part_naming import PartSelection, PartSource, validate_part_selection

Label = int | str
Labels = Label | Iterable[Label]

MAX_RANGE_LENGTH = 100_000
_NUMBER_OR_RANGE = re.compile(r"(-?[0-9]{1,18})(?:-([0-9]{1,18}))?")


def validate_labels(labels: Labels | None) -> tuple[Label, ...]:
    """The labels that a caller chose, as numbers or the names of segments; empty for all."""
    if labels is None:
        return ()
    listed = (
        list(labels) if isinstance(labels, Iterable) and not isinstance(labels, str) else [labels]
    )
    if not listed:
        raise ContourError("labels is empty: choose at least one, or give None for all")
    for label in listed:
        is_whole = isinstance(label, numbers.Real) and float(label).is_integer()
        if not (is_whole or isinstance(label, str)):
            raise ContourError(f"labels must be whole numbers or names, not {label!r}")
        if label == 0:
            raise ContourError("label 0 is the ground, and has no outline")
    return tuple(dict.fromkeys(label if isinstance(label, str) else int(label) for label in listed))


def parse_labels(text: str) -> list[Label]:
    """Labels as they are typed. What is not all numbers and ranges is one name.

    >>> parsed_labels("1, 4-6"), parsed_labels("left femur"), parsed_labels(" ")
    ([1, 4, 5, 6], ['left femur'], [])
    """
    labels: list[Label] = []
    for word in text.replace(",", " ").split():
        if not (found := _NUMBER_OR_RANGE.fullmatch(word)):
            return [text.strip()]
        first, last = int(found[1]), int(found[2] or found[1])
        if not 0 <= last - first < MAX_RANGE_LENGTH:
            raise ContourError(
                f"a range must go upwards, over {MAX_RANGE_LENGTH:,} labels at most, not {word}"
            )
        labels += range(first, last + 1)
    return labels


def select_by_label(
    contours: list[Contour], labels: Sequence[Label] | None, who: str
) -> list[Contour]:
    """Those contours that have one of the labels, by number or by name; all without `labels`."""
    if not labels:
        return contours
    own = [
        {contour.label, contour.attributes.get(CLASS_ATTRIBUTE)} - {None} for contour in contours
    ]
    chosen = [c for c, its in zip(contours, own, strict=True) if not its.isdisjoint(labels)]
    check_labels_present(labels, set().union(*own), who, found_any=bool(chosen))
    return chosen


def check_labels_present(
    labels: Sequence[Label], present: set[object], who: str, found_any: bool
) -> None:
    """Say which chosen labels are not there, and which are: as an error if nothing was found."""
    if missing := [label for label in labels if label not in present]:
        has = sorted(present, key=lambda label: (isinstance(label, str), label))
        message = (
            f"{who} has no label {format_names(missing)}"
            + f", only {format_names(has, 12)}" * bool(has)
        )
        if not found_any:
            raise ContourError(message)
        warnings.warn(message, ContourWarning, stacklevel=2)


ImageKind = Literal["auto", "mask", "labels", "grey"]
BorderMode = Literal["open", "close", "drop"]

MIN_SIZE = 9  # anything under 3 x 3 pixels is a speck, with no shape to register


@dataclass(frozen=True)
class ExtractionOptions:
    """What counts as an object and how it is traced. `extract_contours` describes each field."""

    kind: ImageKind
    level: float | None
    dark: bool | None
    border: BorderMode
    min_size: int
    largest: bool
    smoothing: float
    labels: tuple[int | str, ...] = ()
    parts: PartSelection | bool | None = None

    @property
    def label_numbers(self) -> list[int]:
        return [label for label in self.labels if isinstance(label, int)]

    @property
    def chosen_parts(self) -> dict[str, tuple[PartSource, ...]] | None:
        """The labels of each part; None if each label is one, or there are no parts."""
        return (
            None
            if self.parts is None or isinstance(self.parts, bool)
            else validate_part_selection(self.parts)
        )

    def __post_init__(self) -> None:
        if self.chosen_parts and self.labels:
            raise ContourError("the parts say which labels to trace, so give no labels with them")
        if self.parts and (self.kind in ("mask", "grey") or self.level is not None):
            raise ContourError(
                "parts are the labels of a label image, and not of a mask or a grey one"
            )
        for name, allowed in (("kind", get_args(ImageKind)), ("border", get_args(BorderMode))):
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
