"""One possible outline of an image, and how good it looks."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from ..core.arrays import Floats
from ..core.geometry.similarity import Similarity
from .boundary import Layers
from .cascade import starts_near_mean
from .nesting import soundness
from .outlines import Marks, Outline
from .pictures import Picture
from .prior import RADIUS
from .refinement import Refiner
from .regions import agreement, region_chances
from .skill import Skill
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


def candidate_at(skill: Skill, picture: Picture, pose: Similarity) -> Candidate:
    """The cascade's shape from this pose, roughly refined."""
    prior = skill.prior
    view = view_of(picture, pose, prior)
    chances = region_chances(skill.regions, view, skill.layouts)
    starts = starts_near_mean(prior, STARTS, START_ERROR, np.random.default_rng(0))
    shapes = skill.cascade.fit(view, chances, starts, prior)
    shape = np.median(shapes.real, axis=0) + 1j * np.median(shapes.imag, axis=0)
    refiner = Refiner(prior, skill.boundary, Layers.of(view, chances))
    return judged(skill, picture, refiner, refiner.refined(prior.outline(shape), ROUGH))


def judged(skill: Skill, picture: Picture, refiner: Refiner, outline: Outline) -> Candidate:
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
