"""The buttons that correct the alignment of the table's current row, without changing the mean."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from napari.layers import Layer

from ....core import ContourError, Floats, Progress, format_percent
from ....registration import GroupRegistration, Mend, mend_with_pin, mend_with_runner_up
from ....study import SpecimenEntry, Study, distances_to_shape
from ...layers.frames import plane_of
from ...qt.controls import make_row
from ...workspace.group_display import GroupDisplay, inspect_specimen, show_result
from ...workspace.open_study import OpenStudy
from ..mark_controls import CLICKS_LAYER, ClickPrompt
from ..panel import Panel
from ..study_buttons import REGISTER_FIRST, StudyGetter
from .quality_table import QualityTable
from .transfer_controls import make_marking_layer


class MendControls:
    """A row of `buttons`. `get_registered` returns the widget's study if it has a result."""

    def __init__(
        self, panel: Panel, clicks: ClickPrompt, table: QualityTable, get_registered: StudyGetter
    ) -> None:
        self._panel = panel
        self._clicks = clicks
        self._table = table
        self._get_registered = get_registered
        self.runner_up_button = panel.button(
            "Runner-up",
            "Give the row's contour the next best alignment that is clearly different. It keeps "
            "that in later runs.",
            self._use_runner_up,
            when=lambda: table.current,
        )
        self.pin_button = panel.button(
            "Pin a point",
            "Click a point on the mean, then its place on the row's contour. The pin is kept in "
            "later runs.",
            self._pin,
            when=lambda: table.current,
        )
        self.undo_button = panel.button(
            "Undo mend",
            "Forget your correction of this row. The next run aligns it automatically.",
            self._undo,
            when=lambda: table.current is not None and table.current.entry.mend is not None,
        )
        self.buttons = make_row(self.runner_up_button, self.pin_button, self.undo_button)

    def _require_row(self) -> tuple[OpenStudy, SpecimenEntry]:
        opened, row = self._get_registered(), self._table.current
        if opened is None or row is None:
            raise ContourError("choose the contour's row in the table first")
        return opened, row.entry

    def _use_runner_up(self) -> None:
        _, specimen = self._require_row()
        self._mend(specimen, _require_runner_up)

    def _undo(self) -> None:
        opened, specimen = self._require_row()
        opened.study = opened.study.with_mend(specimen.id, None)
        self._panel.workspace.refresh()
        self._panel.job.show_message(f"Removed your correction of {specimen.contour.name!r}.")

    def _pin(self) -> None:
        opened, specimen = self._require_row()
        opened.study.require_current(REGISTER_FIRST)
        display, name = GroupDisplay.of(opened), specimen.contour.name
        index = display.find_posed(specimen)
        if index is None:
            raise ContourError(f"{name!r} was not registered, so it cannot be mended")

        def finish(clicks: Floats) -> None:
            if GroupDisplay.of(opened).result.group.mean is not display.result.group.mean:
                raise ContourError("the mean has changed in the meantime: pin the point again")
            first_click, on_contour = clicks[:, plane_of(specimen.contour)]
            on_mean = _locate_on_mean(first_click, display, specimen, index)
            find_mend = partial(
                mend_with_pin, on_mean=on_mean, on_contour=on_contour, earlier=specimen.mend
            )
            self._mend(specimen, find_mend)

        self._panel.bring_forward()
        inspect_specimen(self._panel.viewer, opened, specimen)
        prompts = "Click a point on the mean (orange).", f"Click its place on {name!r} (blue)."
        self._clicks.ask(make_marking_layer(display, CLICKS_LAYER), prompts, finish)

    def _mend(
        self, specimen: SpecimenEntry, find_mend: Callable[[GroupRegistration, int], Mend]
    ) -> None:
        panel = self._panel
        opened, _ = self._require_row()
        study = opened.study = opened.study.require_current(REGISTER_FIRST)
        display = GroupDisplay.of(opened)

        def work(progress: Progress) -> tuple[Study, list[Layer]]:
            mended = study.apply_mend(specimen.id, find_mend)
            assert mended.shown is not None
            return mended, replace(display, result=mended.shown).make_layers()

        def finish(outcome: tuple[Study, list[Layer]]) -> str:
            mended, layers = outcome
            is_open = opened in panel.workspace.studies
            if not is_open or mended.view.label != opened.study.view.label:
                raise ContourError("the study has changed in the meantime: mend the row again")
            (entry,) = (one for one in mended.specimen_entries if one.id == specimen.id)
            opened.study = opened.study.with_mend(entry.id, entry.mend)
            panel.workspace.set_results(opened, mended.results, current=entry.id)
            show_result(panel.viewer, opened, layers)
            inspect_specimen(panel.viewer, opened, entry)
            panel.bring_forward()
            (row,) = (one for one in self._table.rows if one.entry.id == entry.id)
            return (
                f"Mended {row.name!r}: residual {format_percent(row.residual, 1)}, overlap "
                f"{format_percent(row.overlap)}. Later runs keep this alignment."
            )

        panel.job.start("Mending…", work, finish, compiled=True)


def _locate_on_mean(
    click: Floats, display: GroupDisplay, specimen: SpecimenEntry, index: int
) -> Floats:
    """A click in the mean's own coordinates.

    The canvas shows the mean twice, over the specimen and beside the images. The nearer one counts.
    """
    to_overlaid = distances_to_shape(display.lay_mean_on(specimen, index), [click])
    to_beside = distances_to_shape(display.drawn_mean, [click])
    if to_overlaid < to_beside:
        return display.result.group.poses[index].apply(click)
    return click - display.mean_placement.shift


def _require_runner_up(group: GroupRegistration, index: int) -> Mend:
    mend = mend_with_runner_up(group, index)
    if mend is None:
        raise ContourError("there is no other distinct alignment: pin a point instead")
    return mend
