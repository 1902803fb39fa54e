"""Rigid coherent point drift (Myronenko and Song, 2010), by the rustcpd package."""

import numpy as np

from ..cases import GOOD, Pair
from ..fits import Fit, first_guess, with_nearest_points
from ..outlines import Similarity, to_points

# For outlines of unit radius. In pixels, the same models would have far smaller weights.
OUTLIER_WEIGHT = 0.1
SPECIMENS_WEIGHT, TWINS_WEIGHT = 0.8, 0.997  # from a good start
GOOD_START_VARIANCE = 0.005  # the package's own first value is so large that it forgets the start
MAX_ITERATIONS = 150


def register(pair: Pair) -> Fit:
    """The reference is the mixture and the target the data, since only data may hold outliers."""
    import rustcpd

    # Unit size, because the package's own normalisation loses a good start on a fragment.
    # Tilted, because its k-d tree panics when many points share a coordinate.
    frame = Similarity(np.exp(1j) / pair.reference.radius)
    guess, good = frame.after(first_guess(pair)), pair.start == GOOD
    weight = TWINS_WEIGHT if pair.twins else SPECIMENS_WEIGHT
    found = rustcpd.register_rigid(
        to_points(guess(pair.target.points)),
        to_points(frame(pair.reference.points)),
        sigma2=GOOD_START_VARIANCE if good else None,
        outlier_weight=weight if good else OUTLIER_WEIGHT,
        max_iterations=MAX_ITERATIONS,
        parallel=False,
    )
    moving = Similarity(found.scale * complex(*found.rotation[0]), complex(*found.translation))
    return with_nearest_points(pair, moving.after(frame).inverse().after(guess))
