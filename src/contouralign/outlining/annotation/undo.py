"""Applying a step of annotating, and finding the step that takes it back.

A step refers to an accepted outline by its line, and not by its position in the list. So it still
applies after the study was saved and opened, or after other tools have changed other outlines.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...core.data.contour import Contour
from ...core.errors import ContourError
from ...images.stack import SliceIndex
from .editing import with_line_of
from .state import AnnotationState, Replacement, UndoStep

MAX_UNDO_STEPS = 300


class OutlineEdit(NamedTuple):
    """A change to a list of outlines."""

    position: int | None  # None adds an outline
    contour: Contour | None  # None removes one


def apply_step(
    step: UndoStep, annotation: AnnotationState, outlines: Sequence[Contour]
) -> tuple[AnnotationState, list[OutlineEdit], UndoStep]:
    """The state after a step, the edits that the outlines need, and the inverse step."""
    finder = _OutlineFinder(outlines)
    edits, inverse_swaps = [], []
    for old, new in step.swaps:
        position, current = None, None
        if old is not None:
            position = finder.take_same_line(old)
            if position is None:
                raise ContourError(
                    f"{old.name!r} has been changed in another way since {step.title}, so it was "
                    "left as it is"
                )
            current = outlines[position]
            if new is not None:
                new = with_line_of(current, new)  # its name and attributes may be newer
        edits.append(OutlineEdit(position, new))
        inverse_swaps.append(Replacement(new, current))

    earlier_drafts = {key: annotation.drafts.get(key) for key in step.drafts}
    inverse = replace(step, swaps=tuple(inverse_swaps), drafts=earlier_drafts)
    merged = {**annotation.drafts, **step.drafts}
    drafts = {key: draft for key, draft in merged.items() if draft is not None}
    return replace(annotation, drafts=drafts), edits, inverse


def push_undo(annotation: AnnotationState, inverse: UndoStep) -> AnnotationState:
    """The state after the user did something new, which `inverse` takes back."""
    return replace(annotation, undo=(*annotation.undo, inverse)[-MAX_UNDO_STEPS:], redo=())


def find_replacements(old: Sequence[Contour], new: Sequence[Contour]) -> tuple[Replacement, ...]:
    """What turns one list of outlines into another. Only their lines are compared."""
    finder = _OutlineFinder(new)
    changed = [contour for contour in old if finder.take_same_line(contour) is None]
    replacements = []
    for contour in changed:
        position = finder.take_same_name(contour)
        replacements.append(Replacement(contour, None if position is None else new[position]))
    replacements += [Replacement(None, added) for added in finder.remaining()]
    return tuple(replacements)


class _OutlineFinder:
    """Finds the positions of outlines in a list. It gives each position only once."""

    def __init__(self, outlines: Sequence[Contour]) -> None:
        self._outlines = outlines
        self._free: dict[SliceIndex, list[int]] = defaultdict(list)
        for position, contour in enumerate(outlines):
            self._free[contour.slice].append(position)

    def take_same_line(self, contour: Contour) -> int | None:
        free = self._free[contour.slice]
        for position in free:
            if _is_same_line(self._outlines[position], contour):
                free.remove(position)
                return position
        return None

    def take_same_name(self, contour: Contour) -> int | None:
        free = self._free[contour.slice]
        for position in free:
            if self._outlines[position].name == contour.name:
                free.remove(position)
                return position
        return None

    def remaining(self) -> list[Contour]:
        return [self._outlines[position] for free in self._free.values() for position in free]


def _is_same_line(first: Contour, second: Contour) -> bool:
    """Saving may have rounded the points."""
    if first is second:
        return True
    if len(first) != len(second) or first.closed != second.closed:
        return False
    return bool(np.allclose(first.points, second.points, rtol=1e-9, atol=1e-9))
