"""MERGED: write one docstring.

Unsaved work, kept in the user's data folder until it is saved, restored or discarded.

Keeping an open study: in the user's file when asked, and until then in one of its own.
"""

import contextlib
import os
import time
import uuid
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from napari.components import ViewerModel
from qtpy.QtCore import QLockFile, QStandardPaths

from ...core.errors import ContourError
from ...core.text import format_count
from ...study.study import Study
from ...study.study_file import STUDY_SUFFIX, read_study_name_and_size, save_study
from ...study.view_state import PointSet
from ..layers.snapshot import ShapesSnapshot
from .open_study import OpenStudy
from .opening import store_points_layer
from .study_images import collect_image_sources
from .tracked_layer import TrackedLayer

AUTOSAVE_VARIABLE = "CONTOURALIGN_AUTOSAVE"  # another folder
KEPT_DAYS = 30
_MAX_WRITING_FRACTION = 0.1  # of the time, at most, goes into writing

_WRITER = ThreadPoolExecutor(1, "contouralign autosave")  # one thread keeps the writes in order


def autosave_folder() -> Path:
    """Where unsaved work is kept."""
    data = QStandardPaths.writableLocation(QStandardPaths.StandardLocation.GenericDataLocation)
    return Path(os.environ.get(AUTOSAVE_VARIABLE) or Path(data, "contouralign", "unsaved"))


class AutosaveFile:
    """The file of one open study. A lock tells other windows that it is in use, not left over."""

    def __init__(self, path: Path | None = None) -> None:
        self.path = path or autosave_folder() / f"{uuid.uuid4().hex}{STUDY_SUFFIX}"
        self._lock = QLockFile(str(self.path.with_suffix(".lock")))
        self._lock.setStaleLockTime(0)  # it is stale only once its process has died
        self._last: Future[None] | None = None
        self._rested = 0.0
        self.error: BaseException | None = None

    @property
    def busy(self) -> bool:
        """Whether it is writing, or resting after a write that took long."""
        writing = self._last is not None and not self._last.done()
        return writing or time.monotonic() < self._rested

    def claim(self) -> bool:
        """Take the lock, unless a living window has it."""
        return self._lock.isLocked() or self._lock.tryLock(0)

    def write(self, study: Study) -> None:
        """Save in the background. A failure is kept in `error`."""
        self._last = _WRITER.submit(self._write, study)

    def discard(self) -> None:
        """Remove the file, after any write that is under way."""
        self._last = _WRITER.submit(self.path.unlink, missing_ok=True)
        self.error = None

    def release(self) -> None:
        """Wait for the last write, and leave the file to be offered later."""
        if self._last is not None:
            self._last.exception()
        self._lock.unlock()

    def _write(self, study: Study) -> None:
        start = time.monotonic()
        try:
            self.path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            self.claim()
            save_study(self.path, study)
            self.error = None
        except Exception as error:  # nobody waits for the result, so this is how it is heard
            self.error = error
        self._rested = start + (time.monotonic() - start) / _MAX_WRITING_FRACTION


@dataclass(frozen=True)
class UnsavedStudy:
    """Unsaved work that no window has open."""

    path: Path
    title: str


def find_unsaved_studies() -> list[UnsavedStudy]:
    """Newest first. Those older than `KEPT_DAYS` are removed."""
    found = []
    for path in autosave_folder().glob(f"{'[0-9a-f]' * 32}{STUDY_SUFFIX}"):
        autosave = AutosaveFile(path)
        # A file from a newer version is left for that version.
        with contextlib.suppress(OSError, ContourError):
            written = path.stat().st_mtime
            if not autosave.claim():
                continue
            if time.time() - written > KEPT_DAYS * 86_400:
                path.unlink()
            else:
                name, size = read_study_name_and_size(path)
                when = time.strftime("%d %b %H:%M", time.localtime(written))
                found.append(
                    (
                        written,
                        UnsavedStudy(path, f"{when}: {name}, {format_count(size, 'contour')}"),
                    )
                )
        autosave.release()
    return [leftover for _, leftover in sorted(found, key=lambda pair: -pair[0])]


class ChangeTracker:
    """Knows whether a study has unsaved work, and autosaves it."""

    def __init__(self, opened: OpenStudy) -> None:
        self.autosave = AutosaveFile()
        self.strokes = 0  # of the brush, on any of the viewer's images
        self._opened = opened
        self._saved: Any = None
        self._autosaved: Any = None

    def work(self, viewer: ViewerModel) -> Any:
        """Differs from an earlier value once the user has done something that saving would keep."""
        study = self._opened.study
        return (
            study.contour_entries,
            study.results,
            study.annotation,
            self._points(viewer),
            self.strokes,
        )

    def snapshot(self, viewer: ViewerModel) -> tuple[Study, list[str]]:
        """The study with all that its file holds, and warnings of what it cannot hold."""
        opened = self._opened
        images, notes = collect_image_sources(viewer)
        own, *others = opened.sources
        images = [
            replace(one, traced=True, repainted=own.repainted)
            if one.name == _traced_name(viewer, own)
            else one
            for one in images
        ]
        layers = tuple(
            replace(layer, traced=_traced_name(viewer, source), repainted=source.repainted)
            for layer, source in zip(opened.study.layers, others, strict=True)
        )
        whole = replace(
            opened.study,
            images=(*opened.missing, *images),
            points=self._points(viewer),
            view=replace(opened.study.view, placement=opened.frame.stored),
            layers=layers,
        )
        return whole, notes + [f"{why}, nor saved together" for why in opened.unpaired]

    def mark_saved(self, work: Any) -> None:
        """Note that this `work` is in the user's own file."""
        self._saved, self._autosaved = work, None
        self.autosave.discard()

    def hand_over(self) -> None:
        """Note that another study's autosave holds this one's work."""
        if self._autosaved is not None:
            self._autosaved = None
            self.autosave.discard()

    def mark_unsaved(self, autosave: AutosaveFile) -> None:
        """Take over the file of a study that was restored."""
        self._saved, self.autosave = (), autosave

    def keep(self, viewer: ViewerModel, last: bool = False) -> None:
        """Autosave if anything has changed. Unless this is the `last` time, one write will do."""
        work, study = self.work(viewer), self._opened.study
        if self._saved is None:
            # Contours that were only extracted or read are not yet the user's work.
            worked_on = study.results or study.annotation
            untouched = not (
                worked_on or any(ShapesSnapshot(one).is_edited() for one in self._opened.layers)
            )
            self._saved = work if untouched else ()
        is_empty = not (study.contour_entries or study.annotation)
        if work == self._saved or is_empty or (self.autosave.busy and not last):
            return
        if (work, study) != self._autosaved:
            self._autosaved = work, study
            whole = self.snapshot(viewer)[0]
            # Lazy pixels may take long to compute, and are no work of the user's here.
            cheap = (one for one in whole.images if one.path or isinstance(one.pixels, np.ndarray))
            self.autosave.write(replace(whole, images=tuple(cheap)))

    def _points(self, viewer: ViewerModel) -> tuple[PointSet, ...]:
        layers = self._opened.point_layers.items()
        return tuple(
            store_points_layer(role, layer)
            for role, layer in layers
            if layer in viewer.layers and len(layer.data)
        )


def _traced_name(viewer: ViewerModel, source: TrackedLayer) -> str:
    layer = source.traced
    return str(layer.name) if layer is not None and layer in viewer.layers else ""
