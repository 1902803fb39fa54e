"""The point distribution model."""

import operator
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ..core.archive import open_archive, write_archive
from ..core.arrays import Complexes, Floats, Mask, freeze, to_complex, to_points
from ..core.data.contour import Attribute, Contour, Point
from ..core.data.provenance import Provenance
from ..core.data.specimen import (
    Shape,
    ShapeLike,
    first_part,
    name_parts_like_mean,
    part_slices,
    parts_of,
)
from ..core.errors import ContourError
from ..core.files import PathLike
from ..core.geometry.measurements import MEASUREMENTS, measure_outline, measure_tracing
from ..core.notices import as_notice, make_option_error, warn
from ..core.options import get_values, list_options
from ..core.text import pluralize
from ..registration.options import CommonOptions, Method, PairOptions, RecordedOptions
from ..registration.results import GroupRegistration
from ..registration.screening import as_registrable_shape
from .deformation import with_vertices
from .estimation import expand_to_whole_parts, predict_missing_weights, project_onto_modes
from .fitting import ModelFit, TargetFinder, fit_contour
from .input_shapes import as_complex_shapes, corresponding_points, initial_mean, match_parts_to_mean
from .model_file import MODEL_FILE, pack_model, unpack_model
from .pca import fit_principal_modes
from .quality import ModelQuality, measure_quality
from .tangent_space import Subspace, count_modes_for_variance

FITTED_VARIANCE = 0.999  # by default, a fit uses the modes that hold this fraction of the variance

_ROW_DEFAULTS: dict[str, Callable[[], object]] = {
    "landmarks": dict,
    "attributes": dict,
    "provenance": Provenance,
    "slices": tuple,
    "labels": lambda: None,
}


def per_shape_fields(shapes: Sequence[Shape]) -> dict[str, Any]:
    """The fields of a model that only describe its training shapes, such as their names."""
    return {
        "names": tuple(shape.name for shape in shapes),
        "landmarks": tuple(shape.landmarks for shape in shapes),
        "attributes": tuple(shape.attributes for shape in shapes),
        "provenance": tuple(shape.provenance for shape in shapes),
        "slices": tuple(shape.slice for shape in shapes),
        "labels": tuple(first_part(shape).label for shape in shapes),
    }


def measure_group(group: GroupRegistration) -> dict[str, Any]:
    """The fields of a model that describe its outlines as they were traced."""
    names = list(parts_of(group.mean))
    measurements = np.full((len(group.contours), len(names), len(MEASUREMENTS)), np.nan)
    tracing, included = np.full((len(group.contours), 2), np.nan), group.included
    for row, shape in enumerate(group.contours):
        given = name_parts_like_mean(group.mean, shape)
        parts = {name: part for name, part in given.items() if name in names}
        for name, part in parts.items():
            values = measure_outline(to_complex(part.points), part.closed)
            measurements[row, names.index(name)] = values
        if included[row]:
            tracing[row] = measure_tracing(part for part in parts.values() if len(part) > 2)
    return {"_measurements": measurements, "_tracing": tracing}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ShapeModel:
    """A mean shape of n points, and the K principal modes in which M contours vary about it.

    Make one with `from_group`, `from_points` or `load`. It keeps every mode that has any
    variance, so K is at most M - 1, and is 0 if all the contours have the same shape.

    A model of specimens has the points of all their parts, in the order of ``mean.points``. Its
    modes also show how the parts move against each other.

    Attributes
    ----------
    mean : Contour or Specimen
        The mean shape.
    modes : (K, n, 2) array
        Orthonormal displacements of the mean's points, by falling variance. None of them moves,
        turns or scales the mean.
    variances : (K,) array
        The variance along each mode, in the mean's units squared.
    scores : (M, K) array
        Each contour's weights in standard deviations. Rows are in the order of the input, and
        are NaN for a contour that was left out.
    centroid_sizes : (M,) array
        The root of the summed squared distances of each contour's n points from their centroid,
        in the contour's own units and with missing points filled in. NaN if it was left out.
    observed : (M, n) array of bool
        The points that the model learned from.
    names : tuple of str
        The contours' names.
    landmarks, attributes, provenance : tuples
        Those of each contour, as in `Contour`. The mean's own are in `mean`.
    slices, labels : tuples
        Each contour's `slice` and `label`. A specimen's are those of its first part.
    method, scale, mirror, orientation, ends, occlusion
        The options that the contours were registered with. With ``scale=False``, size counts as
        shape and shows in the modes.

    Examples
    --------
    >>> rectangles = [[(0, 0), (0, width), (2, width), (2, 0)] for width in (3, 4, 5)]
    >>> model = ShapeModel.from_points(rectangles, closed=True)
    >>> model
    ShapeModel(3 contours, 4 points, 1 mode, 95% of the variance in 1)
    >>> model.project(model.instance([1.5]))
    array([1.5])
    """

    mean: Shape
    modes: Floats
    variances: Floats
    scores: Floats
    centroid_sizes: Floats
    observed: Mask
    names: tuple[str, ...]
    # The fields of `RecordedOptions`. As in `GroupRegistration`, they are not inherited.
    method: Method
    scale: bool
    mirror: bool
    orientation: str = "any"
    ends: str = "free"
    occlusion: bool = False
    landmarks: tuple[Mapping[str, Point], ...] = ()
    attributes: tuple[Mapping[str, Attribute], ...] = ()
    provenance: tuple[Provenance, ...] = ()
    slices: tuple[tuple[int, ...], ...] = ()
    labels: tuple[int | None, ...] = ()
    # Of the outlines as they were traced, and NaN where that is not known; see `measure_group`.
    _measurements: Floats = field(default_factory=lambda: np.empty(0))  # (M, parts, measurements)
    _tracing: Floats = field(default_factory=lambda: np.empty(0))  # (M, 2) spacing and roughness

    def __post_init__(self) -> None:
        for array in (self.modes, self.variances, self.scores, self.centroid_sizes, self.observed):
            freeze(array)
        # A program may build a model without these fields, or change the number of its rows.
        for name, blank in _ROW_DEFAULTS.items():
            if len(getattr(self, name)) != len(self.names):
                object.__setattr__(self, name, tuple(blank() for _ in self.names))
        layouts = {"_measurements": (len(parts_of(self.mean)), len(MEASUREMENTS)), "_tracing": (2,)}
        for name, layout in layouts.items():
            if getattr(self, name).shape != (len(self.names), *layout):
                object.__setattr__(self, name, np.full((len(self.names), *layout), np.nan))

    @classmethod
    def from_group(cls, group: GroupRegistration) -> Self:
        """Learn the model of a registered group, without its flagged contours.

        Parameters
        ----------
        group : GroupRegistration
            Points that a contour does not cover, or that are hidden, are missing data. So is a
            part that a specimen lacks.

        Returns
        -------
        ShapeModel
            With a row for each of the group's contours.

        References
        ----------
        Ilin and Raiko, "Practical approaches to principal component analysis in the presence of
        missing values", Journal of Machine Learning Research 11, 2010.
        """
        if not isinstance(group, GroupRegistration):
            raise ContourError("from_group needs what register_group returns; see also from_points")
        if group.included.sum() < 2:
            raise ContourError(
                f"a shape model needs at least 2 usable contours, not {group.included.sum()}"
            )
        shapes = to_complex(group.matched)
        mirrored = np.array([pose.mirrored for pose in group.poses])
        shapes[mirrored] = shapes[mirrored].conj()
        shapes[~group.included] = np.nan
        options = get_values(RecordedOptions, group)
        for name, option in list_options(RecordedOptions).items():
            if option.type is bool:  # a switch may have been given as 0 or 1
                options[name] = bool(options[name])
        rows = per_shape_fields(group.contours) | measure_group(group)
        return cls._learn(shapes, group.mean, **rows, **options)

    @classmethod
    def from_points(cls, points: ArrayLike, *, closed: bool = False, scale: bool = True) -> Self:
        """Learn the model of landmarks whose correspondences are already known.

        Parameters
        ----------
        points : (M, n, 2) array-like
            M shapes, each in any pose, with NaN for missing landmarks.
        closed : bool
            Whether the last landmark joins the first.
        scale : bool
            Whether differences in size are taken out.

        Returns
        -------
        ShapeModel
            In the pose of the most complete shape.
        """
        shapes = as_complex_shapes(points, ndim=3)
        if len(shapes) < 2:
            raise ContourError(f"a shape model needs at least 2 shapes, not {len(shapes)}")
        start = Contour(to_points(initial_mean(shapes)), closed, "mean")
        names = ("",) * len(shapes)
        return cls._learn(shapes, start, bool(scale), names=names, method="robust", mirror=False)

    @classmethod
    def _learn(cls, shapes: Complexes, start: Shape, scale: bool, **fields: Any) -> Self:
        observed = np.isfinite(shapes)
        included = observed.any(axis=1)
        shapes = shapes[included]
        parts = list(part_slices(start).values())
        learned = fit_principal_modes(shapes, to_complex(start.points), parts, scale)
        scores = np.full((len(observed), len(learned.modes)), np.nan)
        sizes = np.full(len(observed), np.nan)
        scores[included], sizes[included] = learned.scores, learned.sizes
        return cls(
            mean=with_vertices(start, learned.mean),
            modes=to_points(learned.modes),
            variances=learned.variances,
            scores=scores,
            centroid_sizes=sizes,
            observed=observed,
            scale=scale,
            **fields,
        )

    @property
    def included(self) -> Mask:
        """(M,) True for the contours that the model learned from."""
        return np.asarray(self.observed.any(axis=1))

    @property
    def explained(self) -> Floats:
        """(K,) each mode's share of the total variance."""
        return np.asarray(self.variances / self.variances.sum())

    @property
    def local_variance(self) -> Floats:
        """(n,) each point's mean squared distance from its place in the mean."""
        return np.asarray(self.variances @ np.sum(self.modes**2, axis=2))

    def instance(self, weights: ArrayLike = ()) -> Shape:
        """The shape with given weights.

        Parameters
        ----------
        weights : array-like
            In standard deviations, for as many of the leading modes as there are values.

        Returns
        -------
        Contour or Specimen
            Like the mean, and in its frame. The mean's landmarks have moved with their outline.
        """
        values = np.atleast_1d(weights)
        is_list = values.ndim == 1 and values.dtype.kind in "iuf"
        if not (is_list and len(values) <= len(self.modes) and np.isfinite(values).all()):
            raise ContourError(
                f"weights must be a list of at most {len(self.modes)} finite numbers, "
                "one for each leading mode"
            )
        used = slice(len(values))
        change = np.tensordot(values * np.sqrt(self.variances[used]), self.modes[used], 1)
        return with_vertices(self.mean, to_complex(self.mean.points + change), name="instance")

    def sample(self, count: int, *, rng: int | np.random.Generator | None = None) -> list[Shape]:
        """Random shapes from the model's Gaussian.

        Parameters
        ----------
        count : int
            How many.
        rng : int or numpy.random.Generator, optional
            A seed or a generator, for shapes that repeat.

        Returns
        -------
        list of Contour or Specimen
            Each as from `instance`.
        """
        if count < 0:
            raise ContourError(f"count must be 0 or more, not {count}")
        weights = np.random.default_rng(rng).standard_normal((count, len(self.modes)))
        return [
            replace(self.instance(row), name=f"sample {index}") for index, row in enumerate(weights)
        ]

    def project(self, points: ShapeLike) -> Floats:
        """The weights of a shape whose points already correspond to the mean's.

        For a contour without correspondences, use `fit`.

        Parameters
        ----------
        points : Contour, Specimen or (n, 2) array-like
            In any pose. An array has NaN for those that are missing, and a specimen may lack parts.

        Returns
        -------
        (K,) array
            In standard deviations. With points missing, the most probable given the others.
        """
        subspace, shape = self._subspace(), corresponding_points(self.mean, points)
        seen = expand_to_whole_parts(subspace, np.isfinite(shape))
        return predict_missing_weights(
            subspace, project_onto_modes(subspace, shape, self.mirror), seen
        )

    def fit(
        self, contour: ShapeLike, *, n_modes: int | None = None, mirror: bool | None = None
    ) -> ModelFit:
        """Register the model to a new contour, and fill in what the contour lacks.

        Parameters
        ----------
        contour : Contour, Specimen or (N, 2) array-like
            In any pose, start and direction. It may be a fragment, or have a hidden part. Its
            landmarks correspond to the mean's of the same names, and its `hidden` stretches are
            ignored. The model's `ends` applies, and so does an `orientation` of "given". A model
            of several parts needs a specimen with some or all of them, and predicts the others.
        n_modes : int, optional
            Use only this many leading modes. By default, those that hold 99.9 % of the variance.
        mirror : bool, optional
            Whether the contour may be a mirror image. By default, as when the model was built.

        Returns
        -------
        ModelFit
            The pose, the weights and the completed shape.

        Warns
        -----
        ContourWarning
            If the contour is unlike any shape of the model.

        References
        ----------
        Cootes, Taylor, Cooper and Graham, "Active shape models - their training and application",
        Computer Vision and Image Understanding 61, 1995.
        """
        fit = self._fit(contour, n_modes, mirror)
        if fit.flag:
            warn(as_notice(fit.flag), stacklevel=2)
        return fit

    def quality(self, n_modes: int = 10) -> ModelQuality:
        """Davies' compactness, generalisation and specificity. They repeat exactly.

        Parameters
        ----------
        n_modes : int
            The curves run from 1 to this many modes, or to as many as the model has.

        Returns
        -------
        ModelQuality
            The three curves.

        References
        ----------
        Davies, Twining and Taylor, "Statistical Models of Shape: Optimisation and Evaluation",
        Springer, 2008.
        """
        return measure_quality(self._subspace(), self._limit_n_modes(n_modes))

    def save(self, path: PathLike) -> None:
        """Write the model as a versioned .npz.

        Parameters
        ----------
        path : str or path
            No suffix is added. An earlier file stays whole if writing fails.
        """
        write_archive(path, MODEL_FILE, *pack_model(vars(self)))

    @classmethod
    def load(cls, path: PathLike) -> Self:
        """Read a model. It never runs code from the file.

        Parameters
        ----------
        path : str or path
            A file that this or an earlier version saved.

        Returns
        -------
        ShapeModel
            As it was saved.
        """
        with open_archive(path, MODEL_FILE) as archive:
            return cls(**unpack_model(archive))

    def _fit(
        self, given: ShapeLike, n_modes: int | None, mirror: bool | None, role: str = "contour"
    ) -> ModelFit:
        """Like `fit`, without the warning. `role` is what errors call the contour."""
        shape = match_parts_to_mean(self.mean, as_registrable_shape(given, role), role)
        if n_modes is None:
            n_modes = count_modes_for_variance(self.variances, FITTED_VARIANCE)
        finder = TargetFinder(self.mean, shape, self._options_for_fit(shape, mirror))
        return fit_contour(self._subspace(), finder, self._limit_n_modes(n_modes))

    def _options_for_fit(self, shape: Shape, mirror: bool | None) -> PairOptions:
        """How a shape is registered to an instance: mostly as the training shapes were."""
        # Where the image's border cut a contour, its ends are not anatomical points.
        is_cut = any(part.provenance.cut_by_border for part in parts_of(shape).values())
        return replace(
            PairOptions(**get_values(CommonOptions, self)),
            # The paper's method fails silently unless the shape has the mean's pose and start.
            method="robust",
            mirror=self.mirror if mirror is None else mirror,
            orientation="given" if self.orientation == "given" else "any",
            ends="matched" if self.ends == "matched" and not is_cut else "free",
        )

    def _limit_n_modes(self, n_modes: int) -> int:
        if operator.index(n_modes) < 0:
            raise make_option_error("n_modes", f"must be 0 or more, not {n_modes}")
        return min(n_modes, len(self.modes))

    def _subspace(self) -> Subspace:
        loadings = self.modes.reshape(-1, 2 * len(self.mean)) * np.sqrt(self.variances[:, None])
        parts = tuple(part_slices(self.mean).values())
        mean = to_complex(self.mean.points)
        return Subspace(mean, loadings, self.scale, parts, self.scores, self.observed)

    def __repr__(self) -> str:
        n_modes, n_parts = len(self.modes), len(parts_of(self.mean))
        shapes = f"specimens of {n_parts} parts" if n_parts > 1 else "contours"
        facts = [
            f"{self.included.sum()} {shapes}",
            f"{len(self.mean)} points",
            f"{n_modes} {pluralize(n_modes, 'mode')}",
        ]
        if n_modes:
            facts.append(f"95% of the variance in {count_modes_for_variance(self.variances, 0.95)}")
        return f"ShapeModel({', '.join(facts)})"
