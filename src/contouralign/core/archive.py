"""The package's own binary files: a versioned .npz with a JSON header and plain arrays.

Reading never unpickles, and never allocates more than the file really holds.
"""

import io
import json
import math
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import __version__
from .errors import ContourError
from .files import PathLike, atomic_write

MAX_BYTES = 2**31  # unpacked
_DTYPES: dict[str, type] = {"f": np.float64, "i": np.intp, "b": bool}

PackedSection = tuple[dict[str, Any], dict[str, NDArray[Any]]]
"""The header and the arrays of a file, or of a section of one, ready to be written."""


@dataclass(frozen=True)
class FileKind:
    """What a file holds, such as "shape model", and the newest version of its format."""

    noun: str
    version: int

    @property
    def format(self) -> str:
        return f"contouralign {self.noun}"


class DamagedFileError(Exception):
    """Raised while an archive is open. Its message follows "<path> is damaged: "."""


class _UnsupportedFileError(Exception):
    """A file that may be intact, but cannot be opened here. Its message follows "<path> "."""


@dataclass(frozen=True)
class Archive:
    """An open file, or a section of one. Each method checks what it returns."""

    header: dict[str, Any]
    _zip: zipfile.ZipFile
    _prefix: str = ""
    lengths: dict[str, int] = field(default_factory=dict)  # of the axes, by their letters

    def value(self, key: str, kind: type | tuple[type, ...]) -> Any:
        """An entry of the header, which must be of this type. A missing one is None."""
        if not isinstance(self.header.get(key), kind):
            raise DamagedFileError(f"its header has no valid {self._prefix + key!r}")
        return self.header.get(key)

    def array(self, key: str, kind: str, axes: str) -> NDArray[Any]:
        """An array of floats, integers or booleans, as `kind` is "f", "i" or "b".

        `axes` has a digit or a letter for each axis, as in "Mn2". A letter stands for the same
        length in every array.
        """
        name = self._prefix + key
        array = _read_array(self._zip, name)
        expected = tuple(
            int(axis) if axis.isdigit() else self.lengths.setdefault(axis, length)
            for axis, length in zip(axes, array.shape, strict=False)
        )
        if array.dtype.kind != kind or array.ndim != len(axes) or array.shape != expected:
            raise DamagedFileError(f"{name!r} has the wrong type or shape")
        return array.astype(_DTYPES[kind])

    def pixels(self, key: str) -> NDArray[Any]:
        """An image, of any shape and any type of real number."""
        array = _read_array(self._zip, self._prefix + key)
        if array.dtype.kind not in "buif" or array.ndim < 2 or not array.size:
            raise DamagedFileError(f"{self._prefix + key!r} has the wrong type or shape")
        return array.astype(array.dtype.newbyteorder("="))

    def part(self, key: str) -> "Archive":
        """A section: the header's table `key`, and the arrays whose names start with "<key>/"."""
        return Archive(self.value(key, dict), self._zip, f"{self._prefix}{key}/")


def check_stored_values(**is_valid: object) -> None:
    """Report the first key of an open archive whose condition is false."""
    for key, condition in is_valid.items():
        if not condition:
            raise DamagedFileError(f"{key!r} holds impossible values")


def nest_sections(whole: PackedSection, sections: Mapping[str, PackedSection]) -> PackedSection:
    """One header and one set of arrays, in which `Archive.part` finds each of the sections."""
    header, arrays = dict(whole[0]), dict(whole[1])
    for key, (section_header, section_arrays) in sections.items():
        header[key] = section_header
        arrays |= {f"{key}/{name}": array for name, array in section_arrays.items()}
    return header, arrays


def write_archive(
    path: PathLike,
    kind: FileKind,
    header: Mapping[str, Any],
    arrays: Mapping[str, NDArray[Any]],
    *,
    compress: bool = False,
) -> None:
    """Write a file atomically, unless it would be too large to open again."""
    stamp = {"format": kind.format, "version": kind.version, "written_by": __version__}
    text = json.dumps({**stamp, **header}, default=np.generic.item)  # NumPy's scalars as Python's
    members: dict[str, Any] = {"header": np.array(text.encode())}
    members.update(arrays)
    size = sum(array.nbytes + 128 for array in members.values())  # with each one's .npy header
    if size > MAX_BYTES:
        raise ContourError(f"{path} was not written: the {kind.noun} {_describe_excess_size(size)}")
    with atomic_write(path) as file:
        (np.savez_compressed if compress else np.savez)(file, **members)


@contextmanager
def open_archive(path: PathLike, kind: FileKind) -> Iterator[Archive]:
    """Open a file of this or an earlier version.

    Within the block, `DamagedFileError` and `ValueError` become a `ContourError` with the path.
    """
    with Path(path).open("rb") as file:
        try:
            with zipfile.ZipFile(file) as members:
                yield Archive(_read_header(members, kind), members)
        except _UnsupportedFileError as error:
            raise ContourError(f"{path} {error}") from None
        except (DamagedFileError, ContourError) as error:
            raise ContourError(f"{path} is damaged: {error}") from None
        except (
            zipfile.BadZipFile,
            zlib.error,
            EOFError,
            OSError,  # a seek to a damaged offset
            RuntimeError,  # encrypted, packed by an unknown method, or nested too deeply
            ValueError,
        ) as error:
            raise ContourError(f"{path} is damaged, or is not a {kind.noun}: {error}") from None


def _describe_excess_size(size: int) -> str:
    return f"takes {size / 2**30:.3g} GB, and the limit is {MAX_BYTES / 2**30:.3g} GB"


def _read_header(members: zipfile.ZipFile, kind: FileKind) -> dict[str, Any]:
    if (size := sum(member.file_size for member in members.infolist())) > MAX_BYTES:
        raise _UnsupportedFileError(_describe_excess_size(size))
    has_header = "header.npy" in members.namelist()
    header = json.loads(_read_array(members, "header").tobytes()) if has_header else None
    if not isinstance(header, dict) or header.get("format") != kind.format:
        raise _UnsupportedFileError(f"is not a {kind.noun} that contouralign saved")
    version = header.get("version")
    if not isinstance(version, int) or version < 1:
        raise DamagedFileError("its header has no valid 'version'")
    if version > kind.version:
        raise _UnsupportedFileError(
            f"is in version {version} of the {kind.noun} format, which is newer than "
            f"contouralign {__version__} can read; upgrade contouralign to open it"
        )
    return header


def _read_array(members: zipfile.ZipFile, name: str) -> NDArray[Any]:
    # numpy.load would allocate whatever shape is declared, before it has seen the data.
    if f"{name}.npy" not in members.namelist():
        raise DamagedFileError(f"it has no {name!r}")
    content = members.read(f"{name}.npy")
    stream = io.BytesIO(content)
    if np.lib.format.read_magic(stream) != (1, 0):
        raise DamagedFileError(f"{name!r} is not a plain array")
    shape, is_fortran_order, dtype = np.lib.format.read_array_header_1_0(stream)
    if dtype.hasobject or math.prod(shape) * dtype.itemsize != len(content) - stream.tell():
        raise DamagedFileError(f"{name!r} is not a plain array of its declared size")
    values = np.frombuffer(content, dtype, offset=stream.tell())
    return values.reshape(shape, order="F" if is_fortran_order else "C")
