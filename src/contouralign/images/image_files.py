"""Finding and opening images on disk: a file, a zarr store, or a folder of them.

Opening reads only headers. Any error in reading, then or later, names the file.
"""

import importlib
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING

from ..core.errors import ContourError, ContourWarning
from ..core.files import PathLike, natural_key
from ..core.notices import Notice, Severity, as_notice, warn
from ..core.text import format_names
from .anatomy import AnatomicalPlane, validate_plane
from .stack import ImageStack, Pixels, SliceIndex, image_name

if TYPE_CHECKING:
    from .formats.dicom.headers import DicomFrame

IMAGE_SUFFIXES = {
    "tiff": (".tif", ".tiff", ".btf"),
    "pillow": (".png", ".jpg", ".jpeg", ".bmp", ".gif", ".webp", ".pbm", ".pgm", ".ppm"),
    "nifti": (".nii", ".nii.gz"),
    "nrrd": (".nrrd", ".nhdr"),
    "dicom": (".dcm", ".dicom", ".ima"),
}
MEDICAL_FORMATS = ("nifti", "nrrd", "dicom")

# The module of `formats` that reads each. They load on first use, since some need an extra.
_READERS = {
    "tiff": "tiff",
    "pillow": "pillow",
    "zarr": "zarr",
    "nifti": "nifti",
    "nrrd": "nrrd",
    "dicom": "dicom.series",
}
# For each optional library, its name on PyPI and the extra that installs it.
_EXTRAS = {
    "zarr": ("zarr", "zarr"),
    "nibabel": ("nibabel", "medical"),
    "nrrd": ("pynrrd", "medical"),
    "pydicom": ("pydicom", "medical"),
}
_ZARR_MARKERS = ("zarr.json", ".zarray", ".zgroup")
_TIFF_SIGNATURES = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_DICOM_PREAMBLE_BYTES = 128
_DICOM_SIGNATURE = b"DICM"
_SYSTEM_FILES = {"thumbs.db", "desktop.ini", "__macosx", "dicomdir"}


def is_image_file(path: PathLike) -> bool:
    """Whether the path is named like an image that can be read, is DICOM, or is a zarr store."""
    return image_format(Path(path)) is not None


def image_format(path: Path) -> str | None:
    """The name of a path's image format, if it has one that can be read."""
    if path.is_dir():
        return "zarr" if is_zarr_store(path) else None
    name = path.name.lower()
    for format_name, suffixes in IMAGE_SUFFIXES.items():
        if name.endswith(suffixes):
            return format_name
    # DICOM files often have no suffix, or a number for one.
    if name != "dicomdir" and _read_signature(path)[_DICOM_PREAMBLE_BYTES:] == _DICOM_SIGNATURE:
        return "dicom"
    return None


def is_zarr_store(path: Path) -> bool:
    return any((path / marker).is_file() for marker in _ZARR_MARKERS)


def is_plain_folder(path: Path) -> bool:
    """Whether the path is a folder other than a zarr store."""
    return path.is_dir() and not is_image_file(path)


def list_visible_entries(folder: Path) -> list[Path]:
    """What a folder holds, in natural order, except for hidden and system files."""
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


def open_images(path: PathLike, plane: str | None = None) -> list[ImageStack]:
    """The stacks in an image file, a zarr store or a folder of them, named after their files.

    `plane` says how to slice medical volumes. A folder is read in natural order. Its entries that
    are not images, or are damaged, are skipped with a warning.
    """
    path, plane = Path(path), validate_plane(plane)
    if is_plain_folder(path):
        return open_image_files(list_visible_entries(path), path, plane)
    return open_image_file(path, image_name(path.resolve() if path.is_dir() else path), plane)


def open_image_file(
    path: Path, name: str, plane: AnatomicalPlane | None = None
) -> list[ImageStack]:
    """The stacks in one file or zarr store, under the given name."""
    with _report_read_errors(path):
        path.stat()  # so that a missing file is reported as such
        format_name = image_format(path) or "pillow"
        if format_name in ("tiff", "pillow"):  # one is often saved with the other's suffix
            is_tiff = _read_signature(path).startswith(_TIFF_SIGNATURES)
            format_name = "tiff" if is_tiff else "pillow"
        reader = _import_reader(format_name, path)
        if format_name in MEDICAL_FORMATS:
            stacks = reader.open_stacks(path, plane)
        else:
            stacks = reader.open_stacks(path)
    return [_attach_file(stack, path, name) for stack in stacks]


def open_image_files(
    paths: Sequence[Path], folder: Path, plane: AnatomicalPlane | None = None
) -> list[ImageStack]:
    """Like `open_images`, for some of the files of a folder."""
    formats = {path: image_format(path) for path in paths}
    names = unique_image_names([path for path in formats if formats[path]])
    opened: dict[Path, list[ImageStack]] = {}
    series: dict[Hashable, list[DicomFrame]] = defaultdict(list)
    companions: set[str] = set()  # files that are read as part of another
    errors: list[ContourError] = []
    for path, name in names.items():
        if path.name in companions:
            continue
        try:
            if formats[path] == "dicom" and _add_to_series(path, series):
                continue
            opened[path] = open_image_file(path, name.strip(), plane)
            companions.update(*(stack.companions for stack in opened[path]))
        except ContourError as error:
            errors.append(error)
    for frames, source, name in _name_series(list(series.values()), folder, names):
        try:
            with _report_read_errors(source):
                stacks = _import_reader("dicom", source).stacks_from_frames(
                    frames, plane, str(source)
                )
            opened[frames[0].path] = [_attach_file(one, source, name.strip()) for one in stacks]
        except ContourError as error:
            errors.append(error)

    others = [
        f"{path.name}/" if path.is_dir() else path.name
        for path in formats
        if not formats[path] and path.name not in companions
    ]
    if not names:
        contents = f", only {format_names(others)}" if others else ""
        raise ContourError(f"{folder} holds no image{contents}")
    if not opened:
        raise errors[0]
    if others:
        message = f"entries that are not images were skipped: {format_names(others)}"
        warn(Notice("not-images", message, items=others, source=str(folder)), stacklevel=3)
    warn_of_skipped_files(errors)
    in_order = [path for path in names if path in opened and path.name not in companions]
    return [stack for path in in_order for stack in opened[path]]


def warn_of_skipped_files(errors: Iterable[ContourError]) -> None:
    """Report the errors of single files as warnings, when the rest of a folder can be used."""
    notices = list(dict.fromkeys(map(as_notice, errors)))
    # A library that is missing may affect thousands of files, and the first says enough.
    repeats = set([notice for notice in notices if notice.kind == "missing-extra"][1:])
    for notice in notices:
        if notice not in repeats:
            message = f"skipped, because {notice.message}"
            skipped = notice.copy_with(
                kind="skipped-image", message=message, severity=Severity.WARNING
            )
            warn(skipped, stacklevel=4)


def _add_to_series(path: Path, series: dict[Hashable, list["DicomFrame"]]) -> bool:
    """Add a DICOM file to its series, and say whether it is a slice of one."""
    dicom = _import_reader("dicom", path)
    with _report_read_errors(path):
        frames = dicom.read_frames(path)
    key = dicom.series_key(frames)
    if key is not None:
        series[key] += frames
    return key is not None


def _name_series(
    series: Sequence[list["DicomFrame"]], folder: Path, file_names: dict[Path, str]
) -> Iterator[tuple[list["DicomFrame"], Path, str]]:
    """Each DICOM series, with the path that stands for it and its name.

    A scanner's file names may hold the patient's, so a series of several files is named after its
    folder.
    """
    is_numbered = sum(len(frames) > 1 for frames in series) > 1
    number = 0
    for frames in series:
        if len(frames) == 1:
            yield frames, frames[0].path, file_names[frames[0].path]
        else:
            number += 1
            name = folder.resolve().name
            yield frames, folder, f"{name} series {number}" if is_numbered else name


def _attach_file(stack: ImageStack, path: Path, name: str) -> ImageStack:
    """The stack with its name and its file, which any error in reading it will name."""

    def read(index: SliceIndex) -> Pixels:
        with _report_read_errors(path):
            return stack.read(index)

    file = path.resolve().name if path.is_dir() else path.name
    return replace(stack, name=stack.anonymize(name), file=file, read=read)


def _import_reader(format_name: str, path: Path) -> ModuleType:
    """The module that reads a format, or an error that says which extra to install."""
    try:
        return importlib.import_module(f".formats.{_READERS[format_name]}", __package__)
    except ImportError as error:
        library = (error.name or "").partition(".")[0]
        if library not in _EXTRAS:
            raise
        package, extra = _EXTRAS[library]
        message = (
            f"this format needs the package {package}. Install it with: pip install "
            f'"contouralign[{extra}]"'
        )
        notice = Notice("missing-extra", message, Severity.ERROR, source=str(path))
        raise ContourError(notice) from None


@contextmanager
def _report_read_errors(path: Path) -> Iterator[None]:
    """Turn whatever goes wrong into a `ContourError` that names the path."""
    try:
        yield
    except (ContourError, ContourWarning):  # a warning is raised where warnings are errors
        raise
    except Exception as error:  # each decoder reports damage with exceptions of its own
        cause = getattr(error, "strerror", None) or str(error) or type(error).__name__
        message = f"the image cannot be read ({' '.join(cause.split())})"
        notice = Notice("unreadable-image", message, Severity.ERROR, source=str(path))
        raise ContourError(notice) from error


def _read_signature(path: Path) -> bytes:
    """The first bytes of a file; none if it cannot be read."""
    try:
        if not path.is_file():  # a pipe would lose what is read
            return b""
        with path.open("rb") as file:
            return file.read(_DICOM_PREAMBLE_BYTES + len(_DICOM_SIGNATURE))
    except OSError:
        return b""
