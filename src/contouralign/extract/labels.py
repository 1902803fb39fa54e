"""The labels that a user chooses: numbers, or the names of segments and classes."""

import numbers
import re
import warnings
from collections.abc import Iterable, Sequence

from ..core.data.annotations import CLASS
from ..core.data.contour import Contour
from ..core.errors import ContourError, ContourWarning
from ..images.folders import some_of

Label = int | str
Labels = Label | Iterable[Label]

MOST_IN_A_RANGE = 100_000
_NUMBERS = re.compile(r"(-?[0-9]{1,18})(?:-([0-9]{1,18}))?")


def checked_labels(labels: Labels | None) -> tuple[Label, ...]:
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


def parsed_labels(text: str) -> list[Label]:
    """Labels as they are typed. What is not all numbers and ranges is one name.

    >>> parsed_labels("1, 4-6"), parsed_labels("left femur"), parsed_labels(" ")
    ([1, 4, 5, 6], ['left femur'], [])
    """
    labels: list[Label] = []
    for word in text.replace(",", " ").split():
        if not (found := _NUMBERS.fullmatch(word)):
            return [text.strip()]
        first, last = int(found[1]), int(found[2] or found[1])
        if not 0 <= last - first < MOST_IN_A_RANGE:
            raise ContourError(
                f"a range must go upwards, over {MOST_IN_A_RANGE:,} labels at most, not {word}"
            )
        labels += range(first, last + 1)
    return labels


def with_labels(contours: list[Contour], labels: Sequence[Label] | None, who: str) -> list[Contour]:
    """Those contours that have one of the labels, by number or by name; all without `labels`."""
    if not labels:
        return contours
    own = [{contour.label, contour.attributes.get(CLASS)} - {None} for contour in contours]
    chosen = [c for c, its in zip(contours, own, strict=True) if not its.isdisjoint(labels)]
    check_present(labels, set().union(*own), who, found_any=bool(chosen))
    return chosen


def check_present(labels: Sequence[Label], present: set[object], who: str, found_any: bool) -> None:
    """Say which chosen labels are not there, and which are: as an error if nothing was found."""
    if missing := [label for label in labels if label not in present]:
        has = sorted(present, key=lambda label: (isinstance(label, str), label))
        message = f"{who} has no label {some_of(missing)}" + f", only {some_of(has, 12)}" * bool(
            has
        )
        if not found_any:
            raise ContourError(message)
        warnings.warn(message, ContourWarning, stacklevel=2)
