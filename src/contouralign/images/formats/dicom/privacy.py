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
    """A function that replaces the header's patient name and id, in any text, by an alias."""
    names = re.findall(r"[^\W_]+", " ".join(_tag_values(header, _NAME_TAGS)).lower())
    words = {word for name in names for word in _spellings(name) if not _is_too_short(word)}
    words |= {text for text in _tag_values(header, _ID_TAGS) if len(text) >= _MIN_ID_LENGTH}
    # An id can be guessed from its hash, and a UID cannot.
    study = next(iter(_tag_values(header, _UID_TAGS)), "")
    alias = f"patient-{hashlib.sha256(study.encode()).hexdigest()[:8]}"

    def anonymize(text: str) -> str:
        # The alias comes first, so that anonymizing again leaves it as it is.
        pattern = "|".join([re.escape(alias), *_word_patterns(words)])
        replaced, count = re.subn(
            f"(?:{pattern})(?:{_SEPARATOR}(?:{pattern}))*",
            alias,
            unicodedata.normalize("NFC", text),
            flags=re.IGNORECASE,
        )
        return replaced if count else text

    return anonymize


def _tag_values(header: Dataset, tags: tuple[str, ...]) -> list[str]:
    elements = (header[tag] for tag in tags if header.get(tag))
    values = []
    for element in elements:
        values += list(element.value) if element.VM > 1 else [element.value]
    return [str(value).strip() for value in values]


def _spellings(name: str) -> set[str]:
    """A name with and without its accents, which file names often lack."""
    plain = "".join(c for c in unicodedata.normalize("NFD", name) if not unicodedata.combining(c))
    return {name, plain, name.translate(_TRANSLITERATIONS)}


def _is_too_short(word: str) -> bool:
    return len(word) < (_MIN_ID_LENGTH if word.isdigit() else 2)


def _word_patterns(words: set[str]) -> list[str]:
    """A short word counts only where no letter, or digit, continues it: "Li", but not "slice"."""
    patterns = []
    for word in sorted(words, key=lambda word: (-len(word), word)):
        body = _SEPARATOR.join(re.findall(r"[^\W_]+", word))
        if not body:
            continue
        if len(word) < _MIN_SUBSTRING_LENGTH:
            before, after = (r"\d" if end.isdigit() else r"[^\W\d_]" for end in (body[0], body[-1]))
            camel_case = "(?-i:(?<=[a-z])(?=[A-Z]))"  # a capital after a small letter starts a word
            body = f"(?:(?<!{before})|{camel_case}){body}(?:(?!{after})|{camel_case})"
        patterns.append(body)
    return patterns
