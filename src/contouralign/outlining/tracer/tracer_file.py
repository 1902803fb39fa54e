"""The tracer's file; docs/tracing.md describes it.

Its weights suit only the features that they were learned on. Whoever changes those must raise the
version, and keep the old features for old files.
"""

from dataclasses import replace
from itertools import accumulate, pairwise, starmap
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...core.archive import Archive, DamagedFileError, FileKind, open_archive, write_archive
from ...core.arrays import Complexes, Floats, to_complex, to_points
from ...core.files import PathLike
from .cascade import Cascade
from .curves import FEWEST_POINTS
from .detector import Detector, Poses
from .examples import MOST_PARTS
from .networks import FOLDS, Network, PixelClassifier
from .pyramid import SMALLEST, ImagePyramid, Singles
from .search import Search
from .shape_prior import RADIUS, Part, ShapePrior
from .topology import FREE, INSIDE, OUTSIDE
from .tracer_model import TracerModel

KIND = FileKind("tracer", version=2)
LARGEST = 1e6  # of any number


def save_tracer_model(path: PathLike, skill: TracerModel) -> None:
    write_archive(path, KIND, *packed(skill))


def load_tracer_model(path: PathLike) -> TracerModel:
    with open_archive(path, KIND) as archive:
        return unpacked(archive)


def packed(skill: TracerModel) -> tuple[dict[str, Any], dict[str, NDArray[Any]]]:
    """The header and the arrays."""
    prior, poses = skill.prior, skill.detector.poses
    arrays: dict[str, NDArray[Any]] = {
        "mean": to_points(prior.mean),
        "modes": to_points(prior.modes),
        "part_sizes": np.array([len(prior.mean[part.rows]) for part in prior.parts]),
        "closed": np.array([part.closed for part in prior.parts]),
        "freedom": prior.freedom,
        "play": prior.play,
        "to_border": np.array([part.to_border for part in prior.parts]),
        "nesting": prior.nesting,
        "poses": to_points(np.column_stack([poses.r, poses.t])),
        "image_sizes": to_points(poses.sizes),
        "breadth": poses.breadth,
        "template": skill.detector.template,
        "template_bias": np.array(skill.detector.bias),
        "template_corner": to_points(skill.detector.corner),
        "cascade_weights": skill.cascade.weights,
        "cascade_steps": skill.cascade.steps,
    }
    networks = {
        "foreground": skill.foreground.networks,
        "regions": skill.regions.networks,
        "boundary": (skill.boundary,),
    }
    for name, group in networks.items():
        for depth, layers in enumerate(zip(*(network.layers for network in group), strict=True)):
            arrays[f"{name}_{depth}"] = np.array(layers)
    return {"colour": skill.colour, "parts": [part.name for part in prior.parts]}, arrays


def unpacked(archive: Archive) -> TracerModel:
    """The inverse of `packed`, for a file that may be damaged."""
    skill = TracerModel(
        archive.value("colour", bool),
        _prior(archive),
        PixelClassifier(_networks(archive, "foreground", FOLDS)),
        _detector(archive),
        PixelClassifier(_networks(archive, "regions", FOLDS)),
        Cascade(
            _singles(archive, "cascade_weights", "SFR"), _singles(archive, "cascade_steps", "SRN")
        ),
        _networks(archive, "boundary", 1)[0],
    )
    try:  # one small search meets every array
        Search(skill, ImagePyramid(np.zeros((SMALLEST, SMALLEST, 1)), skill.colour), None)
    except (ValueError, IndexError):
        raise DamagedFileError("its arrays do not fit each other") from None
    return skill


def _prior(archive: Archive) -> ShapePrior:
    mean = _points(archive, "mean", "n")
    if len(mean) < FEWEST_POINTS or not RADIUS / 4 < np.abs(mean).max() < 10 * RADIUS:
        raise DamagedFileError("its mean is no shape of the right size")
    if archive.value("version", int) == 1:  # of one contour
        first, last = archive.array("to_border", "b", "2").tolist()
        parts = [Part("", slice(0, len(mean)), archive.value("closed", bool), (first, last))]
        freedom = _numbers(archive, "freedom", "")[None]
        play, nesting = np.zeros(1), np.full((1, 1), FREE)
    else:
        parts, freedom = _parts(archive, len(mean)), _numbers(archive, "freedom", "K")
        play, nesting = _numbers(archive, "play", "K"), archive.array("nesting", "i", "KK")
    if not ((freedom > 0) & (play >= 0) & (freedom + play < 10 * RADIUS)).all():
        raise DamagedFileError("its 'freedom' or 'play' is out of range")
    if not np.isin(nesting, (FREE, INSIDE, OUTSIDE)).all() or nesting.diagonal().any():
        raise DamagedFileError("its 'nesting' is out of range")
    return ShapePrior(tuple(parts), mean, _points(archive, "modes", "nk"), freedom, play, nesting)


def _parts(archive: Archive, points: int) -> list[Part]:
    names, sizes = archive.value("parts", list), archive.array("part_sizes", "i", "K").tolist()
    is_named = all(isinstance(name, str) and name for name in names) or names == [""]
    if not is_named or not len(names) == len(set(names)) == len(sizes) <= MOST_PARTS:
        raise DamagedFileError("its header has no valid 'parts'")
    if sum(sizes) != points or min(sizes) < 3:
        raise DamagedFileError("its parts do not make up its mean")
    closed, ends = archive.array("closed", "b", "K"), archive.array("to_border", "b", "K2")
    rows = starmap(slice, pairwise([0, *accumulate(sizes)]))
    return list(map(Part, names, rows, closed.tolist(), map(tuple, ends.tolist())))


def _detector(archive: Archive) -> Detector:
    (r, t), sizes = _points(archive, "poses", "M2").T, _points(archive, "image_sizes", "M")
    if np.abs(r).min() < 1 / LARGEST or to_points(sizes).min() < SMALLEST:
        raise DamagedFileError("an example in it has no size")
    return Detector(
        _singles(archive, "template", "hwC"),
        float(_numbers(archive, "template_bias", "")),
        complex(_points(archive, "template_corner", "")),
        Poses(r, t, sizes, _numbers(archive, "breadth", "2")),
    )


def _networks(archive: Archive, name: str, count: int) -> tuple[Network, ...]:
    own = replace(archive, lengths={})  # each kind has its own sizes
    axes = (f"{count}ab", f"{count}cd", f"{count}e1")
    layers = [_singles(own, f"{name}_{depth}", letters) for depth, letters in enumerate(axes)]
    return tuple(map(Network, zip(*layers, strict=True)))


def _numbers(archive: Archive, key: str, axes: str) -> Floats:
    array = archive.array(key, "f", axes)
    if not array.size or not (np.abs(array) < LARGEST).all():
        raise DamagedFileError(
            f"{key!r} is empty, or holds numbers that are far too large or not finite"
        )
    return array


def _singles(archive: Archive, key: str, axes: str) -> Singles:
    return _numbers(archive, key, axes).astype(np.float32, order="C")


def _points(archive: Archive, key: str, axes: str) -> Complexes:
    return to_complex(_numbers(archive, key, f"{axes}2"))
