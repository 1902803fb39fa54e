"""Registration of a group of contours to their mean."""

from collections.abc import Iterable, Mapping
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core.arrays import NAN_POINT, freeze, to_complex, to_points
from ..core.data.contour import Contour
from ..core.data.pose import pose_from_complex
from ..core.data.provenance import Provenance
from ..core.data.specimen import Parts, Shape, ShapeLike, shape_from_parts
from ..core.errors import ContourError
from ..core.geometry.exact_dtw import check_matrix_size
from ..core.geometry.polyline import overlaps_and_residuals
from ..core.notices import Notice, Severity, warn
from ..core.options import get_values
from ..core.runtime.parallel import Progress, executor_or_threads
from . import findings, paper
from .alignment import AlignmentOptions, GroupAlignment, undo_average_pose
from .findings import ShapeLabel
from .options import Ends, GroupOptions, Method, Orientation, RecordedOptions, check_options
from .results import GroupRegistration
from .robust.parts.layouts import transform_parts
from .robust.parts.specimen_group import align_shapes
from .robust.warmup import warm_up
from .screening import label_row, prepare_parts, review_matched_ends, screen_group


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
        As in `register`. "robust" flags a contour that is unusable, foreign or misaligned, warns,
        and goes on without it; "paper" raises an error for an unusable one. An unusual contour that
        is aligned well stays, and `findings` names it.
    executor : concurrent.futures.Executor, optional
        Runs batches of contours; a thread pool by default. The result does not depend on it.
    progress : callable, optional
        Called as ``progress(done, total)`` on the caller's thread. Raise from it to cancel.
    scale, mirror : bool
        As in `register`.
    orientation : {"auto", "any", "given", "sequence"}
        How the specimens lie. "any": in any pose. "given": all face roughly the same way.
        "sequence": each lies much like the one before it, as in a time-lapse. "auto" learns from
        the group whether they face the same way, and says so in `findings`.
    ends : {"free", "matched"}
        As in `register`.
    occlusion : bool
        Whether stretches that follow something in front of the object, or bridge a gap, become
        missing data. A spur on a bone looks the same, so by default they are only pointed out.
        Finding them takes at least five contours.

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
    options = AlignmentOptions(
        n_points=n_points,
        method=method,
        scale=bool(scale),
        mirror=bool(mirror),
        orientation=orientation,
        ends=ends,
        occlusion=bool(occlusion),
    )
    check_options(options)
    shapes, flags = screen_group(contours, strict=method == "paper")
    labels = [label_row(shape, row) for row, shape in enumerate(shapes) if row not in flags]
    members = prepare_parts([shapes[label.row] for label in labels], labels, options)

    progress = progress or _ignore_progress
    with executor_or_threads(executor) as pool:
        if method == "paper":
            alignment = _align_as_in_paper(members, labels, options, pool, progress)
        else:
            warm_up(pair=False)
            alignment = align_shapes(members, labels, options, pool, progress)

    if unused := sorted({name for parts in members for name in parts} - alignment.mean.keys()):
        warn(findings.describe_unused_parts(unused), stacklevel=2)
    for label, flag in zip(labels, alignment.flags, strict=True):
        if flag:
            flags[label.row] = findings.attach_flag(flag, label)
    if len(shapes) - len(flags) < 2:
        opening = "a group needs at least 2 contours that agree"
        raise ContourError(
            findings.summarize_flags("too-few-shapes", opening, flags.values(), Severity.ERROR)
        )
    if flags:
        warn(findings.describe_left_out(list(flags.values())), stacklevel=2)

    alignment = _move_to_average_pose(alignment)
    return _build_group(shapes, members, labels, alignment, flags, options)


def _ignore_progress(done: int, total: int) -> None:
    pass


def _align_as_in_paper(
    members: list[Parts],
    labels: list[ShapeLabel],
    options: GroupOptions,
    executor: Executor,
    progress: Progress,
) -> GroupAlignment:
    """The paper's method, for shapes that all have the same one part."""
    (name,) = members[0]
    contours = [parts[name] for parts in members]
    longest = int(np.argmax([len(contour) for contour in contours]))
    roles = f"contour {labels[longest].row}", "the mean"
    check_matrix_size(contours[longest], contours[longest], roles)
    alignment = paper.align_group(contours, options.n_points, options.scale, executor, progress)
    return alignment.as_part(name)


def _move_to_average_pose(alignment: GroupAlignment) -> GroupAlignment:
    """Put the mean where the contours are on average, with the handedness of most of them."""
    r, t, mirrored = alignment.r, alignment.t, alignment.mirrored
    points = np.concatenate([to_complex(part.points) for part in alignment.mean.values()])
    centre = complex(points.mean())
    flip = bool(mirrored[alignment.included].mean() > 0.5)
    if flip:
        centre, r, t, mirrored = centre.conjugate(), r.conj(), t.conj(), ~mirrored
    counted = alignment.included & ~mirrored
    undo, shift = undo_average_pose(r[counted], t[counted], centre)
    mean = transform_parts(alignment.mean, undo, shift, flip)
    return replace(alignment, mean=mean, r=undo * r, t=undo * t + shift, mirrored=mirrored)


def _build_group(
    shapes: list[Shape],
    members: list[Parts],
    labels: list[ShapeLabel],
    alignment: GroupAlignment,
    flags: Mapping[int, Notice],
    options: GroupOptions,
) -> GroupRegistration:
    """The result for all `shapes`. `members`, `labels` and `alignment` cover the usable ones."""
    usable, rows = [label.row for label in labels], range(len(shapes))

    def expand(values: NDArray[Any], if_unusable: complex) -> NDArray[Any]:
        expanded = np.full((len(shapes), *values.shape[1:]), if_unusable, values.dtype)
        expanded[usable] = values
        return freeze(expanded)

    mean = _build_mean_shape(alignment.mean, [part for parts in members for part in parts.values()])
    overlaps, residuals = overlaps_and_residuals(mean, alignment.transform_matched())
    links = dict(zip(usable, alignment.correspondences, strict=True))
    r, t = expand(alignment.r, 1), expand(alignment.t, 0)
    return GroupRegistration(
        mean=mean,
        matched=freeze(to_points(expand(alignment.matched, NAN_POINT))),
        poses=tuple(map(pose_from_complex, r, t, expand(alignment.mirrored, False))),
        contours=tuple(shapes),
        overlaps=expand(overlaps, np.nan),
        residuals=expand(residuals, np.nan),
        ambiguities=expand(alignment.ambiguities, np.nan),
        flags=tuple(flags.get(row, "") for row in rows),
        converged=alignment.converged,
        ambiguous=expand(alignment.ambiguous, False),
        occluded=expand(alignment.occluded, False),
        findings=(*alignment.findings, *review_matched_ends(members, labels, options)),
        _correspondences=tuple(links.get(row, {}) for row in rows),
        **get_values(RecordedOptions, options),
    )


def _build_mean_shape(parts: Parts, contours: list[Contour]) -> Shape:
    """The mean, with the units and pixel size that all contours agree on."""
    # The mean is written in the plane of the first curve from 3D Slicer, if all came from there.
    planes = [contour.provenance.current.patient_plane for contour in contours]
    units = {contour.units for contour in contours}
    pixel_sizes = {contour.pixel_size for contour in contours}
    details: dict[str, Any] = {
        "name": "mean",
        "units": units.pop() if len(units) == 1 else "",
        "pixel_size": pixel_sizes.pop() if len(pixel_sizes) == 1 else None,
        "provenance": Provenance(patient_plane=planes[0] if all(planes) else None),
    }
    return shape_from_parts(
        {name: replace(part, **details) for name, part in parts.items()}, "mean"
    )
