"""What annotating hands to other tools: labels, masks and the tracer."""

import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from napari.layers import Image, Labels
from numpy.typing import NDArray

from ....core.errors import ContourError
from ....core.runtime.parallel import Progress
from ....core.text import format_count
from ....outlining.annotation.rasterization import rasterize_outlines
from ....outlining.annotation.session import AnnotationSession
from ....outlining.annotation.state import SliceIndex
from ....output.export.outline_files import export_masks
from ...layers.frames import Frame, slice_axes_of
from ...qt.controls import Section, make_row
from ..panel import Panel
from .proposer import Proposer

_SUFFIX = ".tracer"
_Masks = Callable[[Progress], Iterator[tuple[SliceIndex, NDArray[Any]]]]


class ExportSection:
    """A folded section. `image` gives the layer of the images."""

    def __init__(
        self, panel: Panel, proposer: Proposer, image: Callable[[], Image | Labels]
    ) -> None:
        self._panel, self._proposer, self._image = panel, proposer, image
        self.labels_button = panel.button(
            "To Labels", "Add the accepted outlines as a Labels layer.", self._labels, self._ready
        )
        self.masks_button = panel.button(
            "Save masks…",
            "Write a PNG file of labels for each slice that is done, named as its image is.",
            self._files,
            self._ready,
        )
        self.tracer_button = panel.button(
            "Save tracer…",
            "Write what the accepted outlines teach, for 'contouralign trace' and for Python.",
            self._tracer,
            self._ready,
        )
        self.section = Section(
            "For other tools", make_row(self.labels_button, self.masks_button, self.tracer_button)
        )

    @property
    def _session(self) -> AnnotationSession:
        assert self._proposer.tools is not None
        return self._proposer.tools.session

    def _ready(self) -> bool:
        return bool(self._proposer.tools and self._session.images and self._session.outlines())

    def _masks(self) -> tuple[_Masks, str]:
        """What makes the masks on a worker, and a note of what they lack."""
        session = self._session
        images, outlines, drafts = session.images, session.outlines(), session.drafts()
        assert images is not None
        # A slice that lacks one label may have others, which nobody has outlined yet.
        blank = [at for at, draft in drafts.items() if draft.contour is None and at in images]
        blank = blank if session.annotation.label is None else []
        count = len({*blank, *(contour.slice for contour in outlines)})

        def made(progress: Progress) -> Iterator[tuple[SliceIndex, NDArray[Any]]]:
            for done, entry in enumerate(rasterize_outlines(images, outlines, blank)):
                progress(done, count)
                yield entry

        waiting = session.annotation.waiting(outlines)
        return made, f" Left out {format_count(waiting, 'proposal')}, not accepted yet." * bool(
            waiting
        )

    def _labels(self) -> None:
        (made, note), images, plane = self._masks(), self._session.images, self._session.plane
        assert images is not None
        frame, name = Frame.of(self._image()), f"{self._image().name} labels"

        def work(progress: Progress) -> NDArray[Any]:
            labels = None
            for index, mask in made(progress):
                if labels is None:
                    labels = np.zeros(images.stack.shape[: frame.ndim], mask.dtype)
                labels[index][: len(mask), : mask.shape[1]] = mask
            assert labels is not None
            return labels.transpose(np.argsort([*slice_axes_of(plane, frame.ndim), *plane]))

        def finish(labels: NDArray[Any]) -> str:
            layer = Labels(labels, name=name, opacity=0.35, **frame.placement)
            return f"Added {self._panel.viewer.add_layer(layer).name!r}.{note}"

        self._panel.job.start("Filling the outlines…", work, finish)

    def _files(self) -> None:
        if not (folder := self._panel.ask_folder("Save the masks in a folder")):
            return
        (made, note), images = self._masks(), self._session.images
        assert images is not None

        def work(progress: Progress) -> int:
            titled = ((images.page(index).title, mask) for index, mask in made(progress))
            return export_masks(Path(folder), titled)

        self._panel.job.start(
            "Saving…", work, lambda count: f"Saved {format_count(count, 'mask')} in {folder}.{note}"
        )

    def _tracer(self) -> None:
        learn = self._proposer.learner()
        suggestion = re.sub(r"[^\w .-]", "_", self._image().name) + _SUFFIX
        chosen = self._panel.ask_new_file("Save the tracer", suggestion, f"Tracers (*{_SUFFIX})")
        if not chosen:
            return
        path = Path(chosen if chosen.endswith(_SUFFIX) else chosen + _SUFFIX)
        if path.exists() and path != Path(chosen):  # the dialog asked about another name
            raise ContourError(f"{path} exists; choose it by its whole name to replace it")

        def work(progress: Progress) -> None:
            tracer = learn(progress)
            progress(1, 1)
            tracer.save(path)

        self._panel.job.start(
            "Learning, and saving…", work, lambda _: f"Saved the tracer as {path}.", compiled=True
        )
