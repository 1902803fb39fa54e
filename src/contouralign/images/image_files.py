"""MERGED: write one docstring.

Telling image files, and their formats, by their names and first bytes.

One image file or zarr store as stacks, whatever its format.

Images on disk: one file, or a folder as people really keep it.
"""

import importlib
import warnings
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from types import ModuleType
from typing import Any

from ..core.errors import ContourError, ContourWarning
from ..core.files import PathLike, natural_key
from ..core.text import format_names
from .anatomy import AnatomicalPlane, validate_plane
from .stack import ImageStack, Pixels, SliceIndex, image_name

IMAGE_SUFFIXES = {
    "tiff": (".tif", ".tiff", ".btf"),
    "pictures": (".png", ".jpg", ".jpeg", ".bmp", ".gif", ".webp", ".pbm", ".pgm", ".ppm"),
    "nifti": (".nii", ".nii.gz"),
    "nrrd": (".nrrd", ".nhdr"),
    "dicom": (".dcm", ".dicom", ".ima"),
}
_ZARR_MARKERS = ("zarr.json", ".zarray", ".zgroup")
_TIFF_SIGNATURES = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")


def is_image_file(path: PathLike) -> bool:
    """Whether the path is named like an image that can be read, is DICOM, or is a zarr store."""
    return image_format(Path(path)) is not None


def image_format(path: Path) -> str | None:
    """The name of the reader for a path, if there is one."""
    if path.is_dir():
        return "zarr" if is_zarr_store(path) else None
    name = path.name.lower()
    named = next(
        (kind for kind, suffixes in IMAGE_SUFFIXES.items() if name.endswith(suffixes)), None
    )
    # DICOM files often have no suffix, or a number for one.
    return named or (
        "dicom" if name != "dicomdir" and _read_signature(path)[128:] == b"DICM" else None
    )


def is_zarr_store(path: Path) -> bool:
    return any((path / marker).is_file() for marker in _ZARR_MARKERS)


def is_tiff(path: Path) -> bool:
    return _read_signature(path).startswith(_TIFF_SIGNATURES)


def _read_signature(path: Path) -> bytes:
    try:
        if not path.is_file():  # a pipe would lose what is read
            return b""
        with path.open("rb") as file:
            return file.read(132)
    except OSError:
        return b""


MEDICAL_FORMATS = ("nifti", "nrrd", "dicom")
_EXTRAS = {"zarr": "zarr", "nibabel": "medical", "nrrd": "medical", "pydicom": "medical"}


def open_image_file(
    path: Path, name: str, plane: AnatomicalPlane | None = None
) -> list[ImageStack]:
    """The stacks in a file. Only its header is read now; a fault, now or later, names the file."""
    with _report_read_errors(path):
        path.stat()
        kind = image_format(path) or "pictures"
        if kind in ("tiff", "pictures"):  # one is often saved under the name of the other
            kind = "tiff" if is_tiff(path) else "pictures"
        module = _import_reader("dicom.series" if kind == "dicom" else kind, path)
        stacks = (
            module.open_stacks(path, plane) if kind in MEDICAL_FORMATS else module.open_stacks(path)
        )
    return [_attach_file(stack, path, name) for stack in stacks]


def _attach_file(stack: ImageStack, path: Path, name: str) -> ImageStack:
    """The stack with its name and its file, which any fault in reading it will name."""

    def read(index: SliceIndex) -> Pixels:
        with _report_read_errors(path):
            return stack.read(index)

    file = path.resolve().name if path.is_dir() else path.name
    return replace(stack, name=stack.anonymize(name), file=file, read=read)


def _import_reader(name: str, path: Path) -> ModuleType:
    """A module of `formats`. They load on first use, since some need an extra."""
    try:
        return importlib.import_module(f".formats.{name}", __package__)
    except ImportError as error:
        library = (error.name or "").partition(".")[0]
        if library not in _EXTRAS:
            raise
        raise MissingExtraError(
            f"{path} cannot be read without {library.replace('nrrd', 'pynrrd')}: install the"
            f' extra with pip install "contouralign[{_EXTRAS[library]}]"'
        ) from None


class MissingExtraError(ContourError):
    """The library that reads a format is not installed."""


@contextmanager
def _report_read_errors(path: Path) -> Iterator[None]:
    """Turn whatever goes wrong into a `ContourError` that names the path."""
    try:
        yield
    except (ContourError, ContourWarning):  # a warning, where warnings are errors
        raise
    except Exception as error:  # each decoder reports damage with exceptions of its own
        cause = getattr(error, "strerror", None) or str(error) or type(error).__name__
        cause = " ".join(cause.split())
        raise ContourError(f"{path} cannot be read as an image: {cause}") from error


_SYSTEM_FILES = {"thumbs.db", "desktop.ini", "__macosx", "dicomdir"}


def open_images(path: PathLike, name: str = "", plane: str | None = None) -> list[ImageStack]:
    """The stacks in an image file, a zarr store or a folder of them, from their headers alone.

    They are named after their files; `name` replaces a lone file's name, and goes before those
    in a folder. `plane` says how to slice medical volumes. A folder is read in natural order, and
    what in it is no image, or is damaged, gets a `ContourWarning`.
    """
    path, chosen = Path(path), validate_plane(plane)
    if is_plain_folder(path):
        return open_image_files(list_visible_entries(path), path, name, chosen)
    return open_image_file(
        path, name or image_name(path.resolve() if path.is_dir() else path), chosen
    )


def is_plain_folder(path: Path) -> bool:
    """Whether the path is a folder other than a zarr store."""
    return path.is_dir() and not is_image_file(path)


def list_visible_entries(folder: Path) -> list[Path]:
    """What a folder holds, in natural order, but for hidden and system files."""
    entries = (
        entry
        for entry in folder.iterdir()
        if not entry.name.startswith(".") and entry.name.lower() not in _SYSTEM_FILES
    )
    return sorted(entries, key=lambda entry: natural_key(entry.name))


def unique_image_names(paths: Sequence[Path]) -> dict[Path, str]:
    """A name for each file: without its suffix, unless only that tells it from another."""
    uses = Counter(map(image_name, paths))
    return {path: image_name(path) if uses[image_name(path)] == 1 else path.name for path in paths}


def open_image_files(
    paths: Sequence[Path], folder: Path, prefix: str = "", plane: AnatomicalPlane | None = None
) -> list[ImageStack]:
    """Like `open_images`, for some of the files of a folder."""
    formats = {path: image_format(path) for path in paths}
    names = unique_image_names([path for path, kind in formats.items() if kind])
    opened: dict[Path, list[ImageStack]] = {}
    series: dict[Hashable, list[Any]] = defaultdict(list)
    parts: set[str] = set()  # files that another file has brought along
    faults: list[ContourError] = []
    for path, name in names.items():
        try:
            if path.name in parts:
                continue
            if formats[path] == "dicom" and _join_series(path, series):
                continue
            opened[path] = open_image_file(path, f"{prefix} {name}".strip(), plane)
            parts.update(*(stack.companions for stack in opened[path]))
        except MissingExtraError as fault:
            if not any(isinstance(earlier, MissingExtraError) for earlier in faults):
                faults.append(fault)
        except ContourError as fault:
            faults.append(fault)
    several = [frames for frames in series.values() if len(frames) > 1]
    for frames in series.values():
        # A scanner's file names may hold the patient's, so a series is named after its folder.
        source, name = frames[0].path, names[frames[0].path]
        if len(frames) > 1:
            number = f" series {several.index(frames) + 1}" * (len(several) > 1)
            source, name = folder, folder.resolve().name + number
        try:
            with _report_read_errors(source):
                stacks = _import_reader("dicom.series", source).stacks_of(
                    frames, plane, str(source)
                )
            name = f"{prefix} {name}".strip()
            opened[frames[0].path] = [_attach_file(stack, source, name) for stack in stacks]
        except ContourError as fault:
            faults.append(fault)

    others = [
        path.name + "/" * path.is_dir()
        for path, kind in formats.items()
        if not kind and path.name not in parts
    ]
    if not names:
        raise ContourError(
            f"{folder} holds no image" + f", only {format_names(others)}" * bool(others)
        )
    if not opened:
        raise faults[0]
    if others:
        _warn(f"skipped what is no image in {folder}: {format_names(others)}")
    for error in faults:
        _warn(f"skipped: {error}")
    return [stack for path in names if path.name not in parts for stack in opened.get(path, [])]


def _join_series(path: Path, series: dict[Hashable, list[Any]]) -> bool:
    """Add a DICOM file to its series, if it is one slice of one."""
    dicom = _import_reader("dicom.series", path)
    with _report_read_errors(path):
        frames = dicom.read_frames(path)
    if (key := dicom.series_key(frames)) is not None:
        series[key] += frames
    return key is not None


def _warn(message: str) -> None:
    warnings.warn(message, ContourWarning, stacklevel=4)
