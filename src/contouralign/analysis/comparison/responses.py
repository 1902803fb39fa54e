"""What a comparison tests: shape, its spread, or one number for each contour."""

import re
from dataclasses import dataclass, replace

import numpy as np

from ...core.arrays import Floats, to_complex
from ...core.data.contour import Attribute
from ...core.data.specimen import parts_of
from ...core.errors import ContourError
from ...core.geometry.measurements import name_measurements
from ...core.notices import Notice, make_option_error
from ...model.measurements import list_measurements, measure_model_shapes
from ...model.shape_model import ShapeModel
from ...model.tangent_space import centroid_size
from ..formulas import is_formula, list_variables, parse_formula
from ..sample_notices import name_contours
from ..statistics.anova import fit_means
from ..statistics.design import centre_blocks, count_individuals
from ..statistics.sample import Sample
from ..statistics.spread import measure_leverages
from ..statistics.tracing import remove_tracing_changes, smooth_sample
from ..variables import Variable, VariableSource, build_variable, format_value, quote_values

SHAPE, SPREAD = "shape", "spread"
MIN_SPREAD_INDIVIDUALS = 4  # in a group


@dataclass(frozen=True)
class Response:
    """The argument `of`. It has a `variable` unless it is shape or spread."""

    model: ShapeModel
    name: str
    variable: Variable | None = None

    @classmethod
    def build(cls, model: ShapeModel, source: VariableSource, name: str) -> "Response":
        """`name` is for values that are given as such."""
        if isinstance(source, str) and source in (SHAPE, SPREAD):
            return cls(model, source)
        if isinstance(source, str) and is_formula(model, source):  # such as "log(area)"
            variable, *others = list_variables(parse_formula(model, source, {}))
            is_whole_text = re.sub(r"[`\s]", "", source) == re.sub(r"\s", "", variable.name)
            if others or variable.kind != "number" or not is_whole_text:
                problem = (
                    f"must be a single number or its logarithm. Add {source!r} as an attribute"
                )
                raise make_option_error("of", problem)
        else:
            variable = build_variable(model, source, "number", name)
        return cls(model, variable.name, variable)

    @property
    def is_shape(self) -> bool:
        return self.variable is None and self.name == SHAPE

    @property
    def is_spread(self) -> bool:
        return self.variable is None and self.name == SPREAD

    @property
    def depends_on_tracing(self) -> bool:
        return self.variable is None or self.variable.measured in list_measurements(self.model.mean)

    def apply(self, shapes: Sample) -> Sample:
        """The sample with this response in place of the shapes."""
        if self.variable:
            return shapes.with_response(self.variable.design_columns(shapes.rows)[:, 0])
        return shapes.with_response(self._measure_distances(shapes)) if self.is_spread else shapes

    def apply_at_common_resolution(self, shapes: Sample, smoothing: float) -> Sample:
        """Like `apply`, for outlines that are smoothed over this fraction of their length."""
        smoothed = smooth_sample(self.model, shapes, smoothing)
        if self.is_shape:
            return remove_tracing_changes(self.model, smoothed, smoothing)
        if self.variable is None:
            return self.apply(smoothed)
        values = measure_model_shapes(self.model, shapes.rows, smoothed.values)
        numbers = name_measurements(values, list(parts_of(self.model.mean)))[self.variable.measured]
        is_logarithm = self.name != self.variable.measured and self.name.startswith("log(")
        return shapes.with_response(np.log(numbers) if is_logarithm else numbers)

    def estimate_means(self, sample: Sample) -> dict[Attribute, Floats]:
        """The result of `fit_means`, in the units in which the distances between means are given.

        Those are the mean's centroid size for shape, and Procrustes variance for spread.
        """
        if self.is_spread:
            sample = replace(sample, values=sample.values**2)
            return {level: mean.clip(0) for level, mean in fit_means(sample).items()}
        unit = self._size if self.is_shape else 1.0
        return {level: mean / unit for level, mean in fit_means(sample).items()}

    def detect_few_individuals(self, sample: Sample) -> Notice | None:
        """Notice a spread of so few individuals that their distances depend on each other."""
        if not (
            self.is_spread and sample.by.kind == "groups" and sample.design.stratum == "between"
        ):
            return None
        counts = count_individuals(sample.codes, sample.individuals)
        few = [sample.levels[code] for code in np.flatnonzero(counts < MIN_SPREAD_INDIVIDUALS)]
        if not few:
            return None
        message = (
            f"the spread of {quote_values(few)} rests on under {MIN_SPREAD_INDIVIDUALS} values of "
            f"{sample.individual_name!r}, so it is uncertain, and p may be too small"
        )
        return Notice("spread-of-few", message, items=map(format_value, few))

    @property
    def _size(self) -> float:
        return float(centroid_size(to_complex(self.model.mean.points)))

    def _measure_distances(self, shapes: Sample) -> Floats:
        """(N,) each contour's Procrustes distance from the shape that the terms predict for it."""
        # A small group lies nearer to its own mean than to the true one, by its leverage.
        contours = shapes.with_individuals(None)
        residuals = contours.residuals / np.sqrt(1 - measure_leverages(contours.design))[:, None]
        if [one.design.stratum for one in shapes.split_by_stratum()] == ["between"]:
            of_means = shapes.residuals / np.sqrt(1 - measure_leverages(shapes.design))[:, None]
            within = centre_blocks(contours.residuals, shapes.individuals)
            whole = within + of_means[shapes.individuals]
            residuals = np.where(np.isnan(whole), residuals, whole)
        # Filled-in points vary too little, so the others stand for the whole outline.
        residuals *= np.repeat(shapes.observed, 2, axis=1)
        squares = np.sum(residuals**2, axis=1) / shapes.observed.mean(axis=1)
        if np.isnan(squares).any():
            names = name_contours(self.model, shapes.rows[np.isnan(squares)])
            raise ContourError(
                f"spread cannot be measured with {shapes.name!r}, because no other contour has "
                f"the same groups as {names}"
            )
        return np.asarray(np.sqrt(squares) / self._size)
