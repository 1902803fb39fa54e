"""The specimens in any layer, for the widgets that work on a few and not on a whole group."""

from collections.abc import Collection
from dataclasses import replace

from napari.layers import Shapes

from ...core import PART_ATTRIBUTE, ContourError, Shape
from ...study import SpecimenEntry
from ..widget_options import GROUP_OPTIONS, GROUP_WIDGET
from .workspace import Workspace


def may_have_parts(workspace: Workspace, layer: Shapes) -> bool:
    """Whether a layer is one of several of a study, or has a feature that could name parts."""
    is_shared = any(one.part_layers and layer in one.layers for one in workspace.studies)
    return is_shared or bool({PART_ATTRIBUTE, "class", "label"} & set(layer.features))


def list_specimens(workspace: Workspace, layer: Shapes) -> tuple[SpecimenEntry, ...]:
    """The specimens of a layer's study. If that has no rule for parts, one is detected."""
    study = workspace.owner_of(layer).read()
    options = replace(study.options, parts=study.options.parts or "auto")
    return replace(study, options=options).specimen_entries


def find_specimens(
    workspace: Workspace, layer: Shapes, indices: Collection[int]
) -> list[SpecimenEntry]:
    """The specimens that some shapes of a layer are parts of."""
    specimens = list_specimens(workspace, layer)
    places = workspace.owner_of(layer).locate_contours()
    wanted = {(layer, index) for index in indices}
    found = [one for one in specimens if any(places[key] in wanted for key in one.parts.values())]
    if not found:
        raise ContourError(
            f"the selected shapes of {layer.name!r} are not parts of any specimen: choose where "
            f"the parts come from under '{GROUP_OPTIONS['parts'].label}' in {GROUP_WIDGET}"
        )
    return found


def read_specimen_shapes(
    workspace: Workspace, layer: Shapes, indices: Collection[int], units: str = ""
) -> list[Shape]:
    """The shapes of `find_specimens` in world coordinates, converted to `units` if they can be."""
    frame = workspace.owner_of(layer).frame
    specimens = find_specimens(workspace, layer, indices)
    return [frame.convert_units(specimen.contour, units) for specimen in specimens]
