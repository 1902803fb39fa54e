"""What annotating hands to other tools: a layer of labels, files of masks, and the tracer."""

import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from napari.layers import Image, Labels
from numpy.typing import NDArray

from ....core import ContourError, Progress, format_count
from ....images import SliceIndex
from ....outlining import AnnotationSession, rasterize_outlines
from ....output import export_masks
from ...layers.frames import Frame, slice_axes_of
from ...qt.controls import Section, make_row
from ..panel import Panel
from .proposer import Proposer

_TRACER_SUFFIX = ".tracer"


class _MaskSource:
    """A snapshot of a session's accepted outlines, from which a worker makes the masks."""

    def __init__(self, session: AnnotationSession) -> None:
        assert session.images is not None
        self.images = session.images
        self._outlines = session.outlines()
        self._blank = session.empty_slices()
        self._waiting = session.annotation.waiting(self._outlines)

    def rasterize(self, progress: Progress) -> Iterator[tuple[SliceIndex, NDArray[Any]]]:
        total = len({*self._blank, *(contour.slice for contour in self._outlines)})
        for done, entry in enumerate(rasterize_outlines(self.images, self._outlines, self._blank)):
            progress(done, total)
            yield entry

    def describe_outcome(self, sentence: str) -> str:
        """The sentence, followed by what the masks leave out."""
        if not self._waiting:
            return sentence
        proposals = format_count(self._waiting, "proposal")
        return f"{sentence} Left out {proposals} that you have not accepted yet."


class ExportSection:
    """A folded section of three buttons. `get_image` gives the layer of the images."""

    def __init__(
        self, panel: Panel, proposer: Proposer, get_image: Callable[[], Image | Labels]
    ) -> None:
        self._panel = panel
        self._proposer = proposer
        self._get_image = get_image
        self.labels_button = panel.button(
            "To Labels",
            "Add the accepted outlines as a Labels layer.",
            self._add_labels,
            self._can_export,
        )
        self.masks_button = panel.button(
            "Save masks…",
            "Write a PNG file of labels for each finished slice, with the name of its image.",
            self._save_masks,
            self._can_export,
        )
        self.tracer_button = panel.button(
            "Save tracer…",
            "Learn from the accepted outlines, and save the tracer for 'contouralign trace' and "
            "for Python.",
            self._save_tracer,
            self._can_export,
        )
        self.section = Section(
            "For other tools", make_row(self.labels_button, self.masks_button, self.tracer_button)
        )

    def _can_export(self) -> bool:
        if self._proposer.tools is None:
            return False
        session = self._proposer.session
        return session.images is not None and bool(session.outlines())

    def _add_labels(self) -> None:
        session, image = self._proposer.session, self._get_image()
        source, plane = _MaskSource(session), session.plane
        frame, name = Frame.of(image), f"{image.name} labels"

        def work(progress: Progress) -> NDArray[Any]:
            labels = None
            for index, mask in source.rasterize(progress):
                if labels is None:  # the first mask gives the type
                    labels = np.zeros(source.images.stack.shape[: frame.ndim], mask.dtype)
                height, width = mask.shape
                labels[index][:height, :width] = mask
            assert labels is not None
            # The stack has the plane's axes last, and the layer needs them in their own places.
            return labels.transpose(np.argsort([*slice_axes_of(plane, frame.ndim), *plane]))

        def finish(labels: NDArray[Any]) -> str:
            layer = Labels(labels, name=name, opacity=0.35, **frame.placement)
            self._panel.viewer.add_layer(layer)
            return source.describe_outcome(f"Added {layer.name!r}.")

        self._panel.job.start("Filling the outlines…", work, finish)

    def _save_masks(self) -> None:
        folder = self._panel.ask_folder("Save the masks in a folder")
        if not folder:
            return
        source = _MaskSource(self._proposer.session)

        def work(progress: Progress) -> int:
            masks = source.rasterize(progress)
            titled = ((source.images.describe(index).title, mask) for index, mask in masks)
            return export_masks(Path(folder), titled)

        def finish(count: int) -> str:
            return source.describe_outcome(f"Saved {format_count(count, 'mask')} in {folder}.")

        self._panel.job.start("Saving…", work, finish)

    def _save_tracer(self) -> None:
        learn = self._proposer.prepare_learning()
        suggestion = re.sub(r"[^\w .-]", "_", self._get_image().name) + _TRACER_SUFFIX
        kinds = f"Tracers (*{_TRACER_SUFFIX})"
        chosen = self._panel.ask_new_file("Save the tracer", suggestion, kinds)
        if not chosen:
            return
        path = Path(chosen if chosen.endswith(_TRACER_SUFFIX) else chosen + _TRACER_SUFFIX)
        if path.exists() and path != Path(chosen):  # the dialog did not ask about replacing this
            raise ContourError(f"{path} exists; to replace it, choose it by its full name")

        def work(progress: Progress) -> None:
            tracer = learn(progress)
            progress(1, 1)  # the last chance to cancel
            tracer.save(path)

        self._panel.job.start(
            "Learning, and saving…", work, lambda _: f"Saved the tracer as {path}.", compiled=True
        )
