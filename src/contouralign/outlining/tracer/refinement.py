"""Drawing an outline onto the boundary that the image shows, and onto the user's points.

Each round finds a path through the boundary's scores, and how sure that is at each point. The
outline then moves towards the path, as the shape model allows.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from ...core.arrays import Complexes, Floats, Indices
from .boundary import Layers, path_chances, place_waves
from .curves import ANY_PART, NO_MARKS, Curve, Marks, Outline
from .deformation import Pins, deformed, gaps_to_model
from .networks import Network
from .shape_prior import ShapePrior
from .topology import remove_crossings, to_border

SPACING, MOST_POINTS = 3.0, 400
MOST_OFFSETS = 8  # to either side
PULL = 1.5  # the most that a round draws a point back to the model
SLACK = 0.9  # see `path_chances`
TEMPER = 0.5  # neighbours see the same pixels, so each counts for less
NO_EDGE = -4.0  # log-odds below this are all alike
LEAST_VARIANCE = 0.2
# A pin that is off by d adds DOUBT * d**2 to the variance of points within DOUBT_LENGTH * d.
DOUBT, DOUBT_LENGTH = 30.0, 4.0
# A click is for a part that is near, that it takes to an edge, and that is on none there now.
NEAR_CLICK, TO_EDGE, FROM_EDGE = 1.0, 0.1, 0.25  # a length, and the weights of two log-odds


@dataclass(frozen=True)
class Refiner:
    """Works on outlines in the frame of one view."""

    prior: ShapePrior
    network: Network
    layers: Layers

    def refined(
        self, outline: Outline, reaches: tuple[float, ...], through: Marks = NO_MARKS
    ) -> Outline:
        """After a round for each reach, which is how far it looks to either side."""
        for reach in reaches:
            outline = outline.changed(self._even)
            pins, normals = Pins.on(outline, through), outline.normals()
            gaps, variances = self._paths(outline, reach, pins)
            start = outline.at(outline.points + self._pull(outline) * normals)
            outline = deformed(self.prior, start, outline.points + gaps * normals, variances, pins)
        return outline.changed(self._even)

    def pinned(self, outline: Outline, through: Marks) -> Outline:
        """Through the points, by the model. It stays where it is far from them and on an edge."""
        pins, points = Pins.on(outline, through), outline.points
        misses = np.abs(through.points - points[pins.vertices])
        apart = np.abs(points[:, None] - points[pins.vertices])
        doubt = np.exp(-0.5 * (apart / (DOUBT_LENGTH * misses + 1)) ** 2) @ misses**2
        variances = (1 + DOUBT * doubt) / self.chances(outline).clip(0.01)
        return deformed(self.prior, outline, points, variances, pins)

    def assigned(self, outline: Outline, through: Marks) -> Marks:
        """The points, each with the part that it is most likely meant for, if it had none."""
        costs = []
        for part, curve in outline.curves.items():
            gaps = np.abs(curve.points - through.points[:, None])
            at = gaps.argmin(axis=1)
            there, here = (
                np.logaddexp(self._logits_at(part, curve, at, points), NO_EDGE)
                for points in (through.points, curve.points[at])
            )
            costs.append(np.log(gaps.min(axis=1) + NEAR_CLICK) - TO_EDGE * there + FROM_EDGE * here)
        parts = np.where(through.parts == ANY_PART, np.argmin(costs, axis=0), through.parts)
        return Marks(through.points, parts)

    def chances(self, outline: Outline) -> Floats:
        """That each of the outline's own points is on its part's boundary."""
        return np.asarray(special.expit(self._logits(outline, np.zeros(1))[:, 0]))

    def _logits(self, outline: Outline, offsets: Floats) -> Floats:
        """(N, L) at these offsets along each point's normal."""

        def along(part: int, curve: Curve) -> Floats:
            points = curve.points[:, None] + curve.normals()[:, None] * offsets
            at = np.repeat(np.arange(len(points)), len(offsets))
            return self._logits_at(part, curve, at, points.ravel()).reshape(points.shape)

        return outline.gathered(along)

    def _logits_at(self, part: int, curve: Curve, vertices: Indices, points: Complexes) -> Floats:
        """The log-odds that these vertices of a part's curve belong at those points."""
        normals, waves = curve.normals()[vertices], place_waves(self.prior, part, curve)[vertices]
        features = self.layers.features(part, points, normals, waves)
        return self.network.logits(features)[:, 0].astype(float)

    def _even(self, part: int, curve: Curve) -> Curve:
        """Evenly spaced, without loops, and if open as long as the image allows."""
        view = self.layers.view
        curve = curve.at(view.pose.r * curve.points + view.pose.t)
        curve = to_border(curve, self.prior.parts[part].to_border, view.shape)
        curve = remove_crossings(curve.at(view.from_picture(curve.points)), NO_MARKS.points)
        return curve.resampled(max(SPACING, curve.length / MOST_POINTS))

    def _pull(self, outline: Outline) -> Floats:
        """How far along its normal each point goes back to the model."""
        pulls = outline.split(np.tanh(gaps_to_model(self.prior, outline) / PULL))
        return outline.gathered(lambda part, curve: PULL * curve.smoothed(pulls[part], 1.5))

    def _paths(self, outline: Outline, reach: float, pins: Pins) -> tuple[Floats, Floats]:
        """How far along its normal each point should move, and the variance of that."""
        offsets = np.linspace(-reach, reach, 2 * min(round(reach), MOST_OFFSETS) + 1)
        logits = np.logaddexp(self._logits(outline, offsets), NO_EDGE)
        logits[~self.layers.view.shows(outline.points)] = NO_EDGE
        scores = TEMPER * logits - 0.5 * (offsets / reach) ** 2
        at = pins.vertices
        wanted = ((pins.points - outline.points[at]) / outline.normals()[at]).real
        scores[at] = -4 * np.abs(offsets - wanted[:, None])
        own = outline.split(scores)
        chances = outline.gathered(
            lambda part, curve: path_chances(own[part], offsets, SLACK, curve.closed)
        )
        gaps, on_edge = chances @ offsets, np.sum(chances * special.expit(logits), axis=1)
        return gaps, (chances @ offsets**2 - gaps**2 + LEAST_VARIANCE) / (on_edge + 0.01)
