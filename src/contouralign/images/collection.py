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
    stacks : tuple of ImageStack
        What it holds.
    folders : tuple of str
        The subfolder of each stack, if they lie in several.
    """

    path: Path
    stacks: tuple[ImageStack, ...]
    folders: tuple[str, ...] = ()

    @classmethod
    def open(cls, path: PathLike, plane: str | None = None) -> "ImageCollection":
        """Read the headers, without repeating the warnings that extraction gave."""
        with warnings.catch_warnings(action="ignore", category=ContourWarning):
            return cls(Path(path), tuple(open_images(path, plane=plane)))

    @classmethod
    def open_selection(
        cls, path: Path, names: Sequence[str], plane: str | None = None
    ) -> "ImageCollection":
        """Like `open`, for some files or subfolders of a folder, given by their relative paths."""
        files: dict[Path, list[Path]] = {}
        for entry in (path / name for name in names):
            if is_plain_folder(entry):
                files.setdefault(entry, []).extend(list_visible_entries(entry))
            else:
                files.setdefault(entry.parent, []).append(entry)
        with warnings.catch_warnings(action="ignore", category=ContourWarning):
            found = [
                (stack, folder.relative_to(path).as_posix())
                for folder, paths in files.items()
                for stack in open_image_files(paths, folder, validate_plane(plane))
            ]
        stacks, folders = zip(*found, strict=True)
        return cls(path, stacks, folders if len(files) > 1 else ())

    def __deepcopy__(self, memo: object) -> "ImageCollection":
        return self  # napari copies a layer's metadata along with it, and this never changes

    @functools.cached_property
    def stack(self) -> ImageStack:
        """The whole collection. It has a calibration only if all its stacks have the same."""
        if len(self.stacks) == 1:
            return self.stacks[0]
        stacks = self.stacks
        in_colour = all(len(stack.slice_shape) == 3 for stack in stacks)
        height, width = np.max([stack.slice_shape[:2] for stack in stacks], axis=0).tolist()
        shape = (height, width, 3) if in_colour else (height, width)
        dtype = np.result_type(*{stack.dtype for stack in stacks})
        are_labels = all(stack.label_names is not None for stack in stacks)
        in_use: list[ImageStack] = []  # only the stack that was read last keeps its cache

        def decode(index: SliceIndex) -> Pixels:
            stack, at = self.source_of(index)
            if in_use and in_use[0] is not stack:
                in_use[0].clear_cache()
            in_use[:] = [stack]
            return conform_slice(stack.read(at), shape, dtype)

        name = stacks[0].name
        if is_plain_folder(self.path):
            name = anonymize_text(self.path.resolve().name, stacks)
        return ImageStack(
            sizes=(len(self._sources),),
            slice_shape=shape,
            dtype=dtype,
            read=LastValueCache(decode),
            axes="I",
            name=name,
            file=self.path.name,
            calibration=stacks[0].calibration if self.has_one_scale else None,
            label_names={} if are_labels else None,
        )

    @property
    def has_one_scale(self) -> bool:
        """Whether all the stacks have the same pixel size."""
        return len({stack.calibration for stack in self.stacks}) == 1

    def source_of(self, index: SliceIndex) -> tuple[ImageStack, SliceIndex]:
        """Which of `stacks` has the slice at an index of the whole, and its index there."""
        return (self.stacks[0], index) if len(self.stacks) == 1 else self._sources[index[0]]

    def slice_of(self, contour: Contour) -> SliceIndex | None:
        """The index in `stack` of the slice from which a contour was extracted, if it is here."""
        found = self._slices_by_origin.get((contour.provenance.image, contour.slice), [])
        if self.folders:  # whose files may have the same names
            own = contour.provenance.file.rpartition("/")[0]
            found = [
                (title, at)
                for title, at in found
                if self._slice_folders[at[0]].startswith(f"{own}/")
            ]
        # Two series of one folder differ only in their names.
        for title, index in found:
            if f"{contour.name} ".startswith(f"{title} "):
                return index
        return found[0][1] if found else None

    @functools.cached_property
    def _slice_folders(self) -> list[str]:
        pairs = zip(self.stacks, self.folders, strict=True)
        return [f"{folder}/" for stack, folder in pairs for _ in stack.indices()]

    @functools.cached_property
    def _sources(self) -> Sequence[tuple[ImageStack, SliceIndex]]:
        return [(stack, index) for stack in self.stacks for index in stack.indices()]

    @functools.cached_property
    def _slices_by_origin(self) -> dict[tuple[str, SliceIndex], list[tuple[str, SliceIndex]]]:
        """The titles and indices of slices, by the image and slice that their contours record."""
        by_origin: dict[tuple[str, SliceIndex], list[tuple[str, SliceIndex]]] = {}
        for index in self.stack.indices():
            stack, at = self.source_of(index)
            key = stack.image(at), stack.numbering(at)
            by_origin.setdefault(key, []).append((stack.title(at), index))
        return by_origin


def conform_slice(pixels: Pixels, shape: SliceIndex, dtype: np.dtype[np.generic]) -> Pixels:
    """A slice in the shape and type of its stack: grey, RGB or RGBA, and padded with zeros."""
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
