"""The shape that goes with each group, or with each end of a number."""

import numpy as np

from ..core.arrays import Complexes, Floats
from ..core.data.annotations import Attribute
from ..model.tangent import to_shapes
from .design import NEGLIGIBLE
from .sample import Sample


def fitted_deviations(sample: Sample) -> dict[Attribute, Complexes]:
    """Each mean's (n,) difference from the model's, with the covariates at their averages."""
    design, levels = sample.design, sample.groups[0]
    shapes = design.units(sample.deviations)
    slopes = np.linalg.pinv(design.adjusted(design.tested), rtol=NEGLIGIBLE) @ shapes
    if sample.by.kind == "number":
        levels = levels[0], levels[-1]
        places = np.array(levels, float)[:, None]
    else:
        places = np.eye(len(levels))
    fitted = shapes.mean(axis=0) + (places - design.tested.mean(axis=0)) @ slopes
    return dict(zip(levels, to_shapes(fitted), strict=True))


def regression_scores(sample: Sample, lowest: Complexes, highest: Complexes) -> Floats:
    """(N,) each contour along the change from one shape to the other, as an RMS displacement."""
    change = highest - lowest
    length = np.linalg.norm(change) * np.sqrt(len(change))
    return np.asarray((to_shapes(sample.deviations) @ change.conj()).real / (length or np.inf))
