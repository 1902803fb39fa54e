"""What goes on the page."""

import warnings
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import jinja2
import numpy as np
from matplotlib import colormaps
from matplotlib.colors import to_hex

from ..core.arrays import Indices, to_complex
from ..core.data.results import GroupRegistration
from ..core.data.specimen import Shape, parts_of
from ..core.errors import ContourError, ContourWarning
from ..model import ShapeModel
from ..model.sampling import subsample
from ..model.subspace import modes_for_share
from ..model.tangent import rms_radius
from ..plots.outlines import marked_stretches
from ..statistics import Comparison
from ..statistics.questions import answer
from ..statistics.tables import shown_tables
from ..statistics.wording import sentences
from ..study import Explorer, Question, summaries
from ..study.wording import capitalised, counted, noun_for, parts_text, percent
from .cards import aligned, card, has_hidden, name_of, occluded_shares
from .charts import comparison_charts, quality_charts, score_charts
from .drawings import Drawing, Stroke, draw
from .method import all_settings, method_paragraph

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
    explorer: Explorer | None = None,
) -> str:
    """The HTML of the report.

    `settings` are listed before the group's own options, and advice passes through `reword`.
    The `explorer`'s question is answered, and its colouring of the scores comes first.
    """
    explorer = explorer or Explorer()
    comparison, unanswered = _compared(model, explorer.question)
    included, flagged = np.flatnonzero(group.included), np.flatnonzero(~group.included)
    shown = included[subsample(len(included), MAX_OVERLAID)]
    worst_first = included[np.argsort(-group.residuals[included], kind="stable")]
    occluded, hidden = occluded_shares(group), np.array(list(map(has_hidden, group.contours)))
    most_occluded = included[np.argsort(-occluded[included], kind="stable")]
    cautions = summaries.of_group(group, _REMEDIES).cautions + unanswered
    own_parts = [parts_of(group.contours[index]) for index in included]
    return _rendered(
        "report.html.jinja",
        noun=noun_for([group.mean]),
        outline=_outline(group.mean),
        parts=parts_text([name for name in parts_of(group.mean) if name], own_parts),
        comparison=comparison and _section(comparison, explorer.magnify),
        group=group,
        model=model,
        figures=summaries.group_figures(group),
        n_shown=len(shown),
        modes_for_95=modes_for_share(model.variances, 0.95),
        findings=[capitalised(reword(finding)) for finding in group.findings],
        cautions=[capitalised(reword(one)) for one in cautions if one not in group.findings],
        before=draw(
            [Stroke(replace(group.contours[k], name=name_of(group, k)), "member") for k in shown]
        ),
        after=draw(
            [Stroke(aligned(group, index), "member") for index in shown]
            + [Stroke(group.mean, "mean")]
        ),
        variation=_local_variation(model),
        landmarks=_landmarks(group),
        modes=_modes(model),
        scores=score_charts(model, explorer.colour_by, comparison),
        quality=quality_charts(model),
        ambiguous=_listing(group, worst_first[group.ambiguous[worst_first]]),
        flagged=_listing(group, flagged),
        occluded=_listing(group, most_occluded[((occluded > 0) | hidden)[most_occluded]]),
        worst=_listing(group, worst_first[:WORST_DRAWN]),
        settings=all_settings(model, settings, group),
        method=method_paragraph(model, comparison, settings, group),
    )


def render_comparison(
    comparison: Comparison,
    settings: Mapping[str, object] | None = None,
    magnify: float | None = None,
) -> str:
    """The HTML of a page about a comparison alone, whose model need have no group."""
    settings = settings or {}
    return _rendered(
        "comparison.html.jinja",
        comparison=_section(comparison, magnify),
        settings=all_settings(comparison.model, settings),
        method=method_paragraph(comparison.model, comparison, settings),
    )


def _rendered(template: str, **values: object) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["percent"] = _percent
    environment.filters["count"] = "{:,}".format
    return environment.get_template(template).render(values)


def _compared(
    model: ShapeModel, question: Question | None
) -> tuple[Comparison | None, tuple[str, ...]]:
    """The answer, or a caution that says why there is none. The rest of the page still holds."""
    try:
        return answer(model, question) if question else None, ()
    except ContourError as error:
        caution = f"the report has no comparison: {error}"
        warnings.warn(caution, ContourWarning, stacklevel=3)
        return None, (caution,)


def _section(comparison: Comparison, magnify: float | None) -> dict[str, Any]:
    return {
        "by": comparison.by,
        "sentences": sentences(comparison),
        "notes": comparison.notes,
        "charts": comparison_charts(comparison, magnify),
        "tables": shown_tables(comparison),
    }


def _outline(mean: Shape) -> str:
    first, *others = parts_of(mean).values()
    if others:
        return f"in {counted(len(others) + 1, 'part')}"
    return "closed" if first.closed else "open"


def _percent(share: float, decimals: int = 0) -> str:
    return percent(share, decimals).replace(" ", "\N{NO-BREAK SPACE}")


def _listing(group: GroupRegistration, indices: Indices) -> dict[str, Any]:
    """Cards for the first contours, and a line for each of the next."""
    listed = indices[MAX_DRAWN:MAX_LISTED]
    return {
        "cards": [card(group, index) for index in indices[:MAX_DRAWN]],
        "lines": [group.flags[index] or name_of(group, index) for index in listed],
        "n_more": len(indices[MAX_DRAWN:]),
    }


def _landmarks(group: GroupRegistration) -> dict[str, Any] | None:
    """The mean with its landmarks, and how many of its contours have each."""
    if not group.mean.landmarks:
        return None
    members = [group.contours[index] for index in np.flatnonzero(group.included)]
    counts = Counter(name for contour in members for name in contour.landmarks)
    return {
        "drawing": draw([Stroke(group.mean, "mean")], landmarks=group.mean.landmarks),
        "counts": {name: counts[name] for name in group.mean.landmarks},
    }


def _local_variation(model: ShapeModel) -> dict[str, Any]:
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
    return {"drawing": draw(strokes), "top": top, "ramp": ramp}


def _modes(model: ShapeModel) -> list[tuple[float, Drawing]]:
    extremes = [
        [replace(model.instance([0] * mode + [weight]), name="") for weight in (-2, 2)]
        for mode in range(min(len(model.modes), MAX_MODES))
    ]
    frame = [shape for pair in extremes for shape in pair]  # one scale for all the modes
    return [
        (
            share,
            draw([Stroke(model.mean, "ghost"), Stroke(low, "low"), Stroke(high, "high")], frame),
        )
        for share, (low, high) in zip(model.explained, extremes, strict=False)
    ]
