"""Shape types without labels: `cluster`, its result, and the analysis that presents it."""

from collections.abc import Mapping
from dataclasses import dataclass
from importlib.metadata import version
from typing import TYPE_CHECKING

import numpy as np

from ..core.arrays import Floats, Indices, freeze
from ..core.data.contour import Attribute
from ..core.data.specimen import Shape, parts_of, replace_parts, shape_noun
from ..core.errors import ContourError
from ..core.notices import Notice, Remedy, Severity, as_notice, make_option_error, warn
from ..core.runtime.blas import single_threaded_blas
from ..core.runtime.parallel import Progress
from ..core.text import format_count, format_list, format_percent, pluralize
from ..model.shape_model import ShapeModel
from ..model.tangent_space import count_modes_for_variance
from .answers import Answer, CsvTable, MeanShapes, TextTable
from .measuring import suggest_grouping
from .registry import Analysis, declare_question_option
from .sample_notices import note_left_out
from .seeds import check_whole_number, choose_seed
from .variables import PlotVariable, Variable, VariableSource, build_grouping, format_value

if TYPE_CHECKING:
    from .pictures import Picture

KEPT_VARIANCE, MAX_MODES = 0.95, 10
MIN_CONTOURS = 4
MIN_CONTOURS_FOR_GAPS = 20  # with fewer, even a wide gap between two types is often missed
MIN_STABILITY = 0.75  # Hennig's limit for a type that can be trusted
LEFT_OUT = -1


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Clusters:
    """K types among the M shapes of a model, from the largest to the smallest; see `cluster`.

    Attributes
    ----------
    labels : (M,) array of int
        Each contour's type from 0, or -1 if the model left it out. Tables count from "type 1".
    means : tuple of Contour or Specimen
        The mean shape of each type.
    stability : (K,) array
        How well each type is found again in subsamples, as the mean Jaccard index. Trust a type
        from about 0.75.
    distinct : bool
        Whether there are several types with a gap between every two. If not, the shapes are one
        type, or a continuous cloud that was cut as asked.
    shares : dict of (K,) arrays
        For each group of `by`, the fraction of its contours that are of each type.
    notes : tuple of str
        What was dropped, and why the types may mislead.
    model : ShapeModel
        What was clustered.
    seed : int
        With this, `cluster` gives the same result again.
    """

    labels: Indices
    means: tuple[Shape, ...]
    stability: Floats
    distinct: bool
    shares: Mapping[Attribute, Floats]
    notes: tuple[str, ...]
    model: ShapeModel
    seed: int
    _by: str = ""
    _are_forced: bool = False

    def __repr__(self) -> str:
        count = format_count(len(self.means), "distinct type" if self.distinct else "type")
        return f"Clusters({np.sum(self.labels != LEFT_OUT)} contours in {count})"


def cluster(
    model: ShapeModel,
    n_clusters: int | None = None,
    *,
    by: VariableSource | None = None,
    rng: int | np.random.Generator | None = 0,
    progress: Progress | None = None,
) -> Clusters:
    """Find types of shape without using any labels.

    Parameters
    ----------
    model : ShapeModel
        Its leading modes are clustered: those that hold 95 % of the variance, but at most 10.
    n_clusters : int, optional
        The number of types. By default, as many as have gaps between them, so that one continuous
        cloud is one type.
    by : str or sequence, optional
        An attribute, or a value for each contour. It does not affect the types, and only gives
        their `shares` in each of its groups.
    rng : int or numpy.random.Generator, optional
        A seed or a generator.
    progress : callable, optional
        Called as ``progress(done, total)``. An exception from it cancels.

    Returns
    -------
    Clusters
        Each contour's type, and each type's mean and stability.

    Warns
    -----
    ContourWarning
        If the types that were asked for have no gaps between them, or a type is unstable.

    References
    ----------
    Hennig, "Cluster-wise assessment of cluster stability", Computational Statistics and Data
    Analysis 52, 2007.

    Examples
    --------
    >>> widths = [*np.linspace(3, 3.2, 14), *np.linspace(5, 5.2, 12)]
    >>> boxes = [[(0, 0), (0, width), (2, width), (2, 0)] for width in widths]
    >>> cluster(ShapeModel.from_points(boxes, closed=True))
    Clusters(26 contours in 2 distinct types)
    """
    from .statistics.types import RESAMPLES, find_types, measure_stability  # slow to load

    rows, seed = _select_rows(model, n_clusters), choose_seed(rng)
    notices: list[Notice] = []
    note_left_out(model, notices)
    grouping = None if by is None else build_grouping(model, by)

    def report(done: int) -> None:
        if progress:
            progress(done, RESAMPLES)

    report(0)
    used, generator = slice(_count_modes(model)), np.random.default_rng(seed)
    points = model.scores[rows, used] * np.sqrt(model.variances[used] / model.variances[0])
    with single_threaded_blas():
        found, has_gaps, are_forced = find_types(points, n_clusters, int(generator.integers(2**31)))
        found = np.argsort(np.argsort(-np.bincount(found), kind="stable"))[found]
        stability = measure_stability(points, found, n_clusters, generator, report)
    count, labels = len(stability), np.full(len(model.names), LEFT_OUT)
    labels[rows] = found
    notices += _check_types(found, stability, has_gaps, n_clusters)

    shares = {}
    if grouping:
        levels, codes = grouping.factorize(rows)
        for code, level in enumerate(levels):
            shares[level] = np.bincount(found[codes == code], minlength=count) / np.sum(
                codes == code
            )
    means = [model.instance(model.scores[labels == k].mean(axis=0)) for k in range(count)]
    for notice in notices:
        if notice.severity is Severity.WARNING:
            warn(notice, stacklevel=2)
    return Clusters(
        labels=freeze(labels),
        means=tuple(
            replace_parts(one, parts_of(one), name=_name_type(k)) for k, one in enumerate(means)
        ),
        stability=freeze(stability),
        distinct=has_gaps and count > 1,
        shares=shares,
        notes=tuple(notices),
        model=model,
        seed=seed,
        _by=grouping.name if grouping else "",
        _are_forced=are_forced,
    )


def _select_rows(model: ShapeModel, n_clusters: int | None) -> Indices:
    if not isinstance(model, ShapeModel):
        raise ContourError("cluster needs a ShapeModel; make one with ShapeModel.from_group")
    rows = np.flatnonzero(model.included)
    if not len(model.modes):
        raise ContourError("all the contours have the same shape, so there is nothing to cluster")
    if len(rows) < MIN_CONTOURS:
        raise ContourError(f"{len(rows)} contours are too few to cluster: it takes {MIN_CONTOURS}")
    if n_clusters is not None and check_whole_number(n_clusters, "n_clusters", 1) > len(rows) // 2:
        problem = f"must be at most {len(rows) // 2} for {len(rows)} contours, not {n_clusters}"
        raise make_option_error("n_clusters", problem)
    return rows


def _count_modes(model: ShapeModel) -> int:
    return min(count_modes_for_variance(model.variances, KEPT_VARIANCE), MAX_MODES)


def _name_type(label: int) -> str:
    return f"type {label + 1}"


def _check_types(
    labels: Indices, stability: Floats, has_gaps: bool, n_clusters: int | None
) -> list[Notice]:
    notices = []
    if not has_gaps:
        message = (
            f"no gap was found between some of the {len(stability)} types, so they may be only "
            "pieces of one continuous range of shapes"
        )
        notices.append(Notice("types-not-distinct", message))
    if len(stability) < (n_clusters or 0):
        message = f"there are only {format_count(len(stability), 'different shape')}"
        notices.append(Notice("too-few-different-shapes", message))
    if len(stability) == 1 and len(labels) < MIN_CONTOURS_FOR_GAPS and n_clusters is None:
        message = f"{len(labels)} contours are too few to show gaps between types reliably"
        remedy = Remedy("n_clusters", 2, "to divide them all the same")
        notices.append(Notice("too-few-for-types", message, remedies=[remedy]))
    unstable = [_name_type(k) for k, own in enumerate(stability) if own < MIN_STABILITY]
    if unstable and len(stability) > 1:
        message = (
            f"{format_list(unstable)} {pluralize(len(unstable), 'is', 'are')} often not found "
            "again when some of the contours are left out"
        )
        notices.append(Notice("unstable-types", message, items=unstable))
    return notices


def present_clusters(result: Clusters) -> Answer:
    """All that the front ends show of the types."""
    model, count = result.model, len(result.means)
    names, sizes = [_name_type(k) for k in range(count)], np.bincount(result.labels[model.included])
    types = tuple(None if label == LEFT_OUT else names[label] for label in result.labels)
    figures = list(zip(names, sizes.tolist(), result.stability.tolist(), strict=True))
    cells = [[name, f"{size:,}", f"{stability:.2f}"] for name, size, stability in figures]
    tables = [TextTable("Types", ["Type", "Count", "Stability"], cells)]
    by_contour = {"contour": range(len(types)), "name": model.names, "type": types}
    files = {
        "types": CsvTable(["type", "count", "stability"], figures),
        "clustered": CsvTable.from_columns(by_contour),
    }
    if result.shares and count > 1:
        shares = result.shares.items()
        cells = [[format_value(level), *map(format_percent, own)] for level, own in shares]
        tables.append(TextTable("Shares in each group", [result._by, *names], cells))
        files["shares"] = CsvTable(["group", *names], [[level, *own] for level, own in shares])

    verdict = f"The shapes form {count} distinct types."
    if count == 1:
        verdict = "There is no evidence of distinct types: no gap divides the shapes."
        if result._are_forced:
            verdict = "The shapes were kept as one type."
    elif not result.distinct:
        verdict = f"The shapes were cut into {count} types as asked, but these are not distinct."
    means = MeanShapes(
        shapes=dict(zip(names, result.means, strict=True)),
        counts=dict(zip(names, sizes.tolist(), strict=True)),
        title="Type means",
        caption="The mean shape of each type.",
        legend_title="",
        is_difference_found=result.distinct,
    )
    return Answer(
        model=model,
        title="Shape types",
        subject=(
            f"Clustered {format_count(sizes.sum(), shape_noun([model.mean]))}, using their "
            f"scores on {format_count(_count_modes(model), 'mode')}."
        ),
        verdict=verdict,
        details=["Types that overlap, or have few members, can be missed."],
        notices=[as_notice(note, Severity.INFO) for note in result.notes],
        tables=tables if count > 1 else [],
        files=files,
        method=_describe_method(result),
        means=means if count > 1 else None,
        make_pictures=lambda _: [_make_shares_picture(result)] if "shares" in files else [],
        variable=PlotVariable(Variable("type", "groups", types), "", "left out"),
    )


def _describe_method(result: Clusters) -> list[str]:
    from .statistics import types

    gap = (
        "the density along the line between their centres fell to at most "
        f"{format_percent(types.MAX_GAP_DENSITY)} (binomial test, p ≤ {types.GAP_ALPHA}), and did "
        f"so between their nearer halves too (p ≤ {types.NEAR_GAP_ALPHA})"
    )
    modes = format_count(_count_modes(result.model), "principal component")
    pieces = types.count_pieces(int(result.model.included.sum()))
    sentence = (
        f"The scores on {modes} were cut into {pieces} pieces by k-means, and pieces were joined "
        f"unless {gap}."
    )
    if result._are_forced:
        sentence = (
            f"The scores on {modes} were cut into {len(result.means)} types by k-means. Two types "
            f"counted as distinct if {gap}."
        )
    return [
        sentence,
        f"A type's stability was its mean Jaccard index in {types.RESAMPLES} subsamples of "
        f"{format_percent(types.RESAMPLED_FRACTION)}, and at most {types.MAX_RESAMPLED:,} shapes "
        f"(Hennig 2007; seed {result.seed}; scikit-learn {version('scikit-learn')}).",
    ]


def _make_shares_picture(result: Clusters) -> "Picture":
    from matplotlib.figure import Figure  # slow to load
    from matplotlib.ticker import PercentFormatter

    from .colouring import add_legend, assign_group_styles
    from .pictures import Picture, PictureTheme, PlottedDots, shorten_text
    from .value_plots import label_groups

    def paint(figure: Figure, theme: PictureTheme) -> list[PlottedDots]:
        axes = theme.style_axes(figure.add_subplot(), shorten_text(result._by), "Share")
        sizes = np.bincount(result.labels[result.model.included]).tolist()
        styles = assign_group_styles({_name_type(k): size for k, size in enumerate(sizes)}, theme)
        shares = np.array(list(result.shares.values())).T
        for own, below, style in zip(
            shares, shares.cumsum(axis=0) - shares, styles.values(), strict=True
        ):
            axes.bar(
                range(len(own)), own, bottom=below, color=style.colour, edgecolor=theme.background
            )
        label_groups(axes, [format_value(level) for level in result.shares])
        axes.yaxis.set_major_formatter(PercentFormatter(1, symbol=" %"))
        add_legend(figure, theme, [one._replace(marker="s") for one in styles.values()], "")
        return []

    return Picture("shares", "Types in each group", "Each type's share of each group.", paint)


@dataclass(frozen=True)
class ClusterQuestion:
    """The fields are arguments of `cluster`."""

    n_clusters: int | None = declare_question_option(
        None,
        "Types",
        "The number of types. By default, as many as have gaps between them.",
        minimum=1,
        flag="--types",
    )
    by: str = declare_question_option(
        "", "Shares by", "An attribute in whose groups the types are counted.", names_variable=True
    )


def _answer_question(
    model: ShapeModel, question: ClusterQuestion, seed: int, progress: Progress | None
) -> Answer:
    by = question.by or None
    return present_clusters(cluster(model, question.n_clusters, by=by, rng=seed, progress=progress))


ANALYSIS = Analysis(
    noun="clustering",
    activity="Clustering",
    hint="Press Cluster to look for types of shape, without using any labels.",
    question=ClusterQuestion,
    answer=_answer_question,
    is_random=True,
    file_prefix="type_",
    suggest=suggest_grouping,
)
