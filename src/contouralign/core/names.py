"""Name matching: which name in one list means which name in another.

Names of specimens, images, parts and columns are typed by people and rewritten by file systems and
spreadsheets. Everything that compares them does it here, by two rules: an exact match always wins,
and a name that could mean several others is reported as ambiguous, never guessed.
"""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

_FILE_SUFFIX = re.compile(
    r"(?:\.(?:ome|nii|seg|mrk|coco))?"
    r"\.(?:png|jpe?g|tiff?|bmp|gif|webp|dcm|nii|gz|nrrd|zarr|czi|nd2|lif|lsm|svs"
    r"|csv|tsv|txt|xlsx|tps|roi|zip|json|geojson|pts)$"
)
_PADDED_NUMBER = re.compile(r"(?<![^/\\])0*([0-9]+)(?:[.,]0+)?$")
# Words that say what a file holds, and not which specimen it shows.
_ROLE_WORDS = re.compile(
    r"(?<![a-z])(images?|img|raw|masks?|labels?|seg|segmentations?|gt|outlines?|contours?|rois?"
    r"|annotations?)(?![a-z])"
)


class NameMatches(NamedTuple):
    """The result of `match_names`. A name that is in neither field resembles no candidate."""

    matched: dict[str, str]  # the candidate that each name means
    ambiguous: set[str]  # names that fit several candidates, or share theirs with another name


def clean_name(name: str) -> str:
    """A name without what cannot be seen: extra spaces, format characters and Unicode variants."""
    if not name.isascii():
        letters = unicodedata.normalize("NFKC", name)
        name = "".join(letter for letter in letters if unicodedata.category(letter) != "Cf")
    return " ".join(name.split())


def normalize_name(name: str) -> str:
    """A key that is equal for names that differ only in case, spacing or Unicode form.

    >>> normalize_name(" Left  FEMUR")
    'left femur'
    """
    return clean_name(name).casefold()


def normalize_heading(heading: str) -> str:
    """Like `normalize_name`, but also without spaces and punctuation.

    >>> normalize_heading("Specimen_ID")
    'specimenid'
    """
    return re.sub(r"[\W_]", "", normalize_name(heading))


@lru_cache(maxsize=1024)
def is_heading_for(heading: str, key: str) -> bool:
    """Whether a heading such as "Part", "part_name" or "part ID" stands for `key`, here "part"."""
    # Other signs carry meaning: "part #" counts, and "part %" is a measurement.
    word = re.sub(r"[-_. ]", "", normalize_name(heading))
    return word in (key, f"{key}id", f"{key}name")


def strip_role_words(name: str) -> str:
    """A key that is equal for an image and its mask or outline file.

    >>> strip_role_words("Mask-10"), strip_role_words("img_10")
    ('10', '10')
    """
    return " ".join(re.findall(r"[^\W_]+", _ROLE_WORDS.sub(" ", normalize_name(name))))


def find_name(name: str, candidates: Iterable[str]) -> str | None:
    """The candidate that a word such as a part's or a label's name means, if only one fits.

    Case, spacing and Unicode form are ignored where no candidate fits more exactly.

    >>> find_name("Nucleus", ["cell", "nucleus"])
    'nucleus'
    >>> find_name("M1", ["m1", "M1"]), find_name("ab", ["Ab", "aB"])
    ('M1', None)
    """
    return match_names([name], candidates).matched.get(name)


def find_heading(heading: str, candidates: Collection[str]) -> str | None:
    """Like `find_name`, for the name of a column or an attribute, where "_" stands for a space.

    >>> find_heading("body mass", ["Body_mass", "sex"])
    'Body_mass'
    """
    if (found := find_name(heading, candidates)) is not None:
        return found
    key = normalize_name(heading.replace("_", " "))
    alike = {name for name in candidates if normalize_name(name.replace("_", " ")) == key}
    return alike.pop() if len(alike) == 1 else None


def match_names(
    names: Iterable[str], candidates: Iterable[str], *, as_files: bool = False
) -> NameMatches:
    """Pair names with candidates, one to one, each by the strictest comparison that finds any.

    The comparisons are: exact; without regard to spacing and Unicode form; and without regard to
    case. `as_files` is for names of specimens and images, which may be written as file names. It
    also ignores leading folders, then file suffixes, and then the padding of a number.

    >>> match_names(["Leaf_01", "007"], ["scans/leaf_01.png", "7"], as_files=True).matched
    {'Leaf_01': 'scans/leaf_01.png', '007': '7'}
    >>> match_names(["Ab", "aB"], ["ab"]).matched
    {}
    """
    names, candidates = dict.fromkeys(names), dict.fromkeys(candidates)
    matched = {name: name for name in names if name in candidates}
    ambiguous: set[str] = set()
    forms: list[Callable[[str], str]] = [clean_name, normalize_name]
    if as_files:
        forms += [_strip_suffix, _strip_padding]
    for form in forms:
        waiting = [name for name in names if name not in matched and name not in ambiguous]
        if not waiting:
            break
        name_index = _NameIndex(names, form, as_files)
        candidate_index = _NameIndex(candidates, form, as_files)
        for name in waiting:
            hits = candidate_index.lookup(name)
            if len(hits) == 1 and name_index.lookup(hits[0]) == [name]:
                matched[name] = hits[0]
            elif hits:
                ambiguous.add(name)
    return NameMatches(matched, ambiguous)


def match_name_lists(lists: Mapping[str, Collection[str]]) -> dict[str, dict[str, str]]:
    """For each name of each list, a key that it shares with its counterparts in the other lists.

    The lists are, for example, the file names in a folder of cell masks and in one of nuclei. The
    comparison that pairs the most names is used, unless it confuses two names of one list.

    >>> match_name_lists({"a": ["cell_1", "cell_2"], "b": ["nuc01", "nuc02"]})
    {'a': {'cell_1': '1', 'cell_2': '2'}, 'b': {'nuc01': '1', 'nuc02': '2'}}
    """
    exact = {title: {name: name for name in names} for title, names in lists.items()}
    normalized = {
        title: {name: normalize_name(name) for name in names} for title, names in lists.items()
    }
    stripped = {title: _strip_common_affixes(names) for title, names in lists.items()}
    return max(exact, normalized, stripped, key=_count_counterparts)


def find_spelling_variants(names: Iterable[str]) -> list[list[str]]:
    """The groups of distinct names that differ only in case, spacing or Unicode form.

    >>> find_spelling_variants(["F", "M", "f", "M"])
    [['F', 'f']]
    """
    groups = defaultdict(list)
    for name in dict.fromkeys(names):
        groups[normalize_name(name)].append(name)
    return [group for group in groups.values() if len(group) > 1]


def common_prefix_length(lists: Sequence[Sequence[str]]) -> int:
    """How many words all the lists start with."""
    count = 0
    for words in zip(*lists, strict=False):
        if len(set(words)) > 1:
            break
        count += 1
    return count


class _NameIndex:
    """Names by one normal form. As paths, two match if one is the end of the other."""

    def __init__(self, names: Iterable[str], form: Callable[[str], str], as_paths: bool) -> None:
        self._form, self._as_paths = form, as_paths
        self._by_path: dict[tuple[str, ...], list[str]] = defaultdict(list)
        self._by_ending: dict[tuple[str, ...], list[str]] = defaultdict(list)
        for name in names:
            path = self._split(name)
            self._by_path[path].append(name)
            for start in range(1, len(path)):
                self._by_ending[path[start:]].append(name)

    def lookup(self, name: str) -> list[str]:
        """The names with the same path, or else those with more folders or with fewer."""
        path = self._split(name)
        if path in self._by_path:
            return self._by_path[path]
        longer = self._by_ending.get(path, [])
        for start in range(1, len(path)):
            if path[start:] in self._by_path:
                return longer + self._by_path[path[start:]]
        return longer

    def _split(self, name: str) -> tuple[str, ...]:
        key = self._form(name)
        return tuple(re.split(r"[/\\]", key)) if self._as_paths else (key,)


def _strip_suffix(name: str) -> str:
    return _FILE_SUFFIX.sub("", normalize_name(name))


def _strip_padding(name: str) -> str:
    """A spreadsheet turns the name "007" into 7, and may save that as "7.0"."""
    return _PADDED_NUMBER.sub(r"\1", _strip_suffix(name))


def _strip_common_affixes(names: Collection[str]) -> dict[str, str]:
    """Each name without leading zeros, and without the words that all have at either end."""
    words = {name: re.findall(r"[^\W\d_]+|\d+", normalize_name(name)) for name in names}
    start = common_prefix_length(list(words.values()))
    end = common_prefix_length([own[start:][::-1] for own in words.values()])
    return {
        name: " ".join(word.lstrip("0") for word in own[start : len(own) - end])
        for name, own in words.items()
    }


def _count_counterparts(keys: dict[str, dict[str, str]]) -> int:
    """How many names share their key with one in an earlier list; -1 if two of one list do."""
    distinct = [set(own.values()) for own in keys.values()]
    if any(len(found) < len(own) for found, own in zip(distinct, keys.values(), strict=True)):
        return -1
    return sum(map(len, distinct)) - len(set().union(*distinct))
