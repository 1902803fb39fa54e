"""The result of `compare`."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats, Indices, Mask, freeze
from ...core.data.contour import Attribute
from ...core.data.specimen import Shape, ShapeLike
from ...core.errors import ContourError
from ...core.text import format_percent
from ...model.shape_model import ShapeModel
from ..statistics.anova import AnovaRow, StratumTest, format_p_value
from ..statistics.design import Stratum
from ..statistics.linear_model import needs_rotations
from ..statistics.pairwise import PairTest
from ..variables import Variable, VariableKind
from .prediction import LabelledShapes, Prediction, predict_shapes


class StratumMethod(NamedTuple):
    """How the terms of one stratum were tested."""

    stratum: Stratum
    terms: tuple[str, ...]
    resampling: str  # "permutations", "sign flips" or "rotations"
    has_gaps: bool  # that were left out; otherwise the tests used the filled-in points

    @classmethod
    def of(cls, test: StratumTest) -> "StratumMethod":
        sample, resampling = test.sample, "permutations"
        if test.flip_signs:
            resampling = "sign flips"
        elif needs_rotations(sample.design):
            resampling = "rotations"
        terms = tuple(term.name for term in sample.terms)
        return cls(sample.design.stratum, terms, resampling, sample.has_gaps)


class TracingCheck(NamedTuple):
    """The test at a common resolution."""

    smoothing: float
    p_value: float
    is_lost: bool  # whether the main finding does not survive


@dataclass(frozen=True, eq=False)
class Details:
    """What the sentences, the pictures and `predict` need, beside a comparison's public fields."""

    focus: Variable = field(default_factory=lambda: Variable("", "groups", ()))  # of the means
    number: Variable | None = None  # of the regression scores
    responses: Floats | None = None  # (M,) unless the response is shape
    individuals: Indices = field(default_factory=lambda: np.empty(0, np.intp))  # of the used rows
    strata: tuple[StratumMethod, ...] = ()
    has_clusters: bool = False  # whether the individuals were found, and not given
    tracing: TracingCheck | None = None
    n_components: tuple[int, ...] = ()  # of the classifier in each fold


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Comparison:
    """How the M shapes of a model, of n points each, differ among G groups or with a number.

    `compare` makes it. Read its `notes` before quoting a figure.

    Attributes
    ----------
    p_value : float
        The fraction of the permutations, counting the data as one, whose F is at least as large.
        For a formula, this and the next three are those of all its terms together.
    r_squared : float
        The fraction of all variation that `by` explains, beyond the covariates.
    f_statistic : float
        Goodall's F.
    effect_size : float
        Z, the standard score of log F among the permutations.
    anova : tuple of named tuples
        ``(term, df, sum_of_squares, r_squared, f_statistic, p_value)`` for each covariate, for
        each term of `by` and for the residuals. With repeated measures, the other stratum is last.
    terms : dict of named tuples
        The rows of `anova` that were tested, by the name of the term, such as "species:sex". Each
        term is tested after those before it.
    pairs : tuple of named tuples
        ``(first, second, distance, p_value, adjusted_p)`` for each pair of groups: the Procrustes
        distance between their means, or the difference of their `estimates`, and p before and after
        correction for the number of pairs.
    means : dict of Contour or Specimen
        The mean shape of each group, or the fitted shapes at a number's lowest and highest value,
        by that value. They lie on the model's mean, with the covariates at their averages. For a
        formula, the groups are those of its last term that has any, such as "oak:F".
    estimates : dict of float
        Like `means`, for a response other than shape: its mean, or for spread the Procrustes
        variance.
    counts : dict of int
        The number of contours in each group. Empty for a number.
    local_p : (n,) array
        The p-value at each point of the model's mean, corrected for the number of points. It is 1
        where there is nothing to compare.
    local_effect : (n,) array
        The RMS displacement across the outline that `by` explains, in the mean's units. At
        corners, landmarks and matched ends, displacement along the outline counts too.
    regression_scores : (M,) array
        Each contour's position along the direction in which shape changes with a number. NaN for
        groups.
    accuracy : float
        The fraction of a group's contours that cross-validation classifies correctly, averaged over
        the groups. NaN if there is no classification, as for a number.
    chance : float
        The accuracy of guessing, which is 1 / G however unequal the groups are.
    confusion : (G, G) array of int
        A row for each true group and a column for each predicted one, in the order of `means`.
    predicted : tuple
        Each contour's predicted group, or None.
    notes : tuple of str
        What was dropped or assumed, and why a figure may mislead.
    model : ShapeModel
        What was compared.
    of, by : str
        The name of the response, and that of the variable or the formula that it may depend on.
    kind : {"groups", "number"}
        Whether `means` are those of groups or of a number.
    values : tuple
        Each contour's group or number, or None if the contour was dropped.
    used : (M,) array of bool
        The contours that were compared.
    covariates : tuple of str
        The names of what was held fixed.
    individual : str
        The name of the variable that identifies individuals or clusters, or empty.
    stratum : {"contours", "between", "within"}
        Whether single contours were compared, individuals, or each individual with itself.
    sign_flips : bool
        Whether the residuals had their signs flipped at random, instead of being permuted.
    permutations, seed : int
        With these, `compare` gives the same result again.
    """

    p_value: float
    r_squared: float
    f_statistic: float
    effect_size: float
    anova: tuple[AnovaRow, ...]
    pairs: tuple[PairTest, ...]
    means: Mapping[Attribute, Shape]
    counts: Mapping[Attribute, int]
    local_p: Floats
    local_effect: Floats
    regression_scores: Floats
    accuracy: float
    chance: float
    confusion: Indices
    predicted: tuple[Attribute | None, ...]
    notes: tuple[str, ...]
    model: ShapeModel
    by: str
    kind: VariableKind
    values: tuple[Attribute | None, ...]
    used: Mask
    covariates: tuple[str, ...]
    individual: str
    stratum: Stratum
    sign_flips: bool
    permutations: int
    seed: int
    of: str = "shape"
    terms: Mapping[str, AnovaRow] = field(default_factory=dict)
    estimates: Mapping[Attribute, float] = field(default_factory=dict)
    _details: Details = field(default_factory=Details)

    def __post_init__(self) -> None:
        arrays = self.local_p, self.local_effect, self.regression_scores, self.confusion, self.used
        for array in arrays:
            freeze(array)

    def predict(self, shapes: ShapeLike | Iterable[ShapeLike]) -> Prediction:
        """Predict the group of new shapes, from their shape alone.

        Parameters
        ----------
        shapes : sequence of Contour or Specimen
            Or a single one. Each is registered to the model, so it may have any pose and vertices.

        Returns
        -------
        Prediction
            Each shape's likeliest group, its probabilities, and whether it resembles any group.

        Warns
        -----
        ContourWarning
            For a shape that the model fits badly, or that is only a fragment.
        """
        return predict_shapes(self._get_labelled_shapes(), shapes)

    @property
    def _can_predict(self) -> bool:
        return self.kind == "groups" and self._details.responses is None

    def _get_labelled_shapes(self) -> LabelledShapes:
        if not self._can_predict:
            raise ContourError(
                "only a comparison of shape between groups can predict, and this one is of "
                f"{self.of} by {self.by!r}" + (", a number" if self.kind == "number" else "")
            )
        individuals = self._details.individuals
        return LabelledShapes(self.model, tuple(self.means), self.values, individuals, self.seed)

    def __repr__(self) -> str:
        kind = f"{len(self.means)} groups" if self.kind == "groups" else "a number"
        subject = "" if self.of == "shape" else f"{self.of} of "
        text = (
            f"{subject}{self.used.sum()} contours by {self.by!r} as {kind}, "
            f"R² = {self.r_squared:.3f}, p = {format_p_value(self.p_value)}"
        )
        if not math.isnan(self.accuracy):
            text += f", accuracy {format_percent(self.accuracy)}"
        return f"Comparison({text})"
