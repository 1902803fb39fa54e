"""Registration of a group of contours to their mean."""

import warnings
from collections.abc import Iterable
from concurrent.futures import Executor
from dataclasses import replace
from numbers import Integral
from typing import Any, get_args

import numpy as np
from numpy.typing import NDArray

from ..core.arrays import NAN_POINT, freeze, to_complex, to_points
from ..core.data.contour import Contour, describe_shape
from ..core.data.pose import pose_from_complex
from ..core.data.provenance import Provenance
from ..core.data.specimen import Shape, ShapeLike, shape_from_parts
from ..core.errors import ContourError, ContourWarning
from ..core.geometry.exact_dtw import check_matrix_size
from ..core.geometry.polyline import overlaps_and_residuals
from ..core.runtime.parallel import Progress, executor_or_threads
from . import paper
from .alignment import GroupAlignment
from .checks import (
    AlignmentOptions,
    Ends,
    Method,
    Orientation,
    check_knowledge,
    check_method_options,
    check_same_units,
    findings_on_ends,
    warn_if_marks_ignored,
    warn_if_unordered,
)
from .results import GroupRegistration
from .robust.parts.layouts import transform_parts
from .robust.parts.specimen_group import align_shapes
from .robust.warmup import warm_up
from .screening import match_part_names, reasons, role_in_group, screen_shapes, warn_of_unused_parts

MAX_MEAN_POINTS = 10_000


def register_group(
    contours: Iterable[ShapeLike],
    n_points: int | None = None,
    method: Method = "robust",
    executor: Executor | None = None,
    progress: Progress | None = None,
    *,
    scale: bool = True,
    mirror: bool = False,
    orientation: Orientation = "auto",
    ends: Ends = "free",
    occlusion: bool = False,
) -> GroupRegistration:
    """Find the mean shape of a group, and each contour's pose and corresponding points.

    Parameters
    ----------
    contours : iterable of Contour, Specimen or (N, 2) array-like
        At least two ordered outlines, open or closed, of any lengths. Each specimen gets one pose,
        from all its parts together, and a part that it lacks is missing data.
    n_points : int, optional
        Points on the mean, from 3 to 10,000. By default 200 for "robust", and as many as on the
        longest contour for "paper". The parts of specimens share them by length; by default the
        longest part has 200.
    method : {"robust", "paper"}
        As in `register`. "robust" flags a contour that is unusable or does not belong, warns,
        and goes on without it; "paper" raises an error for an unusable one.
    executor : concurrent.futures.Executor, optional
        Runs batches of contours; a thread pool by default. The result does not depend on it.
    progress : callable, optional
        Called as ``progress(done, total)`` on the caller's thread. Raise from it to cancel.
    scale, mirror : bool
        As in `register`.
    orientation : {"auto", "any", "given", "sequence"}
        How the specimens lie: in "any" pose; facing one way as "given", roughly; or in a
        "sequence" in time, each near the one before. "auto" learns from the group how far they
        face one way, and says so in `findings`.
    ends : {"free", "matched"}
        As in `register`.
    occlusion : bool
        Whether stretches that follow something in front of the object, or bridge a gap, become
        missing data. A spur on a bone looks the same, so by default they are only pointed out.
        It takes at least five contours to tell.

    Returns
    -------
    GroupRegistration
        The mean, and each contour's pose, counterparts and figures.

    Notes
    -----
    Landmarks and hidden stretches are obeyed as in `register`, and each landmark on the outlines
    is one of the mean's points. A contour whose landmarks are out of order is flagged.

    References
    ----------
    .. [1] A. Eguizabal, P. J. Schreier and J. Schmidt, "Procrustes registration of two-dimensional
       statistical shape models without correspondences", Algorithm 3.

    Examples
    --------
    >>> wedges = [Contour([(0, 0), (0, 9), (height, 9)], closed=True) for height in (4, 5, 6)]
    >>> group = register_group(wedges, n_points=50)
    >>> group.mean, group.matched.shape
    (Contour('mean', 50 points, closed), (3, 50, 2))
    """
    options = AlignmentOptions(bool(scale), bool(mirror), orientation, ends, bool(occlusion))
    check_method_options(method, mirror)
    check_knowledge(method, options, get_args(Orientation))
    if n_points is not None and not (
        isinstance(n_points, Integral) and 3 <= n_points <= MAX_MEAN_POINTS
    ):
        raise ContourError(
            f"n_points must be a whole number from 3 to {MAX_MEAN_POINTS:,}, not {n_points!r}"
        )
    given, flags = screen_shapes(contours, strict=method == "paper")
    usable = [index for index, flag in enumerate(flags) if not flag]
    shapes, roles = [given[k] for k in usable], [role_in_group(given[k], k) for k in usable]
    members = match_part_names(shapes, roles, method)
    outlines = [part for parts in members for part in parts.values()]
    warn_if_marks_ignored(outlines, method)
    if not scale:
        check_same_units(outlines)
    if method == "paper":
        longest = max(range(len(outlines)), key=lambda k: len(outlines[k]))
        check_matrix_size(outlines[longest], outlines[longest], (roles[longest], "the mean"))
    for parts, role in zip(members, roles, strict=True):
        warn_if_unordered(parts, role)

    progress, names = (
        progress or (lambda done, total: None),
        list(map(describe_shape, shapes, roles)),
    )
    with executor_or_threads(executor) as pool:
        if method == "paper":
            found = paper.align_group(outlines, n_points, scale, pool, progress).named(*members[0])
        else:
            warm_up(pair=False)
            found = align_shapes(members, names, n_points, options, pool, progress)

    warn_of_unused_parts(members, found.mean)
    for index, name, flag in zip(usable, names, found.flags, strict=True):
        flags[index] = flag and f"{name} {flag}"
    if flags.count("") < 2:
        raise ContourError(f"a group needs at least 2 contours that agree; {reasons(flags, given)}")
    if any(flags):
        warnings.warn(
            f"left out of the mean: {reasons(flags, given)}", ContourWarning, stacklevel=2
        )
    found = _move_to_average_pose(found)

    def for_all(values: NDArray[Any], unusable: complex) -> NDArray[Any]:
        spread = np.full((len(given), *values.shape[1:]), unusable, values.dtype)
        spread[usable] = values
        return freeze(spread)

    mean = _build_mean_shape(found, outlines)
    overlaps, residuals = overlaps_and_residuals(mean, found.moved())
    links = dict(zip(usable, found.correspondences, strict=True))
    poses = for_all(found.r, 1), for_all(found.t, 0), for_all(found.mirrored, False)
    return GroupRegistration(
        mean=mean,
        matched=freeze(to_points(for_all(found.matched, NAN_POINT))),
        poses=tuple(map(pose_from_complex, *poses)),
        contours=tuple(given),
        overlaps=for_all(overlaps, np.nan),
        residuals=for_all(residuals, np.nan),
        ambiguities=for_all(found.ambiguities, np.nan),
        flags=tuple(flags),
        converged=found.converged,
        method=method,
        scale=scale,
        mirror=mirror,
        orientation=orientation,
        ends=ends,
        occlusion=options.occlusion,
        ambiguous=for_all(found.ambiguous, False),
        occluded=for_all(found.occluded, False),
        findings=(*found.findings, *findings_on_ends(outlines, ends)),
        _correspondences=tuple(links.get(index, {}) for index in range(len(given))),
    )


def _move_to_average_pose(found: GroupAlignment) -> GroupAlignment:
    """Put the mean where the contours are on average, with the handedness of most of them."""
    counted = np.array([not flag for flag in found.flags])
    mean, r, t, mirrored = found.mean, found.r, found.t, found.mirrored
    centre = complex(np.concatenate([to_complex(part.points) for part in mean.values()]).mean())
    if flipped := bool(mirrored[counted].mean() > 0.5):
        centre, r, t, mirrored = centre.conjugate(), r.conj(), t.conj(), ~mirrored
    counted &= ~mirrored
    turn = np.angle((r / np.abs(r))[counted].sum())
    back = np.exp(-np.log(np.abs(r[counted])).mean() - 1j * turn)
    shift = ((centre - t) / r)[counted].mean() - back * centre
    mean = transform_parts(mean, back, shift, flipped)
    return replace(found, mean=mean, r=back * r, t=back * t + shift, mirrored=mirrored)


def _build_mean_shape(found: GroupAlignment, outlines: list[Contour]) -> Shape:
    """The mean, with the units and pixel size that all contours agree on."""
    # The mean is written in the plane of the first curve from 3D Slicer, if all came from there.
    planes = [contour.provenance.current.patient_plane for contour in outlines]
    units = {contour.units for contour in outlines}
    pixel_sizes = {contour.pixel_size for contour in outlines}
    details: dict[str, Any] = {
        "name": "mean",
        "units": units.pop() if len(units) == 1 else "",
        "pixel_size": pixel_sizes.pop() if len(pixel_sizes) == 1 else None,
        "provenance": Provenance(patient_plane=planes[0] if all(planes) else None),
    }
    return shape_from_parts(
        {name: replace(part, **details) for name, part in found.mean.items()}, "mean"
    )
