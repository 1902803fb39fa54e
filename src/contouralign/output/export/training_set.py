"""Training sets: all about a registered group and its model in one folder, also for a study."""

import itertools
import shutil
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from ...core.data.contour import Attribute
from ...core.data.pose import Pose
from ...core.data.specimen import Shape, parts_of, replace_parts, transform_shape_to_frame
from ...core.errors import ContourError
from ...core.files import PathLike, atomic_write, is_edited, stage_files
from ...core.notices import PYTHON, Notice, Vocabulary, warn
from ...core.options import list_options
from ...core.runtime.parallel import Progress
from ...io.registry import CONTOUR_FORMATS
from ...model.measurements import get_measurements
from ...model.shape_model import ShapeModel, per_shape_fields
from ...registration.options import RecordedOptions
from ...registration.results import GroupRegistration
from ...study.entries import StudyResult
from ...study.study import Study
from ...study.study_file import STUDY_SUFFIX, save_study
from ...study.view_state import ExplorerState
from ..report.drawings import occluded_fractions
from ..report.pages import render_report
from ..report.provenance import MENDED_SETTING, format_option_value
from . import columns

STUDY_FILE_NAME = f"study{STUDY_SUFFIX}"
_TRAINING_SET_RECORD = "training-set"
_STUDY_RECORD = "study"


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
    leaves that export intact. Other files in the folder are left alone.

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
        then get a folder for each part, which ShapeWorks reads as a domain.
    settings : mapping, optional
        Names and values to list in the report, such as where the contours came from.
    progress : callable, optional
        Called as ``progress(done, total)``. Raise from it to cancel.
    """
    with stage_files(Path(folder), record=_TRAINING_SET_RECORD) as stage:
        columns.run_steps(_plan_training_set(stage, group, model, format, settings or {}), progress)


def export_study(
    folder: Path,
    study: Study,
    format: str,
    settings: Mapping[str, object],
    vocabulary: Vocabulary,
    progress: Progress,
) -> None:
    """Write a study's file, and the training set of each of its results."""
    # The study has a record of its own, so that a later export of a training set leaves it alone.
    with (
        stage_files(folder, record=_STUDY_RECORD) as study_stage,
        stage_files(folder, record=_TRAINING_SET_RECORD) as stage,
    ):
        save = partial(save_study, study_stage / STUDY_FILE_NAME, study, seen_from=folder)
        steps = _plan_results(stage, study, format, settings, vocabulary)
        columns.run_steps([save, *steps], progress)
        if is_edited(folder, _STUDY_RECORD, STUDY_FILE_NAME):
            _back_up_study(folder / STUDY_FILE_NAME)


def export_study_results(
    folder: Path, study: Study, vocabulary: Vocabulary, progress: Progress
) -> None:
    """Write the training set of each of a study's results as CSV, without the study's file."""
    with stage_files(folder, record=_TRAINING_SET_RECORD) as stage:
        steps = _plan_results(stage, study.learn_models(), "csv", {}, vocabulary)
        columns.run_steps(steps, progress)


def result_folder(result: StudyResult) -> Path:
    """Where a result's files lie within the study's folder."""
    return Path(result.folder if result.options.by_label else "")


def result_settings(result: StudyResult) -> dict[str, str]:
    """The settings for a result's report that its group does not record."""
    mended = (
        member.contour.name or f"contour {index}"
        for index, member in enumerate(result.members)
        if result.is_mended(index)
    )
    settings = {"Label": result.title, MENDED_SETTING: ", ".join(mended)}
    # The report shows the recorded options, the number of points and the label by itself.
    shown = {*list_options(RecordedOptions), "n_points", "by_label"}
    declaration: type = type(result.options)
    for name, option in list_options(declaration).items():
        value = getattr(result.options, name)
        if name not in shown and value != option.default:
            settings[option.label] = format_option_value(option, value)
    return {name: text for name, text in settings.items() if text}


def _plan_results(
    folder: Path, study: Study, format: str, settings: Mapping[str, object], vocabulary: Vocabulary
) -> list[columns.WriteStep]:
    steps = []
    for result in study.results:
        subfolder = folder / result_folder(result)
        subfolder.mkdir(exist_ok=True)
        listed = {**settings, **result_settings(result)}
        steps += _plan_training_set(
            subfolder, result.group, result.model, format, listed, vocabulary, study.view.explorer
        )
    return steps


def _plan_training_set(
    folder: Path,
    group: GroupRegistration,
    model: ShapeModel | None,
    format: str,
    settings: Mapping[str, object],
    vocabulary: Vocabulary = PYTHON,
    explorer: ExplorerState | None = None,
) -> list[columns.WriteStep]:
    """Check the arguments, and return the calls that write the files into `folder`.

    The report holds what the user chose in the `explorer`.
    """
    columns.check_format(format)
    if model is None:
        model = ShapeModel.from_group(group)
    elif not _is_model_of(model, group):
        raise ContourError("the model was not learned from this group; leave it out to learn one")
    poses = [
        pose if np.isfinite(residual) else None
        for pose, residual in zip(group.poses, group.residuals, strict=True)
    ]
    contours = dict(enumerate(map(_with_attributes, group.contours, model.attributes)))
    extra = columns.implicit_attribute_columns(
        replace(model, **per_shape_fields(list(contours.values())))
    )
    extra |= columns.missing_parts_column(group.mean, np.isfinite(group.matched[..., 0]))
    measured = columns.measurement_columns(get_measurements(model), contours.values())
    return [
        lambda: _write_outlines(folder, group, contours, model, format),
        lambda: columns.write_corresponding_points(
            folder / "corresponding_points.csv", group.mean, contours, group.matched, poses
        ),
        lambda: _write_poses(folder / "poses.csv", group, contours, poses, extra),
        lambda: columns.write_scores(
            folder / "scores.csv", contours, model.centroid_sizes, model.scores, extra | measured
        ),
        lambda: model.save(folder / "model.npz"),
        lambda: columns.write_page(
            folder / "report.html", render_report(group, model, settings, vocabulary, explorer)
        ),
    ]


def _is_model_of(model: ShapeModel, group: GroupRegistration) -> bool:
    names = tuple(contour.name for contour in group.contours)
    return model.observed.shape == group.matched.shape[:2] and model.names == names


def _with_attributes(shape: Shape, attributes: Mapping[str, Attribute]) -> Shape:
    """The shape with the model's attributes, since a table may have been joined only to those."""
    merged = {**shape.attributes, **attributes}
    return shape if merged == shape.attributes else replace(shape, attributes=merged)


def _write_outlines(
    folder: Path,
    group: GroupRegistration,
    contours: Mapping[int, Shape],
    model: ShapeModel,
    format: str,
) -> None:
    columns.write_outlines(folder / "mean", group.mean, format)
    if CONTOUR_FORMATS[format].suffixes[0] != ".csv":
        columns.write_outlines(folder / "mean", group.mean, "csv")
    registered = []
    for index in np.flatnonzero(group.included):
        shape = transform_shape_to_frame(contours[int(index)], group.poses[index].apply, group.mean)
        if format == "particles":
            shape = _with_model_points(model.instance(model.scores[index]), shape)
        registered.append(shape)
    columns.write_outlines(folder / "registered", registered, format)


def _with_model_points(instance: Shape, shape: Shape) -> Shape:
    """The shape with the instance's points, and so with all its parts."""
    own = parts_of(shape)
    parts = {
        name: replace(own.get(name, part), points=part.points)
        for name, part in parts_of(instance).items()
    }
    return replace_parts(instance, parts, name=shape.name, attributes=shape.attributes)


def _write_poses(
    path: Path,
    group: GroupRegistration,
    contours: Mapping[int, Shape],
    poses: list[Pose | None],
    extra: columns.Columns,
) -> None:
    header = [
        *columns.IDENTITY_COLUMNS,
        *columns.POSE_COLUMNS,
        *columns.FIT_COLUMNS,
        "included",
        "flag",
        "ambiguous",
        "occluded",
    ]
    occluded = occluded_fractions(group)
    rows = (
        [
            *columns.identity_cells(index, contour),
            *columns.pose_cells(poses[index]),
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
    columns.write_with_attributes(path, header, rows, contours.values(), extra)


def _back_up_study(path: Path) -> None:
    """Copy a study that the user has edited in napari, since it may hold hours of work."""
    names = (path.with_stem(f"{path.stem}-edited-{number}") for number in itertools.count(1))
    copy = next(name for name in names if not name.exists())
    with path.open("rb") as source, atomic_write(copy) as destination:
        shutil.copyfileobj(source, destination)
    shutil.copymode(path, copy)
    message = (
        f"{path} had been edited, so it is kept as {copy}. To continue from your edits, give that "
        "file as the input"
    )
    warn(Notice("edited-study-kept", message, items=[str(copy)]), stacklevel=2)
