"""The tracer, and what it proposes."""

import hashlib
import warnings
from collections.abc import Iterable, Mapping, Sequence, Sized
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...core.arrays import Complexes, to_complex, to_points
from ...core.data.contour import Contour, validate_points
from ...core.data.provenance import Provenance
from ...core.data.specimen import Shape, as_shape, describe_parts, shape_from_parts
from ...core.errors import ContourError, ContourWarning
from ...core.files import PathLike
from ...core.runtime.blas import single_threaded_blas
from ...core.runtime.parallel import Progress
from .curves import ANY_PART, NO_MARKS, Marks
from .examples import checked_examples, drawn, on_image, part_number
from .pyramid import ImagePyramid, has_colour, validate_image, within
from .search import Search
from .tracer_file import load_tracer_model, save_tracer_model
from .tracer_model import TracerModel, learn_tracer_model

MOST_PINS = 200  # for each part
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
        It is that of the worst part, ranks the proposals of one tracer, and is not a probability.
    part_confidences : mapping of str to float
        That of each part of a specimen. Empty for a contour.
    """

    contour: Shape
    confidence: float
    part_confidences: Mapping[str, float] = field(default_factory=dict)


class Tracer:
    """Outlines one kind of object in new images. Make one with `learn` or `load`.

    It does not change once it is made, and several threads may use it at once.
    """

    def __init__(self, _skill: TracerModel) -> None:
        self._skill = _skill
        self._last: tuple[bytes, Search] | None = None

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
        pixels, outlines = checked_examples(images, contours)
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
            that it suits best. A mapping gives points to parts by name; those under None choose.
        start : Contour or Specimen, optional
            An outline near the object, such as that in the frame before. The search stays close.

        Returns
        -------
        Proposal
            There always is one. Its confidence is low if the image lacks the object.
        """
        skill, pixels = self._skill, validate_image(image, "the image")
        shape = pixels.shape[:2]
        names = [part.name for part in skill.prior.parts]
        pins = _checked_pins(through, names, shape)
        near = None if start is None else _checked_start(start, names, shape)
        if skill.colour and not has_colour(pixels):
            message = "the tracer learned from colour images, and may do worse on a grey one"
            warnings.warn(message, ContourWarning, stacklevel=2)
        with single_threaded_blas():
            lines, confidences = self._search(pixels, near).outline(pins)
        whole, parts = Provenance(image_height=shape[0], image_width=shape[1]), {}
        for part, points in zip(skill.prior.parts, lines, strict=True):
            provenance = replace(whole, cut_by_border=any(part.to_border))
            parts[part.name] = Contour(to_points(points), part.closed, provenance=provenance)
        each = {name: one for name, one in zip(names, confidences.tolist(), strict=True) if name}
        return Proposal(shape_from_parts(parts), float(confidences.min()), each)

    @property
    def parts(self) -> tuple[str, ...]:
        """The names of the parts that it proposes. Empty if it learned from contours."""
        return tuple(part.name for part in self._skill.prior.parts if part.name)

    def _search(self, pixels: NDArray[Any], start: Marks | None) -> Search:
        """The last one again, if it was of the same pixels from the same start."""
        digest = hashlib.sha256(repr((pixels.shape, pixels.dtype.str)).encode())
        digest.update(np.ascontiguousarray(pixels).data)
        digest.update(b"" if start is None else start.points.tobytes() + start.parts.tobytes())
        skill, last = self._skill, self._last
        if last is None or last[0] != digest.digest():
            finest = skill.detector.poses.scales(pixels.shape[:2]).min()
            search = Search(skill, ImagePyramid(pixels, skill.colour, finest), start)
            last = self._last = digest.digest(), search
        return last[1]

    def save(self, path: PathLike) -> None:
        """Write the tracer to a file, which holds none of the images.

        Parameters
        ----------
        path : str or Path
            By custom it ends in ".tracer". A file that is there is replaced.
        """
        save_tracer_model(path, self._skill)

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
        return Tracer, (self._skill,)  # a worker needs nothing of the last image

    def __repr__(self) -> str:
        count, kind = len(self._skill.detector.poses.r), "colour" if self._skill.colour else "grey"
        parts = f", with {describe_parts([*self.parts])}" if self.parts else ""
        return f"Tracer({count} {kind} example{'s' * (count > 1)}{parts})"


def _checked_start(start: Shape, names: Sequence[str], shape: tuple[int, int]) -> Marks:
    lines = drawn(on_image(as_shape(start, "the start"), names, shape, "the start"))
    return Marks.joined({part: lines[name] for part, name in enumerate(names) if name in lines})


def _checked_pins(through: Through | None, names: Sequence[str], shape: tuple[int, int]) -> Marks:
    """In an order of their own, so that the order of the clicks does not count."""
    pins = {}
    for name, points in (through if isinstance(through, Mapping) else {None: through}).items():
        part = ANY_PART if name is None else part_number(name, names, "through")
        pins[part] = _checked_points(points, shape)
    return Marks.joined(dict(sorted(pins.items()))) if pins else NO_MARKS


def _checked_points(through: ArrayLike | None, shape: tuple[int, int]) -> Complexes:
    if through is None or (isinstance(through, Sized) and not len(through)):
        return np.empty(0, complex)
    pins = np.unique(to_complex(validate_points(through, "through")))
    if len(pins) > MOST_PINS:
        raise ContourError(f"through has {len(pins):,} points; the limit is {MOST_PINS}")
    if len(outside := pins[~within(pins, shape)]):
        raise ContourError(
            f"through has the point ({outside[0].real:g}, {outside[0].imag:g}), which is not on "
            f"the image of {shape[0]} rows and {shape[1]} columns"
        )
    return pins
