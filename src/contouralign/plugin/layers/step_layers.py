"""The layers that widgets make: replacing them, and showing only those of the current step.

A *step* is a widget's short name, such as "group". A layer's *subject* is the identity of the study
that it belongs to, or None.
"""

import re
from collections.abc import Collection, Hashable, Iterable, Sequence
from typing import NamedTuple

from napari.components import ViewerModel
from napari.layers import Layer

# Keys of a layer's metadata.
_RESULT_KEY = "contouralign.result"  # the name under which a widget added it
_STEPS_KEY = "contouralign.steps"
_HIDDEN_KEY = "contouralign.hidden"  # `show_step` has hidden it, and not the user


class _StepAssignment(NamedTuple):
    steps: Collection[str]
    subject: Hashable


def is_result(layer: Layer) -> bool:
    """Whether a widget made the layer, and will replace it when it is run again."""
    return _RESULT_KEY in layer.metadata


def subject_of(layer: Layer) -> Hashable:
    """The subject that a layer was assigned to, if any."""
    return layer.metadata[_STEPS_KEY].subject if _STEPS_KEY in layer.metadata else None


def strip_name_suffix(name: str) -> str:
    """A layer's name without the " [1]" that napari adds to a repeated one."""
    return re.sub(r" \[\d+\]$", "", name)


def assign_to_steps(layer: Layer, steps: Collection[str], subject: Hashable = None) -> None:
    """Have a layer shown only in these steps, and only while they work on this subject."""
    layer.metadata[_STEPS_KEY] = _StepAssignment(steps, subject)


def add_results(
    viewer: ViewerModel,
    layers: Iterable[Layer],
    steps: Collection[str],
    subject: Hashable = None,
    keep: Sequence[Layer] = (),
) -> None:
    """Add the results of `steps`, in place of those that have the same names and subject.

    The layers in `keep`, such as the inputs, are never replaced.
    """
    for layer in layers:
        remove_results(viewer, [layer.name], subject, keep)
        layer.metadata[_RESULT_KEY] = layer.name
        assign_to_steps(layer, steps, subject)
        viewer.add_layer(layer)


def find_results(viewer: ViewerModel, names: Collection[str], subject: Hashable) -> list[Layer]:
    """The results that have these names. Renaming a result makes it the user's own layer."""
    found = []
    for layer in viewer.layers:
        name = strip_name_suffix(layer.name)
        has_its_name = layer.metadata.get(_RESULT_KEY) == name
        if name in names and has_its_name and subject_of(layer) == subject:
            found.append(layer)
    return found


def remove_results(
    viewer: ViewerModel,
    names: Collection[str],
    subject: Hashable = None,
    keep: Sequence[Layer] = (),
) -> None:
    """Remove the results that have these names."""
    for layer in find_results(viewer, names, subject):
        if layer not in keep:
            viewer.layers.remove(layer)


def remove_step_results(viewer: ViewerModel, step: str, keep: Sequence[Layer] = ()) -> None:
    """Remove the results that belong to this step alone, whatever their subject."""
    for layer in list(viewer.layers):
        if is_result(layer) and tuple(layer.metadata[_STEPS_KEY].steps) == (step,):
            remove_results(viewer, [layer.metadata[_RESULT_KEY]], subject_of(layer), keep)


def show_step(
    viewer: ViewerModel, step: str, subjects: Collection[Hashable] = (), keep: Sequence[Layer] = ()
) -> None:
    """Show this step's layers of some subjects, or of any, and hide the other steps' layers."""
    for layer in viewer.layers:
        assignment = layer.metadata.get(_STEPS_KEY)
        if assignment is None:
            continue
        has_subject = not subjects or assignment.subject is None or assignment.subject in subjects
        if layer in keep or (step in assignment.steps and has_subject):
            if layer.metadata.pop(_HIDDEN_KEY, False):
                layer.visible = True
        elif layer.visible:
            layer.metadata[_HIDDEN_KEY] = True
            layer.visible = False
