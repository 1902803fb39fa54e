"""Draws images/method.png: the steps of the default method, on two of the sample leaves."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import contouralign as ca
from contouralign.registration.alignment import AlignmentOptions
from contouralign.registration.robust import settings
from contouralign.registration.robust.constraints import OrientationPrior
from contouralign.registration.robust.curves import Curve, curve_points_at
from contouralign.registration.robust.guesses import find_guesses
from contouralign.registration.robust.search import search_on_contour
from contouralign.samples import leaf_outlines

REFERENCE, TARGET, LINES = "#0077bb", "#ee7733", "#777777"
ROUND = np.linspace(0, 1, 600)


def draw(axes, title, reference, target, pairs=()):
    for line, colour in (reference, REFERENCE), (target, TARGET):
        axes.plot(line.imag, line.real, color=colour, linewidth=1.2)
    for start, end in zip(*pairs, strict=True):
        axes.plot([start.imag, end.imag], [start.real, end.real], color=LINES, linewidth=0.6)
    axes.set(title=title, aspect="equal")
    axes.invert_yaxis()
    axes.set_anchor("N")
    axes.axis("off")


def draw_candidate(axes, title, search, found, lines):
    fixed, (r, t) = search.reference.curve(), found.pose(0)
    moving = Curve(search.targets.integrals[0, found.records[0]["variant"]], True)
    knots = found.warps[0][:, np.linspace(0, found.warps.shape[2] - 1, lines).astype(int)]
    pairs = curve_points_at(fixed, knots[0]), r * curve_points_at(moving, knots[1]) + t
    draw(axes, title, curve_points_at(fixed, ROUND), r * curve_points_at(moving, ROUND) + t, pairs)


def main():
    first, second = leaf_outlines(2)
    search = search_on_contour(first, [second], AlignmentOptions(), OrientationPrior())
    figure = Figure(figsize=(12.5, 3.2), layout="constrained")
    panels = figure.subplots(1, 5)
    curves = (curve_points_at(one.curve(), ROUND) for one in (search.reference, search.targets))
    draw(panels[0], "1. Curves", *curves)
    guessed = find_guesses(search.reference.curve(), search.constraints.targets, 2)
    unwarped = search.refine(guessed, settings.COARSE._replace(passes=0))
    draw_candidate(panels[1], "2. One of the guesses", search, unwarped.take([1]), 41)
    shortlist = search.find_shortlist()
    draw_candidate(panels[2], "3. Choice", search, shortlist, 51)
    fine = search.refine(shortlist, settings.FINE)
    draw_candidate(panels[3], "4. Correspondence", search, fine, 129)

    damaged = first.points.copy()
    for start in range(0, len(damaged), len(damaged) // 3):
        damaged[start : start + len(damaged) // 10] += (9, -12)
    aligned = ca.register(first, ca.Contour(damaged[:, ::-1] * (1, -1), True)).aligned
    draw(panels[4], "5. Pose, of a damaged copy", first.points @ [1, 1j], aligned.points @ [1, 1j])
    figure.savefig(Path(__file__).parent / "images" / "method.png", dpi=110)


if __name__ == "__main__":
    main()
