"""Contours that were extracted again take over from the earlier ones."""

from dataclasses import replace
from operator import attrgetter
from typing import Any

from napari.layers import Shapes

from ...core.data.contour import Contour
from ...core.data.specimen import PART, SPECIMEN
from ...study.succession import predecessors
from ..layers.features import Row, column_for, set_cells
from ..layers.outlines import COMPUTED, Outlines
from .open_study import OpenStudy

_CARRIED = attrgetter("name", "attributes", "landmarks", "hidden")


def carry_over(opened: OpenStudy, layer: Shapes) -> None:
    """Go on with a study in `layer`, with the names, attributes and marks that the user gave."""
    earlier, before = opened.layer, opened.in_data
    old = Outlines(earlier)
    opened.source.layer = layer
    opened.read()
    new, after, shapes = Outlines(layer), opened.in_data, list(before)
    cells: dict[int, Row] = {}
    matches = predecessors(list(before.values()), list(after.values()))
    for (shape, contour), index in zip(after.items(), matches, strict=True):
        if index is None or _CARRIED(before[shapes[index]]) == _CARRIED(contour):
            continue
        edited = before[shapes[index]]
        merged = _merged(old.as_made(shapes[index]) or edited, edited, contour)
        cells[shape] = new.mark_cells(shape, merged) | {"name": merged.name}
        for name in {*contour.attributes, *merged.attributes}:
            cells[shape][column_for(name, layer.metadata[COMPUTED])] = merged.attributes.get(name)
    if cells:
        set_cells(layer, cells)
    had_parts, has_parts = (PART in one.features for one in (earlier, layer))
    if had_parts != has_parts and not opened.sources[1:]:  # the user has just said which is meant
        opened.set_parts("part" if has_parts else None)


def _merged(made: Contour, edited: Contour, new: Contour) -> Contour:
    """The new contour, with what it lacks, and what the user changed between the other two."""
    tables: dict[str, Any] = {}
    for field in ("attributes", "landmarks"):
        first, second, third = (getattr(one, field) for one in (made, edited, new))
        changed = {name: value for name, value in second.items() if first.get(name) != value}
        removed = first.keys() - second.keys()
        if field == "attributes":  # which parts there are was decided anew in extracting
            removed |= {PART, SPECIMEN} - third.keys() - changed.keys()
        tables[field] = {k: v for k, v in (second | third | changed).items() if k not in removed}
    return replace(
        new,
        name=edited.name if made.name and edited.name != made.name else new.name,
        hidden=edited.hidden if edited.hidden != made.hidden or not new.hidden else new.hidden,
        **tables,
    )
