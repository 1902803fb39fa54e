"""Users' words in a picture: never read as formulas, short enough, and in a font that has them."""

from contextlib import suppress
from functools import cache

from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.text import Text

_FAMILY = "sans-serif"


def shortened(text: str, length: int = 40) -> str:
    """Text for one line. A long one loses its middle, since names often differ at their ends."""
    text = "".join(letter if letter.isprintable() else " " for letter in text)
    if len(text) <= length:
        return text
    return f"{text[: length // 2]}…{text[len(text) - (length - 1) // 2 :]}"


def keep_as_text(figure: Figure) -> None:
    """Have all the text of a figure drawn as it is written."""
    for text in figure.findobj(Text):
        if words := text.get_text():
            text.set_parse_math(False)
            text.set_usetex(False)
        if not words.isascii():
            families = dict.fromkeys([_FAMILY, *map(_family_with, words)])
            text.set_fontfamily(sorted(families, key=_is_last_resort))


def _is_last_resort(family: str) -> bool:
    """Such a font claims every letter, and draws a box."""
    return "Resort" in family


@cache
def _family_with(letter: str) -> str:
    """An installed font that has a letter, which matplotlib's own lacks for Chinese, say."""
    usual = font_manager.findfont(font_manager.FontProperties(family=[_FAMILY]))
    fonts = [(_FAMILY, usual)] + [
        (entry.name, entry.fname)
        for entry in sorted(
            font_manager.fontManager.ttflist, key=lambda one: _is_last_resort(one.name)
        )
        if (entry.weight, entry.style) == (400, "normal")
    ]
    for family, file in fonts:
        with suppress(OSError, RuntimeError):  # the list may name fonts that have since gone
            if font_manager.get_font(file).get_char_index(ord(letter)):
                return family
    return _FAMILY
