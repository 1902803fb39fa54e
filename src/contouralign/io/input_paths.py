"""What the paths that a user gives hold: images or contours, and which patients' names."""

import errno
import os
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path

from ..core.errors import ContourError, ContourWarning
from ..images.image_files import (
    image_format,
    is_image_file,
    is_plain_folder,
    list_visible_entries,
    open_images,
)
from ..images.stack import ImageStack, anonymize_text
from .registry import is_annotation_file


def holds_images(path: Path) -> bool:
    """Whether it is an image, or a folder with images and with no outlines drawn on them."""
    if not path.exists():
        raise FileNotFoundError(errno.ENOENT, os.strerror(errno.ENOENT), str(path))
    if is_image_file(path):
        return True
    if not path.is_dir():
        return False
    entries = list_visible_entries(path)
    # Outlines usually lie beside the photographs that they were drawn on.
    return not any(map(is_annotation_file, entries)) and any(map(is_image_file, entries))


def make_patient_redactor(paths: Sequence[Path]) -> Callable[[str], str]:
    """A function that removes from a text the patients' names and ids in any DICOM input."""
    stacks: list[ImageStack] = []
    with warnings.catch_warnings(action="ignore", category=ContourWarning):
        for path in paths:
            with suppress(ContourError, OSError):  # these are reported when the path is read
                files = list_visible_entries(path) if is_plain_folder(path) else [path]
                if "dicom" in map(image_format, files):
                    stacks += open_images(path)
    return partial(anonymize_text, stacks=stacks)
