"""Keeping an open study: in the user's file when asked, and until then in one of its own."""

from dataclasses import replace
from typing import Any

import numpy as np
from napari.components import ViewerModel

from ...study import PointSet, Study
from ..layers.outlines import Outlines
from .autosave import Autosave
from .images import image_sources
from .open_study import OpenStudy
from .opening import point_set
from .source import Source


class Keeper:
    """Knows whether a study has unsaved work, and autosaves it."""

    def __init__(self, opened: OpenStudy) -> None:
        self.autosave = Autosave()
        self.strokes = 0  # of the brush, on any of the viewer's images
        self._opened = opened
        self._saved: Any = None
        self._autosaved: Any = None

    def work(self, viewer: ViewerModel) -> Any:
        """Differs from an earlier value once the user has done something that saving would keep."""
        study = self._opened.study
        return study.members, study.results, study.annotation, self._points(viewer), self.strokes

    def snapshot(self, viewer: ViewerModel) -> tuple[Study, list[str]]:
        """The study with all that its file holds, and warnings of what it cannot hold."""
        opened = self._opened
        images, notes = image_sources(viewer)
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

    def mark_unsaved(self, autosave: Autosave) -> None:
        """Take over the file of a study that was restored."""
        self._saved, self.autosave = (), autosave

    def keep(self, viewer: ViewerModel, last: bool = False) -> None:
        """Autosave if anything has changed. Unless this is the `last` time, one write will do."""
        work, study = self.work(viewer), self._opened.study
        if self._saved is None:
            # Contours that were only extracted or read are not yet the user's work.
            worked_on = study.results or study.annotation
            untouched = not (
                worked_on or any(Outlines(one).is_edited() for one in self._opened.layers)
            )
            self._saved = work if untouched else ()
        is_empty = not (study.members or study.annotation)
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
            point_set(role, layer)
            for role, layer in layers
            if layer in viewer.layers and len(layer.data)
        )


def _traced_name(viewer: ViewerModel, source: Source) -> str:
    layer = source.traced
    return str(layer.name) if layer is not None and layer in viewer.layers else ""
