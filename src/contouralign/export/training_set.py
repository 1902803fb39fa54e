"""Everything about a registered group and its model, in one folder."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..core.data.annotations import Attribute
from ..core.data.pose import Pose
from ..core.data.results import GroupRegistration
from ..core.data.specimen import Shape, parts_of, shape_placed_in, with_parts
from ..core.errors import ContourError
from ..core.runtime.parallel import Progress
from ..files import PathLike, atomic_write
from ..files.staging import staged
from ..io.registry import FORMATS
from ..model import ShapeModel
from ..model.shape_model import row_fields
from ..report import occluded_shares, render_report
from ..study import Explorer
from . import tables

RECORD = "training-set"


def export_training_set(
    folder: PathLike,
    group: GroupRegistration,
    model: ShapeModel | None = None,
    *,
    format: str = "csv",
    settings: Mapping[str, object] | None = None,
    progress: Progress | None = None,
) -> None:
    """Write a group's corresponding points, poses, scores, model and report into a folder.

    The files are mean.csv, registered.csv, corresponding_points.csv, poses.csv, scores.csv,
    model.npz and report.html. They replace those of an earlier export all at once, so a failure
    leaves that export whole. Other files in the folder are left alone.

    Parameters
    ----------
    folder : str or path
        It is made if need be.
    group : GroupRegistration
        What `register_group` returned.
    model : ShapeModel, optional
        The group's model, if it has been learned already. Attributes that were joined to it are
        written beside the scores.
    format : str
        For the mean and the registered contours, as in `write_contours`. In "particles", where
        row order means correspondence, the contours are given by their model points. Specimens
        then get a folder for each part, which to ShapeWorks is a domain.
    settings : mapping, optional
        Names and values to list in the report, such as where the contours came from.
    progress : callable, optional
        Called as ``progress(done, total)``. Raise from it to cancel.
    """
    with staged(Path(folder), record=RECORD) as stage:
        steps = training_set_steps(stage, group, model, format, settings or {})
        for done, step in enumerate(steps, start=1):
            step()
            if progress:
                progress(done, len(steps))


def training_set_steps(
    folder: Path,
    group: GroupRegistration,
    model: ShapeModel | None,
    format: str,
    settings: Mapping[str, object],
    reword: Callable[[str], str] = str,
    explorer: Explorer | None = None,
) -> list[Callable[[], None]]:
    """The calls that write the files into `folder`, once the arguments have been checked.

    The report holds what the user chose in the `explorer`.
    """
    tables.check_format(format)
    if model is None:
        model = ShapeModel.from_group(group)
    elif model.observed.shape != group.matched.shape[:2] or model.names != tuple(
        contour.name for contour in group.contours
    ):
        raise ContourError("the model was not learned from this group; leave it out to learn one")
    poses = [
        pose if np.isfinite(residual) else None
        for pose, residual in zip(group.poses, group.residuals, strict=True)
    ]
    contours = dict(enumerate(map(_with_attributes, group.contours, model.attributes)))
    more = tables.offered_columns(replace(model, **row_fields(list(contours.values()))))
    more |= tables.missing_parts_column(group.mean, np.isfinite(group.matched[..., 0]))
    return [
        lambda: _write_outlines(folder, group, contours, model, format),
        lambda: tables.write_corresponding_points(
            folder / "corresponding_points.csv", group.mean, contours, group.matched, poses
        ),
        lambda: _write_poses(folder / "poses.csv", group, contours, poses, more),
        lambda: tables.write_scores(
            folder / "scores.csv", contours, model.centroid_sizes, model.scores, more
        ),
        lambda: model.save(folder / "model.npz"),
        lambda: _write_text(
            folder / "report.html", render_report(group, model, settings, reword, explorer)
        ),
    ]


def _with_attributes(shape: Shape, attributes: Mapping[str, Attribute]) -> Shape:
    """A table may have been joined to the model alone."""
    merged = {**shape.attributes, **attributes}
    return shape if merged == shape.attributes else replace(shape, attributes=merged)


def _write_outlines(
    folder: Path,
    group: GroupRegistration,
    contours: Mapping[int, Shape],
    model: ShapeModel,
    format: str,
) -> None:
    tables.write_outlines(folder / "mean", group.mean, format)
    if FORMATS[format].suffixes[0] != ".csv":
        tables.write_outlines(folder / "mean", group.mean, "csv")
    registered = []
    for index in np.flatnonzero(group.included):
        shape = shape_placed_in(contours[int(index)], group.poses[index].apply, group.mean)
        if format == "particles":
            shape = _at_points_of(model.instance(model.scores[index]), shape)
        registered.append(shape)
    tables.write_outlines(folder / "registered", registered, format)


def _at_points_of(instance: Shape, shape: Shape) -> Shape:
    """The shape with the instance's points, and so with all its parts."""
    own = parts_of(shape)
    parts = {
        name: replace(own.get(name, part), points=part.points)
        for name, part in parts_of(instance).items()
    }
    return with_parts(instance, parts, name=shape.name, attributes=shape.attributes)


def _write_poses(
    path: Path,
    group: GroupRegistration,
    contours: Mapping[int, Shape],
    poses: list[Pose | None],
    more: tables.Columns,
) -> None:
    header = [
        *tables.IDENTITY_COLUMNS,
        *tables.POSE_COLUMNS,
        *tables.FIT_COLUMNS,
        "included",
        "flag",
        "ambiguous",
        "occluded",
    ]
    occluded = occluded_shares(group)
    rows = (
        [
            *tables.identity_cells(index, contour),
            *tables.pose_cells(poses[index]),
            group.overlaps[index],
            group.residuals[index],
            group.ambiguities[index],
            not group.flags[index],
            group.flags[index],
            group.ambiguous[index],
            occluded[index] if poses[index] else None,
        ]
        for index, contour in contours.items()
    )
    tables.write_with_attributes(path, header, rows, contours.values(), more)


def _write_text(path: Path, text: str) -> None:
    with atomic_write(path) as file:
        file.write(text.encode(errors="backslashreplace"))  # a file name need not be Unicode
