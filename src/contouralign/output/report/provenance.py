"""How a result was made: as a table of settings, and as a paragraph for a paper."""

import platform
from collections.abc import Mapping, Sequence
from importlib.metadata import version

from ... import __version__
from ...analysis.answers import Answer
from ...core.data.specimen import parts_of, shape_noun
from ...core.options import Option, list_options
from ...core.text import format_count, format_list, format_percent, pluralize
from ...model.shape_model import ShapeModel
from ...model.tangent_space import count_modes_for_variance
from ...registration.options import RecordedOptions
from ...registration.results import GroupRegistration

MENDED_SETTING = "Mended by hand"  # lists the contours whose alignment the user chose
_PAPER = (
    "Eguizabal, Schreier and Schmidt, “Procrustes registration of two-dimensional statistical "
    "shape models without correspondences”"
)
_ORIENTATION_CLAUSES = {
    "auto": "whether the specimens share an orientation was estimated from the group",
    "any": "any orientation was allowed",
    "given": "the specimens were assumed to share an orientation",
    "sequence": "each orientation was assumed to be near the one before",
}


def list_settings(
    model: ShapeModel, given: Mapping[str, object], group: GroupRegistration | None = None
) -> dict[str, object]:
    """The `given` settings, then the options of registration, then the versions."""
    options = dict(list_options(RecordedOptions))
    if not _was_registered(model, group):
        options = {"scale": options["scale"]}  # the only one that a model of given points has
    settings = {**given, "Points on the mean": len(model.mean)}
    for name, option in options.items():
        settings[option.label] = format_option_value(option, getattr(model, name))
    settings["Units"] = model.mean.units or "pixels"
    settings["Version"] = f"contouralign {__version__}"
    settings["Running on"] = _list_versions(["numpy", "scipy", "numba", "scikit-image"])
    return settings


def write_method_paragraph(
    model: ShapeModel,
    answers: Sequence[Answer],
    settings: Mapping[str, object],
    group: GroupRegistration | None = None,
) -> str:
    """What was done, with the settings and versions."""
    software = _list_versions(["NumPy", "SciPy", "Numba"])
    sentences = [f"Shapes were analysed with contouralign {__version__} ({software})."]
    if _was_registered(model, group):
        sentences += _describe_registration(model, MENDED_SETTING in settings)
    sentences += _describe_model(model)
    for answer in answers:
        sentences += answer.method
    return " ".join(sentences)


def format_option_value(option: Option, value: object) -> str:
    """An option's value as the table of settings shows it."""
    if option.type is bool:
        return "yes" if value else "no"
    if value is None:
        return "automatic"
    return f"{value} {option.unit}".strip()


def _list_versions(libraries: Sequence[str]) -> str:
    versions = [f"{name} {version(name)}" for name in libraries]
    return ", ".join([f"Python {platform.python_version()}", *versions])


def _was_registered(model: ShapeModel, group: GroupRegistration | None) -> bool:
    """A model of given points was not registered. It is recognised by having no names."""
    return group is not None or any(model.names)


def _describe_registration(model: ShapeModel, was_mended: bool) -> list[str]:
    parts, noun = parts_of(model.mean), shape_noun([model.mean])
    # A model does not record whether its warps were best paths or posterior means.
    warping, variant = "monotone warping", "a robust extension of the method"
    if model.method == "paper":
        warping, variant = "dynamic time warping", "the method"
    sentences = [
        f"The {format_count(len(model.names), noun)} were registered to a mean of "
        f"{len(model.mean):,} points by alternating {warping} and Procrustes "
        f"alignment, with {variant} of {_PAPER}."
    ]
    if len(parts) > 1:
        sentences.append(
            f"The {len(parts)} parts of each specimen ({', '.join(parts)}) shared one pose."
        )
    options = [
        "Position, rotation and size were removed"
        if model.scale
        else "Position and rotation were removed, but not size",
        f"mirroring was {'allowed' if model.mirror else 'not allowed'}",
    ]
    if model.method != "paper":
        options.append(
            _ORIENTATION_CLAUSES.get(model.orientation, f"orientation was {model.orientation}")
        )
        if not all(part.closed for part in parts.values()):
            ends = "were matched" if model.ends == "matched" else "were left free"
            options.append(f"the ends of open outlines {ends}")
    if model.occlusion:
        options.append("stretches that seemed occluded were left out")
    sentences.append("; ".join(options) + ".")
    if names := list(model.mean.landmarks):
        sentences.append(f"Named landmarks ({format_list(names)}) constrained the registration.")
    if was_mended:
        sentences.append("Some alignments were corrected by hand.")
    if flagged := int((~model.included).sum()):
        were = pluralize(flagged, "was", "were")
        sentences.append(f"Of these {noun}s, {flagged:,} {were} flagged as unfit and left out.")
    return sentences


def _describe_model(model: ShapeModel) -> list[str]:
    if not len(model.modes):
        return ["All the shapes were the same."]
    modes = count_modes_for_variance(model.variances, 0.95)
    sentences = [
        f"Principal component analysis of the {int(model.included.sum()):,} shapes in the tangent "
        f"space at their mean gave {format_count(modes, 'mode')} for 95 % of the variance."
    ]
    missing = 1 - model.observed[model.included].mean()
    if missing > 0:
        share = format_percent(missing, 1) if missing >= 0.001 else "under 0.1 %"
        sentences.append(f"Missing points ({share}) were estimated by probabilistic PCA.")
    return sentences
