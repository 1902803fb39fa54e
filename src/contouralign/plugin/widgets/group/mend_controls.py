"""The buttons that mend the table's current row where it stands."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from napari.layers import Layer

from ....core.arrays import Floats
from ....core.errors import ContourError
from ....core.runtime.parallel import Progress
from ....core.text import format_percent
from ....registration.mending import Mend, mend_with_pin, mend_with_runner_up
from ....registration.results import GroupRegistration
from ....study.entries import SpecimenEntry
from ....study.outline_positions import distances_to_shape
from ....study.study import Study
from ...layers.frames import plane_of
from ...qt.controls import make_row
from ...workspace.group_display import GroupDisplay, inspect_specimen, show_result
from ...workspace.open_study import OpenStudy
from ..mark_controls import CLICKS_LAYER, ClickPrompt
from ..panel import Panel
from ..study_buttons import REGISTER_FIRST
from .quality_table import QualityTable
from .transfer_controls import make_marking_layer


class MendControls:
    """A row of buttons. `registered` gives the study, if it has a result."""

    def __init__(
        self,
        panel: Panel,
        clicks: ClickPrompt,
        table: QualityTable,
        registered: Callable[[], OpenStudy | None],
    ) -> None:
        self._panel, self._clicks, self._table, self._registered = panel, clicks, table, registered
        self.runner_up_button = panel.button(
            "Runner-up",
            "Give the row's contour its next really different alignment. It keeps that in later "
            "runs.",
            lambda: self._mend(self._chosen()[1], _require_runner_up),
            lambda: table.current,
        )
        self.pin_button = panel.button(
            "Pin a point",
            "Click a point on the mean, then its place on the row's contour. The pin holds in "
            "later runs.",
            self._pin,
            lambda: table.current,
        )
        self.undo_button = panel.button(
            "Undo mend",
            "Let the next run align the row's contour as it sees fit.",
            self._undo,
            lambda: table.current and table.current.member.mend,
        )
        self.buttons = make_row(self.runner_up_button, self.pin_button, self.undo_button)

    def _chosen(self) -> tuple[OpenStudy, SpecimenEntry]:
        opened, current = self._registered(), self._table.current
        if opened is None or current is None:
            raise ContourError("choose the contour's row in the table first")
        return opened, current.member

    def _undo(self) -> None:
        opened, member = self._chosen()
        opened.study = opened.study.with_mend(member.id, None)
        self._panel.workspace.refresh()

    def _pin(self) -> None:
        opened, member = self._chosen()
        opened.study.require_current(REGISTER_FIRST)
        display, name = GroupDisplay.of(opened), member.contour.name
        laid, index = display.mean_on(member), display.result.index_of(member.id)
        if laid is None or index is None:
            raise ContourError(f"{name!r} was not registered, so it cannot be mended")

        def pin(clicks: Floats) -> None:
            first, on_contour = clicks[:, plane_of(member.contour)]
            # The mean is on the canvas twice: over the contour, and beside the images.
            over, beside = (distances_to_shape(one, [first]) for one in (laid, display.drawn_mean))
            pose = display.result.group.poses[index]
            on_mean = pose.apply(first) if over < beside else first - display.mean_placement.shift
            if GroupDisplay.of(opened).result.group.mean is not display.result.group.mean:
                raise ContourError("the mean has changed since: pin the point again")
            find = partial(
                mend_with_pin, on_mean=on_mean, on_contour=on_contour, earlier=member.mend
            )
            self._mend(member, find)

        self._panel.bring_forward()
        inspect_specimen(self._panel.viewer, opened, member)
        prompts = "Click a point on the mean (orange).", f"Click its place on {name!r} (blue)."
        self._clicks.ask(make_marking_layer(display, CLICKS_LAYER), prompts, pin)

    def _mend(self, member: SpecimenEntry, find: Callable[[GroupRegistration, int], Mend]) -> None:
        panel, opened = self._panel, self._chosen()[0]
        study = opened.study = opened.study.require_current(REGISTER_FIRST)
        display = GroupDisplay.of(opened)

        def work(progress: Progress) -> tuple[Study, list[Layer]]:
            done = study.apply_mend(member.id, find)
            assert done.shown is not None
            return done, replace(display, result=done.shown).layers()

        def finish(outcome: tuple[Study, list[Layer]]) -> str:
            done, layers = outcome
            (new,) = (one for one in done.specimen_entries if one.id == member.id)
            if opened not in panel.workspace.studies or done.view.label != opened.study.view.label:
                raise ContourError("the study has changed in the meantime: mend the row again")
            opened.study = opened.study.with_mend(member.id, new.mend)
            panel.workspace.set_results(opened, done.results, current=member.id)
            show_result(panel.viewer, opened, layers)
            inspect_specimen(panel.viewer, opened, new)
            panel.bring_forward()
            (mended,) = (one for one in self._table.rows if one.member.id == member.id)
            return (
                f"Mended {mended.name!r}: residual {format_percent(mended.residual, 1)}, overlap "
                f"{format_percent(mended.overlap)}. It stays so in later runs."
            )

        panel.job.start("Mending…", work, finish, compiled=True)


def _require_runner_up(group: GroupRegistration, index: int) -> Mend:
    if (mend := mend_with_runner_up(group, index)) is None:
        raise ContourError("there is no other really different alignment: pin a point instead")
    return mend
