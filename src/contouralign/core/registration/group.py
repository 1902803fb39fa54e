"""Registration of a group of contours to their mean."""

import warnings
from collections.abc import Iterable
from concurrent.futures import Executor
from dataclasses import replace
from numbers import Integral
from typing import Any, get_args

import numpy as np
from numpy.typing import NDArray

from ..arrays import EMPTY, read_only, to_points
from ..data.contour import Contour, ContourLike, as_usable, describe
from ..data.pose import pose_from_complex
from ..data.provenance import Provenance
from ..data.results import GroupRegistration
from ..dtw.exact import check_matrix_size
from ..errors import ContourError, ContourWarning
from ..geometry.polyline import overlap_and_residual
from ..runtime.parallel import Progress, executor_or_threads
from . import paper
from .alignment import GroupAlignment
from .options import (
    Ends,
    Method,
    Options,
    Orientation,
    check_knowledge,
    check_options,
    check_same_units,
    check_visible,
    findings_on_ends,
    warn_if_unordered,
    warn_if_unused,
)
from .robust.group.align import align_group
from .robust.warmup import warm_up

MAX_MEAN_POINTS = 10_000
_LISTED = 3


def register_group(
    contours: Iterable[ContourLike],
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
    contours : iterable of Contour or (N, 2) array-like
        At least two ordered outlines, open or closed, of any lengths.
    n_points : int, optional
        Points on the mean, from 3 to 10,000. By default 200 for "robust", and as many as on the
        longest contour for "paper".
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
    options = Options(bool(scale), bool(mirror), orientation, ends, bool(occlusion))
    check_options(method, mirror)
    check_knowledge(method, options, get_args(Orientation))
    if n_points is not None and not (
        isinstance(n_points, Integral) and 3 <= n_points <= MAX_MEAN_POINTS
    ):
        raise ContourError(
            f"n_points must be a whole number from 3 to {MAX_MEAN_POINTS:,}, not {n_points!r}"
        )
    given, flags = _screened(contours, strict=method == "paper")
    usable = [index for index, flag in enumerate(flags) if not flag]
    members = [given[index] for index in usable]
    warn_if_unused(members, method)
    if not scale:
        check_same_units(members)
    if method == "paper":
        longest = max(usable, key=lambda index: len(given[index]))
        check_matrix_size(given[longest], given[longest], (f"contour {longest}", "the mean"))
    for index in usable:
        warn_if_unordered(given[index], f"contour {index}")

    progress = progress or (lambda done, total: None)
    with executor_or_threads(executor) as pool:
        if method == "paper":
            found = paper.align_group(members, n_points, scale, pool, progress)
        else:
            warm_up(pair=False)
            found = align_group(
                members, [f"contour {index}" for index in usable], n_points, options, pool, progress
            )

    for index, flag in zip(usable, found.flags, strict=True):
        if flag:
            flags[index] = f"{describe(given[index], f'contour {index}')} {flag}"
    if flags.count("") < 2:
        raise ContourError(
            f"a group needs at least 2 contours that agree; {_reasons(flags, given)}"
        )
    if any(flags):
        warnings.warn(
            f"left out of the mean: {_reasons(flags, given)}", ContourWarning, stacklevel=2
        )
    found = _at_average_pose(found)

    def for_all(values: NDArray[Any], unusable: complex) -> NDArray[Any]:
        spread = np.full((len(given), *values.shape[1:]), unusable, values.dtype)
        spread[usable] = values
        return read_only(spread)

    moved = np.where(found.mirrored[:, None], found.matched.conj(), found.matched)
    moved *= found.r[:, None]
    moved += found.t[:, None]
    overlaps, residuals = overlap_and_residual(found.mean, found.closed, moved)
    links = dict(zip(usable, found.correspondences, strict=True))
    poses = for_all(found.r, 1), for_all(found.t, 0), for_all(found.mirrored, False)
    return GroupRegistration(
        mean=_mean_contour(found, members),
        matched=read_only(to_points(for_all(found.matched, EMPTY))),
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
        findings=(*found.findings, *findings_on_ends(members, ends)),
        _correspondences=tuple({"": links[k]} if k in links else {} for k in range(len(given))),
    )


def _screened(contours: Iterable[ContourLike], strict: bool) -> tuple[list[Contour], list[str]]:
    """Every item as a contour, and what is wrong with each."""
    if isinstance(contours, Contour):
        raise ContourError("a group needs at least 2 contours, not a single one")
    given, flags = [], []
    for index, item in enumerate(contours):
        try:
            given.append(check_visible(as_usable(item, f"contour {index}"), f"contour {index}"))
            flags.append("")
        except ContourError as error:
            if strict:
                raise
            given.append(item if isinstance(item, Contour) else Contour(np.empty((0, 2))))
            flags.append(str(error))
    if (usable := flags.count("")) < 2:
        causes = [flag for flag in flags if flag][:3]
        raise ContourError(
            "; ".join([f"a group needs at least 2 usable contours, not {usable}", *causes])
        )
    return given, flags


def _at_average_pose(found: GroupAlignment) -> GroupAlignment:
    """Put the mean where the contours are on average, with the handedness of most of them."""
    counted = np.array([not flag for flag in found.flags])
    mean, r, t, mirrored = found.mean, found.r, found.t, found.mirrored
    landmarks = np.array(list(found.landmarks.values()), complex)
    if mirrored[counted].mean() > 0.5:
        landmarks = landmarks.conj()
        mean, r, t, mirrored = mean.conj(), r.conj(), t.conj(), ~mirrored
    counted &= ~mirrored
    centre = mean.mean()
    turn = np.angle((r / np.abs(r))[counted].sum())
    back = np.exp(-np.log(np.abs(r[counted])).mean() - 1j * turn)
    shift = ((centre - t) / r)[counted].mean() - back * centre
    return replace(
        found,
        landmarks=dict(zip(found.landmarks, back * landmarks + shift, strict=True)),
        mean=back * mean + shift,
        r=back * r,
        t=back * t + shift,
        mirrored=mirrored,
    )


def _mean_contour(found: GroupAlignment, members: list[Contour]) -> Contour:
    """The mean, with the units and pixel size that all contours agree on."""
    # The mean is written in the plane of the first curve from 3D Slicer, if all came from there.
    planes = [contour.provenance.current.patient_plane for contour in members]
    units = {contour.units for contour in members}
    pixel_sizes = {contour.pixel_size for contour in members}
    return Contour(
        to_points(found.mean),
        found.closed,
        "mean",
        landmarks={name: to_points(point) for name, point in found.landmarks.items()},
        units=units.pop() if len(units) == 1 else "",
        pixel_size=pixel_sizes.pop() if len(pixel_sizes) == 1 else None,
        provenance=Provenance(patient_plane=planes[0] if all(planes) else None),
    )


def _reasons(flags: list[str], contours: list[Contour]) -> str:
    """The first few reasons for leaving contours out, each given once."""
    by_reason: dict[str, list[str]] = {}
    for index, flag in enumerate(flags):
        if flag:
            who = describe(contours[index], f"contour {index}")
            by_reason.setdefault(flag.removeprefix(who), []).append(who)
    clauses = []
    for reason, (first, *others) in list(by_reason.items())[:_LISTED]:
        more = f" and {len(others) - _LISTED:,} more" * (len(others) > _LISTED)
        alike = f" (likewise {', '.join(others[:_LISTED])}{more})" * bool(others)
        said, advised, advice = reason.partition("; ")
        clauses.append(f"{first * reason.startswith(' ')}{said}{alike}{advised}{advice}")
    unlisted = sum(map(len, list(by_reason.values())[_LISTED:]))
    return "; ".join(clauses) + f"; and {unlisted:,} more" * bool(unlisted)
