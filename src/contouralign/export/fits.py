"""A model's fits to new contours, as a folder of files."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from ..core.arrays import to_complex
from ..files.staging import staged
from ..model import ModelFit
from ..model.tangent import centroid_size
from . import tables


def export_fits(folder: Path, fits: Mapping[int, ModelFit], format: str) -> None:
    """Write the fitted shapes, and their poses, scores and corresponding points.

    `fits` are by the index of their contour. No name is one that a training set uses, so the fits
    can lie beside their model.
    """
    shapes = {index: fit.shape for index, fit in fits.items()}  # they are named as their contours
    like = next(iter(shapes.values()))  # each has the model's parts and points
    observed = np.array([np.isfinite(fit.matched[:, 0]) for fit in fits.values()])
    more = tables.offered_columns(list(shapes.values()))
    more |= tables.missing_parts_column(like, observed)
    with staged(folder, record="fits") as stage:
        tables.write_outlines(stage / "fitted", list(shapes.values()), format)
        rows = (
            [
                *tables.identity_cells(index, fit.shape),
                *tables.pose_cells(fit.pose),
                fit.overlap,
                fit.residual,
                fit.ambiguity,
                fit.ambiguous,
                fit.converged,
                fit.flag,
            ]
            for index, fit in fits.items()
        )
        header = [*tables.IDENTITY_COLUMNS, *tables.POSE_COLUMNS, *tables.FIT_COLUMNS]
        header += ["ambiguous", "converged", "flag"]
        tables.write_with_attributes(
            stage / "fitted_poses.csv", header, rows, shapes.values(), more
        )
        tables.write_scores(
            stage / "fitted_scores.csv",
            shapes,
            (float(centroid_size(to_complex(shape.points))) for shape in shapes.values()),
            np.array([fit.weights for fit in fits.values()]),
            more,
        )
        tables.write_corresponding_points(
            stage / "fitted_points.csv",
            like,
            shapes,
            (fit.matched for fit in fits.values()),
            (fit.pose for fit in fits.values()),
        )
