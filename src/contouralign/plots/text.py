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
        others = map(_family_with, sorted(set(text.get_text())))
        text.set(parse_math=False, usetex=False, fontfamily=[*dict.fromkeys([_FAMILY, *others])])


@cache
def _family_with(letter: str) -> str:
    """An installed font that has a letter, which matplotlib's own lacks for Chinese, say."""
    usual = font_manager.findfont(font_manager.FontProperties(family=[_FAMILY]))
    if letter.isascii() or font_manager.get_font(usual).get_char_index(ord(letter)):
        return _FAMILY
    for entry in font_manager.fontManager.ttflist:
        with suppress(OSError, RuntimeError):  # the list may name fonts that have since gone
            is_plain = entry.weight == 400 and entry.style == "normal"
            is_real = not entry.name.replace(" ", "").startswith(("LastResort", ".LastResort"))
            if (
                is_plain
                and is_real
                and font_manager.get_font(entry.fname).get_char_index(ord(letter))
            ):
                return entry.name
    return _FAMILY
