"""A whole study in one folder: the training set of each result, and the study's own file."""

import itertools
import shutil
import warnings
from collections.abc import Callable, Mapping
from pathlib import Path

from ..core.errors import ContourWarning
from ..core.runtime.parallel import Progress
from ..files import atomic_write
from ..files.staging import is_edited, staged
from ..report.method import MENDED
from ..study import SUFFIX, Result, Study, save_study
from .training_set import RECORD, training_set_steps

STUDY_NAME = f"study{SUFFIX}"


def folder_of(result: Result) -> Path:
    """Where a result's files lie within the study's folder."""
    return Path(result.folder if result.options.by_label else "")


def settings_of(result: Result) -> dict[str, str]:
    """What its report says of a result that the group alone does not know."""
    mended = (
        member.contour.name or f"contour {index}"
        for index, member in enumerate(result.members)
        if result.is_mended(index)
    )
    settings = {"Label": result.title, MENDED: ", ".join(mended)}
    return {name: text for name, text in settings.items() if text}


def export_study(
    folder: Path,
    study: Study,
    format: str,
    settings: Mapping[str, object],
    reword: Callable[[str], str],
    progress: Progress,
) -> None:
    """Write a study that has results. A failure leaves an earlier export whole."""
    # The study has a record of its own, so that a later export of a training set leaves it alone.
    with staged(folder, record="study") as beside, staged(folder, record=RECORD) as stage:
        steps: list[Callable[[], None]] = []
        steps += [lambda: save_study(beside / STUDY_NAME, study, seen_from=folder)]
        for result in study.results:
            place = stage / folder_of(result)
            place.mkdir(exist_ok=True)
            shown = {**settings, **settings_of(result)}
            steps += training_set_steps(
                place, result.group, result.model, format, shown, reword, study.view.explorer
            )
        for done, step in enumerate(steps, start=1):
            step()
            progress(done, len(steps))
        if is_edited(folder, "study", STUDY_NAME):
            _keep_a_copy(folder / STUDY_NAME)


def _keep_a_copy(path: Path) -> None:
    """A study that was saved from napari may hold hours of ticks and marks."""
    names = (path.with_stem(f"{path.stem}-edited-{number}") for number in itertools.count(1))
    copy = next(name for name in names if not name.exists())
    with path.open("rb") as source, atomic_write(copy) as destination:
        shutil.copyfileobj(source, destination)
    shutil.copymode(path, copy)
    warnings.warn(
        f"{path} had been edited, so it is kept as {copy}; give that as the input to go on from it",
        ContourWarning,
        stacklevel=2,
    )
