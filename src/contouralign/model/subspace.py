"""The shapes that a model can take, as the numerical code sees them."""

from dataclasses import dataclass

import numpy as np

from ..core.arrays import Complexes, Floats, Mask
from .tangent import rms_radius, to_shapes


@dataclass(frozen=True)
class Subspace:
    """A mean of n points and K modes, whose weights are independent standard normals."""

    mean: Complexes  # (n,)
    loadings: Floats  # (K, 2n): each mode at one standard deviation
    scale: bool  # whether a pose may change the size
    parts: tuple[slice, ...]  # each part's points
    scores: Floats  # (M, K or more) and
    observed: Mask  # (M, n) of the training shapes, as in `ShapeModel`

    @property
    def radius(self) -> float:
        """The mean's RMS radius, which is the unit of every relative distance."""
        return rms_radius(self.mean)

    @property
    def local_deviations(self) -> Floats:
        """(n,) each point's RMS distance from its place in the mean, over the radius."""
        return np.asarray(np.linalg.norm(to_shapes(self.loadings), axis=0) / self.radius)

    def instance(self, weights: Floats) -> Complexes:
        """The (n,) shape with these (K,) weights."""
        return self.mean + to_shapes(weights @ self.loadings)


def modes_for_share(variances: Floats, share: float) -> int:
    """The fewest leading modes that hold this share of the variance."""
    totals = np.cumsum(variances)
    return int(np.searchsorted(totals, share * totals[-1])) + 1 if len(totals) else 0
