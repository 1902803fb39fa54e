"""One registered pair, as a folder of files."""

from pathlib import Path

import numpy as np

from ..core.data.results import Registration
from ..core.data.specimen import Shape
from ..core.geometry.metrics import d_test, iou
from ..files.staging import staged
from ..io.support.spreadsheet import write_table
from . import tables


def export_pair(
    folder: Path,
    reference: Shape,
    target: Shape,
    found: Registration,
    format: str,
) -> None:
    """Write the moved target, the pose and its measures, and the counterparts."""
    metrics = {"d_test": d_test(reference, found.aligned), "iou": iou(reference, found.aligned)}
    with staged(folder, record="pair") as stage:
        tables.write_outlines(stage / "aligned", found.aligned, format)
        header = ["reference", "target", *tables.POSE_COLUMNS, *tables.FIT_COLUMNS, *metrics]
        row = [reference.name, target.name, *tables.pose_cells(found.pose)]
        row += [found.overlap, found.residual, found.ambiguity, *metrics.values()]
        write_table(stage / "pose.csv", [*header, "ambiguous"], [[*row, found.ambiguous]])

        frames = reference.points, found.matched, found.pose.apply(found.matched)
        numbers = np.hstack([frame[:, ::-1] for frame in frames]).tolist()
        parts = tables.part_column(reference)
        points = zip(*parts.values(), range(len(reference)), numbers, strict=True)
        write_table(
            stage / "matched.csv",
            [*parts, "point", "reference_x", "reference_y", "x", "y", "aligned_x", "aligned_y"],
            ([*place, *values] for *place, values in points),
        )
