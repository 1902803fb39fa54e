"""MERGED: write one docstring.

One possible outline of an image, and how good it looks.

Tracing one image: candidates at the likely poses, of which the best is kept.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import spatial, special

from ...core.arrays import Complexes, Floats, Indices, to_points
from ...core.geometry.similarity import Similarity
from .boundary import Layers
from .cascade import starts_near_mean
from .curves import NO_MARKS, Marks, Outline, placed
from .deformation import strain
from .detector import distinct
from .foreground import marked
from .pyramid import ImagePyramid
from .refinement import SPACING, Refiner
from .regions import agreement, region_chances, region_edge
from .shape_prior import RADIUS, radius_for
from .topology import finished, kept_in_place, soundness
from .tracer_model import TracerModel
from .views import View, view_of

STARTS, START_ERROR = 8, 0.05
ROUGH = (12, 6)  # the reaches of the first rounds of refinement
TEMPLATE_WEIGHT, FAMILIAR_WEIGHT = 0.3, 0.5
UNSEEN = 0.2  # the share of an outline that may lie off the image at no cost
EVEN_ODDS, ODDS_SCALE = 0.25, 0.15  # of the template's score, that the object is there at all


@dataclass(frozen=True)
class Candidate:
    """An outline in the frame of its refiner's view."""

    refiner: Refiner
    outline: Outline
    edges: Floats  # for each part, the mean chance that its points lie on the boundary
    region: Floats  # how well each agrees with its region
    template: float  # the detector's score at its pose
    familiarity: float  # of its position, which tells it from others of its kind

    @property
    def score(self) -> float:
        """For choosing among those of one image."""
        looks = float(np.mean(self.edges + self.region)) + TEMPLATE_WEIGHT * self.template
        return looks + FAMILIAR_WEIGHT * self.familiarity

    @property
    def confidences(self) -> Floats:
        """Of each part, from 0 to 1, for ranking those of many images."""
        there = special.expit((self.template - EVEN_ODDS) / ODDS_SCALE)
        return np.asarray(self.edges * np.sqrt(self.region) * there)

    @property
    def view(self) -> View:
        return self.refiner.layers.view

    @property
    def in_pixels(self) -> Outline:
        return self.view.to_picture(self.outline)

    def miss(self, pixels: Marks) -> float:
        """The mean distance from some points of the image, in radii."""
        marks = pixels.at(self.view.from_picture(pixels.points))
        return float(self.outline.distances(marks).mean() / RADIUS)

    def assigned(self, pixels: Marks) -> Marks:
        """Points of the image in the view's frame, each with its part."""
        return self.refiner.assigned(self.outline, pixels.at(self.view.from_picture(pixels.points)))


def candidate_at(skill: TracerModel, picture: ImagePyramid, pose: Similarity) -> Candidate:
    """The cascade's shape from this pose, roughly refined."""
    prior = skill.prior
    view = view_of(picture, pose, prior)
    chances = region_chances(skill.regions, view, skill.layouts)
    starts = starts_near_mean(prior, STARTS, START_ERROR, np.random.default_rng(0))
    shapes = skill.cascade.fit(view, chances, starts, prior)
    shape = np.median(shapes.real, axis=0) + 1j * np.median(shapes.imag, axis=0)
    refiner = Refiner(prior, skill.boundary, Layers.of(view, chances))
    return judged(skill, picture, refiner, refiner.refined(prior.outline(shape), ROUGH))


def judged(
    skill: TracerModel, picture: ImagePyramid, refiner: Refiner, outline: Outline
) -> Candidate:
    view, edges, region = refiner.layers.view, [], []
    chances = outline.split(refiner.chances(outline))
    for part, curve in outline.curves.items():
        shown = view.shows(curve.points)
        edges.append(chances[part][shown].sum() / max(shown.sum(), len(shown) * (1 - UNSEEN)))
        region.append(agreement(view, refiner.layers.chances[..., part], curve))
    pose = skill.prior.pose(view.to_picture(outline))
    template = skill.detector.score(picture, pose)
    familiarity = skill.detector.poses.familiarity(np.array(pose.t), picture.shape)
    return Candidate(
        refiner,
        outline,
        np.array(edges) * soundness(outline, skill.prior.nesting),
        np.array(region),
        template,
        float(familiarity),
    )


CANDIDATES, APART = 5, 0.3  # in radii
HOPELESS = 0.3  # a detection this far under the best is not tried
AGAIN, FINE, PINNED = (6,), (8, 4, 3), (8, 5, 3)  # the reaches of rounds of refinement
# What a candidate's score loses for each radius by which it misses a pin, or lies from the start.
MISS_WEIGHT, DRIFT_WEIGHT = 1.5, 0.5
NEAR_START, FAR_MISS, SAME = 1.5, 0.3, 0.04  # radii
RIVALS = 3  # that are drawn to the pins, beside the proposal
# What one then loses for its `strain`, for each radius by which it had missed a pin, and for each
# radius from the proposal, up to ELSEWHERE.
STRAIN_WEIGHT, MENDED_MISS_WEIGHT, LEAVING_WEIGHT, ELSEWHERE = 0.3, 0.15, 0.3, 0.5


class Search:
    """What is known of one image. It keeps its candidates, so that a click is answered quickly."""

    def __init__(self, skill: TracerModel, picture: ImagePyramid, start: Marks | None) -> None:
        self._skill, self._start = skill, start
        scales = skill.detector.poses.usual_scales(picture.shape)
        self._picture = marked(picture, skill.foreground, scales)
        self._detections = skill.detector.detect(self._picture)
        best, *others = sorted(self._first_candidates(), key=self._merit, reverse=True)
        # A view at the pose that was found is nearer to those that the models learned from.
        rivals = [best, again := self._at(skill.prior.pose(best.in_pixels))]
        if any(part.closed for part in skill.prior.parts):
            rivals.append(self._on_region_edges(again))
        best, *rivals = sorted(rivals, key=self._merit, reverse=True)
        self._candidates = [self._refined(best, best.outline, FINE), *rivals, *others]

    def outline(self, pins: Marks) -> tuple[list[Complexes], Floats]:
        """The points of each part in pixels, and the confidence in each."""
        best = proposal = self._candidates[0]
        parts = pins.parts
        if len(pins.points):
            best, parts = self._through(pins)
        pins = Marks(pins.points, parts)
        # Correcting one part must not spoil another that was right, unless another object is meant.
        kept = proposal.confidences > best.confidences
        kept[parts] = False
        if kept.any():
            kept &= best.miss(proposal.in_pixels.marks.thinned(8)) < ELSEWHERE
        fine = _fine(best).changed(lambda k, one: _fine(proposal).curves[k] if kept[k] else one)
        edges = np.where(kept, proposal.edges, best.edges)
        curves = kept_in_place(fine, self._skill.prior.nesting, edges, pins).curves
        lines = [finished(curves[part], pins.of(part), self._picture.shape) for part in curves]
        return lines, np.where(kept, proposal.confidences, best.confidences)

    def _on_region_edges(self, like: Candidate) -> Candidate:
        """With its region's edge for each part that gains by it, or for that which loses least."""
        chances = like.refiner.layers.chances
        edges = like.outline.changed(
            lambda part, one: region_edge(like.view, chances[..., part], one) if one.closed else one
        )
        found = self._refined(like, edges, AGAIN)
        gains = found.edges - like.edges
        taken = gains >= min(gains.max(), 0)
        mixed = like.outline.changed(
            lambda part, own: found.outline.curves[part] if taken[part] else own
        )
        # That it agrees with the region is no merit of its own.
        return replace(judged(self._skill, self._picture, like.refiner, mixed), region=like.region)

    def _first_candidates(self) -> list[Candidate]:
        found, candidates = self._detections, []
        if (start := self._start) is not None:
            pose = self._pose_near(start)
            fitted = self._at(pose)
            lines = start.at(fitted.view.from_picture(start.points))
            kept = fitted.outline.changed(
                lambda part, own: placed(lines.of(part), own) if part in lines.parts else own
            )
            candidates = [fitted, self._refined(fitted, kept, AGAIN)]
            found = found.among(np.abs(found.t - pose.t) < NEAR_START * RADIUS * abs(pose.r))
        found = found.among(found.scores >= found.scores.max(initial=-np.inf) - HOPELESS)
        return [*candidates, *map(self._at, distinct(found, CANDIDATES - len(candidates), APART))]

    def _through(self, pins: Marks) -> tuple[Candidate, Indices]:
        """The best of the proposal and its rivals, once drawn to the pins; and each pin's part."""
        proposal = self._candidates[0]

        def worth(candidate: Candidate) -> tuple[float, Candidate, Indices]:
            through = candidate.assigned(pins)
            outline = candidate.refiner.pinned(candidate.outline, through)
            mended = self._refined(candidate, outline, PINNED, through)
            # Any candidate can be bent to the pins. The wrong one is then no longer of its kind.
            cost = STRAIN_WEIGHT * strain(self._skill.prior, mended.outline)
            cost += MENDED_MISS_WEIGHT * len(pins.points) * candidate.miss(pins)
            # A pin on the edge between two neighbours more often means the one that was proposed.
            away = mended.miss(proposal.in_pixels.marks.thinned(8))
            cost += LEAVING_WEIGHT * min(away, ELSEWHERE)
            return self._merit(mended) - cost, mended, through.parts

        tried = [proposal]
        for candidate in self._likeliest(pins):
            marks = candidate.in_pixels.marks.thinned(8)
            if len(tried) <= RIVALS and all(other.miss(marks) > SAME for other in tried):
                tried.append(candidate)
        return max(map(worth, tried), key=lambda found: found[0])[1:]

    def _likeliest(self, pins: Marks) -> list[Candidate]:
        """The candidates that suit the pins best come first, with new ones if none is near."""
        count = len(pins.points)

        def merit(candidate: Candidate) -> float:
            return self._merit(candidate) - MISS_WEIGHT * count * candidate.miss(pins)

        best, poses = max(self._candidates, key=merit), []
        if best.miss(pins) > FAR_MISS / count**0.5:
            # The user may mean another object altogether, or this one at another pose.
            drawn = best.refiner.pinned(best.outline, best.assigned(pins))
            pose = self._skill.prior.pose(best.view.to_picture(drawn))
            poses = [*self._poses_through(pins.points), pose]
        return sorted([*self._candidates, *map(self._at, poses)], key=merit, reverse=True)

    def _merit(self, candidate: Candidate) -> float:
        if self._start is None:
            return candidate.score
        # The start says more of the position than the examples do.
        drift = candidate.miss(self._start.thinned(8))
        return replace(candidate, familiarity=0).score - DRIFT_WEIGHT * drift

    def _at(self, pose: Similarity) -> Candidate:
        return candidate_at(self._skill, self._picture, pose)

    def _refined(
        self, like: Candidate, outline: Outline, reaches: tuple[int, ...], pins: Marks = NO_MARKS
    ) -> Candidate:
        """An outline in the view of another candidate."""
        outline = like.refiner.refined(outline, reaches, pins)
        return judged(self._skill, self._picture, like.refiner, outline)

    def _poses_through(self, pins: Complexes) -> list[Similarity]:
        """The best detections whose mean shape passes near the pins."""
        found, mean = self._detections, spatial.KDTree(to_points(self._skill.prior.mean))
        some = pins[:: len(pins) // 8 + 1]
        misses = mean.query(to_points((some - found.t[:, None]) / found.r[:, None]))[0] / RADIUS
        return distinct(replace(found, scores=found.scores - 4 * (misses**2).sum(axis=1)), 2, APART)

    def _pose_near(self, start: Marks) -> Similarity:
        """At the centre and size of evenly spaced parts, and at the angle that suits them best."""
        prior = self._skill.prior
        whole, radius = prior.outline(prior.mean).marks, radius_for(prior.mean, prior.parts)
        mean = whole.points[np.isin(whole.parts, start.parts)]  # of the parts that the start has
        # Each part counts for as much as it does in the mean.
        weights = np.bincount(whole.parts)[start.parts] / np.bincount(start.parts)[start.parts]
        centre = np.average(start.points, weights=weights)
        size = np.sqrt(np.average(np.abs(start.points - centre) ** 2, weights=weights))
        angles = np.add.outer(self._skill.detector.poses.angles(), np.radians([0, -6, 6])).ravel()
        rs = size / radius * whole.points.std() / mean.std() * np.exp(1j * angles)
        ts = centre - rs * (mean.mean() - whole.points.mean())
        means = np.outer(rs, mean) + ts[:, None]
        gaps = spatial.KDTree(to_points(start.points)).query(to_points(means))[0]
        best = (gaps**2).sum(axis=1).argmin()
        return Similarity(rs[best], ts[best])


def _fine(candidate: Candidate) -> Outline:
    """Its outline in the picture, with the spacing of a proposal."""
    outline = candidate.outline.changed(lambda _, one: one.resampled(SPACING / 2))
    return candidate.view.to_picture(outline)
