"""Alignments of single shapes as a folder of files: a registered pair, or a model's fits."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from ...core.arrays import to_complex
from ...core.data.specimen import Shape
from ...core.files import stage_files
from ...core.geometry.metrics import d_test, iou
from ...io.tables.spreadsheet import write_csv
from ...model.fitting import ModelFit
from ...model.tangent_space import centroid_size
from ...registration.results import Registration
from . import columns


def export_pair(
    folder: Path,
    reference: Shape,
    target: Shape,
    registration: Registration,
    format: str,
) -> None:
    """Write the moved target, the pose and its measures, and the corresponding points."""
    metrics = {
        "d_test": d_test(reference, registration.aligned),
        "iou": iou(reference, registration.aligned),
    }
    with stage_files(folder, record="pair") as stage:
        columns.write_outlines(stage / "aligned", registration.aligned, format)
        header = ["reference", "target", *columns.POSE_COLUMNS, *columns.FIT_COLUMNS, *metrics]
        row = [reference.name, target.name, *columns.pose_cells(registration.pose)]
        row += [
            registration.overlap,
            registration.residual,
            registration.ambiguity,
            *metrics.values(),
        ]
        write_csv(stage / "pose.csv", [*header, "ambiguous"], [[*row, registration.ambiguous]])

        frames = (
            reference.points,
            registration.matched,
            registration.pose.apply(registration.matched),
        )
        numbers = np.hstack([frame[:, ::-1] for frame in frames]).tolist()
        parts = columns.part_column(reference)
        points = zip(*parts.values(), range(len(reference)), numbers, strict=True)
        write_csv(
            stage / "matched.csv",
            [*parts, "point", "reference_x", "reference_y", "x", "y", "aligned_x", "aligned_y"],
            ([*place, *values] for *place, values in points),
        )


def export_fits(folder: Path, fits: Mapping[int, ModelFit], format: str) -> None:
    """Write the fitted shapes, and their poses, scores and corresponding points.

    `fits` are keyed by the index of their contour. The files' names differ from those of a training
    set, so the fits can be written into the folder of their model.
    """
    shapes = {index: fit.shape for index, fit in fits.items()}
    template = next(iter(shapes.values()))  # each has the model's parts and points
    observed = np.array([np.isfinite(fit.matched[:, 0]) for fit in fits.values()])
    extra = columns.implicit_attribute_columns(list(shapes.values()))
    extra |= columns.missing_parts_column(template, observed)
    with stage_files(folder, record="fits") as stage:
        columns.write_outlines(stage / "fitted", list(shapes.values()), format)
        rows = (
            [
                *columns.identity_cells(index, fit.shape),
                *columns.pose_cells(fit.pose),
                fit.overlap,
                fit.residual,
                fit.ambiguity,
                fit.ambiguous,
                fit.converged,
                fit.flag,
            ]
            for index, fit in fits.items()
        )
        header = [*columns.IDENTITY_COLUMNS, *columns.POSE_COLUMNS, *columns.FIT_COLUMNS]
        header += ["ambiguous", "converged", "flag"]
        columns.write_with_attributes(
            stage / "fitted_poses.csv", header, rows, shapes.values(), extra
        )
        columns.write_scores(
            stage / "fitted_scores.csv",
            shapes,
            (float(centroid_size(to_complex(shape.points))) for shape in shapes.values()),
            np.array([fit.weights for fit in fits.values()]),
            extra,
        )
        columns.write_corresponding_points(
            stage / "fitted_points.csv",
            template,
            shapes,
            (fit.matched for fit in fits.values()),
            (fit.pose for fit in fits.values()),
        )
