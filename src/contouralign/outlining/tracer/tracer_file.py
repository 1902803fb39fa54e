"""The tracer's file. docs/tracing.md describes its entries.

Its weights suit only the features that they were learned on. Whoever changes those must raise the
version, and keep the old features for old files.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...core.archive import Archive, DamagedFileError, FileKind, open_archive, write_archive
from ...core.arrays import Complexes, Floats, to_complex, to_points
from ...core.files import PathLike
from . import settings
from .cascade import Cascade
from .detector import Detector, PosePrior
from .networks import Network, PixelClassifier
from .pyramid import Float32s, ImagePyramid
from .search import Search
from .shape_prior import Part, ShapePrior
from .topology import FREE, INSIDE, OUTSIDE
from .tracer_model import TracerModel

_FILE_KIND = FileKind("tracer", version=2)
_MAX_MAGNITUDE = 1e6  # a file with a larger number is damaged


def save_tracer_model(path: PathLike, model: TracerModel) -> None:
    prior, detector, poses = model.prior, model.detector, model.detector.pose_prior
    header = {"colour": model.colour, "parts": [part.name for part in prior.parts]}
    arrays: dict[str, NDArray[Any]] = {
        "mean": to_points(prior.mean),
        "modes": to_points(prior.modes),
        "part_sizes": np.array([len(prior.mean[part.rows]) for part in prior.parts]),
        "closed": np.array([part.closed for part in prior.parts]),
        "freedom": prior.shape_deviation,
        "play": prior.pose_deviation,
        "to_border": np.array([part.to_border for part in prior.parts]),
        "nesting": prior.nesting,
        "poses": to_points(np.column_stack([poses.r, poses.t])),
        "image_sizes": to_points(poses.image_sizes),
        "breadth": poses.extent,
        "template": detector.template,
        "template_bias": np.array(detector.bias),
        "template_corner": to_points(detector.corner),
        "cascade_weights": model.cascade.weights,
        "cascade_steps": model.cascade.components,
    }
    ensembles = {
        "foreground": model.foreground.networks,
        "regions": model.regions.networks,
        "boundary": (model.boundary,),
    }
    for name, networks in ensembles.items():
        for depth in range(len(networks[0].layers)):
            arrays[f"{name}_{depth}"] = np.array([network.layers[depth] for network in networks])
    write_archive(path, _FILE_KIND, header, arrays)


def load_tracer_model(path: PathLike) -> TracerModel:
    """The inverse of `save_tracer_model`, for a file that may be old or damaged."""
    with open_archive(path, _FILE_KIND) as archive:
        model = TracerModel(
            colour=archive.value("colour", bool),
            prior=_read_prior(archive),
            foreground=PixelClassifier(_read_networks(archive, "foreground", settings.FOLDS)),
            detector=_read_detector(archive),
            regions=PixelClassifier(_read_networks(archive, "regions", settings.FOLDS)),
            cascade=Cascade(
                _read_float32s(archive, "cascade_weights", "SFR"),
                _read_float32s(archive, "cascade_steps", "SRN"),
            ),
            boundary=_read_networks(archive, "boundary", 1)[0],
        )
        _check_arrays_fit(model)
        return model


def _check_arrays_fit(model: TracerModel) -> None:
    """Search a tiny blank image, which uses every array."""
    blank = np.zeros((settings.MIN_IMAGE_SIDE, settings.MIN_IMAGE_SIDE, 1))
    try:
        Search(model, ImagePyramid(blank, model.colour), None)
    except (ValueError, IndexError):
        raise DamagedFileError("the sizes of its arrays do not fit each other") from None


def _read_prior(archive: Archive) -> ShapePrior:
    mean = _read_points(archive, "mean", "n")
    smallest, largest = settings.RADIUS / 4, 10 * settings.RADIUS
    if len(mean) < settings.MIN_CURVE_POINTS or not smallest < np.abs(mean).max() < largest:
        raise DamagedFileError("its mean shape has too few points or the wrong size")
    if archive.value("version", int) == 1:  # holds a single contour
        first, last = archive.array("to_border", "b", "2").tolist()
        parts = [Part("", slice(0, len(mean)), archive.value("closed", bool), (first, last))]
        shape_deviation = _read_floats(archive, "freedom", "")[None]
        pose_deviation = np.zeros(1)
        nesting = np.full((1, 1), FREE)
    else:
        parts = _read_parts(archive, len(mean))
        shape_deviation = _read_floats(archive, "freedom", "K")
        pose_deviation = _read_floats(archive, "play", "K")
        nesting = archive.array("nesting", "i", "KK")
    is_valid = (shape_deviation > 0) & (pose_deviation >= 0)
    if not (is_valid & (shape_deviation + pose_deviation < largest)).all():
        raise DamagedFileError("its 'freedom' or 'play' is out of range")
    if not np.isin(nesting, (FREE, INSIDE, OUTSIDE)).all() or nesting.diagonal().any():
        raise DamagedFileError("its 'nesting' is out of range")
    modes = _read_points(archive, "modes", "nk")
    return ShapePrior(tuple(parts), mean, modes, shape_deviation, pose_deviation, nesting)


def _read_parts(archive: Archive, point_count: int) -> list[Part]:
    names = archive.value("parts", list)
    sizes = archive.array("part_sizes", "i", "K").tolist()
    are_names = all(isinstance(name, str) and name for name in names) or names == [""]
    if not are_names or not len(names) == len(set(names)) == len(sizes) <= settings.MAX_PARTS:
        raise DamagedFileError("its header has no valid 'parts'")
    if sum(sizes) != point_count or min(sizes) < 3:
        raise DamagedFileError("its 'part_sizes' do not fit its mean shape")
    closed = archive.array("closed", "b", "K").tolist()
    to_border = archive.array("to_border", "b", "K2").tolist()
    parts, start = [], 0
    for name, size, is_closed, (first, last) in zip(names, sizes, closed, to_border, strict=True):
        parts.append(Part(name, slice(start, start + size), is_closed, (first, last)))
        start += size
    return parts


def _read_detector(archive: Archive) -> Detector:
    r, t = _read_points(archive, "poses", "M2").T
    image_sizes = _read_points(archive, "image_sizes", "M")
    has_tiny_object = np.abs(r).min() < 1 / _MAX_MAGNITUDE
    if has_tiny_object or to_points(image_sizes).min() < settings.MIN_IMAGE_SIDE:
        raise DamagedFileError("its 'poses' or 'image_sizes' are too small")
    return Detector(
        _read_float32s(archive, "template", "hwC"),
        float(_read_floats(archive, "template_bias", "")),
        complex(_read_points(archive, "template_corner", "")),
        PosePrior(r, t, image_sizes, _read_floats(archive, "breadth", "2")),
    )


def _read_networks(archive: Archive, name: str, count: int) -> tuple[Network, ...]:
    archive = replace(archive, lengths={})  # each ensemble's axes have their own lengths
    axes_of_layers = (f"{count}ab", f"{count}cd", f"{count}e1")
    stacked_layers = [
        _read_float32s(archive, f"{name}_{depth}", axes)
        for depth, axes in enumerate(axes_of_layers)
    ]
    return tuple(Network(layers) for layers in zip(*stacked_layers, strict=True))


def _read_floats(archive: Archive, key: str, axes: str) -> Floats:
    array = archive.array(key, "f", axes)
    if not array.size or not (np.abs(array) < _MAX_MAGNITUDE).all():
        raise DamagedFileError(
            f"{key!r} is empty, or holds numbers that are far too large or not finite"
        )
    return array


def _read_float32s(archive: Archive, key: str, axes: str) -> Float32s:
    return _read_floats(archive, key, axes).astype(np.float32, order="C")


def _read_points(archive: Archive, key: str, axes: str) -> Complexes:
    return to_complex(_read_floats(archive, key, f"{axes}2"))
