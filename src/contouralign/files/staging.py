"""A set of files that replaces an earlier set all at once, or not at all."""

import errno
import hashlib
import json
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ..core.errors import ContourError
from .atomic import copy_permissions, file_to_replace
from .inputs import is_spared
from .paths import final_path

_Digests = dict[str, str]  # of a set's files, by their names within the folder


@contextmanager
def staged(folder: Path, record: str | None = None, *, several: bool = False) -> Iterator[Path]:
    """Give an empty folder whose files move into `folder` when the block ends without an error.

    With `record`, the set is listed in a hidden file named after it. The next set of that name
    then removes the files that it does not replace, unless they have been edited or are inputs.
    With `several`, sets that share no file stand side by side. Nothing else is touched.
    """
    check_writable(folder)
    created = [path for path in (folder, *folder.parents) if not path.exists()]
    folder.mkdir(parents=True, exist_ok=True)
    # Inside the folder, so that every move is a rename within one file system.
    scratch = Path(tempfile.mkdtemp(".partial", ".contouralign-", folder))
    new, old = scratch / "new", scratch / "old"
    try:
        new.mkdir()
        yield new
        names = _files_in(new)
        outdated = []
        if record:
            listing = _listing(record)
            sets = [{name: _digest(new / name) for name in names}]
            for earlier in _recorded(folder / listing):
                if several and earlier.keys().isdisjoint(sets[0]):
                    sets.append(earlier)
                else:
                    outdated += [
                        name for name in _removable(folder, earlier) if name not in sets[0]
                    ]
            (new / listing).write_text(json.dumps(sets if several else sets[0], indent=0), "ascii")
            names.append(listing)
        _swap(folder, new, old, names, outdated)
    except ContourError as error:  # the user has never heard of the scratch folder
        raise ContourError(str(error).replace(str(new), str(folder))) from None
    except OSError as error:
        if not error.errno:
            raise
        path = final_path(error.filename or folder)
        raise type(error)(error.errno, error.strerror, str(path)) from None
    finally:
        shutil.rmtree(new, ignore_errors=True)
        # If even putting the earlier files back failed, they stay here rather than being lost.
        if not _files_in(old):
            shutil.rmtree(scratch, ignore_errors=True)
        for path in created:
            with suppress(OSError):
                path.rmdir()  # only if it is empty


def written_by(folder: Path, record: str) -> set[str]:
    """The files that `staged` put there under this record, and that are still as they were."""
    sets = _recorded(folder / f".contouralign-{record}.json")
    return {name for digests in sets for name in _removable(folder, digests)}


def holds_results(folder: Path) -> bool:
    """Whether a set of results other than plain contours has been put there."""
    return any(path.name != _listing("contours") for path in folder.glob(_listing("*")))


def check_writable(folder: Path) -> None:
    """Fail now, rather than after the work, if results cannot go into `folder`."""
    existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not existing.is_dir():
        raise ContourError(f"{existing} is a file, where a folder is needed for the results")
    if not os.access(existing, os.W_OK | os.X_OK):
        raise PermissionError(errno.EACCES, os.strerror(errno.EACCES), str(existing))


def is_edited(folder: Path, record: str, name: str) -> bool:
    """Whether a file exists, and is not as `staged` wrote it under this `record`."""
    if not (folder / name).is_file():
        return False
    sets = _recorded(folder / _listing(record))
    return _digest(folder / name) not in [digests.get(name) for digests in sets]


def _listing(record: str) -> str:
    return f".contouralign-{record}.json"


def _swap(folder: Path, new: Path, old: Path, names: list[str], outdated: list[str]) -> None:
    places = {name: file_to_replace(folder / name) for name in names}
    for name, place in places.items():
        check_writable(place.parent)
        copy_permissions(place, new / name)
    places |= {name: folder / name for name in outdated}
    try:
        for name, place in places.items():
            if os.path.lexists(place):
                _move(place, old / name)
        for name in names:
            _move(new / name, places[name])
    except BaseException:  # Ctrl+C too
        for name in names:
            if not (new / name).exists():
                places[name].unlink(missing_ok=True)
        for name in _files_in(old):
            _move(old / name, places[name])
        raise
    shutil.rmtree(old, ignore_errors=True)
    emptied = {parent for name in outdated for parent in Path(name).parents[:-1]}
    for parent in sorted(emptied, reverse=True):  # each before the one that holds it
        with suppress(OSError):
            (folder / parent).rmdir()


def _move(source: Path, destination: Path) -> None:
    destination.parent.mkdir(parents=True, exist_ok=True)
    try:
        source.replace(destination)
    except OSError as error:
        if error.errno != errno.EXDEV:
            raise
        # A link leads to another file system. Half a copy must not pass for the file.
        try:
            shutil.copy2(source, destination)
        except BaseException:
            destination.unlink(missing_ok=True)
            raise
        source.unlink()


def _files_in(folder: Path) -> list[str]:
    paths = (path for path in folder.rglob("*") if path.is_symlink() or path.is_file())
    return sorted(path.relative_to(folder).as_posix() for path in paths)


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _recorded(listing: Path) -> list[_Digests]:
    """The sets in a listing. A damaged one names none."""
    try:
        sets = json.loads(listing.read_bytes())
    except (OSError, ValueError, RecursionError):
        return []
    return [one for one in (sets if isinstance(sets, list) else [sets]) if isinstance(one, dict)]


def _removable(folder: Path, digests: _Digests) -> Iterator[str]:
    """The listed files that are still as they were written, and are no inputs."""
    for name, digest in digests.items():
        path = folder / name
        with suppress(OSError, ValueError, RuntimeError):
            plain = not Path(name).is_absolute() and ".." not in Path(name).parts
            inside = plain and path.resolve().is_relative_to(folder.resolve())
            if inside and path.is_file() and not is_spared(path) and _digest(path) == digest:
                yield name
