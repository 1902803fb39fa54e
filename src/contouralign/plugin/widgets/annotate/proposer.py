"""Learning and proposing in the background, while the user goes on."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from qtpy.QtCore import QCoreApplication, QTimer, Signal  # type: ignore[attr-defined]

from ....core.data.specimen import Shape
from ....core.errors import ContourError
from ....core.runtime.parallel import Progress
from ....core.text import format_count
from ....outlining.annotation.mouse_tools import MouseTools
from ....outlining.annotation.proposing import (
    NEWS,
    ProposalRequest,
    SliceProposal,
    TrainingSet,
    lines_of,
    propose_slice,
    propose_slices,
    start_for,
)
from ....outlining.annotation.state import Pins, SliceIndex, part_of
from ....outlining.tracer.tracer import Tracer
from ...qt.jobs import JobBar

_LEARNING = 40  # of the progress bar's 100, where there are slices to propose too
_LINGERING_MS = 250  # in a slice, before the tracer gets ready for a click there
_READIER = ThreadPoolExecutor(1, "contouralign tracer")


class Proposer(JobBar):
    """A job bar of its own, so that it holds up nothing else. It works for the `tools`' session."""

    offered = Signal()
    _traced = Signal(object, object)
    _learned = Signal(object, object, object)

    def __init__(self) -> None:
        super().__init__()
        self.tools: MouseTools | None = None
        self.tracer: Tracer | None = None
        self._lesson: TrainingSet | None = None  # the tracer's, or what its proposals came from
        self._run: object = None  # tells the present job from those that were cancelled
        self._asked_in: SliceIndex | None = None
        self._paused = False
        self.cancel_button.setToolTip("Stop, and keep the proposals that there are.")
        self.cancel_button.clicked.connect(self._on_cancel)
        self._traced.connect(self._offer)
        self._learned.connect(self._adopt)
        self._lingering = QTimer(self)
        self._lingering.setSingleShot(True)
        self._lingering.timeout.connect(self._get_ready)
        application: Any = QCoreApplication.instance()
        if application is not None:
            application.aboutToQuit.connect(self.stop)

    def reset(self, tools: MouseTools | None) -> None:
        """Forget the tracer, as the outlines, their label or their images are others now."""
        self.stop()
        self.tools, self.tracer, self._lesson, self._paused = tools, None, None, False
        self.show_message("")

    def stop(self) -> None:
        """Cancel, and start nothing until the user asks."""
        self._run, self._paused = None, True
        self.cancel()

    def propose(self) -> None:
        """Give every slice that holds no work a new proposal."""
        assert self.tools is not None
        session = self.tools.session
        lesson = TrainingSet.of(session)
        if not session.open_slices():
            raise ContourError("no slice is left to propose an outline in")
        session.begin_proposals()
        self._start(lesson, session.open_slices(), self.tools.slice)

    def keep_up(self) -> None:
        """Learn again if enough has been accepted, and at all if proposals wait for clicks."""
        if self.tools is None:
            return
        session = self.tools.session
        tally = session.tally()
        if self.busy and not (tally.waiting or tally.untouched):  # the user has overtaken it
            self.stop()
            self._paused = False
            self.show_message("")
        if self.busy or self._paused or not tally.waiting:
            return
        try:
            lesson = TrainingSet.of(session)
        except ContourError:  # nothing was asked for, so nothing needs saying
            return
        if self._lesson is None:
            self._start(lesson, [])
        elif lesson.news_since(self._lesson) >= NEWS:
            self._start(lesson, session.open_slices())

    def learner(self) -> Callable[[Progress], Tracer]:
        """What gives a worker the tracer of all that is accepted now."""
        assert self.tools is not None
        return self._learner(TrainingSet.of(self.tools.session))

    def retrace(self, index: SliceIndex, pins: Pins) -> Shape:
        """A slice's proposal through some points."""
        assert self.tools is not None
        session = self.tools.session
        proposed = {*map(part_of, session.drafts()[index].outlines)}
        if self._lesson is None or not proposed <= self._lesson.parts:
            if not self.busy:
                if not proposed <= (lesson := TrainingSet.of(session)).parts:
                    raise ContourError("no example has this proposal's parts: press Propose")
                self._start(lesson, [])
            raise ContourError("the tracer is still learning: click again when it has, or drag")
        return self._tracing(index, pins)().contour

    def linger(self) -> None:
        """Note that the user has come to another slice."""
        self._lingering.start(_LINGERING_MS)

    def _get_ready(self) -> None:
        if self.tracer and self.tools and self.tools.session.proposal(self.tools.slice):
            _READIER.submit(self._tracing(self.tools.slice, None))

    def _tracing(self, index: SliceIndex, pins: Pins | None) -> Callable[[], SliceProposal]:
        assert self.tools is not None
        session, tracer = self.tools.session, self.tracer
        images = session.images
        assert tracer is not None
        assert images is not None
        start = start_for(images, index, lines_of(session)) if session.annotation.follow else None
        request = ProposalRequest.of(session, index)
        return lambda: propose_slice(tracer, images, request, pins, start)

    def _learner(self, lesson: TrainingSet) -> Callable[[Progress], Tracer]:
        if (tracer := self.tracer) and self._lesson and not lesson.news_since(self._lesson):
            return lambda _: tracer
        return lesson.learn

    def _start(
        self, lesson: TrainingSet, slices: list[SliceIndex], asked_in: SliceIndex | None = None
    ) -> None:
        assert self.tools is not None
        session, learn = self.tools.session, self._learner(lesson)
        drafts, wanted = session.drafts(), set(slices)
        # The slice on show comes first, then those with nothing, then the next to be checked.
        slices.sort(key=lambda at: (at != asked_in, drafts[at].confidence if at in drafts else -1))
        requests, settled = [ProposalRequest.of(session, at) for at in slices], None
        if session.annotation.follow:
            settled = {at: one for at, one in lines_of(session).items() if at not in wanted}
        run, share = object(), _LEARNING if slices else 100

        def work(progress: Progress) -> None:
            tracer = learn(lambda done, total: progress(share * done // total, 100))
            self._learned.emit(run, tracer, lesson)

            def report(done: int) -> None:
                progress(share + (100 - share) * done // len(slices), 100)

            for offer in propose_slices(tracer, lesson.images, requests, settled, report):
                self._traced.emit(run, offer)

        def finish(_: None) -> str:
            self._paused = False
            QTimer.singleShot(0, self.keep_up)
            return f"Learned from {examples}."

        examples = format_count(len(lesson.chosen), "specimen" if any(lesson.parts) else "outline")
        doing = f"Learning from {examples}{', and proposing' * bool(slices)}…"
        self.start(doing, work, finish, compiled=True)
        # Until it has ended well: a failure must not be tried again at every key.
        self._run, self._asked_in, self._paused = run, asked_in, True

    def _adopt(self, run: object, tracer: Tracer, lesson: TrainingSet) -> None:
        if run is self._run:
            self.tracer, self._lesson = tracer, lesson
            self.linger()

    def _offer(self, run: object, offer: SliceProposal) -> None:
        if run is not self._run or (tools := self.tools) is None:
            return
        # The user must accept what they saw, and not what came a moment before the key.
        index = offer.contour.slice
        is_seen = index == tools.slice and tools.session.proposal(tools.slice)
        if is_seen and (tools.is_busy or index != self._asked_in):
            return
        tools.session.offer(*offer)
        self.offered.emit()

    def _on_cancel(self) -> None:
        self.stop()
        self.show_message("Cancelled. It learns again when you press Propose.")
