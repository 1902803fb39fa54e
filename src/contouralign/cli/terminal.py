"""What the user sees: results on standard output, and all else on standard error."""

import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager

from rich import progress
from rich.console import Console
from rich.table import Table
from rich.text import Text

from ..core import Notice, Progress, Severity, Vocabulary, as_notice, format_list, format_sentence
from .flags import ShellVocabulary


class Terminal:
    """Prints names and paths as they are: never as markup, and never as control codes.

    Notices are rendered in `vocabulary`. Warnings wait for the end of their task, so that those
    with the same cause can be given together.
    """

    def __init__(self, vocabulary: ShellVocabulary) -> None:
        self.vocabulary = vocabulary
        self._waiting: list[Notice] = []
        self._results = Console(markup=False, emoji=False, highlight=False)
        self._remarks = Console(markup=False, emoji=False, highlight=False, stderr=True)
        self.warnings: list[str] = []

    def render(self, text: str) -> str:
        """A notice in the words of this command. Plain text stays as it is."""
        return as_notice(text).render(self.vocabulary)

    def say(self, sentence: str) -> None:
        self.flush()
        self._results.print(self._printable(self.render(sentence)), soft_wrap=True)

    def say_notice(self, notice: Notice) -> None:
        """Print a notice among the results, so that a saved result never lacks it."""
        label = "Note" if notice.severity is Severity.INFO else "Warning"
        self.say(f"{label}: {format_sentence(self.render(notice))}")

    def table(self, rows: Sequence[Sequence[str]], header: Sequence[str] = ()) -> None:
        self.flush()
        table = Table(*header, box=None, show_header=bool(header), pad_edge=False)
        for row in rows:
            table.add_row(*map(self._printable, row))
        table.columns[0].overflow = "fold"
        self._results.print(table)

    def note(self, sentence: str) -> None:
        self._remark("Note", "cyan", sentence)

    def warn(self, notice: str) -> None:
        self._waiting.append(as_notice(notice))

    def flush(self) -> None:
        """Show the warnings that are waiting, but none a second time."""
        waiting, self._waiting = self._waiting, []
        for sentence in merge_repeats(waiting, self.vocabulary):
            if sentence not in self.warnings:
                self.warnings.append(sentence)
                self._remark("Warning", "yellow", sentence)

    def error(self, sentence: str) -> None:
        self.flush()
        self._remark("Error", "bold red", self.render(sentence))

    @contextmanager
    def task(self, description: str) -> Iterator[Progress]:
        """A progress bar for the length of the block. In a log it is one line, at the end."""
        bar = progress.Progress(
            progress.TextColumn("{task.description:<28}", markup=False),
            progress.BarColumn(30),
            progress.TaskProgressColumn(),
            progress.TimeElapsedColumn(),
            console=self._remarks,
        )
        with bar:
            task = bar.add_task(description, total=None)
            try:
                yield lambda done, total: bar.update(task, completed=done, total=total)
            except BaseException:
                bar.remove_task(task)
                raise
            bar.update(task, completed=1, total=1)
        self.flush()

    def _remark(self, label: str, style: str, sentence: str) -> None:
        if not sentence.endswith((".", "?")):
            sentence += "."
        text = Text.assemble((f"{label}: ", style), self._printable(sentence))
        self._remarks.print(text, soft_wrap=True)

    def _printable(self, text: str) -> Text:
        shown = "".join(
            ascii(letter)[1:-1] if unicodedata.category(letter) in ("Cc", "Cs") else letter
            for letter in text
        )
        encoding = self._results.encoding
        return Text(shown.encode(encoding, "backslashreplace").decode(encoding))


def merge_repeats(notices: Iterable[Notice], vocabulary: Vocabulary) -> list[str]:
    """The text of each notice. Those that differ only in their source are given once."""
    repeats: dict[tuple[str, str, bool], list[Notice]] = {}
    for notice in dict.fromkeys(notices):
        cause = notice.copy_with(source="").render(vocabulary)
        repeats.setdefault((notice.kind, cause, bool(notice.source)), []).append(notice)
    texts = []
    for first, *others in repeats.values():
        text = first.render(vocabulary)
        if others:
            sources = format_list([other.source for other in others])
            text = f"{text.removesuffix('.')}. The same applies to {sources}"
        texts.append(text)
    return texts
