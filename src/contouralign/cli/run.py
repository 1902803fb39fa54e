"""What surrounds every command: its input, its executor, and how it ends."""

import os
import signal
import threading
import warnings
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path
from typing import Any, Literal

import typer

from ..core import (
    Attribute,
    Contour,
    ContourError,
    ContourWarning,
    Notice,
    Shape,
    as_notice,
    check_writable,
    format_list,
    on_compile,
    protect_inputs,
)
from ..images import is_image_file, list_visible_entries
from ..io import (
    AttributeTable,
    ShapesOrModel,
    add_folder_attributes,
    holds_images,
    join_landmarks,
    make_patient_redactor,
    match_attributes,
    read_attribute_table,
    shape_records,
)
from ..outlining import ExtractionOptions, PartSelection
from ..study import load_study
from . import part_flags
from .cluster import cluster_executor
from .flags import ShellVocabulary, parse_values
from .input_files import expand_path, is_study, read_inputs, read_ticked_contours
from .shared_arguments import FileOptions, SpecimenOptions
from .terminal import Terminal

COMPILING = "compiling the numerical routines. This happens only once, and takes up to a minute"
DEBUG_VARIABLE = "CONTOURALIGN_TRACEBACK"

# What a command does with contours that are the parts of specimens. It would treat them all as one
# kind of object ("pooled"), it keeps each label apart ("apart"), or it needs specimens ("parts").
PartHandling = Literal["pooled", "apart", "parts"]


@dataclass(frozen=True)
class Run:
    """A command in progress.

    `image_flags` has the options of extraction that are on the command line. They are checked
    against each other only if there are images, because other input ignores them.
    """

    terminal: Terminal
    executor: Executor | None
    image_flags: Mapping[str, Any]
    files: FileOptions
    specimens: SpecimenOptions
    landmarks: Path | None
    table: AttributeTable | None
    _cleanup: ExitStack

    @property
    def labels(self) -> tuple[int | str, ...]:
        """What --label chooses, in images and in contour files."""
        return tuple(self.image_flags.get("labels", ()))

    def protect(self, path: Path) -> Path:
        """From now on, refuse to overwrite this file."""
        self._cleanup.enter_context(protect_inputs([path]))
        return path

    def read(self, paths: Sequence[Path], handling: PartHandling = "pooled") -> list[Shape]:
        """The shapes in all the paths, with what the tables say of them."""
        return self._join_tables(self.read_without_tables(paths, handling))

    def read_each(self, paths: Sequence[Path]) -> list[list[Shape]]:
        """Like `read`, but no specimen is made from the contours of several paths."""
        as_parts = self._wants_parts(paths, "pooled")
        chosen = part_flags.parse_part_flags(self.specimens.part or [], [])[0]
        found: list[Sequence[Shape]] = []
        for contours in self._read_contours(paths, chosen or as_parts, for_parts=as_parts):
            if as_parts:
                found.append(part_flags.gather_inputs([contours], chosen, None))
            else:
                found.append(contours)
        shapes = iter(self._join_tables([shape for one in found for shape in one]))
        return [list(islice(shapes, len(one))) for one in found]

    def read_without_tables(
        self, paths: Sequence[Path], handling: PartHandling = "pooled"
    ) -> Sequence[Shape]:
        """The contours in all the paths, or their specimens."""
        if not self._wants_parts(paths, handling):
            found = self._read_contours(paths, image_parts=False, for_parts=False)
            contours = _join_folders(paths, found)
            if handling == "pooled" and self.specimens.parts is None and not self.labels:
                part_flags.warn_of_ungathered_parts(paths, found, contours)
            return contours
        chosen, names = part_flags.parse_part_flags(self.specimens.part or [], paths)
        if names or (not chosen and 1 < len(paths) <= part_flags.MAX_PART_INPUTS):
            found = self._read_contours(paths, image_parts=False, for_parts=True)
            names = names or part_flags.name_nested_inputs(paths, found)
            if names:  # each input is one part
                return part_flags.gather_inputs(found, None, names)
        found = self._read_contours(paths, image_parts=chosen or True, for_parts=True)
        return part_flags.gather_inputs([_join_folders(paths, found)], chosen, None)

    def add_landmarks(self, shapes: Sequence[Shape]) -> list[Shape]:
        """The shapes with the landmarks of --landmarks."""
        if self.landmarks is None:
            return list(shapes)
        return join_landmarks(shapes, self.landmarks, self.files.encoding)

    def attributes_of(self, shapes: ShapesOrModel) -> list[dict[str, Attribute]]:
        """What --attributes gives each shape, or each row of a model."""
        if self.table is None:
            return [{} for _ in shape_records(shapes)]
        join = match_attributes(shapes, self.table, self.specimens.on)
        for note in join.notes:
            self.terminal.warn(as_notice(note).within(self.table.path))
        return join.attributes

    def _join_tables(self, shapes: Sequence[Shape]) -> list[Shape]:
        pairs = zip(self.add_landmarks(shapes), self.attributes_of(shapes), strict=True)
        return [
            replace(shape, attributes={**shape.attributes, **new}) if new else shape
            for shape, new in pairs
        ]

    def _wants_parts(self, paths: Sequence[Path], handling: PartHandling) -> bool:
        if self.specimens.parts is None and not self.specimens.part:
            return handling == "parts" or any(
                load_study(p).options.parts for p in paths if is_study(p)
            )
        return self.specimens.parts is not False

    def _read_contours(
        self, paths: Sequence[Path], image_parts: PartSelection | bool, for_parts: bool
    ) -> list[list[Contour]]:
        """The contours in each path, or in its subfolders. See `read_inputs`."""
        within = {path: expand_path(path) for path in paths if not is_study(path)}
        if self.labels and any(map(is_study, paths)):
            raise ContourError("--label cannot be used with a study; build has --by-label instead")
        leaves = [leaf for path in paths for leaf in within.get(path, [])]
        self._cleanup.enter_context(protect_inputs(_list_files_read(leaves)))
        are_images = [holds_images(leaf) for leaf in leaves]
        self._warn_of_unused_flags(are_images)
        with self.terminal.task("Reading the input") as progress:
            images = {**self.image_flags, "parts": image_parts}
            found = iter(
                read_inputs(
                    leaves, are_images, images, self.files, for_parts, self.executor, progress
                )
            )
            return [
                _join_folders(within[path], [*islice(found, len(within[path]))])
                if path in within
                else read_ticked_contours(path)
                for path in paths
            ]

    def _warn_of_unused_flags(self, are_images: Sequence[bool]) -> None:
        """Point out flags for images if there are only contour files, and the other way round."""
        if not any(are_images):
            # --label also chooses among the contours of files.
            unused = {**self.image_flags, "labels": None}
            self._warn_if_set(unused, "the input holds no images")
        if all(are_images):
            unused = {**vars(self.files), "image_height": None}  # which also serves writing
            self._warn_if_set(unused, "the input holds no contour files")

    def _warn_if_set(self, values: Mapping[str, Any], reason: str) -> None:
        spell = self.terminal.vocabulary.spell
        flags = [spell(name, value)[0] for name, value in values.items() if value is not None]
        if flags:
            message = f"{format_list(flags)} had no effect, because {reason}"
            self.terminal.warn(Notice("unused-flags", message, items=flags))


def _join_folders(paths: Sequence[Path], found: Sequence[list[Contour]]) -> list[Contour]:
    """The contours of all the paths in one list, with their folders' names as attributes."""
    if len(paths) > 1 and not any(map(is_study, paths)):  # a study knows its contours' folders
        conceal = make_patient_redactor([leaf for path in paths for leaf in expand_path(path)])
        found = add_folder_attributes(paths, found, conceal)
    return [contour for contours in found for contour in contours]


def check_output_folder(folder: Path, inputs: Sequence[Path]) -> None:
    """Refuse, before any work is done, a folder where the results cannot or must not go."""
    check_writable(folder)
    sources = (source for path in inputs for source in (path, *expand_path(path)))
    if folder.exists() and any(source.exists() and source.samefile(folder) for source in sources):
        raise ContourError(
            f"{folder} is also the input, so the next run would read the results as contours; "
            "choose another output folder"
        )


@contextmanager
def start_run(
    context: typer.Context,
    inputs: Sequence[Path],
    images: Mapping[str, Any] | None = None,
    files: FileOptions | None = None,
    scheduler: str | None = None,
    landmarks: Path | None = None,
    specimens: SpecimenOptions | None = None,
) -> Iterator[Run]:
    """Within the block, warnings and errors are printed, and an error ends the program.

    Nothing in it can overwrite an input. `images` has the flags for extraction that were given.
    """
    files = files or FileOptions()
    specimens = specimens or SpecimenOptions(parts=False)
    terminal = Terminal(ShellVocabulary(context.command.params))
    with (
        report_problems(terminal),
        protect_inputs(
            _list_files_read([*inputs, *filter(None, [landmarks, specimens.attributes])])
        ),
        ExitStack() as cleanup,
        _terminate_as_interrupt(),
        on_compile(lambda: terminal.note(COMPILING)),
        cluster_executor(scheduler, terminal) as executor,
    ):
        if specimens.part and specimens.parts is False:
            raise ContourError("--part and --no-parts contradict each other; give only one")
        if specimens.on and not specimens.attributes:
            raise ContourError("--on names a column of --attributes, which is missing")
        image_flags = parse_values(ExtractionOptions, images or {})
        table = None
        if specimens.attributes:  # read first, so that a fault in it shows before the work
            table = read_attribute_table(specimens.attributes, files.encoding)
        yield Run(terminal, executor, image_flags, files, specimens, landmarks, table, cleanup)


@contextmanager
def report_problems(terminal: Terminal) -> Iterator[None]:
    """Show warnings and errors without file names, line numbers or tracebacks."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", ContourWarning)
            warnings.showwarning = lambda message, *_, **__: terminal.warn(as_notice(message))
            yield
        terminal.flush()
    except KeyboardInterrupt:
        terminal.error("interrupted; the results of earlier runs are unchanged")
        raise typer.Exit(130) from None
    except BrokenPipeError:
        raise  # as after "| head"; Typer ends quietly
    except Exception as error:
        if os.environ.get(DEBUG_VARIABLE):
            raise
        terminal.error(_explain_error(error))
        raise typer.Exit(1) from None


def _list_files_read(paths: Sequence[Path]) -> Iterator[Path]:
    """The paths to protect. In a folder of images these are only the images, so that a table
    beside them can be written again.
    """
    for path in paths:
        if path.is_dir() and not is_image_file(path) and holds_images(path):
            yield from filter(is_image_file, list_visible_entries(path))
        else:
            yield path


def _explain_error(error: Exception) -> str:
    if isinstance(error, ContourError):
        return as_notice(error)
    if isinstance(error, OSError):
        cause = error.strerror or str(error)
        return f"{error.filename}: {cause}" if error.filename else cause
    if isinstance(error, MemoryError):
        return "there is not enough memory; try fewer contours, or fewer --points"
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
