"""The file that a reader is given: its bytes, its text, and the notices about it."""

import codecs
import io
import os
import zipfile
import zlib
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import BinaryIO, SupportsIndex

from ...core.data.contour import Contour, describe_shape
from ...core.errors import ContourError
from ...core.notices import Notice, Remedy, as_notice
from ...core.text import format_count, format_list
from . import limits
from .filenames import fold_file_name
from .plaintext import LineError, decode_text, quote, split_lines
from .point_sets import PointSet

LARGE_FILE_BYTES = 2**21  # for a smaller file, importing a fast reader costs more than it saves
ENCODING_REMEDY = Remedy("encoding", purpose="to read it in another encoding")
_ZIP_ERRORS = (zipfile.BadZipFile, zlib.error, EOFError, OSError, ValueError, NotImplementedError)


class NoContoursError(ContourError):
    """A valid file that holds something else. In a folder, it is skipped with a warning."""


@dataclass
class SourceFile:
    """A file being read, or one sheet of a workbook as text.

    Readers raise errors and report notices without the file's name, which their caller adds.
    """

    path: Path
    name: str  # for contours that have none of their own
    encoding: str | None = None
    image_height: int | None = None
    for_parts: bool = False  # whether the contours are to be gathered into specimens
    sheet: str = ""  # its title, if this is a sheet
    n_sheets: int = 1
    # What a reader finds besides contours:
    guessed_encoding: bool = False
    skipped: Counter[tuple[str, str]] = field(default_factory=Counter)  # by singular and plural
    notices: list[Notice] = field(default_factory=list)
    point_sets: list[PointSet] = field(default_factory=list)  # landmarks without a contour yet
    has_classes: bool = False  # whether the attribute "class" gives the labels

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

    @property
    def is_large(self) -> bool:
        return bool(self.head) or len(self.text) > LARGE_FILE_BYTES

    def lines(self) -> Iterator[str]:
        """Every line, with its ending."""
        count = 0
        for line in split_lines(self.head.lstrip("\ufeff")):
            count += 1
            yield line
        yield from islice(split_lines(self.text), count, None)

    def open_utf8(self, line: int) -> BinaryIO:
        """Open the text from a line on as UTF-8, from the disk if it is stored that way."""
        above = list(islice(split_lines(self.head), line))
        if len(above) < line:
            start = sum(map(len, islice(split_lines(self.text), line - 1)))
            return io.BytesIO(self.text[start:].encode(errors="replace"))
        start = len("".join(above[:-1]).encode())
        if line == 1 and self.head.startswith("\ufeff"):
            start = len(codecs.BOM_UTF8)
        file = self.path.open("rb")
        file.seek(start)
        return file

    def forget_text(self) -> None:
        for name in "text", "head":
            vars(self).pop(name, None)

    def filled_lines(self) -> Iterator[tuple[int, str]]:
        """The number and trimmed text of each line that is not blank."""
        for number, line in enumerate(self.lines(), 1):
            if line := line.strip():
                yield number, line

    def find_neighbour(self, name: str) -> Path | None:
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

    def skip(self, noun: str, count: int = 1, *, detail: str = "") -> None:
        """Count items that are left out. `detail` follows the noun, as "without coordinates"."""
        if count:
            self.skipped[f"{noun} {detail}".strip(), f"{noun}s {detail}".strip()] += count

    def report(
        self, kind: str, message: str, items: Iterable[str] = (), remedies: Iterable[Remedy] = ()
    ) -> None:
        """Record a guess or a loss, once however often it occurs."""
        notice = Notice(kind, message, items=items, remedies=remedies)
        if notice not in self.notices:
            self.notices.append(notice)

    def report_guessed_encoding(self, texts: Iterable[str]) -> None:
        """Report that the encoding was guessed, if that affects any of the texts that were read."""
        if not self.guessed_encoding:
            return
        if example := next((text for text in texts if not text.isascii()), None):
            self.report(
                "guessed-encoding",
                "the text is not UTF-8, so it was read as Windows-1252; check that "
                f"{quote(example)} is spelt correctly",
                [example],
                [ENCODING_REMEDY],
            )

    @property
    def line_noun(self) -> str:
        return "row" if self.sheet else "line"

    def describe_line(self, line: SupportsIndex) -> str:
        """Such as "line 5", or in a workbook "row 5"."""
        return f"{self.line_noun} {line}"

    @contextmanager
    def locate_sheet_errors(self) -> Iterator[None]:
        """Make errors refer to a sheet's rows, and name the sheet if it is one of several."""
        try:
            yield
        except ContourError as error:
            notice = as_notice(error)
            if isinstance(error, LineError):
                notice = notice.copy_with(source=self.describe_line(error.line))
            if self.n_sheets > 1:
                notice = notice.within(f"sheet {quote(self.sheet)}")
            if isinstance(error, NoContoursError):
                raise NoContoursError(notice) from None
            raise ContourError(notice) from None

    def numbered_name(self, index: int, total: int) -> str:
        """The name of a nameless contour: the file's, with a number if it is one of several."""
        return self.name if total == 1 else f"{self.name} {index + 1}"


def notice_about(contours: Sequence[Contour], kind: str, problem: str, *remedies: Remedy) -> Notice:
    """One notice about several contours. They are its source, so that its repeats can be merged.

    `problem` must read well after one contour and after several.
    """
    names = [contour.name for contour in contours]
    if len(contours) == 1:
        source = describe_shape(contours[0], "contour")
    elif all(names):
        source = f"contours {format_list([repr(name) for name in names], 3)}"
    else:
        source = format_count(len(contours), "contour")
    return Notice(kind, problem, items=names, remedies=remedies, source=source)


def format_skipped(counts: Counter[tuple[str, str]]) -> list[str]:
    """A phrase for each kind of item that was left out, such as "3 points" and "1 angle"."""
    return [format_count(count, *nouns) for nouns, count in counts.items()]


@contextmanager
def open_zip(source: SourceFile) -> Iterator[zipfile.ZipFile]:
    """Open a zip archive, as ImageJ and Excel write them. Nothing is unpacked to disk."""
    data = io.BytesIO(source.read_bytes())
    try:
        with zipfile.ZipFile(data) as archive:
            yield archive
    except ContourError:
        raise
    except _ZIP_ERRORS as error:
        raise ContourError(f"not a valid zip archive ({error})") from None


def check_zip_members(members: Sequence[zipfile.ZipInfo], tool: str) -> None:
    """Refuse members that cannot be unpacked within the limit."""
    for info in members:
        if info.flag_bits & 1:
            raise ContourError("the archive is encrypted")
        if info.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise ContourError(f"the archive is compressed in a way that {tool} does not use")
    unpacked = sum(info.file_size for info in members)
    limits.check_size(unpacked, limits.MAX_UNPACKED_BYTES, "the unpacked size")
