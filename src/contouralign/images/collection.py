"""All the images of a file or folder as one stack, which is what a viewer can show."""

import functools
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..core.data.contour import Contour
from ..core.errors import ContourWarning
from ..core.files import PathLike
from .anatomy import validate_plane
from .image_files import is_plain_folder, list_visible_entries, open_image_files, open_images
from .stack import ImageStack, LastValueCache, Pixels, SliceIndex, anonymize_text


@dataclass(frozen=True, eq=False)
class ImageCollection:
    """One stack as it is, or the slices of several along one axis, padded below and to the right.

    Attributes
    ----------
    path : Path
        The file or folder.
    parts : tuple of ImageStack
        What it holds.
    folders : tuple of str
        The subfolder of each part, if they lie in several.
    """

    path: Path
    stacks: tuple[ImageStack, ...]
    folders: tuple[str, ...] = ()

    @classmethod
    def open(cls, path: PathLike, plane: str | None = None) -> "ImageCollection":
        """Read the headers, without repeating the warnings that tracing the images gave."""
        with warnings.catch_warnings(action="ignore", category=ContourWarning):
            return cls(Path(path), tuple(open_images(path, plane=plane)))

    @classmethod
    def open_selection(
        cls, path: Path, names: Sequence[str], plane: str | None = None
    ) -> "ImageCollection":
        """Like `open`, for some files or subfolders of a folder, which `names` lead to."""
        files: dict[Path, list[Path]] = {}
        for entry in (path / name for name in names):
            folder, held = (
                (entry, list_visible_entries(entry))
                if is_plain_folder(entry)
                else (entry.parent, [entry])
            )
            files.setdefault(folder, []).extend(held)
        with warnings.catch_warnings(action="ignore", category=ContourWarning):
            found = [
                (part, folder.relative_to(path).as_posix())
                for folder, held in files.items()
                for part in open_image_files(held, folder, validate_plane(plane))
            ]
        parts, folders = zip(*found, strict=True)
        return cls(path, parts, folders if len(files) > 1 else ())

    def __deepcopy__(self, memo: object) -> "ImageCollection":
        return self  # napari copies a layer's metadata along with it, and this never changes

    @functools.cached_property
    def stack(self) -> ImageStack:
        """It has a calibration only if the parts all have the same."""
        if len(self.stacks) == 1:
            return self.stacks[0]
        parts = self.stacks
        in_colour = all(len(part.slice_shape) == 3 for part in parts)
        height, width = np.max([part.slice_shape[:2] for part in parts], axis=0).tolist()
        shape = (height, width, *(3,) * in_colour)
        dtype = np.result_type(*{part.dtype for part in parts})
        are_labels = all(part.label_names is not None for part in parts)
        in_use: list[ImageStack] = []

        def decode(index: SliceIndex) -> Pixels:
            part, at = self.source_of(index)
            if in_use and in_use[0] is not part:
                in_use[0].clear_cache()
            in_use[:] = [part]
            return conform_slice(part.read(at), shape, dtype)

        return ImageStack(
            sizes=(len(self._pages),),
            slice_shape=shape,
            dtype=dtype,
            read=LastValueCache(decode),
            axes="I",
            name=anonymize_text(self.path.resolve().name, parts)
            if is_plain_folder(self.path)
            else parts[0].name,
            file=self.path.name,
            calibration=parts[0].calibration if self.has_one_scale else None,
            label_names={} if are_labels else None,
        )

    @property
    def has_one_scale(self) -> bool:
        return len({part.calibration for part in self.stacks}) == 1

    def source_of(self, index: SliceIndex) -> tuple[ImageStack, SliceIndex]:
        """The part that has the slice at an index of `stack`, and its index there."""
        return (self.stacks[0], index) if len(self.stacks) == 1 else self._pages[index[0]]

    def slice_of(self, contour: Contour) -> SliceIndex | None:
        """The index in `stack` of the slice in which a contour was traced from these files."""
        found = self._places.get((contour.provenance.image, contour.slice), [])
        if self.folders:  # whose files may have the same names
            own = contour.provenance.file.rpartition("/")[0]
            found = [
                (title, at)
                for title, at in found
                if self._page_folders[at[0]].startswith(f"{own}/")
            ]
        # Two series of one folder differ only in their names.
        named = [index for title, index in found if f"{contour.name} ".startswith(f"{title} ")]
        return named[0] if named else found[0][1] if found else None

    @functools.cached_property
    def _page_folders(self) -> list[str]:
        pairs = zip(self.stacks, self.folders, strict=True)
        return [f"{folder}/" for part, folder in pairs for _ in part.indices()]

    @functools.cached_property
    def _pages(self) -> Sequence[tuple[ImageStack, SliceIndex]]:
        return [(part, index) for part in self.stacks for index in part.indices()]

    @functools.cached_property
    def _places(self) -> dict[tuple[str, SliceIndex], list[tuple[str, SliceIndex]]]:
        places: dict[tuple[str, SliceIndex], list[tuple[str, SliceIndex]]] = {}
        for index in self.stack.indices():
            part, at = self.source_of(index)
            key = part.image(at), part.numbering(at)
            places.setdefault(key, []).append((part.title(at), index))
        return places


def conform_slice(pixels: Pixels, shape: SliceIndex, dtype: np.dtype[np.generic]) -> Pixels:
    """A slice in the shape and type of its stack."""
    if pixels.shape == shape:
        return pixels.astype(dtype, copy=False)
    if len(shape) == 2 and pixels.ndim == 3:
        pixels = pixels[..., :3].mean(axis=2)
    elif len(shape) == 3:
        colours = np.atleast_3d(pixels)[..., [0, 1, 2] if pixels.ndim == 3 else [0, 0, 0]]
        pixels = np.dstack([colours, np.full_like(colours[..., :1], 255)])[..., : shape[2]]
    padded = np.zeros(shape, dtype)
    padded[: pixels.shape[0], : pixels.shape[1]] = pixels
    return padded
