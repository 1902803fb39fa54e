"""Registration of one contour to another."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import get_args

from ..core.arrays import freeze, to_points
from ..core.data.pose import pose_from_complex
from ..core.data.specimen import Shape, ShapeLike, describe_parts, transform_shape_to_frame
from ..core.geometry.exact_dtw import check_matrix_size
from . import paper
from .alignment import PairAlignment
from .checks import (
    AlignmentOptions,
    Ends,
    Method,
    PairOrientation,
    check_knowledge,
    check_method_options,
    check_same_units,
    findings_on_ends,
    warn_if_marks_ignored,
    warn_if_unordered,
)
from .results import Registration
from .robust.parts.specimen_pair import align_parts
from .robust.warmup import warm_up
from .screening import as_registrable_shape, match_part_names

_ROLES = "reference", "target"


def register(
    reference: ShapeLike,
    target: ShapeLike,
    method: Method = "robust",
    scale: bool = True,
    mirror: bool = False,
    *,
    weighted: bool = True,
    orientation: PairOrientation = "any",
    ends: Ends = "free",
) -> Registration:
    """Find the pose and the correspondence that take `target` onto `reference`.

    Parameters
    ----------
    reference, target : Contour, Specimen or (N, 2) array-like
        Ordered outlines of any lengths, as (row, column). An array is an open contour. Specimens
        get one pose, from all the parts that both have.
    method : {"robust", "paper"}
        "robust" takes any pose, start, direction and overlap. "paper" is the published method,
        which needs a similar pose, the same direction and about the same start.
    scale : bool
        Whether the pose may change the size.
    mirror : bool
        Whether the pose may swap left and right. Only for "robust".
    weighted : bool
        False gives the paper's comparison with ``W = I``. Only for "paper".
    orientation : {"any", "given"}
        "given" says that the two face one way, roughly. The target is then turned by more than
        45 degrees only if it fits far better so.
    ends : {"free", "matched"}
        "free" lets open contours overlap in part. "matched" says that both run between the same
        two anatomical points, in either direction. Only for "robust".

    Returns
    -------
    Registration
        The pose, the correspondence, and how far they can be trusted.

    Notes
    -----
    Landmarks of the same name correspond exactly if they lie on both outlines, and otherwise guide
    the pose. An order that no correspondence can keep is an error. Hidden stretches get no
    counterparts.

    References
    ----------
    .. [1] A. Eguizabal, P. J. Schreier and J. Schmidt, "Procrustes registration of two-dimensional
       statistical shape models without correspondences".

    Examples
    --------
    >>> from contouralign import Contour
    >>> ell = [(0, 0), (9, 0), (9, 5), (7, 5), (7, 2), (0, 2)]
    >>> turned = [(-2 * column, 2 * row) for row, column in reversed(ell)]
    >>> fit = register(Contour(ell, closed=True), Contour(turned, closed=True))
    >>> round(fit.pose.scale, 2), round(fit.pose.angle, 2)
    (0.5, -1.57)
    """
    options = AlignmentOptions(bool(scale), bool(mirror), orientation, ends)
    check_method_options(method, mirror, weighted)
    check_knowledge(method, options, get_args(PairOrientation))
    shapes = reference, target = (
        as_registrable_shape(reference, _ROLES[0]),
        as_registrable_shape(target, _ROLES[1]),
    )
    first, second = both = match_part_names(shapes, _ROLES, method)
    contours = [*first.values(), *second.values()]
    warn_if_marks_ignored(contours, method)
    if not scale:
        check_same_units(contours)
    if method == "paper":
        check_matrix_size(contours[0], contours[1])
    for parts, role in zip(both, _ROLES, strict=True):
        warn_if_unordered(parts, role)
    if method == "paper":
        align = partial(paper.align_pair, contours[0], contours[1], scale, weighted)
    else:
        warm_up(pair=True)
        align = partial(align_parts, first, second, options)
    findings = findings_on_ends(contours, ends)
    if alone := sorted(first.keys() ^ second.keys()):
        findings.append(
            f"only one of the two has {describe_parts(alone)}, so the pose is of the rest"
        )
    return _build_registration(reference, target, findings, align)


def _build_registration(
    reference: Shape, target: Shape, findings: Sequence[str], align: Callable[[], PairAlignment]
) -> Registration:
    found = align()
    pose = pose_from_complex(found.r, found.t, found.mirrored)
    return Registration(
        pose=pose,
        aligned=transform_shape_to_frame(target, pose.apply, reference),
        matched=freeze(to_points(found.matched)),
        path=freeze(found.path),
        weights=freeze(found.weights),
        overlap=found.overlap,
        residual=found.residual,
        ambiguity=found.ambiguity,
        converged=found.converged,
        findings=tuple(findings),
        _doubtful=found.ambiguous,
        _runner_up=found.runner_up
        and partial(_build_registration, reference, target, findings, found.runner_up),
    )
