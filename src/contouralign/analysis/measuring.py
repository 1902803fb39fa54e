"""The analysis that lists each contour's measurements, and their means by group."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ..core.arrays import Floats
from ..core.data.specimen import shape_noun
from ..core.notices import Notice
from ..core.runtime.parallel import Progress
from ..core.text import format_count, format_list
from ..model.measurements import get_measurements, has_own_measurements, list_measurements
from ..model.shape_model import ShapeModel
from .answers import Answer, CsvTable, TextTable
from .registry import Analysis, declare_question_option
from .sample_notices import check_measurements, note_left_out, note_missing_values
from .variables import (
    ModelVariables,
    PlotVariable,
    Variable,
    build_grouping,
    format_value,
    title_with_unit,
)

if TYPE_CHECKING:
    from .pictures import Picture


@dataclass(frozen=True)
class MeasureQuestion:
    by: str = declare_question_option(
        "", "By", "An attribute whose groups are listed separately.", names_variable=True
    )


def _answer_question(
    model: ShapeModel, question: MeasureQuestion, seed: int, progress: Progress | None
) -> Answer:
    everything, rows = get_measurements(model), np.flatnonzero(model.included)
    # The file has every contour, but the figures are those of the ones that the model kept.
    measured = {name: np.where(model.included, own, np.nan) for name, own in everything.items()}
    titles = {name: title_with_unit(model, name, is_measurement=True) for name in measured}
    notices: list[Notice] = []
    note_left_out(model, notices)
    check_measurements(model, list(measured), rows, notices)
    grouping = Variable("", "groups", ("all",) * len(model.names))
    if question.by:
        grouping = build_grouping(model, question.by)
        note_missing_values(model, grouping, model.included, notices)
    levels, codes = grouping.factorize(rows)

    summary = [
        [format_value(level), name, *_summarize(values[rows[codes == code]])]
        for name, values in measured.items()
        for code, level in enumerate(levels)
    ]
    cells = [
        [titles[str(name)], *([str(level)] if question.by else []), *map(_format_number, figures)]
        for level, name, *figures in summary
    ]
    header = ["Measurement", *([grouping.name] if question.by else []), "Count", "Mean", "SD"]
    columns: dict[str, Iterable[object]] = {
        "contour": range(len(model.names)),
        "name": model.names,
        "included": model.included,
    }
    columns["units"] = [source.current.units or "px" for source in model.provenance]
    kinds = list(dict.fromkeys(kind for _, kind in list_measurements(model.mean).values()))
    count = format_count(int(np.sum(codes >= 0)), shape_noun([model.mean]))
    groups = PlotVariable(grouping, grouping.name)
    return Answer(
        model=model,
        title=f"Measurements by {grouping.name}" if question.by else "Measurements",
        subject=f"The table has the {format_list(kinds, len(kinds))}.",
        verdict=f"Measured {count}" + (f" in {len(levels)} groups." if question.by else "."),
        details=["To test a difference, give a measurement's name as a comparison's option 'of'."],
        notices=notices,
        tables=[TextTable("Measurements", header, cells)],
        files={
            "measurements": CsvTable.from_columns(
                columns | ({"group": grouping.values} if question.by else {}) | everything
            ),
            "measurement_means": CsvTable(["group", "measurement", "count", "mean", "sd"], summary),
        },
        method=_describe_method(model, kinds),
        make_pictures=lambda colour_by: [
            _make_picture(name, titles[name], values, groups, colour_by)
            for name, values in measured.items()
            if np.isfinite(values[grouping.has_value]).any()
        ],
    )


def _describe_method(model: ShapeModel, kinds: list[str]) -> list[str]:
    source = "as it was traced" if has_own_measurements(model) else "at the model's points"
    sentences = [
        f"Each outline was measured {source}. Its length and width were its greatest and least "
        "Feret diameters."
    ]
    if "area" in kinds:
        sentences.append(
            "Circularity was 4π times its area over its squared perimeter, and solidity was its "
            "area over that of its convex hull."
        )
    return sentences


def _summarize(values: Floats) -> list[float]:
    """The count, the mean and the standard deviation of the values that are not NaN."""
    known = values[np.isfinite(values)]
    mean = float(known.mean()) if len(known) else np.nan
    return [len(known), mean, float(known.std(ddof=1)) if len(known) > 1 else np.nan]


def _format_number(number: object) -> str:
    assert isinstance(number, int | float)
    if np.isnan(number):
        return ""
    return f"{number:,.0f}" if abs(number) >= 1000 else f"{number:.4g}"


def _make_picture(
    name: str, title: str, values: Floats, groups: PlotVariable, colour_by: PlotVariable | None
) -> "Picture":
    from matplotlib.figure import Figure  # slow to load

    from .pictures import Picture, PictureTheme, PlottedDots
    from .value_plots import mark_means, plot_values

    def paint(figure: Figure, theme: PictureTheme) -> list[PlottedDots]:
        dots = plot_values(figure, theme, values, title, groups, colour_by)
        codes = groups.variable.factorize(dots.rows)[1]
        means = np.bincount(codes, values[dots.rows]) / np.bincount(codes)
        mark_means(dots.axes, dict(enumerate(means)), True, theme)
        return [dots]

    return Picture(
        name, name[0].upper() + name[1:], "A dot for each shape, and a bar at the mean.", paint
    )


def suggest_grouping(variables: ModelVariables) -> dict[str, str]:
    """The first attribute that makes a few groups, as the option `by`."""
    names = [name for name in variables.informative_names if variables[name].is_groups]
    return {"by": names[0]} if names and names[0] != "slice" else {}


ANALYSIS = Analysis(
    noun="measurement",
    activity="Measuring",
    hint="Press Measure for each shape's area, perimeter, length, width, circularity and solidity.",
    question=MeasureQuestion,
    answer=_answer_question,
    suggest=suggest_grouping,
)
