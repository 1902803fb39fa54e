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


@contextmanager
def staged(folder: Path, record: str | None = None) -> Iterator[Path]:
    """Give an empty folder whose files move into `folder` when the block ends without an error.

    With `record`, the set is listed in a hidden file named after it. The next set of that name
    then removes the files that it does not replace, unless they have been edited. Nothing else
    in `folder` is touched.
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
            listing = f".contouralign-{record}.json"
            outdated = sorted(set(_unedited(folder, listing)) - set(names))
            digests = {name: _digest(new / name) for name in names}
            (new / listing).write_text(json.dumps(digests, indent=0), "ascii")
            names.append(listing)
        _swap(folder, new, old, names, outdated)
    except ContourError as error:  # the user has never heard of the scratch folder
        raise ContourError(str(error).replace(str(new), str(folder))) from None
    finally:
        shutil.rmtree(new, ignore_errors=True)
        # If even putting the earlier files back failed, they stay here rather than being lost.
        if not _files_in(old):
            shutil.rmtree(scratch, ignore_errors=True)
        for path in created:
            with suppress(OSError):
                path.rmdir()  # only if it is empty


def check_writable(folder: Path) -> None:
    """Fail now, rather than after the work, if results cannot go into `folder`."""
    existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not existing.is_dir():
        raise ContourError(f"{existing} is a file, where a folder is needed for the results")
    if not os.access(existing, os.W_OK | os.X_OK):
        raise PermissionError(errno.EACCES, os.strerror(errno.EACCES), str(existing))


def _swap(folder: Path, new: Path, old: Path, names: list[str], outdated: list[str]) -> None:
    for name in names:
        if (folder / name).is_dir():
            raise ContourError(f"{folder / name} is a folder, where a file of results should go")
        check_writable((folder / name).parent)
    try:
        for name in (*names, *outdated):
            if os.path.lexists(folder / name):
                _move(folder / name, old / name)
        for name in names:
            _move(new / name, folder / name)
    except BaseException:  # Ctrl+C too
        for name in names:
            if not (new / name).exists():
                (folder / name).unlink()
        for name in _files_in(old):
            _move(old / name, folder / name)
        raise
    shutil.rmtree(old, ignore_errors=True)
    for parent in {(folder / name).parent for name in outdated} - {folder}:
        with suppress(OSError):
            parent.rmdir()


def _move(source: Path, destination: Path) -> None:
    destination.parent.mkdir(parents=True, exist_ok=True)
    source.replace(destination)


def _files_in(folder: Path) -> list[str]:
    paths = (path for path in folder.rglob("*") if path.is_symlink() or path.is_file())
    return sorted(path.relative_to(folder).as_posix() for path in paths)


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _unedited(folder: Path, listing: str) -> Iterator[str]:
    """The listed files that are still as they were written. A damaged list names none."""
    with suppress(OSError, ValueError, AttributeError, RecursionError):
        for name, digest in json.loads((folder / listing).read_bytes()).items():
            path = folder / name
            inside = (
                path.resolve().is_relative_to(folder.resolve()) and ".." not in Path(name).parts
            )
            if (
                inside
                and not Path(name).is_absolute()
                and path.is_file()
                and _digest(path) == digest
            ):
                yield name
