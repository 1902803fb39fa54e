"""MERGED: write one docstring.

Warnings that differ only in the contour or file that they are about, as one.

What the user sees: results on standard output, and all else on standard error.
"""

import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager

from rich import progress
from rich.console import Console
from rich.table import Table
from rich.text import Text

from ..core.runtime.parallel import Progress
from ..core.text import format_list

_NAME = r"""(?:'[^']*'|"[^"]*")"""
_SUBJECT = re.compile(
    rf"""\b(?:contour|target)(?:[ ]\d+[ ]{_NAME}|[ ]\d+|[ ]{_NAME})
    | (?:^|(?<=:[ ]))(?:(?!:[ ]).)+?\.[A-Za-z]\w{{1,6}}(?=[:,]?[ ])  # a path that starts a clause
    """,
    re.VERBOSE,
)


def merged(sentences: Iterable[str]) -> list[str]:
    """The first sentence of each kind, which then names the subjects of the others."""
    kinds: dict[str, list[tuple[str, str]]] = {}
    for sentence in dict.fromkeys(sentences):
        subject = match[0] if (match := _SUBJECT.search(sentence)) else ""
        kind = sentence.replace(subject, "\0") if subject else sentence
        kinds.setdefault(kind, []).append((sentence, subject))
    return [
        f"{first.removesuffix('.')}. The same goes for {format_list([name for _, name in others])}"
        if others
        else first
        for (first, _), *others in kinds.values()
    ]


class Terminal:
    """Prints names and paths as they are: never as markup, and never as control codes.

    Remarks pass through `reword`. Warnings wait for the end of their task, so that those with one
    reason can be given together.
    """

    def __init__(self, reword: Callable[[str], str] = str) -> None:
        self.reword = reword
        self._waiting: list[str] = []
        self._results = Console(markup=False, emoji=False, highlight=False)
        self._remarks = Console(markup=False, emoji=False, highlight=False, stderr=True)
        self.warnings: list[str] = []

    def say(self, sentence: str) -> None:
        self.flush()
        self._results.print(self._printable(sentence), soft_wrap=True)

    def table(self, rows: Sequence[Sequence[str]], header: Sequence[str] = ()) -> None:
        self.flush()
        table = Table(*header, box=None, show_header=bool(header), pad_edge=False)
        for row in rows:
            table.add_row(*map(self._printable, row))
        table.columns[0].overflow = "fold"
        self._results.print(table)

    def note(self, sentence: str) -> None:
        self._remark("Note", "cyan", sentence)

    def warn(self, sentence: str) -> None:
        self._waiting.append(sentence)

    def flush(self) -> None:
        """Show the warnings that are waiting, but none a second time."""
        waiting, self._waiting = self._waiting, []
        for sentence in merged(map(self.reword, waiting)):
            if sentence not in self.warnings:
                self.warnings.append(sentence)
                self._remark("Warning", "yellow", sentence)

    def error(self, sentence: str) -> None:
        self.flush()
        self._remark("Error", "bold red", self.reword(sentence))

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
        sentence += "." * (not sentence.endswith((".", "?")))
        text = Text.assemble((f"{label}: ", style), self._printable(sentence))
        self._remarks.print(text, soft_wrap=True)

    def _printable(self, text: str) -> Text:
        shown = "".join(
            ascii(letter)[1:-1] if unicodedata.category(letter) in ("Cc", "Cs") else letter
            for letter in text
        )
        encoding = self._results.encoding
        return Text(shown.encode(encoding, "backslashreplace").decode(encoding))
