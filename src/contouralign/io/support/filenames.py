"""Contour names as file names, and back."""

import re
import unicodedata
from collections.abc import Iterable
from urllib.parse import unquote

_MAX_BYTES = 200  # file systems allow 255, which must also hold a counter and a suffix
_UNSAFE = re.compile(
    r"""[\x00-\x1f\x7f-\x9f<>:"/\\|?*\ud800-\udfff]
    | %(?=[0-9a-f]{2})                                  # would read back as an escape
    | ^[-.~\s] | [.\s]\Z                                # hidden, taken for an option, or trimmed
    | ^(?=(?:con|prn|aux|nul|com\d|lpt\d)\s*(?:\.|\Z)). # devices on Windows
    """,
    re.VERBOSE | re.IGNORECASE,
)


def safe_file_name(name: str) -> str:
    """`name` as one harmless path component on any system, by percent-encoding what is not.

    `name_from_file` undoes it, unless the name was empty or had to be shortened.

    >>> safe_file_name("../x")
    '%2E.%2Fx'
    """
    name = name[:_MAX_BYTES] or "contour"
    while len((safe := _UNSAFE.sub(_percent_encode, name)).encode()) > _MAX_BYTES:
        name = name[:-1]
    return safe


def name_from_file(stem: str) -> str:
    """The name that `safe_file_name` turned into `stem`; any other stem as it is."""
    name = unquote(stem)
    return name if safe_file_name(name) == stem else stem


def distinct_file_names(names: Iterable[str]) -> list[str]:
    """Safe file names that stay apart even where the file system ignores case and accents' form."""
    counts: dict[str, int] = {}
    stems = []
    for name in names:
        stem = safe = safe_file_name(name)
        while fold_file_name(stem) in counts:
            counts[fold_file_name(safe)] += 1
            stem = f"{safe} ({counts[fold_file_name(safe)]})"
        counts[fold_file_name(stem)] = 1
        stems.append(stem)
    return stems


def fold_file_name(stem: str) -> str:
    """A name as file systems compare it that ignore case and the form of accents."""
    return unicodedata.normalize("NFC", stem).casefold()


def _percent_encode(match: re.Match[str]) -> str:
    return "".join(f"%{byte:02X}" for byte in match[0].encode(errors="surrogatepass"))
