"""The public `Tracer`, and the `Proposal` that it makes."""

import hashlib
from collections.abc import Iterable, Mapping, Sequence, Sized
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...core.arrays import Complexes, to_complex, to_points
from ...core.data.contour import Contour, validate_points
from ...core.data.provenance import Provenance
from ...core.data.specimen import Shape, as_shape, describe_parts, shape_from_parts
from ...core.errors import ContourError
from ...core.files import PathLike
from ...core.notices import Notice, warn
from ...core.runtime.blas import single_threaded_blas
from ...core.runtime.parallel import Progress
from ...core.text import pluralize
from . import settings
from .curves import ANY_PART, NO_PINS, PartPoints
from .examples import find_part, place_on_image, sample_visible_points, validate_examples
from .pyramid import ImagePyramid, has_colour, is_on_image, validate_image
from .search import Search
from .tracer_file import load_tracer_model, save_tracer_model
from .tracer_model import TracerModel, learn_tracer_model

Through = ArrayLike | Mapping[str | None, ArrayLike]


@dataclass(frozen=True, eq=False)
class Proposal:
    """An outline that a `Tracer` has drawn.

    Attributes
    ----------
    contour : Contour or Specimen
        Like the examples, with all their parts, in the image's pixels. It lies on the image, and
        no part crosses itself.
    confidence : float
        From 0 to 1: how much the image along and around the outline looks like the examples'.
        It is that of the worst part. It ranks the proposals of one tracer, and is no probability.
    part_confidences : mapping of str to float
        That of each part of a specimen. Empty for a contour.
    """

    contour: Shape
    confidence: float
    part_confidences: Mapping[str, float] = field(default_factory=dict)


class _CachedSearch(NamedTuple):
    digest: bytes  # of the image and the start
    search: Search


class Tracer:
    """Outlines one kind of object in new images. Make one with `learn` or `load`.

    It does not change once it is made, and several threads may use it at once.
    """

    def __init__(self, _skill: TracerModel) -> None:  # the released signature has this name
        self._model = _skill
        self._last_search: _CachedSearch | None = None

    @classmethod
    def learn(
        cls,
        images: Iterable[ArrayLike],
        contours: Iterable[Shape],
        progress: Progress | None = None,
    ) -> "Tracer":
        """Learn an object's shape and appearance from outlined images.

        Parameters
        ----------
        images : iterable of (H, W) or (H, W, C) array-like
            One or more, of any sizes and any type of number. A fourth channel is ignored.
        contours : iterable of Contour or Specimen
            The object's outline in each image, open or closed. One with a `pixel_size` is
            divided by it. A specimen's parts are learned as one shape, and it may lack some.
        progress : callable, optional
            Called as ``progress(done, total)`` on the caller's thread. Raise from it to cancel.

        Returns
        -------
        Tracer
            The same examples always give the same one.

        References
        ----------
        .. [1] X. Xiong and F. De la Torre, "Supervised descent method and its applications to
           face alignment", CVPR 2013, pp. 532-539.
        """
        pixels, outlines = validate_examples(images, contours)
        with single_threaded_blas():
            return cls(learn_tracer_model(pixels, outlines, progress or (lambda done, total: None)))

    def trace(
        self, image: ArrayLike, through: Through | None = None, *, start: Shape | None = None
    ) -> Proposal:
        """Find the object in an image, and outline it.

        The tracer remembers its work on the last image, so that tracing that again with other
        `through` points is quick. The result does not depend on it.

        Parameters
        ----------
        image : (H, W) or (H, W, C) array-like
            Of any size and any type of number.
        through : (P, 2) array-like, or mapping of str to such, optional
            Points in pixels, as (row, column), that the outline must pass. Each acts on the part
            that it suits best. A mapping assigns points to parts by name, and leaves the choice to
            the tracer for those under None.
        start : Contour or Specimen, optional
            An outline near the object, such as that in the frame before. The search stays close.

        Returns
        -------
        Proposal
            There always is one. Its confidence is low if the image lacks the object.
        """
        pixels = validate_image(image, "the image")
        height, width = shape = pixels.shape[:2]
        parts = self._model.prior.parts
        names = [part.name for part in parts]
        pins = _validate_pins(through, names, shape)
        start_points = None if start is None else _validate_start(start, names, shape)
        if self._model.colour and not has_colour(pixels):
            message = "the tracer learned from colour images, and may do worse on this grey one"
            warn(Notice("grey-image", message), stacklevel=2)
        with single_threaded_blas():
            lines, confidences = self._search(pixels, start_points).trace(pins)

        contours, part_confidences = {}, {}
        for part, points, confidence in zip(parts, lines, confidences.tolist(), strict=True):
            provenance = Provenance(
                image_height=height, image_width=width, cut_by_border=any(part.to_border)
            )
            contours[part.name] = Contour(to_points(points), part.closed, provenance=provenance)
            if part.name:
                part_confidences[part.name] = confidence
        return Proposal(shape_from_parts(contours), float(confidences.min()), part_confidences)

    @property
    def parts(self) -> tuple[str, ...]:
        """The names of the parts that it proposes. Empty if it learned from contours."""
        return tuple(part.name for part in self._model.prior.parts if part.name)

    def _search(self, pixels: NDArray[Any], start: PartPoints | None) -> Search:
        """A new search, or the last one again if it had the same pixels and the same start."""
        hasher = hashlib.sha256(repr((pixels.shape, pixels.dtype.str)).encode())
        hasher.update(np.ascontiguousarray(pixels).data)
        if start is not None:
            hasher.update(start.points.tobytes() + start.parts.tobytes())
        digest = hasher.digest()
        cached = self._last_search  # read once, since another thread may replace it
        if cached is None or cached.digest != digest:
            finest_step = self._model.detector.pose_prior.search_scales(pixels.shape[:2]).min()
            pyramid = ImagePyramid(pixels, self._model.colour, finest_step)
            cached = _CachedSearch(digest, Search(self._model, pyramid, start))
            self._last_search = cached
        return cached.search

    def save(self, path: PathLike) -> None:
        """Write the tracer to a file, which holds none of the images.

        Parameters
        ----------
        path : str or Path
            By convention it ends in ".tracer". An existing file is replaced.
        """
        save_tracer_model(path, self._model)

    @classmethod
    def load(cls, path: PathLike) -> "Tracer":
        """Open a tracer that this or an earlier version saved. It runs no code from the file.

        Parameters
        ----------
        path : str or Path
            The file.

        Returns
        -------
        Tracer
            It proposes exactly what the saved one did.
        """
        return cls(load_tracer_model(path))

    def __reduce__(self) -> tuple[Any, ...]:
        return Tracer, (self._model,)  # a copy or a worker does not need the last search

    def __repr__(self) -> str:
        count = len(self._model.detector.pose_prior.r)
        kind = "colour" if self._model.colour else "grey"
        parts = f", with {describe_parts(list(self.parts))}" if self.parts else ""
        return f"Tracer({count} {kind} {pluralize(count, 'example')}{parts})"


def _validate_start(start: Shape, names: Sequence[str], shape: tuple[int, int]) -> PartPoints:
    """Finely spaced points of the start's parts, in pixels."""
    in_pixels = place_on_image(as_shape(start, "the start"), names, shape, "the start")
    lines = sample_visible_points(in_pixels)
    return PartPoints.from_parts(
        {part: lines[name] for part, name in enumerate(names) if name in lines}
    )


def _validate_pins(
    through: Through | None, names: Sequence[str], shape: tuple[int, int]
) -> PartPoints:
    """The pins, sorted so that the result does not depend on the order of the clicks."""
    by_name = through if isinstance(through, Mapping) else {None: through}
    by_part = {}
    for name, points in by_name.items():
        part = ANY_PART if name is None else find_part(name, names, "through")
        by_part[part] = _validate_pins_of_part(points, shape)
    if not by_part:
        return NO_PINS
    return PartPoints.from_parts({part: by_part[part] for part in sorted(by_part)})


def _validate_pins_of_part(through: ArrayLike | None, shape: tuple[int, int]) -> Complexes:
    if through is None or (isinstance(through, Sized) and len(through) == 0):
        return np.empty(0, complex)
    pins = np.unique(to_complex(validate_points(through, "through")))
    if len(pins) > settings.MAX_PINS:
        raise ContourError(f"through has {len(pins):,} points; the limit is {settings.MAX_PINS}")
    outside = pins[~is_on_image(pins, shape)]
    if len(outside):
        raise ContourError(
            f"through has the point ({outside[0].real:g}, {outside[0].imag:g}), which is not on "
            f"the image of {shape[0]} rows and {shape[1]} columns"
        )
    return pins
