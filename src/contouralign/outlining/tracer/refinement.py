"""Drawing an outline onto the boundary that the image shows, and onto the pins.

Each round finds a path through the boundary's scores, with its variance at each point. The outline
then moves towards that path, as far as the shape model allows.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from ...core.arrays import Complexes, Floats, Indices
from . import settings
from .boundary import ProfileImage, compute_path_posteriors, encode_positions
from .curves import ANY_PART, NO_PINS, Curve, Outline, PartPoints
from .deformation import AttachedPins, attach_pins, deform_outline, measure_gaps_to_model
from .networks import Network
from .shape_prior import ShapePrior
from .topology import end_at_border, remove_crossings


@dataclass(frozen=True)
class Refiner:
    """Works on outlines and pins in the frame of one view."""

    prior: ShapePrior
    network: Network  # of the boundary
    image: ProfileImage

    def refine(
        self, outline: Outline, reaches: Sequence[float], pins: PartPoints = NO_PINS
    ) -> Outline:
        """Run a round for each reach, which is how far it looks to either side of the outline."""
        for reach in reaches:
            outline = outline.map_curves(self._tidy_curve)
            attached, normals = attach_pins(outline, pins), outline.normals()
            offsets, variances = self._find_path(outline, reach, attached)
            targets = outline.points + offsets * normals
            start = outline.with_points(outline.points + self._pull_to_model(outline) * normals)
            outline = deform_outline(self.prior, start, targets, variances, attached)
        return outline.map_curves(self._tidy_curve)

    def bend_to_pins(self, outline: Outline, pins: PartPoints) -> Outline:
        """Move an outline through the pins, by the model and without a search for edges.

        Its points are their own targets. Those on an edge and far from a pin hold firmly.
        """
        attached, points = attach_pins(outline, pins), outline.points
        misses = np.abs(pins.points - points[attached.vertices])
        distances = np.abs(points[:, None] - points[attached.vertices])
        widths = settings.PIN_DOUBT_LENGTH * misses + 1
        doubt = np.exp(-0.5 * (distances / widths) ** 2) @ misses**2
        on_edge = self.predict_on_edge(outline).clip(settings.MIN_EDGE_PROBABILITY)
        variances = (1 + settings.PIN_DOUBT * doubt) / on_edge
        return deform_outline(self.prior, outline, points, variances, attached)

    def assign_parts(self, outline: Outline, pins: PartPoints) -> PartPoints:
        """Give each pin without a part the one that it is most likely meant for."""
        costs = []
        for part, curve in outline.curves.items():
            distances = np.abs(curve.points - pins.points[:, None])
            nearest = distances.argmin(axis=1)
            at_pins = self._predict_logits(part, curve, nearest, pins.points)
            at_present = self._predict_logits(part, curve, nearest, curve.points[nearest])
            costs.append(
                np.log(distances.min(axis=1) + settings.PIN_DISTANCE_FLOOR)
                - settings.PIN_EDGE_WEIGHT * _floor_logits(at_pins)
                + settings.PRESENT_EDGE_WEIGHT * _floor_logits(at_present)
            )
        parts = np.where(pins.parts == ANY_PART, np.argmin(costs, axis=0), pins.parts)
        return PartPoints(pins.points, parts)

    def predict_on_edge(self, outline: Outline) -> Floats:
        """(N,) probabilities that the outline's points lie on their part's boundary."""
        return np.asarray(special.expit(self._scan_normals(outline, np.zeros(1))[:, 0]))

    def _scan_normals(self, outline: Outline, offsets: Floats) -> Floats:
        """(N, L) log-odds of the boundary at (L,) offsets along each point's normal."""

        def scan_curve(part: int, curve: Curve) -> Floats:
            points = curve.points[:, None] + curve.normals()[:, None] * offsets
            vertices = np.repeat(np.arange(len(points)), len(offsets))
            return self._predict_logits(part, curve, vertices, points.ravel()).reshape(points.shape)

        return outline.concatenate(scan_curve)

    def _predict_logits(
        self, part: int, curve: Curve, vertices: Indices, points: Complexes
    ) -> Floats:
        """The log-odds that these vertices of a part's curve belong at those points."""
        normals = curve.normals()[vertices]
        encoding = encode_positions(self.prior, part, curve)[vertices]
        features = self.image.sample_features(part, points, normals, encoding)
        return self.network.predict_logits(features)[:, 0].astype(float)

    def _tidy_curve(self, part: int, curve: Curve) -> Curve:
        """Bring open ends to the image's border, remove loops, and space the points evenly."""
        view = self.image.view
        in_pixels = curve.with_points(view.to_pixels(curve.points))
        in_pixels = end_at_border(in_pixels, self.prior.parts[part].to_border, view.original_shape)
        curve = remove_crossings(in_pixels.with_points(view.from_pixels(in_pixels.points)))
        return curve.resample(max(settings.POINT_SPACING, curve.length / settings.MAX_CURVE_POINTS))

    def _pull_to_model(self, outline: Outline) -> Floats:
        """(N,) offsets along the normals towards the model's fit: bounded, and smoothed."""
        limit = settings.MAX_PULL
        pulls = outline.split(np.tanh(measure_gaps_to_model(self.prior, outline) / limit))
        return outline.concatenate(
            lambda part, curve: limit * curve.smooth(pulls[part], settings.PULL_SMOOTHING)
        )

    def _find_path(
        self, outline: Outline, reach: float, pins: AttachedPins
    ) -> tuple[Floats, Floats]:
        """The posterior mean of each point's offset along its normal, and a variance for that."""
        offsets = np.linspace(-reach, reach, 2 * min(round(reach), settings.MAX_OFFSETS) + 1)
        logits = _floor_logits(self._scan_normals(outline, offsets))
        logits[~self.image.view.is_visible(outline.points)] = settings.LOGIT_FLOOR
        # A Gaussian prior favours short moves. At a pin, only the distance from the pin counts.
        scores = settings.LOGIT_WEIGHT * logits - 0.5 * (offsets / reach) ** 2
        pinned = pins.vertices
        pin_offsets = ((pins.points - outline.points[pinned]) / outline.normals()[pinned]).real
        scores[pinned] = -settings.PIN_ATTRACTION * np.abs(offsets - pin_offsets[:, None])

        by_part = outline.split(scores)
        posteriors = outline.concatenate(
            lambda part, curve: compute_path_posteriors(
                by_part[part], offsets, settings.PATH_STEP_SCALE, curve.closed
            )
        )
        means = posteriors @ offsets
        variances = posteriors @ offsets**2 - means**2 + settings.MIN_PATH_VARIANCE
        # A smooth path is narrow even where no edge shows, and must not be trusted there.
        on_edge = np.sum(posteriors * special.expit(logits), axis=1)
        return means, variances / (on_edge + settings.MIN_EDGE_PROBABILITY)


def _floor_logits(logits: Floats) -> Floats:
    """A smooth maximum of the log-odds and `LOGIT_FLOOR`."""
    return np.logaddexp(logits, settings.LOGIT_FLOOR)
