"""Alignments of single parts, in a form from which their shared pose follows at once."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from ....arrays import Complexes, Floats, Indices, Mask
from ....data.contour import Contour
from ....geometry.outlines import length_of
from ...options import Options
from .. import settings
from ..candidates import Candidates
from ..choice import Search, search_between
from ..counterparts import poses_of
from ..curves import MIRRORED, points_of
from ..knowledge import Facing
from ..warps import REFERENCE

Parts = Mapping[str, Contour]
_Number = TypeVar("_Number", np.float64, np.complex128)
_ALONG = (np.arange(32) + 0.5) / 32  # the places on a matched stretch that give its moments


class Matches(NamedTuple):
    """C alignments of single parts. Each is a matched stretch, and where its own pose finds it."""

    owners: Indices
    firsts: Indices  # the row of the best alignment of the same part of the same target
    mirrored: Mask
    r: Complexes
    lengths: Floats  # of the reference's part
    centres: Complexes  # of the stretch on the reference
    variances: Floats  # likewise
    origins: Complexes  # that centre in the target's coordinates
    firmness: Floats  # how far the stretch shows its own angle: 0 for a circle
    misfits: Floats
    evidence: Floats
    distances: Floats
    covers: Floats  # (C, 2)

    def take(self, rows: Indices) -> "Matches":
        return Matches._make(column[rows] for column in self)

    def normalised(self, centres: Complexes, sizes: Floats) -> "Matches":
        """Those of the targets once they are centred and scaled."""
        centres, sizes = centres[self.owners], sizes[self.owners]
        return self._replace(r=self.r * sizes, origins=(self.origins - centres) / sizes)


def matches_of(
    reference: Parts,
    targets: Sequence[Parts],
    options: Options,
    choose: Callable[[Search], Candidates],
) -> Matches:
    """The alignments that `choose` finds of each part of each target."""
    columns, count = [], 0
    for name, part in reference.items():
        holders = np.flatnonzero([name in own for own in targets])
        if not len(holders):
            continue
        facing = Facing(settings.GIVEN_PRICE * bool(options.extent))
        search = search_between(part, [targets[m][name] for m in holders.tolist()], options, facing)
        records, warps = choose(search)
        (r, t), curves = poses_of(search.reference, search.targets, records), search.reference
        starts, covers = warps[:, :, 0], warps[:, :, -1] - warps[:, :, 0]
        places = starts[:, REFERENCE, None] + covers[:, REFERENCE, None] * _ALONG
        points = points_of(curves.curve(), places) * curves.sizes[0] + curves.centres[0]
        mirrored, origins = records["variant"] >= MIRRORED, (points.mean(axis=1) - t) / r
        columns.append(
            Matches(
                holders[records["target"]],
                count + records["target"].searchsorted(records["target"]),
                mirrored,
                r,
                np.full(len(r), length_of(part)),
                points.mean(axis=1),
                points.var(axis=1),
                np.where(mirrored, origins.conj(), origins),
                _firmness(points),
                records["misfit"],
                records["evidence"],
                records["distance"],
                covers,
            )
        )
        count += len(r)
    return Matches._make(map(np.concatenate, zip(*columns, strict=True)))


def _firmness(points: Complexes) -> Floats:
    """How much of a small turn of (C, P) points moves them across their outline, beside a shift.

    A shift moves them half across it and half along it, in squares.
    """
    levers = (points[:, 1:] + points[:, :-1]) / 2 - points.mean(axis=1, keepdims=True)
    across = (levers * np.exp(-1j * np.angle(np.diff(points)))).real
    return np.asarray((2 * (across**2).mean(axis=1) / points.var(axis=1)).clip(1e-6, 1))


class Pooled(NamedTuple):
    """The moments of each of G sets of matches together, as in `Moments`."""

    centres: Complexes
    origins: Complexes
    variances: Floats
    target_variances: Floats
    between: Complexes  # the covariance of the parts' centres alone
    covariances: Complexes  # to which each part adds by its firmness

    @classmethod
    def of(cls, matches: Matches, sets: Indices, mirrored: Mask) -> "Pooled":
        """`sets` says to which set each match belongs, and `mirrored` which sets are."""
        weights = matches.lengths * matches.covers[:, REFERENCE]
        origins = np.where(mirrored[sets], matches.origins.conj(), matches.origins)
        centre, origin = (averages(each, weights, sets) for each in (matches.centres, origins))
        here, there = matches.centres - centre[sets], origins - origin[sets]
        own = matches.variances / np.abs(matches.r) ** 2
        between = averages(here * there.conj(), weights, sets)
        return cls(
            centre,
            origin,
            averages(matches.variances + np.abs(here) ** 2, weights, sets),
            averages(own + np.abs(there) ** 2, weights, sets),
            between,
            between + averages(own * matches.firmness * matches.r, weights, sets),
        )

    def poses(self, directions: Complexes, scales: Floats | float | None) -> tuple[Complexes, ...]:
        """The r and t at these angles, and at the ratio of the sizes if there are no `scales`."""
        scales = np.sqrt(self.variances / self.target_variances) if scales is None else scales
        r = scales * np.exp(1j * np.angle(directions))
        return r, self.centres - r * self.origins


def averages(values: NDArray[_Number], weights: Floats, sets: Indices) -> NDArray[_Number]:
    """The weighted average of each set."""
    sums = np.zeros(sets.max() + 1, values.dtype)
    np.add.at(sums, sets, weights * values)
    return np.asarray(sums / np.bincount(sets, weights))
