"""Keeping a patient's name and id out of results, when files and folders are named after them."""

import hashlib
import re
import unicodedata
from collections.abc import Callable

from pydicom import Dataset

_NAME_TAGS = ("PatientName", "OtherPatientNames", "PatientBirthName")
_ID_TAGS = ("PatientID", "OtherPatientIDs")
_UID_TAGS = ("StudyInstanceUID", "SeriesInstanceUID", "SOPInstanceUID")
_MIN_ID_LENGTH = 3  # a shorter one cannot be told from the number of a file
_MIN_SUBSTRING_LENGTH = 5  # a word of this length counts inside another, too
_SEPARATOR = r"[\W_]{0,3}"
_TRANSLITERATIONS = str.maketrans(
    {"ä": "ae", "ö": "oe", "ü": "ue", "ß": "ss", "å": "aa", "ø": "oe"}
)


def make_anonymizer(header: Dataset) -> Callable[[str], str]:
    """What replaces the header's patient name and id, in any text, by an alias."""
    names = re.findall(r"[^\W_]+", " ".join(_tag_values(header, _NAME_TAGS)).lower())
    words = {word for name in names for word in _spellings(name) if not _is_too_short(word)}
    words |= {text for text in _tag_values(header, _ID_TAGS) if len(text) >= _MIN_ID_LENGTH}
    # An id can be guessed from its hash, and a UID cannot.
    study = next(iter(_tag_values(header, _UID_TAGS)), "")
    alias = f"patient-{hashlib.sha256(study.encode()).hexdigest()[:8]}"

    def conceal(text: str) -> str:
        # The alias comes first, so that concealing again leaves it as it is.
        pattern = "|".join([re.escape(alias), *_word_patterns(words)])
        concealed, count = re.subn(
            f"(?:{pattern})(?:{_SEPARATOR}(?:{pattern}))*",
            alias,
            unicodedata.normalize("NFC", text),
            flags=re.IGNORECASE,
        )
        return concealed if count else text

    return conceal


def _tag_values(header: Dataset, tags: tuple[str, ...]) -> list[str]:
    elements = (header[tag] for tag in tags if header.get(tag))
    return [str(v).strip() for e in elements for v in (e.value if e.VM > 1 else [e.value])]


def _spellings(name: str) -> set[str]:
    """File names often do without accents."""
    plain = "".join(c for c in unicodedata.normalize("NFD", name) if not unicodedata.combining(c))
    return {name, plain, name.translate(_TRANSLITERATIONS)}


def _is_too_short(word: str) -> bool:
    return len(word) < (_MIN_ID_LENGTH if word.isdigit() else 2)


def _word_patterns(words: set[str]) -> list[str]:
    """A short word counts only where no letter, or digit, continues it: "Li", but not "slice"."""
    patterns = []
    for word in sorted(words, key=lambda word: (-len(word), word)):
        body = _SEPARATOR.join(re.findall(r"[^\W_]+", word))
        if len(word) < _MIN_SUBSTRING_LENGTH and body:
            # A capital after a small letter starts a word.
            before, after = (r"\d" if end.isdigit() else r"[^\W\d_]" for end in (body[0], body[-1]))
            hump = "(?-i:(?<=[a-z])(?=[A-Z]))"
            body = f"(?:(?<!{before})|{hump}){body}(?:(?!{after})|{hump})"
        patterns += [body] * bool(body)
    return patterns
