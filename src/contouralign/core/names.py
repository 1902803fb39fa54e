"""Which name in a table means which of ours, forgiving what cannot be mistaken."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import NamedTuple
from unicodedata import category, normalize

_SUFFIX = re.compile(
    r"(?:\.(?:ome|nii|seg|mrk|coco))?"
    r"\.(?:png|jpe?g|tiff?|bmp|gif|webp|dcm|nii|gz|nrrd|zarr|czi|nd2|lif|lsm|svs"
    r"|csv|tsv|txt|xlsx|tps|roi|zip|json|geojson|pts)$"
)


class NameMatches(NamedTuple):
    """For each of our names, the table's. A doubtful one has a rival on either side."""

    sure: dict[str, str]
    doubtful: set[str]


def match_names(ours: Iterable[str], theirs: Iterable[str]) -> NameMatches:
    """Each name is matched as strictly as it can be, and only if no other is as good a match."""
    ours, theirs = dict.fromkeys(ours), dict.fromkeys(theirs)
    found = NameMatches({name: name for name in ours if name in theirs}, set())
    for form in (_spelt, _lower, _bare, _unpadded):
        waiting = [name for name in ours if name not in found.sure and name not in found.doubtful]
        if not waiting:
            break
        our_paths, their_paths = _Paths(ours, form), _Paths(theirs, form)
        for name in waiting:
            hits = their_paths.like(name)
            if len(hits) == 1 and len(our_paths.like(hits[0])) == 1:
                found.sure[name] = hits[0]
            elif hits:
                found.doubtful.add(name)
    return found


class _Paths:
    """Names by one form of theirs. Either of two that match may have folders before it."""

    def __init__(self, names: Iterable[str], form: Callable[[str], str]) -> None:
        self.form = form
        self.whole: dict[tuple[str, ...], list[str]] = defaultdict(list)
        self.ends: dict[tuple[str, ...], list[str]] = defaultdict(list)
        for name in names:
            path = self._path(name)
            self.whole[path].append(name)
            for start in range(1, len(path)):
                self.ends[path[start:]].append(name)

    def like(self, name: str) -> list[str]:
        path = self._path(name)
        shorter = (self.whole.get(path[start:], []) for start in range(1, len(path)))
        return self.whole.get(path) or [*self.ends.get(path, []), *next(filter(None, shorter), [])]

    def _path(self, name: str) -> tuple[str, ...]:
        return tuple(re.split(r"[/\\]", self.form(name)))


def _spelt(name: str) -> str:
    """Whatever its spacing and its way of encoding letters."""
    if not name.isascii():
        name = "".join(letter for letter in normalize("NFKC", name) if category(letter) != "Cf")
    return " ".join(name.split())


def _lower(name: str) -> str:
    return _spelt(name).casefold()


def _bare(name: str) -> str:
    return _SUFFIX.sub("", _lower(name))


def _unpadded(name: str) -> str:
    """As a spreadsheet leaves a number: "007" as 7, and 7 perhaps as "7.0"."""
    return re.sub(r"(?<![^/\\])0*([0-9]+)(?:[.,]0+)?$", r"\1", _bare(name))
