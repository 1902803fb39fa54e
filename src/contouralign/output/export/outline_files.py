"""Plain outlines as files: contours in any format, and masks as PNG images."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from numpy.typing import NDArray
from PIL import Image

from ...core.data.specimen import Shape
from ...core.errors import ContourError
from ...core.files import check_writable, files_written_by, stage_files
from ...core.notices import Remedy, make_error
from ...io.contour_writer import names_folder, write_contours
from ...io.registry import CONTOUR_FORMATS, split_format_suffix
from ...io.support.filenames import distinct_file_names

_MASKS_RECORD = "masks"


def check_destination(path: Path, format: str | None, inputs: Sequence[Path]) -> None:
    """Refuse, before any work is done, a place where the contours cannot or must not go."""
    if path.exists() and any(source.exists() and source.samefile(path) for source in inputs):
        raise ContourError(f"{path} is also the input; choose another output")
    check_writable(path if names_folder(path) else path.parent)
    if not (names_folder(path) or format or split_format_suffix(path)[0]):
        suffixes = dict.fromkeys(entry.suffixes[0] for entry in CONTOUR_FORMATS.values())
        message = (
            f"the format of {path} is unknown, because it ends in none of {', '.join(suffixes)}"
        )
        raise make_error("unknown-format", message, Remedy("format"))


def export_contours(
    path: Path, contours: Sequence[Shape], format: str | None, image_height: int | None
) -> None:
    """Like `write_contours`, but a folder gets CSV by default, and a file's folder is made."""
    if names_folder(path):
        write_contours(path, contours, format or "csv", image_height=image_height)
    else:
        path.parent.mkdir(parents=True, exist_ok=True)
        write_contours(path, contours, format, image_height=image_height)


def export_masks(folder: Path, masks: Iterable[tuple[str, NDArray[Any]]]) -> int:
    """Write a file for each title and mask, or none if one fails. Return their number.

    A mask has the name of its image. So only the files of an earlier export are replaced, and never
    an image or a mask that the user made.
    """
    titles: list[str] = []
    with stage_files(folder, _MASKS_RECORD, several=True) as stage:
        for title, mask in masks:
            Image.fromarray(mask).save(stage / str(len(titles)), "PNG")
            titles.append(title)
        earlier = files_written_by(folder, _MASKS_RECORD)
        for number, stem in enumerate(distinct_file_names(titles)):
            name = f"{stem}.png"
            if (folder / name).exists() and name not in earlier:
                raise ContourError(f"{folder / name} would be replaced: choose an empty folder")
            (stage / str(number)).rename(stage / name)
    return len(titles)
