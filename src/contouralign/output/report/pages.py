"""What goes on the two kinds of page: the report of a group, and that of one analysis."""

import base64
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import jinja2
import numpy as np
from matplotlib import colormaps
from matplotlib.colors import to_hex

from ...analysis.answers import Answer, TextTable
from ...analysis.outline_paths import marked_stretches
from ...analysis.pictures import Picture
from ...analysis.registry import ANALYSES, DEFAULT_SEED, QuestionVocabulary, load_analysis
from ...analysis.variables import ModelVariables
from ...core.arrays import Indices, to_complex
from ...core.data.specimen import Shape, parts_of, shape_noun
from ...core.errors import ContourError
from ...core.notices import PYTHON, Notice, Vocabulary, as_notice, warn
from ...core.text import format_count, format_parts, format_percent, format_sentence
from ...model.shape_model import ShapeModel
from ...model.tangent_space import count_modes_for_variance, rms_radius, subsample_indices
from ...registration.findings import restore_finding
from ...registration.results import GroupRegistration
from ...study.summaries import group_figures, summarize_group
from ...study.view_state import ExplorerState
from ..plots import list_answer_pictures, list_model_pictures, make_curve_picture
from .drawings import (
    Drawing,
    Stroke,
    align_to_group,
    display_name,
    format_flag,
    has_hidden_stretches,
    make_card,
    make_drawing,
    occluded_fractions,
)
from .provenance import list_settings, write_method_paragraph

# These bound the page's size, whatever the size of the group.
MAX_OVERLAID = 150
MAX_MODES = 6
MAX_DRAWN = 12  # in each list of contours
MAX_LISTED = 200
WORST_DRAWN = 6
MAX_COLOURED_PIECES = 200
MAX_COLOURINGS = 4  # of the scores
_BITMAP_DPI = 130  # of the bitmap that many dots become


class _Chart(NamedTuple):
    """A picture for an <img> tag, as a data URL."""

    title: str
    caption: str
    alt: str
    address: str


class _Section(NamedTuple):
    """An analysis's answer, ready for the template."""

    title: str
    sentences: list[str]
    notes: list[str]
    charts: list[_Chart]
    tables: Sequence[TextTable]


def render_report(
    group: GroupRegistration,
    model: ShapeModel,
    settings: Mapping[str, object],
    vocabulary: Vocabulary = PYTHON,
    explorer: ExplorerState | None = None,
) -> str:
    """The HTML of a group's report.

    `settings` are listed before the group's own options. Each question in the `explorer` gets a
    section with its answer, and the explorer's colouring of the scores comes first.
    """
    explorer = explorer or ExplorerState()
    answers, sections, failures = _answer_questions(model, explorer)
    findings = [restore_finding(finding) for finding in group.findings]
    cautions = [one for one in summarize_group(group).cautions if one not in findings]
    included = np.flatnonzero(group.included)
    shown = included[subsample_indices(len(included), MAX_OVERLAID)]
    before = [replace(group.contours[index], name=display_name(group, index)) for index in shown]
    after = [Stroke(align_to_group(group, index), "member") for index in shown]
    own_parts = [parts_of(group.contours[index]) for index in included]
    return _render_template(
        "report.html.jinja",
        noun=shape_noun([group.mean]),
        outline=_describe_topology(group.mean),
        parts=format_parts([name for name in parts_of(group.mean) if name], own_parts),
        sections=sections,
        group=group,
        model=model,
        figures=group_figures(group),
        n_shown=len(shown),
        modes_for_95=count_modes_for_variance(model.variances, 0.95),
        findings=_format_notices(findings, vocabulary),
        cautions=_format_notices([*cautions, *failures], vocabulary),
        before=make_drawing([Stroke(shape, "member") for shape in before]),
        after=make_drawing([*after, Stroke(group.mean, "mean")]),
        variation=_draw_local_variation(model),
        landmarks=_draw_landmarks(group),
        modes=_draw_modes(model),
        scores=_make_score_charts(model, explorer.colour_by, answers),
        quality=_make_quality_charts(model),
        **_list_doubtful_contours(group, vocabulary),
        settings=list_settings(model, settings, group),
        method=write_method_paragraph(model, answers, settings, group),
    )


def render_answer(
    answer: Answer,
    settings: Mapping[str, object],
    vocabulary: Vocabulary = PYTHON,
    magnify: float | None = None,
) -> str:
    """The HTML of a page about one analysis, for which the model's group is not needed."""
    return _render_template(
        "answer.html.jinja",
        section=_make_section(answer, vocabulary, magnify),
        settings=list_settings(answer.model, settings),
        method=write_method_paragraph(answer.model, [answer], settings),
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


def _format_notices(notices: Sequence[str], vocabulary: Vocabulary) -> list[str]:
    return [format_sentence(as_notice(notice).render(vocabulary)) for notice in notices]


def _answer_questions(
    model: ShapeModel, explorer: ExplorerState
) -> tuple[list[Answer], list[_Section], list[Notice]]:
    """The answers and their sections. A question that fails gets a warning instead."""
    answers, sections, failures = [], [], []
    for name in ANALYSES:
        question = explorer.get_question(name)
        if question is None:
            continue
        analysis = load_analysis(name)
        # The question was asked in the explorer, whichever front end writes the report.
        vocabulary = QuestionVocabulary(analysis)
        try:
            answer = analysis.answer(model, question, DEFAULT_SEED, None)
        except ContourError as error:
            message = f"the report has no {analysis.noun}: {as_notice(error).render(vocabulary)}"
            failures.append(Notice("unanswered-question", message, items=[name]))
            warn(failures[-1], stacklevel=3)
        else:
            answers.append(answer)
            sections.append(_make_section(answer, vocabulary, explorer.magnify))
    return answers, sections, failures


def _make_section(answer: Answer, vocabulary: Vocabulary, magnify: float | None) -> _Section:
    pictures = list_answer_pictures(answer, magnify=magnify).values()
    return _Section(
        title=answer.title,
        sentences=answer.sentences,
        notes=_format_notices(answer.notices, vocabulary),
        charts=[_make_chart(picture) for picture in pictures],
        tables=answer.tables,
    )


def _make_score_charts(model: ShapeModel, colour_by: str, answers: list[Answer]) -> list[_Chart]:
    """The scores coloured by each of the first few attributes, except those in the answers."""
    if not len(model.modes):
        return []
    variables = ModelVariables(model)

    def list_pictures(name: str | None) -> dict[str, Picture]:
        return list_model_pictures(model, colour_by=name, variables=variables)

    answered = {answer.variable.name: answer.variable for answer in answers if answer.variable}
    chosen = [colour_by] if colour_by in variables.names else []
    candidates = dict.fromkeys([*chosen, *variables.informative_names])
    names = [name for name in candidates if name not in answered][:MAX_COLOURINGS]
    pictures = [list_pictures(name)["scores"] for name in names]
    if answered:  # their sections have the other pictures of the scores
        groupings = [name for name in answered if answered[name].is_groups]
        grouping = next((name for name in groupings if name in variables.names), None)
        pictures.append(list_pictures(grouping)["size"])
    else:
        first = list_pictures(names[0] if names else None)
        pictures = pictures or [first["scores"]]
        pictures += [first[kind] for kind in ("morphospace", "time", "size") if kind in first]
    return [_make_chart(picture) for picture in (*pictures, list_pictures(None)["grid"])]


def _make_quality_charts(model: ShapeModel) -> list[_Chart]:
    if not len(model.modes):
        return []
    quality = model.quality()
    generalisation = (
        "The error in reproducing shapes that were left out of training. Lower is better."
    )
    if quality.n_left_out < model.included.sum():
        generalisation += f" Measured on a random {quality.n_left_out} of them."
    curves = [
        make_curve_picture(
            "Compactness",
            "The share of the variance that the modes hold. A steep rise is good.",
            np.cumsum(model.explained)[: len(quality.compactness)],
            "Variance explained",
            top=1,
        ),
        make_curve_picture(
            "Generalisation", generalisation, np.sqrt(quality.generalisation), "RMS error / radius"
        ),
        make_curve_picture(
            "Specificity",
            "The distance from a random instance to the nearest real shape. Lower is better.",
            np.sqrt(quality.specificity),
            "RMS distance / radius",
        ),
    ]
    return [_make_chart(curve)._replace(alt=f"{curve.title} curve") for curve in curves]


def _make_chart(picture: Picture) -> _Chart:
    svg = base64.b64encode(picture.encode("svg", _BITMAP_DPI)).decode()
    return _Chart(picture.title, picture.caption, picture.title, f"data:image/svg+xml;base64,{svg}")


def _describe_topology(mean: Shape) -> str:
    first, *others = parts_of(mean).values()
    if others:
        return f"in {format_count(len(others) + 1, 'part')}"
    return "closed" if first.closed else "open"


def _format_unbroken_percent(fraction: float, decimals: int = 0) -> str:
    return format_percent(fraction, decimals).replace(" ", "\N{NO-BREAK SPACE}")


def _list_doubtful_contours(group: GroupRegistration, vocabulary: Vocabulary) -> dict[str, Any]:
    """The page's four lists of contours that the user should check, each with the worst first."""
    included = np.flatnonzero(group.included)
    by_residual = included[np.argsort(-group.residuals[included], kind="stable")]
    occluded = occluded_fractions(group)
    by_occlusion = included[np.argsort(-occluded[included], kind="stable")]
    is_incomplete = (occluded > 0) | np.array(list(map(has_hidden_stretches, group.contours)))
    lists = {
        "ambiguous": by_residual[group.ambiguous[by_residual]],
        "flagged": np.flatnonzero(~group.included),
        "occluded": by_occlusion[is_incomplete[by_occlusion]],
        "worst": by_residual[:WORST_DRAWN],
    }
    return {name: _list_contours(group, indices, vocabulary) for name, indices in lists.items()}


def _list_contours(
    group: GroupRegistration, indices: Indices, vocabulary: Vocabulary
) -> dict[str, Any]:
    """Cards for the first contours, and a line for each of the next."""
    return {
        "cards": [make_card(group, index, vocabulary) for index in indices[:MAX_DRAWN]],
        "lines": [
            format_flag(group, index, vocabulary) or display_name(group, index)
            for index in indices[MAX_DRAWN:MAX_LISTED]
        ],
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
    """Each leading mode's fraction of the variance, and its shapes at ±2 standard deviations."""
    extremes = [
        [replace(model.instance([0] * mode + [weight]), name="") for weight in (-2, 2)]
        for mode in range(min(len(model.modes), MAX_MODES))
    ]
    frame = [shape for pair in extremes for shape in pair]  # one scale for all the modes
    modes = []
    for explained, (low, high) in zip(model.explained, extremes, strict=False):
        strokes = [Stroke(model.mean, "ghost"), Stroke(low, "low"), Stroke(high, "high")]
        modes.append((explained, make_drawing(strokes, frame)))
    return modes
