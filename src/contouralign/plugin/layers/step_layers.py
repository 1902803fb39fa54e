"""The layers that widgets make: replacing them, and showing only those of the current step."""

import re
from collections.abc import Collection, Hashable, Iterable, Sequence
from typing import NamedTuple

from napari.components import ViewerModel
from napari.layers import Layer

_RESULT_KEY = "contouralign.result"
_STEPS_KEY = "contouralign.steps"
_HIDDEN_KEY = "contouralign.put_away"  # hidden by `show_step`, and not by the user


class _StepAssignment(NamedTuple):
    names: Collection[str]
    about: Hashable


def is_result(layer: Layer) -> bool:
    """Whether a widget made the layer, and will replace it when it is run again."""
    return _RESULT_KEY in layer.metadata


def subject_of(layer: Layer) -> Hashable:
    """What a widget's layer is `about`."""
    return layer.metadata[_STEPS_KEY].about if _STEPS_KEY in layer.metadata else None


def assign_to_steps(layer: Layer, steps: Collection[str], about: Hashable = None) -> None:
    """Have a layer shown only in these steps, and only while they are `about` the same."""
    layer.metadata[_STEPS_KEY] = _StepAssignment(steps, about)


def add_results(
    viewer: ViewerModel,
    layers: Iterable[Layer],
    steps: Collection[str],
    about: Hashable = None,
    keep: Sequence[Layer] = (),
) -> None:
    """Add the results of `steps`, in place of those that have the same names and subject.

    Inputs, which go in `keep`, are never replaced.
    """
    for layer in layers:
        remove_results(viewer, [layer.name], about, keep)
        layer.metadata[_RESULT_KEY] = layer.name
        assign_to_steps(layer, steps, about)
        viewer.add_layer(layer)


def find_results(viewer: ViewerModel, names: Collection[str], about: Hashable) -> list[Layer]:
    """The results of these names. One that the user has renamed is no longer among them."""
    found = []
    for layer in viewer.layers:
        name = re.sub(r" \[\d+\]$", "", layer.name)  # napari numbers a repeated name
        if name in names and layer.metadata.get(_RESULT_KEY) == name and subject_of(layer) == about:
            found.append(layer)
    return found


def remove_results(
    viewer: ViewerModel, names: Collection[str], about: Hashable = None, keep: Sequence[Layer] = ()
) -> None:
    """Take away the results of these names."""
    for layer in find_results(viewer, names, about):
        if layer not in keep:
            viewer.layers.remove(layer)


def remove_step_results(viewer: ViewerModel, step: str, keep: Sequence[Layer] = ()) -> None:
    """Take away the results that belong to this step alone, whatever they are about."""
    for layer in list(viewer.layers):
        if is_result(layer) and tuple(layer.metadata[_STEPS_KEY].names) == (step,):
            remove_results(viewer, [layer.metadata[_RESULT_KEY]], subject_of(layer), keep)


def show_step(
    viewer: ViewerModel, step: str, about: Collection[Hashable] = (), keep: Sequence[Layer] = ()
) -> None:
    """Show the layers of this step that are `about` one of some subjects, and hide the others.

    With no subjects, any will do.
    """
    for layer in viewer.layers:
        if (steps := layer.metadata.get(_STEPS_KEY)) is None:
            continue
        same_subject = not about or steps.about is None or steps.about in about
        if layer in keep or (step in steps.names and same_subject):
            if layer.metadata.pop(_HIDDEN_KEY, False):
                layer.visible = True
        elif layer.visible:
            layer.metadata[_HIDDEN_KEY] = True
            layer.visible = False
