"""MERGED: write one docstring.

What a reader is handed: one file, and somewhere to say what it left out.

Zip archives, as ImageJ and Excel write them. Nothing is unpacked to disk.
"""

import codecs
import io
import os
import zipfile
import zlib
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import BinaryIO

from ...core.errors import ContourError
from . import limits
from .filenames import fold_file_name
from .plaintext import decode_text, split_lines
from .point_sets import PointSet

LARGE_FILE_BYTES = (
    2**21
)  # bytes; for less, importing a fast reader takes longer than reading without


class NoContoursError(ContourError):
    """A sound file that holds something else. In a folder, it is passed over with a warning."""


@dataclass
class SourceFile:
    """A file being read. Readers raise errors without its name; `read_contours` adds that."""

    path: Path
    name: str  # for contours that have none of their own
    encoding: str | None = None
    image_height: int | None = None
    for_parts: bool = False  # whether the contours are to be gathered into specimens
    guessed_encoding: bool = False
    skipped: Counter[str] = field(default_factory=Counter)
    remarks: list[str] = field(default_factory=list)
    point_sets: list[PointSet] = field(default_factory=list)  # landmarks, yet to find their contour
    has_classes: bool = False  # whether the attribute "class" is to give the labels

    def read_bytes(self) -> bytes:
        return self.path.read_bytes()

    @cached_property
    def text(self) -> str:
        text, self.guessed_encoding = decode_text(self.read_bytes(), self.encoding)
        return text

    @cached_property
    def head(self) -> str:
        """The first lines of a large UTF-8 file, which may then never need decoding as a whole."""
        if "text" in vars(self) or self.encoding or self.path.stat().st_size <= LARGE_FILE_BYTES:
            return ""
        with self.path.open("rb") as file:
            data = file.read(LARGE_FILE_BYTES // 4)
        try:
            return "" if b"\0" in data else data[: data.rfind(b"\n") + 1].decode()
        except UnicodeDecodeError:
            return ""

    def lines(self) -> Iterator[str]:
        """Every line, with its ending."""
        count = 0
        for line in split_lines(self.head.lstrip("\ufeff")):
            count += 1
            yield line
        yield from islice(split_lines(self.text), count, None)

    def utf8_from(self, line: int) -> BinaryIO:
        """The text from a line on, as an open file."""
        above = list(islice(split_lines(self.head), line))
        if len(above) == line:
            file = self.path.open("rb")
            file.seek(
                len("".join(above[:-1]).encode())
                or len(codecs.BOM_UTF8) * self.head.startswith("\ufeff")
            )
            return file
        skipped = sum(map(len, islice(split_lines(self.text), line - 1)))
        return io.BytesIO(self.text[skipped:].encode(errors="replace"))

    def forget_text(self) -> None:
        for name in "text", "head":
            vars(self).pop(name, None)

    def filled_lines(self) -> Iterator[tuple[int, str]]:
        """The number and trimmed text of each line that is not blank."""
        for number, line in enumerate(self.lines(), 1):
            if line := line.strip():
                yield number, line

    def neighbour(self, name: str) -> Path | None:
        """The file of this name beside this one, in any letter case, as Windows would find it."""
        return self._neighbours.get(name) or self._neighbours.get(fold_file_name(name))

    @cached_property
    def _neighbours(self) -> dict[str, Path]:
        try:
            with os.scandir(self.path.parent) as entries:
                files = {entry.name: Path(entry) for entry in entries if entry.is_file()}
        except OSError:
            return {}
        return {fold_file_name(name): path for name, path in files.items()} | files

    def check_size(self, limit: int) -> None:
        limits.check_size(self.path.stat().st_size, limit, "the file")

    def skip(self, noun: str, count: int = 1) -> None:
        """Count items left out. A "|" marks where the plural's s goes, if not at the end."""
        if count:
            self.skipped[noun] += count

    def remark(self, text: str) -> None:
        """Tell the user of a guess or a loss."""
        if text not in self.remarks:
            self.remarks.append(text)

    def numbered_name(self, index: int, total: int) -> str:
        """The name of a nameless contour: the file's, with a number if it is one of several."""
        return self.name if total == 1 else f"{self.name} {index + 1}"


def format_skipped(counts: Counter[str]) -> str:
    """Such as "3 points, 1 angle"."""
    phrases = []
    for noun, count in counts.items():
        head, _, tail = noun.partition("|")
        phrases.append(f"{count:,} {head}{'' if count == 1 else 's'}{tail}")
    return ", ".join(phrases)


_ZIP_ERRORS = (zipfile.BadZipFile, zlib.error, EOFError, OSError, ValueError, NotImplementedError)


@contextmanager
def open_zip(source: SourceFile) -> Iterator[zipfile.ZipFile]:
    data = io.BytesIO(source.read_bytes())
    try:
        with zipfile.ZipFile(data) as archive:
            yield archive
    except ContourError:
        raise
    except _ZIP_ERRORS as error:
        raise ContourError(f"not a sound zip archive ({error})") from None


def check_zip_members(members: Sequence[zipfile.ZipInfo], tool: str) -> None:
    """Refuse members that cannot be unpacked within the limit."""
    for info in members:
        if info.flag_bits & 1:
            raise ContourError("the archive is encrypted")
        if info.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise ContourError(f"the archive is compressed in a way that {tool} does not use")
    unpacked = sum(info.file_size for info in members)
    limits.check_size(unpacked, limits.MAX_UNPACKED_BYTES, "its unpacked size")
