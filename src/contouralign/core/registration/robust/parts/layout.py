"""The poses in which all parts of a target agree with the reference's together.

No part can be trusted alone: a round cell fits at any angle, and a tooth upside down. So each part
proposes poses, and so does the way that their centres lie. All parts are then matched near each
proposal, and a *layout* is judged by their own costs and by how far each must move from the pose
that they share.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ....arrays import Complexes, Floats, Indices, to_complex
from ....data.contour import Contour, moved
from ....data.pose import pose_from_complex
from ....geometry.outlines import length_of
from ....geometry.polyline import resample
from ....geometry.stretches import hidden_stretches
from ...options import Options
from .. import settings
from ..candidates import CANDIDATE, Candidates, Records
from ..choice import Search, leading
from ..curves import MIRRORED
from ..group.orientation import facing_cosines
from ..knowledge import Facing
from ..patches import bridged
from .matches import Matches, Parts, Pooled, averages, matches_of

_PROBES = 32  # points that stand for a part in its specimen's extent


class Layouts(NamedTuple):
    """Each target's really different layouts, best first. One that shares no part has none."""

    # The poses are of targets that have been centred and scaled, as `leading` needs them. A warp
    # only says how much of the reference's and of the target's parts is covered.
    found: Candidates
    centres: Complexes  # (M,)
    sizes: Floats  # (M,)

    @classmethod
    def joined(cls, batches: Sequence["Layouts"]) -> "Layouts":
        """Those of several batches of targets, as of one."""
        starts = np.cumsum([0, *(len(batch.sizes) for batch in batches[:-1])])
        found, centres, sizes = zip(*batches, strict=True)
        records = np.concatenate([one.records for one in found], dtype=CANDIDATE)
        records["target"] += np.repeat(starts, [len(one.records) for one in found])
        warps = np.concatenate([one.warps for one in found])
        return cls(Candidates(records, warps), np.concatenate(centres), np.concatenate(sizes))

    def priced(self, facing: Facing) -> "Layouts":
        """Ranked anew, with the price of a turn from each target's heading."""
        found = self.found.take(np.arange(len(self.found.records)))
        records = found.records
        headings = np.broadcast_to(facing.headings, self.sizes.shape)[records["target"]]
        away = (1 - facing_cosines(records, headings)) / (1 - np.cos(settings.TURNED_FROM))
        away = np.minimum(away, 1)
        records["evidence"] -= facing.price * away * (settings.CENTRING * (1 - away) + away)
        return self._replace(
            found=found.take(np.lexsort((-records["evidence"], records["target"])))
        )

    def best(self) -> Indices:
        """The first row of each target that has any."""
        return np.unique(self.found.records["target"], return_index=True)[1]

    def pose(self, row: int) -> tuple[complex, complex, bool]:
        """The r and t of a layout in its target's own coordinates, and whether it is mirrored."""
        record = self.found.records[row]
        m, mirrored = record["target"], bool(record["variant"] >= MIRRORED)
        r, centre = complex(record["r"] / self.sizes[m]), complex(self.centres[m])
        return r, complex(record["t"]) - r * (centre.conjugate() if mirrored else centre), mirrored


def placed(parts: Parts, r: complex, t: complex, mirrored: bool) -> dict[str, Contour]:
    """The parts, moved by that pose."""
    pose = pose_from_complex(r, t, mirrored)
    return {name: moved(part, pose.apply) for name, part in parts.items()}


def extent_of(parts: Parts) -> tuple[complex, float]:
    """The centre of all the outlines, and their RMS distance from it."""
    points = np.array(
        [resample(to_complex(part.points), part.closed, _PROBES) for part in parts.values()]
    )
    weights = [length_of(part) for part in parts.values()]
    centre = complex(np.average(points.mean(axis=1), weights=weights))
    return centre, float(np.average((np.abs(points - centre) ** 2).mean(1), weights=weights)) ** 0.5


def in_place(options: Options, reference: Parts) -> Options:
    """The options for matching parts that a layout has put on those of `reference`."""
    return options._replace(mirror=False, orientation="given", extent=extent_of(reference)[1])


def layouts(
    reference: Parts, targets: Sequence[Parts], options: Options, headings: Complexes | complex = 1
) -> Layouts:
    """The layouts of usable targets, as if a turn cost nothing. One is near their `headings`."""
    reference = _unhidden(reference, options)
    targets = [
        _unhidden({name: own[name] for name in reference if name in own}, options)
        for own in targets
    ]
    centres, sizes = np.transpose([extent_of(own) if own else (0, 1) for own in targets])
    result = Layouts(_candidates(0), centres.astype(complex), sizes.real)
    if not any(targets):
        return result

    free = matches_of(reference, targets, options, _rivals).normalised(result.centres, result.sizes)
    proposals = _proposals(free, np.broadcast_to(headings, len(targets)), options, result.sizes)
    proposed, owners = result._replace(found=proposals), proposals.records["target"]
    trials = [placed(targets[m], *proposed.pose(row)) for row, m in enumerate(owners)]
    near = matches_of(reference, trials, in_place(options, reference), _best)

    found = _judged(near, len(trials), options.scale)
    records, first = found.records, proposals.records
    records["t"] += records["r"] * first["t"]
    records["r"] *= first["r"]
    records["target"], records["variant"] = owners, first["variant"]
    records["evidence"] += settings.TURN_PRICE * np.cos(np.angle(records["r"]))
    records["evidence"] -= settings.MIRROR_PRICE * (records["variant"] >= MIRRORED)
    return result._replace(found=found.take(leading(records, len(records), len(records), 0.0)))


def _rivals(search: Search) -> Candidates:
    found = search.shortlist()
    return found.take(leading(found.records, 2, settings.PART_RIVALS, settings.BEHIND_FOR_MIDDLE))


def _best(search: Search) -> Candidates:
    found = search.coarse(settings.BRIEF)
    return search.refined(found.take(leading(found.records, 1, 1, 0.0)), settings.MIDDLE)


class _Proposal(NamedTuple):
    owner: int
    matches: Indices  # one for each part, which give its scale and its shift
    mirrored: bool
    direction: complex  # of r; NaN for the one that the parts' centres give
    rank: float


def _proposed(free: Matches, owner: int, heading: complex, mirror: bool) -> Iterator[_Proposal]:
    """Poses worth a trial: by the parts' centres, by the heading, and by each part's rivals."""
    rows = np.flatnonzero(free.owners == owner)
    firsts = np.unique(free.firsts[rows])
    for hand in (False, True)[: 1 + mirror]:
        if len(firsts) > 1:
            yield _Proposal(owner, firsts, hand, np.nan, 2)
        for direction in (heading, -heading)[: 1 + hand]:  # a mirror may lie either way
            yield _Proposal(owner, firsts, hand, direction, 1)
    for row, first in zip(rows, free.firsts[rows], strict=True):
        # Of the parts' best, the longest part's comes first.
        rank = free.evidence[row] - free.evidence[first]
        rank -= free.lengths[firsts].min() / free.lengths[row] / 10
        matches = np.where(firsts == first, row, firsts)
        yield _Proposal(owner, matches, free.mirrored[row], free.r[row], rank)


def _proposals(free: Matches, headings: Complexes, options: Options, sizes: Floats) -> Candidates:
    """The first few of each target's that really differ."""
    proposed = [
        one
        for owner in np.unique(free.owners).tolist()
        for one in _proposed(free, owner, headings[owner], options.mirror)
    ]
    owners, members, hands, directions, ranks = zip(*proposed, strict=True)
    sets = np.repeat(np.arange(len(members)), list(map(len, members)))
    pooled = Pooled.of(free.take(np.concatenate(members)), sets, np.array(hands))
    found = _candidates(len(members))
    records = found.records
    records["target"], records["evidence"] = owners, ranks
    records["variant"] = MIRRORED * np.array(hands)
    records["r"], records["t"] = pooled.poses(
        np.where(np.isnan(directions), pooled.between, directions),
        None if options.scale else sizes[records["target"]],
    )
    most = settings.PROPOSALS * (1 + options.mirror)
    return found.take(leading(records, most, most, 0.0))


def _judged(near: Matches, count: int, scale: bool) -> Candidates:
    """The pose that the parts of each trial share. For one part, the figures would be its own."""
    sets, found = near.owners, _candidates(count)
    pooled, records = Pooled.of(near, sets, np.zeros(count, bool)), found.records
    records["r"], records["t"] = r, t = pooled.poses(pooled.covariances, None if scale else 1.0)
    astray = np.abs(r[sets] * near.origins + t[sets] - near.centres) ** 2
    change = r[sets] / near.r
    turn = near.firmness * np.abs(change / np.abs(change) - 1) ** 2
    astray += near.variances * (turn + (np.abs(change) - 1) ** 2)

    def relative(costs: Floats) -> Floats:
        total = averages(near.variances * costs + astray, near.lengths, sets)
        return np.asarray(total / pooled.variances)

    records["misfit"] = np.log(relative(np.exp(near.misfits)))
    records["distance"] = np.sqrt(relative(near.distances**2))
    records["evidence"] = averages(near.evidence + near.misfits, near.lengths, sets)
    records["evidence"] -= records["misfit"]
    for side, covers in enumerate(near.covers.T):
        found.warps[:, side, 1] = averages(covers, near.lengths, sets)
    return found


def _candidates(count: int) -> Candidates:
    records: Records = np.zeros(count, CANDIDATE)
    return Candidates(records, np.zeros((count, 2, 2)))


def _unhidden(parts: Parts, options: Options) -> Parts:
    return {
        name: bridged(part, hidden_stretches(part), options).contour if part.hidden else part
        for name, part in parts.items()
    }
