"""Step 3: the search for the best alignments of many targets to one reference, coarse to fine."""

import math
from collections.abc import Sequence

import numpy as np

from ...core.arrays import Floats, Indices
from ...core.data.contour import Contour
from ...core.geometry.scalars import abs2
from ...core.runtime.jit import finite_kernel
from ..alignment import AlignmentOptions, Correspondence
from . import settings
from .alternation import refine_candidates
from .candidates import Candidates, Records, concatenate_candidates
from .constraints import (
    Constraints,
    CurveLandmarks,
    OrientationPrior,
    build_constraints,
    locate_landmarks,
)
from .counterparts import warp_to_correspondence
from .curves import MIRRORED, Curves, as_curves
from .guesses import find_guesses
from .polish import polish_candidates
from .settings import THOROUGH, Effort, Level, PolishSettings
from .warps import insert_pins


class Search:
    """The steps of the search. Each runs on all targets at once."""

    def __init__(self, reference: Curves, targets: Curves, constraints: Constraints) -> None:
        self.reference, self.targets, self.constraints = reference, targets, constraints
        self._curves = reference.curve(), constraints.targets

    def find_coarse(self, effort: Effort = THOROUGH, headed: bool = False) -> Candidates:
        """Every promising first guess, after a few passes at the coarsest level.

        If `headed`, the best guesses that face the expected way are among them, however poor.
        """
        reference, targets = self._curves
        parts = [find_guesses(reference, targets, effort.guesses), *self.constraints.guesses]
        if headed or self.constraints.guided:
            starts = settings.GUIDED_STARTS if self.constraints.guided else settings.LOOP_STARTS
            parts.append(
                find_guesses(reference, self.constraints.force_headings(), effort.guesses, starts)
            )
        return self.refine(concatenate_candidates(parts), settings.COARSE)

    def find_shortlist(self, effort: Effort = THOROUGH, straighten: bool = False) -> Candidates:
        """Each target's best few distinct alignments, best first.

        To `straighten` is to polish close rivals before they are ranked. Outliers and coarse
        samples bend a warp, which hides a tie or a win between two views of one outline.
        """
        coarse, most = self.find_coarse(effort), effort.shortlist
        coarse = coarse.take(suppress_non_maxima(coarse.records, 2, most, settings.COARSE_MARGIN))
        owners, evidence = coarse.records["target"], coarse.records["evidence"]
        behind = evidence[owners.searchsorted(owners)] - evidence
        coarse.records["hopeless"] = behind > settings.COARSE_MARGIN
        middle = self.refine(coarse, settings.MIDDLE)
        middle.records["hopeless"] = False
        rows = suppress_non_maxima(middle.records, 1, most, settings.RIVAL_MARGIN)
        if straighten and len(rows) > 1:
            straightened = self.polish(middle.take(rows), settings.QUICK_POLISH)
            judged = self.refine(straightened, settings.MIDDLE._replace(passes=0))
            middle.warps[rows] = judged.warps
            middle.records["evidence"][rows] = judged.records["evidence"]
        return middle.take(suppress_non_maxima(middle.records, most, most, 0.0))

    def pick_winner(self, shortlist: Candidates) -> tuple[Candidates, int]:
        """The best of one target's shortlist at the finest level, and its row there.

        That level can tell close rivals apart where the others could not.
        """
        evidence = shortlist.records["evidence"][: settings.FINALISTS].tolist()
        close = sum(evidence[0] - each <= settings.FINALIST_MARGIN for each in evidence)
        finalists = self.refine(shortlist.view(0, close), settings.FINE)
        row = max(range(close), key=lambda k: evidence[k] + finalists.records[k]["evidence"])
        return finalists.view(row, 1), row

    def build_correspondence(self, index: int, variant: int, warp: Floats) -> Correspondence:
        """A warp onto a variant of a target, between the polylines and through its pins."""
        closed = bool(self.reference.closed[0]), bool(self.targets.closed[index])
        warp = insert_pins(warp, self.constraints.get_pins(index, variant), closed)
        return warp_to_correspondence(self.reference, self.targets, index, variant, warp)

    def refine(self, given: Candidates, level: Level) -> Candidates:
        return refine_candidates(*self._curves, given, level)

    def polish(self, given: Candidates, polish: PolishSettings) -> Candidates:
        return polish_candidates(*self._curves, given, polish)


def search_on_contour(
    reference: Contour,
    targets: Sequence[Contour],
    options: AlignmentOptions,
    facing: OrientationPrior,
) -> Search:
    """Set up the search for the alignments of usable contours to a reference contour."""
    fixed = as_curves([reference])
    return search_on_curve(fixed, locate_landmarks(reference, fixed, 0), targets, options, facing)


def search_on_curve(
    reference: Curves,
    landmarks: CurveLandmarks,
    targets: Sequence[Contour],
    options: AlignmentOptions,
    facing: OrientationPrior,
) -> Search:
    """Set up the search for the alignments of usable contours to a curve with landmarks."""
    curves = as_curves(targets, options.mirror)
    target_landmarks = [
        locate_landmarks(contour, curves, index) for index, contour in enumerate(targets)
    ]
    return Search(
        reference,
        curves,
        build_constraints(reference, landmarks, curves, target_landmarks, options, facing),
    )


def measure_ambiguity(shortlist: Records, row: int) -> float:
    """How close the best rival of a candidate comes, from 0 to 1, in a list that is best first."""
    owners, evidence = shortlist["target"], shortlist["evidence"]
    rival = int(owners.searchsorted(owners[row]))
    if rival == row:
        rival += 1
    if rival == len(owners) or owners[rival] != owners[row]:
        return 0.0
    return math.exp(min(evidence[rival] - evidence[row], 0))


def find_best_rows(records: Records) -> Indices:
    """The row of each target's best candidate."""
    return suppress_non_maxima(records, 1, 1, 0.0)


@finite_kernel
def suppress_non_maxima(records: Records, min_count: int, max_count: int, margin: float) -> Indices:
    """The rows of each target's best distinct candidates, best first.

    Each candidate that is kept suppresses those of the same handedness and a similar pose. After
    the first `min_count`, a candidate is kept only if its evidence is within `margin` of the best.
    """
    rows, suppressed = np.empty(len(records), np.intp), np.empty(len(records), np.intp)
    found = stop = 0
    while stop < len(records):
        start, first = stop, found
        while stop < len(records) and records[stop]["target"] == records[start]["target"]:
            suppressed[stop] = False
            stop += 1
        for count in range(max_count):
            best, evidence = -1, -1e300
            for k in range(start, stop):
                if not suppressed[k] and records[k]["evidence"] > evidence:
                    best, evidence = k, records[k]["evidence"]
            if best < 0:
                break
            if count >= min_count and evidence < records[rows[first]]["evidence"] - margin:
                break
            rows[found], suppressed[best], leader = best, True, records[best]
            found += 1
            near = settings.DISTINCT_POSE_DISTANCE**2 * abs2(leader["r"])
            for k in range(start, stop):
                gap = abs2(records[k]["r"] - leader["r"]) + abs2(records[k]["t"] - leader["t"])
                same_hand = records[k]["variant"] & MIRRORED == leader["variant"] & MIRRORED
                suppressed[k] |= same_hand and gap < near
    return rows[:found]
