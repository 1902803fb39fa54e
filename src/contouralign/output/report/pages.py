"""MERGED: write one docstring.

Which pictures a page shows, as data addresses for <img> tags.

What goes on the page.
"""

import base64
import warnings
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import jinja2
import numpy as np
from matplotlib import colormaps
from matplotlib.colors import to_hex

from ...analysis.colouring import PlotVariables
from ...analysis.comparison.definition import answer_question
from ...analysis.comparison.outcome import Comparison
from ...analysis.comparison.sentences import summarise_comparison, tabulate_comparison
from ...analysis.outline_paths import marked_stretches
from ...analysis.pictures import Picture
from ...core.arrays import Indices, to_complex
from ...core.data.specimen import Shape, parts_of, shape_noun
from ...core.errors import ContourError, ContourWarning
from ...core.text import format_count, format_parts, format_percent, format_sentence
from ...model.shape_model import ShapeModel
from ...model.tangent_space import count_modes_for_variance, rms_radius, subsample_indices
from ...registration.results import GroupRegistration
from ...study import summaries
from ...study.view_state import ComparisonQuestion, ExplorerState
from ..plots import curve_picture, list_pictures
from .drawings import (
    Drawing,
    Stroke,
    _align_contour,
    display_name,
    has_hidden,
    make_card,
    make_drawing,
    occluded_fractions,
)
from .provenance import list_settings, write_method_paragraph

MAX_COLOURINGS = 4
_DPI = 130  # of the bitmap that many dots become


class Chart(NamedTuple):
    title: str
    caption: str
    alt: str
    address: str


def comparison_charts(comparison: Comparison, magnify: float | None) -> list[Chart]:
    return list(map(_make_chart, list_pictures(comparison, magnify=magnify).values()))


def score_charts(model: ShapeModel, colour_by: str, comparison: Comparison | None) -> list[Chart]:
    """The scores by each of the first few attributes, but for what the comparison has shown."""
    if not len(model.modes):
        return []
    keys = PlotVariables(model)
    coloured = partial(list_pictures, model, keys=keys)
    chosen = [colour_by] if colour_by in keys.names else []
    names = dict.fromkeys([*chosen, *keys.telling])
    if comparison:
        names.pop(comparison.by, None)
    sets = [coloured(colour_by=name) for name in list(names)[:MAX_COLOURINGS]]
    if comparison:
        by = comparison.by if comparison.kind == "groups" else None
        shown = [*(one["scores"] for one in sets), coloured(colour_by=by)["size"]]
    else:
        first, *others = sets or [coloured()]
        shown = [one["scores"] for one in (first, *others)]
        shown += [first[name] for name in ("morphospace", "time", "size") if name in first]
    return list(map(_make_chart, shown))


def quality_charts(model: ShapeModel) -> list[Chart]:
    if not len(model.modes):
        return []
    quality = model.quality()
    sampled = f" Measured on a random {quality.n_left_out} of them."
    curves = [
        curve_picture(
            "Compactness",
            "The share of the variance that the modes hold. A steep rise is good.",
            np.cumsum(model.explained)[: len(quality.compactness)],
            "Variance explained",
            top=1,
        ),
        curve_picture(
            "Generalisation",
            "The error in reproducing shapes that were left out of training. Lower is better."
            + sampled * (quality.n_left_out < int(model.included.sum())),
            np.sqrt(quality.generalisation),
            "RMS error / radius",
        ),
        curve_picture(
            "Specificity",
            "The distance from a random instance to the nearest real shape. Lower is better.",
            np.sqrt(quality.specificity),
            "RMS distance / radius",
        ),
    ]
    return [_make_chart(curve)._replace(alt=f"{curve.title} curve") for curve in curves]


def _make_chart(picture: Picture) -> Chart:
    address = "data:image/svg+xml;base64," + base64.b64encode(picture.encoded("svg", _DPI)).decode()
    return Chart(picture.title, picture.caption, picture.title, address)


# These bound the page's size, whatever the size of the group.
MAX_OVERLAID = 150
MAX_MODES = 6
MAX_DRAWN = 12  # in each list of contours
MAX_LISTED = 200
WORST_DRAWN = 6
MAX_COLOURED_PIECES = 200

# The page may come from the shell, from napari or from a program.
_REMEDIES = summaries.Remedies(
    labels="Choose one label, or make a model for each",
    specks="Keep only the largest objects when extracting, or set a minimum size",
)


def render_report(
    group: GroupRegistration,
    model: ShapeModel,
    settings: Mapping[str, object],
    reword: Callable[[str], str] = str,
    explorer: ExplorerState | None = None,
) -> str:
    """The HTML of the report.

    `settings` are listed before the group's own options, and advice passes through `reword`.
    The `explorer`'s question is answered, and its colouring of the scores comes first.
    """
    explorer = explorer or ExplorerState()
    comparison, unanswered = _compared(model, explorer.question)
    included, flagged = np.flatnonzero(group.included), np.flatnonzero(~group.included)
    shown = included[subsample_indices(len(included), MAX_OVERLAID)]
    worst_first = included[np.argsort(-group.residuals[included], kind="stable")]
    occluded, hidden = occluded_fractions(group), np.array(list(map(has_hidden, group.contours)))
    most_occluded = included[np.argsort(-occluded[included], kind="stable")]
    cautions = summaries.summarize_group(group, _REMEDIES).cautions + unanswered
    own_parts = [parts_of(group.contours[index]) for index in included]
    return _render_template(
        "report.html.jinja",
        noun=shape_noun([group.mean]),
        outline=_describe_topology(group.mean),
        parts=format_parts([name for name in parts_of(group.mean) if name], own_parts),
        comparison=comparison and _section(comparison, explorer.magnify),
        group=group,
        model=model,
        figures=summaries.group_figures(group),
        n_shown=len(shown),
        modes_for_95=count_modes_for_variance(model.variances, 0.95),
        findings=[format_sentence(reword(finding)) for finding in group.findings],
        cautions=[format_sentence(reword(one)) for one in cautions if one not in group.findings],
        before=make_drawing(
            [
                Stroke(replace(group.contours[k], name=display_name(group, k)), "member")
                for k in shown
            ]
        ),
        after=make_drawing(
            [Stroke(_align_contour(group, index), "member") for index in shown]
            + [Stroke(group.mean, "mean")]
        ),
        variation=_draw_local_variation(model),
        landmarks=_draw_landmarks(group),
        modes=_draw_modes(model),
        scores=score_charts(model, explorer.colour_by, comparison),
        quality=quality_charts(model),
        ambiguous=_list_contours(group, worst_first[group.ambiguous[worst_first]]),
        flagged=_list_contours(group, flagged),
        occluded=_list_contours(group, most_occluded[((occluded > 0) | hidden)[most_occluded]]),
        worst=_list_contours(group, worst_first[:WORST_DRAWN]),
        settings=list_settings(model, settings, group),
        method=write_method_paragraph(model, comparison, settings, group),
    )


def render_comparison(
    comparison: Comparison,
    settings: Mapping[str, object] | None = None,
    magnify: float | None = None,
) -> str:
    """The HTML of a page about a comparison alone, whose model need have no group."""
    settings = settings or {}
    return _render_template(
        "comparison.html.jinja",
        comparison=_section(comparison, magnify),
        settings=list_settings(comparison.model, settings),
        method=write_method_paragraph(comparison.model, comparison, settings),
    )


def _render_template(template: str, **values: object) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["percent"] = _format_unbroken_percent
    environment.filters["count"] = "{:,}".format
    return environment.get_template(template).render(values)


def _compared(
    model: ShapeModel, question: ComparisonQuestion | None
) -> tuple[Comparison | None, tuple[str, ...]]:
    """The answer, or a caution that says why there is none. The rest of the page still holds."""
    try:
        return answer_question(model, question) if question else None, ()
    except ContourError as error:
        caution = f"the report has no comparison: {error}"
        warnings.warn(caution, ContourWarning, stacklevel=3)
        return None, (caution,)


def _section(comparison: Comparison, magnify: float | None) -> dict[str, Any]:
    return {
        "by": comparison.by,
        "sentences": summarise_comparison(comparison),
        "notes": comparison.notes,
        "charts": comparison_charts(comparison, magnify),
        "tables": tabulate_comparison(comparison),
    }


def _describe_topology(mean: Shape) -> str:
    first, *others = parts_of(mean).values()
    if others:
        return f"in {format_count(len(others) + 1, 'part')}"
    return "closed" if first.closed else "open"


def _format_unbroken_percent(share: float, decimals: int = 0) -> str:
    return format_percent(share, decimals).replace(" ", "\N{NO-BREAK SPACE}")


def _list_contours(group: GroupRegistration, indices: Indices) -> dict[str, Any]:
    """Cards for the first contours, and a line for each of the next."""
    listed = indices[MAX_DRAWN:MAX_LISTED]
    return {
        "cards": [make_card(group, index) for index in indices[:MAX_DRAWN]],
        "lines": [group.flags[index] or display_name(group, index) for index in listed],
        "n_more": len(indices[MAX_DRAWN:]),
    }


def _draw_landmarks(group: GroupRegistration) -> dict[str, Any] | None:
    """The mean with its landmarks, and how many of its contours have each."""
    if not group.mean.landmarks:
        return None
    members = [group.contours[index] for index in np.flatnonzero(group.included)]
    counts = Counter(name for contour in members for name in contour.landmarks)
    return {
        "drawing": make_drawing([Stroke(group.mean, "mean")], landmarks=group.mean.landmarks),
        "counts": {name: counts[name] for name in group.mean.landmarks},
    }


def _draw_local_variation(model: ShapeModel) -> dict[str, Any]:
    """The mean in pieces, each coloured by how much the contours vary there."""
    spread = np.sqrt(model.local_variance) / rms_radius(to_complex(model.mean.points))
    colours, top = colormaps["viridis"], spread.max()
    points = np.arange(len(spread))
    strokes = [
        Stroke(stretch, "heat", to_hex(colours(spread[piece].mean() / (top or 1))))
        for piece in np.array_split(points, min(len(points), MAX_COLOURED_PIECES))
        for stretch in marked_stretches(model.mean, np.isin(points, piece))
    ]
    ramp = ", ".join(to_hex(colours(level)) for level in np.linspace(0, 1, 9))
    return {"drawing": make_drawing(strokes), "top": top, "ramp": ramp}


def _draw_modes(model: ShapeModel) -> list[tuple[float, Drawing]]:
    extremes = [
        [replace(model.instance([0] * mode + [weight]), name="") for weight in (-2, 2)]
        for mode in range(min(len(model.modes), MAX_MODES))
    ]
    frame = [shape for pair in extremes for shape in pair]  # one scale for all the modes
    return [
        (
            share,
            make_drawing(
                [Stroke(model.mean, "ghost"), Stroke(low, "low"), Stroke(high, "high")], frame
            ),
        )
        for share, (low, high) in zip(model.explained, extremes, strict=False)
    ]
