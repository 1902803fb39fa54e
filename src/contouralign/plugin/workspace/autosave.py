"""Unsaved work, which is kept in the user's data folder until it is saved or discarded."""

import contextlib
import os
import time
import uuid
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from napari.components import ViewerModel
from qtpy.QtCore import QLockFile, QStandardPaths

from ...core import ContourError, Notice, format_count
from ...study import (
    STUDY_SUFFIX,
    ImageSource,
    PointSet,
    Study,
    read_study_name_and_size,
    save_study,
)
from ..layers.snapshot import ShapesSnapshot
from .open_study import OpenStudy
from .opening import store_points_layer
from .study_images import collect_image_sources
from .tracked_layer import TrackedLayer

AUTOSAVE_VARIABLE = "CONTOURALIGN_AUTOSAVE"  # names another folder
_KEPT_SECONDS = 30 * 24 * 60 * 60
_MAX_WRITING_FRACTION = 0.1  # of the time that passes; a slow write is followed by a pause

_WRITER = ThreadPoolExecutor(1, "contouralign autosave")  # one thread keeps the writes in order


def autosave_folder() -> Path:
    """Where unsaved work is kept."""
    data = QStandardPaths.writableLocation(QStandardPaths.StandardLocation.GenericDataLocation)
    return Path(os.environ.get(AUTOSAVE_VARIABLE) or Path(data, "contouralign", "unsaved"))


class AutosaveFile:
    """The autosave of one study. A lock tells other windows that the study is still open.

    Attributes
    ----------
    error : Exception, optional
        Why the last write failed.
    """

    def __init__(self, path: Path | None = None) -> None:
        self.path = path or autosave_folder() / f"{uuid.uuid4().hex}{STUDY_SUFFIX}"
        self.error: Exception | None = None
        self._lock = QLockFile(str(self.path.with_suffix(".lock")))
        self._lock.setStaleLockTime(0)  # it is stale only once its process has died
        self._last_task: Future[None] | None = None
        self._pause_ends = 0.0

    @property
    def busy(self) -> bool:
        """Whether it is writing, or pausing after a write."""
        is_writing = self._last_task is not None and not self._last_task.done()
        return is_writing or time.monotonic() < self._pause_ends

    def claim(self) -> bool:
        """Take the lock. Returns False if a window that is still running has it."""
        return self._lock.isLocked() or self._lock.tryLock(0)

    def write(self, study: Study) -> None:
        """Save a study in the background."""
        self._last_task = _WRITER.submit(self._write, study)

    def discard(self) -> None:
        """Remove the file, after any write that is under way."""
        self._last_task = _WRITER.submit(self.path.unlink, missing_ok=True)
        self.error = None

    def release(self) -> None:
        """Wait for the last write, and give up the lock. The file is then offered for recovery."""
        if self._last_task is not None:
            self._last_task.exception()
        self._lock.unlock()

    def _write(self, study: Study) -> None:
        start = time.monotonic()
        try:
            self.path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            self.claim()
            save_study(self.path, study)
            self.error = None
        except Exception as error:  # nothing waits for this task, so the widgets read `error`
            self.error = error
        self._pause_ends = start + (time.monotonic() - start) / _MAX_WRITING_FRACTION


@dataclass(frozen=True)
class UnsavedStudy:
    """An autosave that no window has open."""

    path: Path
    title: str
    written: float  # as from `time.time`


def find_unsaved_studies() -> list[UnsavedStudy]:
    """The autosaves that can be restored, newest first. Those over 30 days old are removed."""
    found = []
    for path in autosave_folder().glob(f"{'[0-9a-f]' * 32}{STUDY_SUFFIX}"):
        autosave = AutosaveFile(path)
        # A file that cannot be read stays, since it may belong to a newer version.
        with contextlib.suppress(OSError, ContourError):
            written = path.stat().st_mtime
            if not autosave.claim():
                continue
            if time.time() - written > _KEPT_SECONDS:
                path.unlink()
            else:
                name, size = read_study_name_and_size(path)
                when = time.strftime("%d %b %H:%M", time.localtime(written))
                title = f"{when}: {name}, {format_count(size, 'contour')}"
                found.append(UnsavedStudy(path, title, written))
        autosave.release()
    return sorted(found, key=lambda unsaved: unsaved.written, reverse=True)


class Revision(NamedTuple):
    """The user's work on a study at one moment. It does not include settings of the view."""

    contour_entries: Any
    results: Any
    annotation: Any
    points: tuple[PointSet, ...]
    strokes: int


class ChangeTracker:
    """Knows whether a study has unsaved work, and autosaves it.

    Attributes
    ----------
    strokes : int
        Counts the edits of the viewer's Labels layers, whose pixels are saved with the study.
    """

    def __init__(self, opened: OpenStudy) -> None:
        self.autosave = AutosaveFile()
        self.strokes = 0
        self._opened = opened
        self._is_new = True  # it has not been saved, restored or considered for autosaving
        self._saved: Revision | None = None  # what needs no autosave
        self._autosaved: tuple[Revision, Study] | None = None

    def read_revision(self, viewer: ViewerModel) -> Revision:
        """The present revision."""
        study = self._opened.study
        points = self._store_points(viewer)
        return Revision(
            study.contour_entries, study.results, study.annotation, points, self.strokes
        )

    def prepare_for_saving(self, viewer: ViewerModel) -> tuple[Study, list[Notice]]:
        """The study with all that goes into its file, and notices of what cannot be saved."""
        opened = self._opened
        images, notices = collect_image_sources(viewer)
        for position, image in enumerate(images):
            if image.name == _find_source_name(viewer, opened.main):
                repainted = opened.main.source_has_changed
                images[position] = replace(image, traced=True, repainted=repainted)
        layers = tuple(
            replace(layer, traced=_find_source_name(viewer, one), repainted=one.source_has_changed)
            for layer, one in zip(opened.study.layers, opened.part_layers, strict=True)
        )
        study = replace(
            opened.study,
            images=(*opened.missing_images, *images),
            points=self._store_points(viewer),
            view=replace(opened.study.view, placement=opened.frame.stored),
            layers=layers,
        )
        for problem in opened.pairing_problems:
            message = f"{problem.message}. They were not saved together"
            notices.append(problem.copy_with(message=message))
        return study, notices

    def mark_saved(self, revision: Revision) -> None:
        """Record that a revision is in the user's own file."""
        self._is_new = False
        self._saved = revision
        self._autosaved = None
        self.autosave.discard()

    def mark_restored(self, autosave: AutosaveFile) -> None:
        """Record that the study came from an autosave, which it goes on using."""
        self._is_new = False
        self._saved = None
        self.autosave = autosave

    def discard_autosave(self) -> None:
        """Remove this study's autosave, because that of another study holds its contours."""
        if self._autosaved is not None:
            self._autosaved = None
            self.autosave.discard()

    def autosave_if_changed(self, viewer: ViewerModel, is_last: bool = False) -> None:
        """Write any unsaved work. While the file is busy, only the last call writes."""
        revision, study = self.read_revision(viewer), self._opened.study
        if self._is_new:
            self._is_new = False
            # Contours that were only extracted or read are not yet the user's work.
            self._saved = None if self._has_user_work() else revision
        is_empty = not (study.contour_entries or study.annotation)
        if revision == self._saved or is_empty or (self.autosave.busy and not is_last):
            return
        if (revision, study) != self._autosaved:
            self._autosaved = revision, study
            complete, _ = self.prepare_for_saving(viewer)
            images = tuple(filter(_is_quick_to_save, complete.images))
            self.autosave.write(replace(complete, images=images))

    def _has_user_work(self) -> bool:
        study = self._opened.study
        if study.results or study.annotation:
            return True
        return any(ShapesSnapshot(layer).is_edited() for layer in self._opened.layers)

    def _store_points(self, viewer: ViewerModel) -> tuple[PointSet, ...]:
        return tuple(
            store_points_layer(role, layer)
            for role, layer in self._opened.point_layers.items()
            if layer in viewer.layers and len(layer.data)
        )


def _find_source_name(viewer: ViewerModel, tracked: TrackedLayer) -> str:
    """The name of the layer that the contours were extracted from, if the viewer still has it."""
    layer = tracked.source_layer
    return str(layer.name) if layer is not None and layer in viewer.layers else ""


def _is_quick_to_save(image: ImageSource) -> bool:
    """False for lazy pixels that are in no file, which may take long to compute."""
    return image.path is not None or isinstance(image.pixels, np.ndarray)
