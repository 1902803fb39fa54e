"""Registration of one contour to another."""

from collections.abc import Callable
from functools import partial

from ..core.arrays import freeze, to_points
from ..core.data.contour import describe_shape
from ..core.data.pose import pose_from_complex
from ..core.data.specimen import Shape, ShapeLike, transform_shape_to_frame
from ..core.errors import ContourError
from ..core.geometry.exact_dtw import check_matrix_size
from ..core.notices import Notice
from ..core.options import get_values
from . import paper
from .alignment import AlignmentOptions, PairAlignment
from .findings import ShapeLabel, describe_unshared_parts
from .options import Ends, Method, PairOptions, PairOrientation, check_options
from .results import Registration
from .robust.parts.specimen_pair import align_parts
from .robust.warmup import warm_up
from .screening import as_registrable_shape, prepare_parts, review_matched_ends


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
        "given" says that the two face roughly the same way. The target is then turned by more than
        45 degrees only if that fits far better.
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
    the pose. It is an error if they come in different orders along the two outlines. Hidden
    stretches get no counterparts.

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
    options = PairOptions(
        method=method, scale=bool(scale), mirror=bool(mirror), orientation=orientation, ends=ends
    )
    check_options(options)
    if not weighted and method != "paper":
        raise ContourError("weighted=False applies only to method='paper'")
    reference = as_registrable_shape(reference, "reference")
    target = as_registrable_shape(target, "target")
    labels = [
        ShapeLabel(0, describe_shape(reference, "reference")),
        ShapeLabel(1, describe_shape(target, "target")),
    ]
    reference_parts, target_parts = prepare_parts([reference, target], labels, options)

    findings = review_matched_ends([reference_parts, target_parts], labels, options)
    if unshared := sorted(reference_parts.keys() ^ target_parts.keys()):
        findings.append(describe_unshared_parts(unshared))

    if method == "paper":
        first, second = *reference_parts.values(), *target_parts.values()
        check_matrix_size(first, second)
        align = partial(paper.align_pair, first, second, options.scale, weighted)
    else:
        warm_up(pair=True)
        robust_options = AlignmentOptions(**get_values(PairOptions, options))
        align = partial(align_parts, reference_parts, target_parts, robust_options)
    return _build_registration(reference, target, tuple(findings), align)


def _build_registration(
    reference: Shape,
    target: Shape,
    findings: tuple[Notice, ...],
    align: Callable[[], PairAlignment],
) -> Registration:
    """Call `align`, and make a public result of it, whose runner-up is built in the same way."""
    alignment = align()
    pose = pose_from_complex(alignment.r, alignment.t, alignment.mirrored)
    runner_up = None
    if alignment.runner_up:
        runner_up = partial(_build_registration, reference, target, findings, alignment.runner_up)
    return Registration(
        pose=pose,
        aligned=transform_shape_to_frame(target, pose.apply, reference),
        matched=freeze(to_points(alignment.matched)),
        path=freeze(alignment.path),
        weights=freeze(alignment.weights),
        overlap=alignment.overlap,
        residual=alignment.residual,
        ambiguity=alignment.ambiguity,
        converged=alignment.converged,
        findings=findings,
        _doubtful=alignment.ambiguous,
        _runner_up=runner_up,
    )
