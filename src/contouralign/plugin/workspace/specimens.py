"""The specimens in any layer, for the steps that take some rather than a whole group."""

from collections.abc import Collection
from dataclasses import replace

from napari.layers import Shapes

from ...core.data.specimen import PART, Shape
from ...core.errors import ContourError
from ...study import Case
from .workspace import Workspace


def may_have_parts(workspace: Workspace, layer: Shapes) -> bool:
    """Whether a layer is one of several of a study, or has a feature that could name parts."""
    shared = any(one.sources[1:] and layer in one.layers for one in workspace.studies)
    return shared or bool({PART, "class", "label"} & set(layer.features))


def specimens_in(workspace: Workspace, layer: Shapes) -> tuple[Case, ...]:
    """Those of the layer's study. Where that has no parts, those that it would have."""
    study = workspace.owner_of(layer).read()
    return replace(study, options=replace(study.options, parts=study.options.parts or "auto")).cases


def cases_at(workspace: Workspace, layer: Shapes, indices: Collection[int]) -> list[Case]:
    """The specimens that some shapes of a layer are parts of."""
    cases, places = specimens_in(workspace, layer), workspace.owner_of(layer).places
    wanted = {(layer, index) for index in indices}
    found = [one for one in cases if any(places[key] in wanted for key in one.parts.values())]
    if not found:
        raise ContourError(
            f"the selected shapes of {layer.name!r} are no parts of a specimen: say where the "
            "parts come from under 'Parts' in Register a group"
        )
    return found


def specimens_at(
    workspace: Workspace, layer: Shapes, indices: Collection[int], units: str = ""
) -> list[Shape]:
    """The same as shapes in the world, converted to `units` if they can be."""
    frame = workspace.owner_of(layer).frame
    return [frame.converted(case.contour, units) for case in cases_at(workspace, layer, indices)]
