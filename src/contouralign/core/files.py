"""Writing files safely, so that a failure or a mistake never costs the user earlier work.

- `atomic_write`: a file replaces an earlier one only once it is complete.
- `stage_files`: a set of files replaces an earlier set all at once, or not at all.
- `protect_inputs`: neither of them overwrites or removes a file that the command reads.
"""

import errno
import hashlib
import json
import os
import re
import shutil
import tempfile
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import BinaryIO

from .errors import ContourError

PathLike = str | os.PathLike[str]
_FileIdentity = tuple[int, int]  # device and inode, which see through links and letter case
_Digests = dict[str, str]  # of a set's files, by their names within the folder

_PROTECTED: ContextVar[frozenset[_FileIdentity]] = ContextVar("protected", default=frozenset())
_STAGING_FOLDER = re.compile(r"\.contouralign-\w+\.partial[/\\]new(?:[/\\]|\b)")


def natural_key(name: str) -> tuple[list[int | str], str]:
    """Sort key that puts "leaf2" before "Leaf10"."""
    parts = re.split(r"([0-9]+)", name.casefold())  # every second one is a number
    return [int(part) if index % 2 else part for index, part in enumerate(parts)], name


# Inputs


@contextmanager
def protect_inputs(inputs: Iterable[PathLike]) -> Iterator[None]:
    """Within the block, no write replaces or removes an input, or a file in an input folder."""
    files = []
    for path in map(Path, inputs):
        with suppress(OSError):  # this is reported when the input is read
            if path.is_dir():
                files += [file for file in path.iterdir() if not file.name.startswith(".")]
            else:
                files.append(path)
    token = _PROTECTED.set(_PROTECTED.get().union(filter(None, map(_file_identity, files))))
    try:
        yield
    finally:
        _PROTECTED.reset(token)


def check_not_input(*paths: Path) -> None:
    """Refuse outputs that are inputs. Every write checks this; call it to fail earlier."""
    for path in paths:
        if _is_protected(path):
            raise ContourError(f"{path} is also the input; choose another output")


def _is_protected(path: Path) -> bool:
    return _file_identity(path) in _PROTECTED.get()


def _file_identity(path: Path) -> _FileIdentity | None:
    with suppress(OSError):
        if path.is_file():
            status = path.stat()
            return status.st_dev, status.st_ino or hash(path.resolve())  # some have no inodes
    return None


# Single files


@contextmanager
def atomic_write(path: PathLike) -> Iterator[BinaryIO]:
    """Open a file that replaces `path` when the block ends without an error.

    The file keeps its permissions. If `path` is a symbolic link, its target is replaced.
    """
    target = _resolve_write_target(Path(path))
    partial = target.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        with partial.open("xb", buffering=2**18) as file:
            _copy_permissions(target, partial)  # first, so that private data stays private
            yield file
            file.flush()
            os.fsync(file.fileno())
        partial.replace(target)
    except OSError as error:
        if error.errno and error.filename in (None, str(partial)):  # a full disk names no file
            raise type(error)(error.errno, error.strerror, str(final_path(path))) from None
        raise
    finally:
        with suppress(OSError):
            partial.unlink()


def _resolve_write_target(path: Path) -> Path:
    """The file that writing to `path` changes, which is another if `path` is a symbolic link."""
    check_not_input(path)
    target = Path(os.path.realpath(path))
    if target.is_dir():
        raise ContourError(f"{final_path(path)} is a folder, where a file should go")
    if os.path.lexists(target) and not target.is_file():
        raise ContourError(f"{final_path(path)} is not an ordinary file")
    return target


def _copy_permissions(old: Path, new: Path) -> None:
    """Give `new` the owner, group and mode of `old`, as far as it exists and the system allows."""
    with suppress(OSError):
        status = old.stat()
        if hasattr(os, "chown"):
            with suppress(OSError):
                os.chown(new, -1, status.st_gid)
                os.chown(new, status.st_uid, -1)
        shutil.copymode(old, new)


# Sets of files


@contextmanager
def stage_files(
    folder: Path, record: str | None = None, *, several: bool = False
) -> Iterator[Path]:
    """Give an empty folder whose files move into `folder` when the block ends without an error.

    With `record`, the files are listed in a hidden manifest of that name. The next set with that
    record then removes those that it does not replace, unless they have been edited or are inputs.
    With `several`, an earlier set that shares no file with the new one stays. No other file in the
    folder is touched.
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
            manifest = _manifest_name(record)
            outdated = _write_manifest(folder, new, manifest, names, several)
            names.append(manifest)
        _swap_files(folder, new, old, names, outdated)
    except ContourError as error:  # name the user's folder, and not the temporary one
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


def final_path(path: PathLike) -> Path:
    """Where a file in the temporary folder of `stage_files` will end up, for use in messages."""
    return Path(_STAGING_FOLDER.sub("", os.fspath(path)))


def check_writable(folder: Path) -> None:
    """Fail now, rather than after the work, if results cannot go into `folder`."""
    existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not existing.is_dir():
        raise ContourError(f"{existing} is a file, where a folder is needed for the results")
    if not os.access(existing, os.W_OK | os.X_OK):
        raise PermissionError(errno.EACCES, os.strerror(errno.EACCES), str(existing))


def files_written_by(folder: Path, record: str) -> set[str]:
    """The files that `stage_files` put there under this record, and that are still as they were."""
    sets = _read_manifest(folder / _manifest_name(record))
    return {name for digests in sets for name in _removable_files(folder, digests)}


def is_edited(folder: Path, record: str, name: str) -> bool:
    """Whether a file exists, and is not as `stage_files` wrote it under this `record`."""
    if not (folder / name).is_file():
        return False
    sets = _read_manifest(folder / _manifest_name(record))
    return _digest(folder / name) not in [digests.get(name) for digests in sets]


def holds_results(folder: Path) -> bool:
    """Whether a set of results other than plain contours has been put there."""
    return any(path.name != _manifest_name("contours") for path in folder.glob(_manifest_name("*")))


def _swap_files(folder: Path, new: Path, old: Path, names: list[str], outdated: list[str]) -> None:
    """Move the files `names` from `new` into `folder`, and remove the `outdated` ones.

    The earlier files go to `old` first, so that they can be put back if anything fails.
    """
    places = {name: _resolve_write_target(folder / name) for name in names}
    for name, place in places.items():
        check_writable(place.parent)
        _copy_permissions(place, new / name)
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


def _manifest_name(record: str) -> str:
    return f".contouralign-{record}.json"


def _read_manifest(manifest: Path) -> list[_Digests]:
    """The sets of files in a manifest. One that is missing or damaged has none."""
    try:
        content = json.loads(manifest.read_bytes())
    except (OSError, ValueError, RecursionError):
        return []
    sets = content if isinstance(content, list) else [content]
    return [digests for digests in sets if isinstance(digests, dict)]


def _write_manifest(
    folder: Path, new: Path, manifest: str, names: list[str], several: bool
) -> list[str]:
    """List the files `names` in a manifest in `new`, and return those of `folder` to remove."""
    digests = {name: _digest(new / name) for name in names}
    kept_sets, outdated = [], []
    for earlier in _read_manifest(folder / manifest):
        if several and earlier.keys().isdisjoint(digests):
            kept_sets.append(earlier)
        else:
            outdated += [name for name in _removable_files(folder, earlier) if name not in digests]
    content = [digests, *kept_sets] if several else digests
    (new / manifest).write_text(json.dumps(content, indent=0), "ascii")
    return outdated


def _removable_files(folder: Path, digests: _Digests) -> Iterator[str]:
    """The listed files that are still as they were written, and are no inputs."""
    for name, digest in digests.items():
        path = folder / name
        with suppress(OSError, ValueError, RuntimeError):
            # The manifest may have been edited, so it must not lead out of the folder.
            plain = not Path(name).is_absolute() and ".." not in Path(name).parts
            inside = plain and path.resolve().is_relative_to(folder.resolve())
            if inside and path.is_file() and not _is_protected(path) and _digest(path) == digest:
                yield name
