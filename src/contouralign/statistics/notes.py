"""What a comparison has to say beside its figures."""

from collections.abc import Iterable

from ..core.data.annotations import Attribute
from ..study.wording import listed

ALPHA = 0.05  # the level at which sentences and pictures call a difference significant


class Notes:
    """Sentences in order. Cautions are those without which the figures would mislead."""

    def __init__(self) -> None:
        self.sentences: list[str] = []
        self.cautions: list[str] = []

    def add(self, sentence: str) -> None:
        self.sentences.append(sentence)

    def caution(self, sentence: str) -> None:
        self.add(sentence)
        self.cautions.append(sentence)


def label(value: Attribute | None) -> str:
    """A value as users read it."""
    if isinstance(value, float):
        return str(int(value)) if value.is_integer() and abs(value) < 1e15 else f"{value:.6g}"
    return "" if value is None else str(value)


def quoted(values: Iterable[Attribute]) -> str:
    """Values as in a sentence, with text in quotes."""
    return listed([repr(value) if isinstance(value, str) else label(value) for value in values])


def p_text(p: float) -> str:
    """A p-value to two digits, or to as many as show on which side of `ALPHA` it is."""
    digits = 2
    while p > ALPHA >= float(f"{p:.{digits}g}"):
        digits += 1
    return f"{float(f'{p:.{digits}g}'):.10f}".rstrip("0").rstrip(".")
