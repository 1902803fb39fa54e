"""The records that the steps hand on: what is matched with what, and the alignments so far."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...arrays import Complexes, Floats, Indices
from ...geometry.similarity import Similarity
from ...runtime.jit import inner_kernel
from .sampling import Curve

Records = NDArray[np.void]

CANDIDATE = np.dtype(
    [
        ("target", np.intp),
        ("variant", np.intp),
        ("r", np.complex128),  # the pose r * z + t of the target's curve on the reference's
        ("t", np.complex128),
        ("misfit", np.float64),  # the logarithm of a typical cost
        ("evidence", np.float64),  # a logarithm of how well and how far the curves match
        ("distance", np.float64),  # RMS between counterparts, over the size
        ("movement", np.float64),  # of the warp in the last pass, in samples
        ("difference", np.float64),  # how much the polish found two shapes, rather than one
        ("gap", np.float64),  # RMS across the outline after the polish, over the size
        ("settled", np.bool_),  # whether the polish had
        ("hopeless", np.bool_),  # kept only as a runner-up, and not worth many passes
    ],
    align=True,
)


# What is known about one variant of a target before it is matched.
PRIOR = np.dtype(
    [
        ("closed", np.bool_),
        ("free_scale", np.bool_),
        ("scale", np.float64),  # at which it keeps its size beside the reference
        ("matched_ends", np.bool_),
        ("pins", np.intp),  # how many of its `Targets.pins` there are
        ("heading", np.complex128),  # the direction that r is expected to have
        ("axial", np.bool_),  # or the opposite one, since a mirror may lie either way
        ("turn_price", np.float64),  # the evidence that is lost by facing another way
        # The weight of the landmarks off the outline beside its own 1, and their `Moments`.
        ("guidance", np.float64),
        ("reference_centre", np.complex128),
        ("target_centre", np.complex128),
        ("reference_variance", np.float64),
        ("target_variance", np.float64),
        ("covariance", np.complex128),
    ],
    align=True,
)


class Targets(NamedTuple):
    """The M curves that are moved, in V variants, as the kernels take them."""

    integrals: Complexes  # (M, V, CELLS + 1)
    priors: Records  # (M, V) of PRIOR
    pins: Floats  # (M, V, P, 2) knots that a warp must pass through


class Candidates(NamedTuple):
    """C alignments, with each target's together."""

    records: Records  # (C,) of CANDIDATE
    warps: Floats  # (C, 2, K); see `warps`

    def take(self, rows: Indices | list[int]) -> "Candidates":
        """A copy of these rows."""
        return Candidates(self.records.take(rows), self.warps.take(rows, axis=0))

    def rows(self, first: int, count: int) -> "Candidates":
        """A view of so many."""
        return Candidates(self.records[first : first + count], self.warps[first : first + count])

    def pose(self, row: int) -> Similarity:
        record = self.records[row]
        return Similarity(complex(record["r"]), complex(record["t"]))


@inner_kernel
def prior_of(record: np.void, targets: Targets) -> np.void:
    """What is known about a candidate's target."""
    prior: np.void = targets.priors[record["target"], record["variant"]]
    return prior


@inner_kernel
def target_of(record: np.void, targets: Targets) -> tuple[Curve, Floats]:
    """The curve that a candidate moves, and its (P, 2) pins."""
    m, variant, prior = record["target"], record["variant"], prior_of(record, targets)
    curve = Curve(targets.integrals[m, variant], prior["closed"])
    return curve, targets.pins[m, variant, : prior["pins"]]


def copied(records: Records) -> Records:
    """A copy of CANDIDATE records. NumPy's own goes slowly, field by field."""
    return np.frombuffer(bytearray(records.tobytes()), CANDIDATE)


def joined(parts: Sequence[Candidates]) -> Candidates:
    """All of them, with each target's together. Shorter warps repeat their last knot."""
    if len(parts) == 1:
        return parts[0]
    knots = np.arange(max(part.warps.shape[2] for part in parts))
    warps = np.concatenate([part.warps.take(knots, axis=2, mode="clip") for part in parts])
    records = np.concatenate([part.records for part in parts], dtype=CANDIDATE)
    return Candidates(records, warps).take(np.argsort(records["target"], kind="stable"))
