"""A `Comparison` as an `Answer`: its sentences, its tables and its files."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from ...core.data.specimen import Shape, part_slices, parts_of
from ...core.notices import Severity, as_notice
from ...core.runtime.parallel import Progress
from ...core.text import format_count, format_list, format_percent
from ..answers import Answer, CsvTable, MeanShapes, TextTable
from ..statistics.anova import ALPHA, AnovaRow, format_p_value
from ..statistics.pairwise import MAX_HOLM_PAIRS, PairTest
from ..variables import PlotVariable, Variable, format_value, title_with_unit
from .method import PREDICTION_METHOD, describe_method, format_shape_count
from .outcome import Comparison
from .prediction import (
    Prediction,
    describe_prediction,
    predict_rows,
    predict_shapes,
    tabulate_prediction,
)
from .responses import SHAPE, SPREAD

if TYPE_CHECKING:
    from ..pictures import Picture


def present_comparison(result: Comparison) -> Answer:
    """All that the front ends show of a comparison."""
    focus = result._details.focus.name
    tested = PlotVariable(
        Variable(focus, result.kind, result.values),
        title_with_unit(result.model, focus),
        missing_label="not compared",
    )

    def make_pictures(colour_by: PlotVariable | None) -> list["Picture"]:
        from .figures import make_comparison_pictures  # matplotlib is slow to load

        return make_comparison_pictures(result, tested, colour_by)

    def with_new_shapes(shapes: Sequence[Shape], progress: Progress | None) -> Answer:
        prediction = predict_shapes(result._get_labelled_shapes(), shapes, progress)
        names = [shape.name or f"contour {row}" for row, shape in enumerate(shapes)]
        what = format_count(len(shapes), "new shape")
        return _add_prediction(answer, result, prediction, names, what, "predictions")

    details = [
        _describe_global_test(result) if len(result.terms) > 1 else _describe_slope(result),
        _describe_pairs(result),
        _describe_local_tests(result) if result.of == SHAPE else "",
        _describe_classification(result),
    ]
    answer = Answer(
        model=result.model,
        title=f"{_capitalize(result.of)} by {result.by}",
        subject=_describe_design(result),
        verdict=_describe_verdict(result),
        details=[sentence for sentence in details if sentence],
        notices=[as_notice(note, Severity.INFO) for note in result.notes],
        tables=_make_text_tables(result),
        files=_make_csv_tables(result),
        method=describe_method(result),
        means=_collect_means(result, tested) if result.of == SHAPE else None,
        make_pictures=make_pictures,
        variable=tested,
        individual=result.individual,
        with_new_shapes=with_new_shapes,
    )
    rows = np.flatnonzero(result.model.included & ~result._details.focus.has_value)
    if len(rows) and result._can_predict:
        names = [result.model.names[row] or f"contour {row}" for row in rows]
        what = f"{format_shape_count(result, len(rows))} with no value of {focus!r}"
        answer = _add_prediction(
            answer,
            result,
            predict_rows(result._get_labelled_shapes(), rows),
            names,
            what,
            "unlabelled",
        )
    return answer


def _add_prediction(
    answer: Answer,
    result: Comparison,
    prediction: Prediction,
    names: list[str],
    what: str,
    stem: str,
) -> Answer:
    table, file = tabulate_prediction(result._get_labelled_shapes(), prediction, names, what)
    return replace(
        answer,
        details=[*answer.details, describe_prediction(prediction, what)],
        tables=[*answer.tables, table],
        files={**answer.files, stem: file},
        method=list(dict.fromkeys([*answer.method, PREDICTION_METHOD])),
    )


def _collect_means(result: Comparison, tested: PlotVariable) -> MeanShapes:
    if result.kind == "groups":
        title, caption = "Group means", "The mean shape of each group."
    else:
        title = "Low and high"
        caption = f"The fitted shapes at the lowest and highest {tested.name}."
    # In a formula, only the terms that have these means' variables can vouch for them.
    own = {*tested.name.split(":"), tested.name}
    terms = [row for name, row in result.terms.items() if own & {name, *name.split(":")}]
    is_found = any(row.p_value <= ALPHA for row in terms)
    if len(result.terms) == 1:
        is_found = is_found or bool((result.local_p <= ALPHA).any())
    return MeanShapes(
        shapes=result.means,
        counts=result.counts,
        title=title,
        caption=caption,
        legend_title=tested.title,
        differing=result.local_p <= ALPHA,
        is_difference_found=is_found and not _may_be_tracing(result),
    )


def _may_be_tracing(result: Comparison) -> bool:
    tracing = result._details.tracing
    return tracing is not None and tracing.is_lost


def _capitalize(name: str) -> str:
    return name[:1].upper() + name[1:]


def _describe_design(result: Comparison) -> str:
    if result.kind == "groups":
        sizes = [f"{format_value(group)} ({count:,})" for group, count in result.counts.items()]
        values = f"{len(sizes)} groups: {format_list(sizes)}"
    else:
        lowest, highest = map(format_value, result.means)
        values = f"a number from {lowest} to {highest}"
    count, focus = format_shape_count(result, result.used.sum()), result._details.focus.name
    text = f"Compared {count}" if result.of == SHAPE else f"Compared the {result.of} of {count}"
    if focus == result.by:
        text += f" by {result.by!r}, as {values}."
    else:
        text += f" by {result.by!r}. The means are those of {focus!r}, as {values}."
    if result.covariates:
        names = [repr(name) for name in result.covariates]
        text += f" Held fixed: {format_list(names, most=len(names))}."
    if len(result._details.strata) > 1:
        text += f" Each term is tested between or within {result.individual!r}, as it varies."
    elif result.stratum == "between":
        text += f" Each {result.individual!r} counts once, by its mean."
    elif result.stratum == "within":
        text += f" Each {result.individual!r} is compared with itself."
    return text


def _describe_global_test(result: Comparison) -> str:
    opening = _capitalize(result.of)
    if result.p_value > ALPHA:
        opening = f"There is no evidence that {result.of}"
    if len(result.terms) > 1:
        claim = "depends on all the terms taken together"
    elif result.kind == "groups" and result._details.focus.name == result.by:
        claim = "differs between the groups"
    else:
        claim = f"changes with {result.by!r}"
    return (
        f"{opening} {claim} (p = {format_p_value(result.p_value)}): {result.by!r} explains "
        f"{format_percent(result.r_squared, 1)} of the variation (F = {result.f_statistic:,.2f}, "
        f"Z = {result.effect_size:.1f})."
    )


def _describe_slope(result: Comparison) -> str:
    if result.kind != "number" or result.of in (SHAPE, SPREAD):
        return ""
    (low, first), (high, last) = result.estimates.items()
    slope = (last - first) / (float(high) - float(low))
    return f"The slope is {slope:.4g} for each unit of {result.by!r}."


def _describe_verdict(result: Comparison) -> str:
    verdict = _describe_terms(result) if len(result.terms) > 1 else _describe_global_test(result)
    if _may_be_tracing(result):
        verdict += " What was found may come from how the outlines were traced."
    return verdict


def _describe_terms(result: Comparison) -> str:
    sentences, rows = [], result.terms.values()
    for opening, chosen in (
        (f"{_capitalize(result.of)} depends on", [row for row in rows if row.p_value <= ALPHA]),
        (
            f"There is no evidence that {result.of} depends on",
            [row for row in rows if row.p_value > ALPHA],
        ),
    ):
        if texts := [f"{row.term!r} (p = {format_p_value(row.p_value)})" for row in chosen]:
            sentences.append(f"{opening} {format_list(texts, len(texts))}.")
    number, focus = result._details.number, result._details.focus
    if number and result.kind == "groups" and number.name in result.terms:
        names = f"{focus.name}:{number.name}", f"{number.name}:{focus.name}"
        for slopes in (row for row in rows if row.term in names):
            opening = "So" if slopes.p_value <= ALPHA else "So there is no evidence that"
            sentences.append(f"{opening} the slope on {number.name!r} differs between the groups.")
    return " ".join(sentences)


def _describe_pairs(result: Comparison) -> str:
    if len(result.means) < 3 or not result.pairs:
        return ""
    total = len(result.pairs)
    count = sum(pair.adjusted_p <= ALPHA for pair in result.pairs)
    if count < 2:
        finding = f"{count or 'none'} of the {total} pairs differs"
    elif count < total:
        finding = f"{count} of the {total} pairs differ"
    else:
        finding = f"all {count} pairs differ"
    if any(as_notice(note).kind == "too-few-specimens-for-pairs" for note in result.notes):
        finding += ", but some have too few specimens to show a difference"
    return f"After correction for multiple tests, {finding}."


def _describe_local_tests(result: Comparison) -> str:
    differing = result.local_p <= ALPHA
    if not differing.any():
        return "No single point of the outline differs, after correction for multiple tests."
    stretches = []
    for name, rows in part_slices(result.model.mean).items():
        if differing[rows].any():
            extent = format_percent(max(differing[rows].mean(), 0.01))
            stretches.append(f"{extent} of {name!r}" if name else f"{extent} of the outline")
    opening = "Shape differs" if result.p_value <= ALPHA else "Point by point, shape does differ"
    return f"{opening} along {format_list(stretches)} (p ≤ {ALPHA}, corrected for all points)."


def _describe_classification(result: Comparison) -> str:
    if math.isnan(result.accuracy):
        return ""
    total = format_shape_count(result, result.confusion.sum())
    return (
        f"Shape predicts the correct group for {np.trace(result.confusion):,} of "
        f"{total} (cross-validated). Averaged over the "
        f"groups, the accuracy is {format_percent(result.accuracy)}, and chance is "
        f"{format_percent(result.chance)}."
    )


def _make_text_tables(result: Comparison) -> list[TextTable]:
    """The ANOVA, and those of the means, the pairs and the confusion matrix that apply."""
    header = ["Term", "Df", "Sum of squares", "R²", "F", "p"]
    title = "Procrustes ANOVA" if result.of == SHAPE else "ANOVA"
    tables = [TextTable(title, header, list(map(_format_anova_row, result.anova)))]
    if result.estimates:
        name = title_with_unit(result.model, result.of)
        header = [
            result._details.focus.name,
            "Procrustes variance" if result.of == SPREAD else name,
        ]
        rows = [[format_value(level), f"{mean:.5g}"] for level, mean in result.estimates.items()]
        tables.append(TextTable("Means", header, rows))
    if result.pairs and len(result.means) > 2:
        gap = "Distance" if result.of == SHAPE else "Difference"
        header = ["Group", "Against", gap, "p", "Corrected p"]
        pairs, title = result.pairs, "Pairs"
        if len(pairs) > MAX_HOLM_PAIRS:
            title += f" (the {MAX_HOLM_PAIRS} nearest of {len(pairs):,})"
            pairs = tuple(sorted(pairs, key=lambda pair: pair.distance)[:MAX_HOLM_PAIRS])
        tables.append(TextTable(title, header, list(map(_format_pair, pairs))))
    if result.confusion.size:
        groups = [format_value(group) for group in result.means]
        rows = [
            [group, *(f"{count:,}" for count in counts)]
            for group, counts in zip(groups, result.confusion.tolist(), strict=True)
        ]
        tables.append(TextTable("Classification", ["True group / predicted", *groups], rows))
    return tables


def _format_anova_row(row: AnovaRow) -> list[str]:
    squares = row.sum_of_squares
    cells = [
        row.term,
        f"{round(row.df, 1):,g}",
        f"{squares:,.0f}" if squares >= 1000 else f"{squares:.4g}",
        f"{row.r_squared:.3f}",
    ]
    if math.isnan(row.p_value):
        return [*cells, "", ""]
    return [*cells, f"{row.f_statistic:,.2f}", format_p_value(row.p_value)]


def _format_pair(pair: PairTest) -> list[str]:
    return [
        format_value(pair.first),
        format_value(pair.second),
        f"{pair.distance:.4g}",
        format_p_value(pair.p_value),
        format_p_value(pair.adjusted_p),
    ]


def _make_csv_tables(result: Comparison) -> dict[str, CsvTable]:
    """The files that docs/compare.md lists."""
    # The effect size is that of the whole formula, which only a single term shares.
    terms = [[*row, result.effect_size if row.term == result.by else None] for row in result.anova]
    tables = {"anova": CsvTable([*AnovaRow._fields, "effect_size"], terms)}
    if result.estimates:
        tables["estimates"] = CsvTable(["value", "estimate"], list(result.estimates.items()))
    if result.pairs:
        tables["pairs"] = CsvTable(PairTest._fields, result.pairs)
    if result.confusion.size:
        header = ["group", *(f"predicted_{format_value(group)}" for group in result.means)]
        groups = zip(result.means, result.confusion.tolist(), strict=True)
        tables["confusion"] = CsvTable(header, [[group, *counts] for group, counts in groups])
    if result.of == SHAPE:
        tables["local"] = _tabulate_points(result)
    tables["compared"] = _tabulate_contours(result)
    return tables


def _tabulate_points(result: Comparison) -> CsvTable:
    mean = result.model.mean
    parts = parts_of(mean)
    columns: dict[str, Iterable[object]] = {
        "point": range(len(mean)),
        "x": mean.points[:, 1],
        "y": mean.points[:, 0],
        "effect": result.local_effect,
        "p_value": result.local_p,
    }
    if "" not in parts:
        columns["part"] = [name for name, part in parts.items() for _ in part.points]
    return CsvTable.from_columns(columns)


def _tabulate_contours(result: Comparison) -> CsvTable:
    columns: dict[str, Iterable[object]] = {
        "contour": range(len(result.used)),
        "name": result.model.names,
        "used": result.used,
        "value": result.values,
    }
    if result._details.responses is not None:
        columns["response"] = result._details.responses
    if result._details.number:
        columns["regression_score"] = result.regression_scores
    if result._can_predict:
        columns["predicted"] = result.predicted
    return CsvTable.from_columns(columns)
