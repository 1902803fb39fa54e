"""How a result was made: as a table of settings, and as a paragraph for a paper."""

import platform
from collections.abc import Mapping
from importlib.metadata import version

from ... import __version__
from ...analysis.comparison.outcome import Comparison
from ...analysis.comparison.sentences import describe_method
from ...core.data.specimen import parts_of, shape_noun
from ...core.text import format_count, format_list, format_percent
from ...model.shape_model import ShapeModel
from ...model.tangent_space import count_modes_for_variance
from ...registration.results import GroupRegistration

MENDED_SETTING = (
    "Mended by hand"  # the setting that names the contours whose alignment the user chose
)
_PAPER = (
    "Eguizabal, Schreier and Schmidt, “Procrustes registration of two-dimensional statistical "
    "shape models without correspondences”"
)
_ORIENTATIONS = {
    "auto": "auto: learned from the group",
    "any": "any",
    "given": "given: the specimens face one way",
    "sequence": "sequence: each is near the one before",
}
_FACING = {
    "auto": "how far the specimens face one way was learned from the group",
    "any": "any orientation was allowed",
    "given": "the specimens were taken to face one way",
    "sequence": "each orientation was taken to be near the one before",
}


def list_settings(
    model: ShapeModel, given: Mapping[str, object], group: GroupRegistration | None = None
) -> dict[str, object]:
    """The `given` ones, then the options that the model's contours were registered with."""
    libraries = (f"{name} {version(name)}" for name in ("numpy", "scipy", "numba", "scikit-image"))
    of_any_model = {
        "Points on the mean": len(model.mean),
        "Size": "taken out" if model.scale else "kept",
    }
    of_registration = {
        "Method": model.method,
        **of_any_model,
        "Mirroring": "allowed" if model.mirror else "not allowed",
        "Orientation": _ORIENTATIONS.get(model.orientation, model.orientation),
        "Ends of open contours": model.ends,
        "Occluded stretches": "left out" if model.occlusion else "kept",
    }
    return {
        **given,
        **(of_registration if _was_registered(model, group) else of_any_model),
        "Units": model.mean.units or "pixels",
        "Version": f"contouralign {__version__}",
        "Running on": ", ".join([f"Python {platform.python_version()}", *libraries]),
    }


def write_method_paragraph(
    model: ShapeModel,
    comparison: Comparison | None,
    settings: Mapping[str, object],
    group: GroupRegistration | None = None,
) -> str:
    """What was done, with the settings and versions."""
    libraries = [f"{name} {version(name)}" for name in ("NumPy", "SciPy", "Numba")]
    software = ", ".join([f"Python {platform.python_version()}", *libraries])
    said = [f"Shapes were analysed with contouralign {__version__} ({software})."]
    if _was_registered(model, group):
        said += _describe_registration(model, MENDED_SETTING in settings)
    said += _describe_model(model)
    return " ".join([*said, *(describe_method(comparison) if comparison else ())])


def _was_registered(model: ShapeModel, group: GroupRegistration | None) -> bool:
    """A model of given points never was, and only its lack of names shows that."""
    return group is not None or any(model.names)


def _describe_registration(model: ShapeModel, was_mended: bool) -> list[str]:
    parts, noun = parts_of(model.mean), shape_noun([model.mean])
    variant = "the method" if model.method == "paper" else "a robust extension of the method"
    said = [
        f"The {format_count(len(model.names), noun)} were registered to a mean of {len(model.mean):,} "
        f"points by alternating dynamic time warping and Procrustes alignment, with {variant} of "
        f"{_PAPER}."
    ]
    if len(parts) > 1:
        said.append(
            f"The {len(parts)} parts of each specimen ({', '.join(parts)}) shared one pose."
        )
    options = [
        "Position, rotation and size were removed"
        if model.scale
        else "Position and rotation were removed, but not size",
        f"mirroring was {'allowed' if model.mirror else 'not allowed'}",
    ]
    if model.method != "paper":
        options.append(_FACING.get(model.orientation, f"orientation was {model.orientation}"))
        if not all(part.closed for part in parts.values()):
            ends = "were matched" if model.ends == "matched" else "were left free"
            options.append(f"the ends of open outlines {ends}")
    if model.occlusion:
        options.append("stretches that seemed occluded were left out")
    said.append("; ".join(options) + ".")
    if names := list(model.mean.landmarks):
        said.append(f"Named landmarks ({format_list(names)}) constrained the registration.")
    if was_mended:
        said.append("Some alignments were corrected by hand.")
    if flagged := int((~model.included).sum()):
        were = "was" if flagged == 1 else "were"
        said.append(f"Of these {noun}s, {flagged:,} {were} flagged as unfit and left out.")
    return said


def _describe_model(model: ShapeModel) -> list[str]:
    if not len(model.modes):
        return ["All the shapes were the same."]
    modes = count_modes_for_variance(model.variances, 0.95)
    said = [
        f"Principal component analysis of the {int(model.included.sum()):,} shapes in the tangent "
        f"space at their mean gave {format_count(modes, 'mode')} for 95 % of the variance."
    ]
    if missing := 1 - model.observed[model.included].mean():
        share = format_percent(missing, 1) if missing >= 0.001 else "under 0.1 %"
        said.append(f"Missing points ({share}) were estimated by probabilistic PCA.")
    return said
