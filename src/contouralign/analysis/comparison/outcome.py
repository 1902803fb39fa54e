"""The result of `compare`."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from ...core.arrays import Floats, Indices, Mask, freeze
from ...core.data.contour import Attribute
from ...core.data.specimen import Shape
from ...core.text import format_percent
from ...model.shape_model import ShapeModel
from ..statistics.anova import AnovaRow, PairTest, format_p_value
from ..statistics.design import Stratum
from ..variables import VariableKind


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Comparison:
    """How the M shapes of a model, of n points each, differ among G groups or with a number.

    `compare` makes it. Read its `notes` before quoting a figure.

    Attributes
    ----------
    p_value : float
        The fraction of the permutations, counting the data as one, whose F is at least as large.
    r_squared : float
        The fraction of all variation in shape that `by` explains, beyond the covariates.
    f_statistic : float
        Goodall's F.
    effect_size : float
        Z, the standard score of log F among the permutations.
    anova : tuple of named tuples
        ``(term, df, sum_of_squares, r_squared, f_statistic, p_value)`` for each covariate, for
        `by` and for the residuals. With repeated measures, the other stratum comes last.
    pairs : tuple of named tuples
        ``(first, second, distance, p_value, adjusted_p)`` for each pair of groups: the Procrustes
        distance between their means, and p before and after Holm's correction.
    means : dict of Contour or Specimen
        The mean shape of each group, or the fitted shapes at a number's lowest and highest value,
        by that value. They lie on the model's mean, with the covariates at their averages.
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
    by : str
        The name of what was tested.
    kind : {"groups", "number"}
        How its values were treated.
    values : tuple
        Each contour's value of it, or None if the contour was dropped.
    used : (M,) array of bool
        The contours that were compared.
    covariates : tuple of str
        The names of what was held fixed.
    individual : str
        The name of the variable that identifies individuals, or empty.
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
    _gaps_left_out: bool = False  # or else the tests used the filled-in points

    def __post_init__(self) -> None:
        arrays = self.local_p, self.local_effect, self.regression_scores, self.confusion, self.used
        for array in arrays:
            freeze(array)

    def __repr__(self) -> str:
        kind = f"{len(self.means)} groups" if self.kind == "groups" else "a number"
        text = (
            f"{self.used.sum()} contours by {self.by!r} as {kind}, "
            f"R² = {self.r_squared:.3f}, p = {format_p_value(self.p_value)}"
        )
        if not math.isnan(self.accuracy):
            text += f", accuracy {format_percent(self.accuracy)}"
        return f"Comparison({text})"
