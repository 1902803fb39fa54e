"""What surrounds every command: its input, its executor, and how it ends."""

import os
import signal
import threading
import warnings
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Literal

import typer

from ..attributes import AttributeTable, joined, read_table
from ..attributes.rows import Subject, rows_of
from ..core.data.annotations import Attribute
from ..core.data.contour import Contour
from ..core.data.specimen import Shape
from ..core.errors import ContourError, ContourWarning
from ..core.runtime.jit import on_compile
from ..files import sparing
from ..files.staging import check_writable
from ..gathering import Parts
from ..images.folders import visible_entries
from ..images.signatures import is_image_file
from ..io.subfolders import in_folders
from ..study import load_study
from ..study.inputs import concealing, holds_images
from . import parts
from .cluster import cluster_executor
from .flags import flags_of, reworded
from .inputs import expanded, read_inputs
from .landmarks import with_landmarks
from .options import FileOptions, ImageOptions, SpecimenOptions
from .studies import is_study, ticked_contours
from .terminal import Terminal

COMPILING = "compiling the fast routines. This happens once, and takes up to a minute"
DEBUG_VARIABLE = "CONTOURALIGN_TRACEBACK"

# What a command does with contours that are parts: it would pool them as if they were alike, keeps
# them apart, or needs them gathered.
Use = Literal["pooled", "apart", "parts"]


@dataclass(frozen=True)
class Run:
    """A command in progress."""

    terminal: Terminal
    executor: Executor | None
    images: ImageOptions
    files: FileOptions
    specimens: SpecimenOptions
    landmarks: Path | None
    table: AttributeTable | None
    _cleanup: ExitStack

    def spare(self, path: Path) -> Path:
        """From now on, refuse to overwrite this file."""
        self._cleanup.enter_context(sparing([path]))
        return path

    def read(self, paths: Sequence[Path], use: Use = "pooled") -> list[Shape]:
        """The shapes in all the paths, with what the tables say of them."""
        return self._annotated(self.read_bare(paths, use))

    def read_each(self, paths: Sequence[Path]) -> list[list[Shape]]:
        """Like `read`, for inputs that make no specimen together."""
        as_parts = self._wants_parts(paths, "pooled")
        chosen = parts.parsed(self.specimens.part or [], [])[0]
        found: list[Sequence[Shape]] = []
        for contours in self._loose(paths, chosen or as_parts, as_parts):
            found.append(parts.specimens_of([contours], chosen, None) if as_parts else contours)
        shapes = iter(self._annotated([shape for one in found for shape in one]))
        return [list(islice(shapes, len(one))) for one in found]

    def read_bare(self, paths: Sequence[Path], use: Use = "pooled") -> Sequence[Shape]:
        """The contours in all the paths, or their specimens."""
        if not self._wants_parts(paths, use):
            found = self._loose(paths, False, False)
            filed = _in_folders(paths, found)
            if use == "pooled" and self.specimens.parts is None and not self.images.labels:
                parts.point_out(paths, found, filed)
            return filed
        chosen, names = parts.parsed(self.specimens.part or [], paths)
        if names or (not chosen and 1 < len(paths) <= parts.MOST_LISTS):
            found = self._loose(paths, False, True)
            if names := names or parts.names_of_nested(paths, found):
                return parts.specimens_of(found, None, names)
        found = self._loose(paths, chosen or True, True)
        return parts.specimens_of([_in_folders(paths, found)], chosen, None)

    def marked(self, shapes: Sequence[Shape]) -> list[Shape]:
        """The shapes with the landmarks of --landmarks."""
        if self.landmarks is None:
            return list(shapes)
        return with_landmarks(shapes, self.landmarks, self.files.encoding)

    def attributes_of(self, shapes: Subject) -> list[dict[str, Attribute]]:
        """What --attributes gives each shape, or each row of a model."""
        if self.table is None:
            return [{} for _ in rows_of(shapes)]
        join = joined(shapes, self.table, self.specimens.on)
        for note in join.notes:
            self.terminal.warn(f"{self.table.path}: {note}")
        return join.attributes

    def _annotated(self, shapes: Sequence[Shape]) -> list[Shape]:
        return [
            replace(shape, attributes={**shape.attributes, **new}) if new else shape
            for shape, new in zip(self.marked(shapes), self.attributes_of(shapes), strict=True)
        ]

    def _wants_parts(self, paths: Sequence[Path], use: Use) -> bool:
        if self.specimens.parts is None and not self.specimens.part:
            return use == "parts" or any(load_study(p).options.parts for p in paths if is_study(p))
        return self.specimens.parts is not False

    def _loose(
        self, paths: Sequence[Path], of_images: Parts | bool, for_parts: bool
    ) -> list[list[Contour]]:
        """The contours in each path, or in its subfolders."""
        within = {path: expanded(path) for path in paths if not is_study(path)}
        if self.images.labels and any(map(is_study, paths)):
            raise ContourError("--label cannot choose within a study; build has --by-label")
        leaves = [leaf for path in paths for leaf in within.get(path, [])]
        self._cleanup.enter_context(sparing(_files_read(leaves)))
        with self.terminal.task("Reading the input") as progress:
            options = self.images, self.files, of_images, for_parts
            found = iter(read_inputs(leaves, *options, self.executor, progress))
            return [
                _in_folders(within[path], [*islice(found, len(within[path]))])
                if path in within
                else ticked_contours(path)
                for path in paths
            ]


def _in_folders(paths: Sequence[Path], found: Sequence[list[Contour]]) -> list[Contour]:
    if len(paths) > 1 and not any(map(is_study, paths)):  # a study knows its contours' folders
        conceal = concealing([leaf for path in paths for leaf in expanded(path)])
        found = in_folders(paths, found, conceal)
    return [contour for contours in found for contour in contours]


def check_output_folder(folder: Path, inputs: Sequence[Path]) -> None:
    """Refuse, before any work is done, a folder where the results cannot or must not go."""
    check_writable(folder)
    sources = (source for path in inputs for source in (path, *expanded(path)))
    if folder.exists() and any(source.exists() and source.samefile(folder) for source in sources):
        raise ContourError(
            f"{folder} is also the input, so the next run would read the results as contours; "
            "choose another output folder"
        )


@contextmanager
def running(
    context: typer.Context,
    inputs: Sequence[Path],
    images: ImageOptions,
    files: FileOptions,
    scheduler: str | None,
    landmarks: Path | None,
    specimens: SpecimenOptions | None = None,
) -> Iterator[Run]:
    """Within the block, warnings and errors become sentences, and an error ends the program.

    Nothing in it can overwrite an input.
    """
    specimens = specimens or SpecimenOptions(parts=False)
    commands = getattr(context.find_root().command, "commands", {}).values()
    offered, known = flags_of([context.command]), flags_of(commands)
    terminal = Terminal(partial(reworded, offered=offered, known=known))
    with (
        sentences(terminal),
        sparing(_files_read([*inputs, *filter(None, [landmarks, specimens.attributes])])),
        ExitStack() as cleanup,
        _terminate_as_interrupt(),
        on_compile(lambda: terminal.note(COMPILING)),
        cluster_executor(scheduler, terminal) as executor,
    ):
        if specimens.part and specimens.parts is False:
            raise ContourError("--part names the parts that --no-parts refuses; give only one")
        if specimens.on and not specimens.attributes:
            raise ContourError("--on names a column of --attributes, which is missing")
        # Read first, so that a fault in it shows before the work.
        table = read_table(specimens.attributes, files.encoding) if specimens.attributes else None
        yield Run(terminal, executor, images, files, specimens, landmarks, table, cleanup)


@contextmanager
def sentences(terminal: Terminal) -> Iterator[None]:
    """Show warnings and errors without file names, line numbers or tracebacks."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", ContourWarning)
            warnings.showwarning = lambda message, *_, **__: terminal.warn(str(message))
            yield
        terminal.flush()
    except KeyboardInterrupt:
        terminal.error("interrupted; any earlier results are whole")
        raise typer.Exit(130) from None
    except BrokenPipeError:
        raise  # as after "| head"; Typer ends quietly
    except Exception as error:
        if os.environ.get(DEBUG_VARIABLE):
            raise
        terminal.error(_explained(error))
        raise typer.Exit(1) from None


def _files_read(paths: Sequence[Path]) -> Iterator[Path]:
    """Of a folder of images only the images, so that a table beside them can be written again."""
    for path in paths:
        if path.is_dir() and not is_image_file(path) and holds_images(path):
            yield from filter(is_image_file, visible_entries(path))
        else:
            yield path


def _explained(error: Exception) -> str:
    if isinstance(error, ContourError):
        return str(error)
    if isinstance(error, OSError):
        cause = error.strerror or str(error)
        return f"{error.filename}: {cause}" if error.filename else cause
    if isinstance(error, MemoryError):
        return "there is not enough memory; try fewer contours. Fewer --points also help"
    return (
        f"an unexpected {type(error).__name__} stopped the run: {error}. "
        f"Set {DEBUG_VARIABLE}=1 to see where"
    )


@contextmanager
def _terminate_as_interrupt() -> Iterator[None]:
    """Let "kill" and job schedulers stop a run as tidily as Ctrl+C does."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, previous)
