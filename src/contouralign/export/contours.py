"""Plain contours, to a file or to a folder of files."""

from collections.abc import Sequence
from pathlib import Path

from ..core.data.specimen import Shape
from ..core.errors import ContourError
from ..files.staging import check_writable
from ..io import write_contours
from ..io.registry import FORMATS, format_of


def check_destination(path: Path, format: str | None, inputs: Sequence[Path]) -> None:
    """Refuse, before any work is done, a place where the contours cannot or must not go."""
    if path.exists() and any(source.exists() and source.samefile(path) for source in inputs):
        raise ContourError(f"{path} is also the input; choose another output")
    check_writable(path if _is_folder(path) else path.parent)
    if not (_is_folder(path) or format or format_of(path)[0]):
        suffixes = dict.fromkeys(entry.suffixes[0] for entry in FORMATS.values())
        raise ContourError(f"{path} ends in none of {', '.join(suffixes)}, so give --format")


def export_contours(
    path: Path, contours: Sequence[Shape], format: str | None, image_height: int | None
) -> None:
    """Like `write_contours`, but a folder gets CSV by default, and a file's folder is made."""
    if _is_folder(path):
        write_contours(path, contours, format or "csv", image_height=image_height)
    else:
        path.parent.mkdir(parents=True, exist_ok=True)
        write_contours(path, contours, format, image_height=image_height)


def _is_folder(path: Path) -> bool:
    return path.is_dir() or not path.suffix
