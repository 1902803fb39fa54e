"""Tracing one image: fitting candidates at the likely poses, scoring them, and keeping the best."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import spatial, special

from ...core.arrays import Complexes, Floats, to_points
from ...core.geometry.similarity import Similarity
from . import settings
from .boundary import ProfileImage
from .cascade import make_random_starts
from .curves import NO_PINS, Curve, Outline, PartPoints, parametrize_like
from .deformation import measure_deformation
from .foreground import add_foreground
from .pyramid import ImagePyramid
from .refinement import Refiner
from .regions import find_region_edge, predict_regions, score_region_overlap
from .shape_prior import choose_mean_radius
from .topology import enforce_nesting, finish_curve, score_nesting
from .tracer_model import TracerModel
from .views import View, extract_view


@dataclass(frozen=True)
class _Candidate:
    """One possible outline, in the frame of its refiner's view, and how good it looks."""

    refiner: Refiner
    outline: Outline
    edge_scores: Floats  # (K,) the mean probability that a part's points lie on the boundary
    region_scores: Floats  # (K,) how well each part agrees with its region
    template_score: float  # the detector's, at its pose
    position_score: float  # how near it lies to the examples' usual position

    @property
    def appearance_score(self) -> float:
        """For choosing among the candidates of one image."""
        parts_score = float(np.mean(self.edge_scores + self.region_scores))
        return parts_score + settings.TEMPLATE_WEIGHT * self.template_score

    @property
    def confidences(self) -> Floats:
        """(K,) from 0 to 1, for ranking the proposals of many images."""
        logit = (self.template_score - settings.PRESENCE_MIDPOINT) / settings.PRESENCE_SCALE
        return np.asarray(self.edge_scores * np.sqrt(self.region_scores) * special.expit(logit))

    @property
    def view(self) -> View:
        return self.refiner.image.view

    def to_pixels(self, outline: Outline) -> Outline:
        """An outline of this candidate's view, in the image."""
        return outline.with_points(self.view.to_pixels(outline.points))

    def from_pixels(self, pixels: PartPoints) -> PartPoints:
        """Points of the image, in this candidate's view."""
        return pixels.with_points(self.view.from_pixels(pixels.points))

    def fine_outline(self) -> Outline:
        """Its outline in the image, with the spacing of a proposal."""
        spacing = settings.POINT_SPACING / 2
        return self.to_pixels(self.outline.map_curves(lambda _, curve: curve.resample(spacing)))

    def distance_to_points(self, pixels: PartPoints) -> float:
        """The mean distance from some points of the image to this outline, in radii."""
        return float(self.outline.distances_to(self.from_pixels(pixels)).mean() / settings.RADIUS)

    def distance_to(self, other: "_Candidate") -> float:
        """The mean distance from another candidate's outline to this one, in radii."""
        pixels = other.to_pixels(other.outline).part_points
        return self.distance_to_points(pixels.subsample(settings.COMPARISON_STEP))

    def assign_parts(self, pins: PartPoints) -> PartPoints:
        """Pins of the image in this candidate's view, each with a part."""
        return self.refiner.assign_parts(self.outline, self.from_pixels(pins))


class _Correction(NamedTuple):
    """A candidate that has been drawn to the pins."""

    candidate: _Candidate
    score: float
    pins: PartPoints  # in the image, each with the part that it went to


class Search:
    """What is known of one image. It keeps its candidates, so that a click is answered quickly.

    `start` has evenly spaced points of an outline near the object, in pixels.
    """

    def __init__(self, model: TracerModel, pyramid: ImagePyramid, start: PartPoints | None) -> None:
        self._model = model
        self._start = start
        scales = model.detector.pose_prior.likely_scales(pyramid.shape)
        self._pyramid = add_foreground(pyramid, model.foreground, scales)
        self._detections = model.detector.detect(self._pyramid)

        best, *others = sorted(self._fit_first_candidates(), key=self._score, reverse=True)
        # A view at the pose that was found is more like those that the models were trained on.
        refitted = self._fit_at(model.prior.fit_pose(best.to_pixels(best.outline)))
        finalists = [best, refitted]
        if any(part.closed for part in model.prior.parts):
            finalists.append(self._move_to_region_edges(refitted))
        best, *finalists = sorted(finalists, key=self._score, reverse=True)
        self._proposal = self._refine(best, best.outline, settings.FINE_REACHES)
        self._candidates = [self._proposal, *finalists, *others]

    def trace(self, pins: PartPoints) -> tuple[list[Complexes], Floats]:
        """The points of each part in pixels, and the confidence in each."""
        proposal = best = self._proposal
        if len(pins.points):
            best, _, pins = self._correct(pins)

        # Correcting one part must not spoil another that was right, unless another object is meant.
        is_kept = proposal.confidences > best.confidences
        is_kept[pins.parts] = False
        if is_kept.any():
            is_kept &= best.distance_to(proposal) < settings.OTHER_OBJECT_DISTANCE
        outline = best.fine_outline()
        if is_kept.any():
            outline = outline.with_curves_of(proposal.fine_outline(), is_kept)
        edge_scores = np.where(is_kept, proposal.edge_scores, best.edge_scores)
        confidences = np.where(is_kept, proposal.confidences, best.confidences)

        outline = enforce_nesting(outline, self._model.prior.nesting, edge_scores, pins)
        lines = [
            finish_curve(curve, pins.select(part), self._pyramid.shape)
            for part, curve in outline.curves.items()
        ]
        return lines, confidences

    # Making and scoring candidates

    def _fit_first_candidates(self) -> list[_Candidate]:
        """Those at the best detections. With a start, two are at it, and the rest near it."""
        detections = self._detections
        candidates = []
        if self._start is not None:
            pose = self._fit_start_pose(self._start)
            fitted = self._fit_at(pose)
            candidates = [fitted, self._move_to_start(fitted, self._start)]
            reach = settings.START_REACH * settings.RADIUS * abs(pose.r)
            detections = detections.select(np.abs(detections.t - pose.t) < reach)
        threshold = detections.scores.max(initial=-np.inf) - settings.MAX_SCORE_GAP
        poses = detections.select(detections.scores >= threshold).suppress_non_maxima(
            settings.CANDIDATES - len(candidates), settings.CANDIDATE_SPACING
        )
        return candidates + [self._fit_at(pose) for pose in poses]

    def _fit_at(self, pose: Similarity) -> _Candidate:
        """The median of the cascade's shapes from several starts at a pose, roughly refined."""
        model, prior = self._model, self._model.prior
        view = extract_view(self._pyramid, pose, prior)
        regions = predict_regions(model.regions, view, model.part_windows)
        rng = np.random.default_rng(settings.SEED)
        starts = make_random_starts(prior, settings.CASCADE_STARTS, settings.CASCADE_JITTER, rng)
        shapes = model.cascade.fit(view, regions, starts, prior)
        shape = np.median(shapes.real, axis=0) + 1j * np.median(shapes.imag, axis=0)
        refiner = Refiner(prior, model.boundary, ProfileImage.from_view(view, regions))
        outline = refiner.refine(prior.to_outline(shape), settings.ROUGH_REACHES)
        return self._evaluate(refiner, outline)

    def _refine(
        self,
        candidate: _Candidate,
        outline: Outline,
        reaches: Sequence[float],
        pins: PartPoints = NO_PINS,
    ) -> _Candidate:
        """A new candidate, from an outline in the view of an existing one."""
        return self._evaluate(candidate.refiner, candidate.refiner.refine(outline, reaches, pins))

    def _evaluate(self, refiner: Refiner, outline: Outline) -> _Candidate:
        prior, detector = self._model.prior, self._model.detector
        view, regions = refiner.image.view, refiner.image.regions
        on_edge = outline.split(refiner.predict_on_edge(outline))
        edge_scores, region_scores = [], []
        for part, curve in outline.curves.items():
            is_visible = view.is_visible(curve.points)
            counted = max(is_visible.sum(), len(is_visible) * (1 - settings.MAX_UNSEEN_SHARE))
            edge_scores.append(on_edge[part][is_visible].sum() / counted)
            region_scores.append(score_region_overlap(view, regions[..., part], curve))
        pose = prior.fit_pose(outline.with_points(view.to_pixels(outline.points)))
        position_score = detector.pose_prior.score_positions(np.array(pose.t), self._pyramid.shape)
        return _Candidate(
            refiner,
            outline,
            edge_scores=np.array(edge_scores) * score_nesting(outline, prior.nesting),
            region_scores=np.array(region_scores),
            template_score=detector.score_pose(self._pyramid, pose),
            position_score=float(position_score),
        )

    def _score(self, candidate: _Candidate) -> float:
        if self._start is None:
            return candidate.appearance_score + settings.POSITION_WEIGHT * candidate.position_score
        # The start says more about the position than the examples do.
        distance = candidate.distance_to_points(self._start.subsample(settings.COMPARISON_STEP))
        return candidate.appearance_score - settings.START_DISTANCE_WEIGHT * distance

    def _move_to_region_edges(self, candidate: _Candidate) -> _Candidate:
        """Use the region's edge for each part that gains by it, or for that which loses least."""
        regions = candidate.refiner.image.regions

        def find_edge(part: int, curve: Curve) -> Curve:
            if not curve.closed:
                return curve
            return find_region_edge(candidate.view, regions[..., part], curve)

        edges = candidate.outline.map_curves(find_edge)
        moved = self._refine(candidate, edges, settings.RESTART_REACHES)
        gains = moved.edge_scores - candidate.edge_scores
        mixed = candidate.outline.with_curves_of(moved.outline, gains >= min(gains.max(), 0))
        # It was made from the regions, so its agreement with them is no evidence.
        return replace(
            self._evaluate(candidate.refiner, mixed), region_scores=candidate.region_scores
        )

    # Starting from a given outline

    def _move_to_start(self, candidate: _Candidate, start: PartPoints) -> _Candidate:
        """Use the start's own line for each part that it has."""
        lines = candidate.from_pixels(start)

        def use_start(part: int, curve: Curve) -> Curve:
            return parametrize_like(lines.select(part), curve) if part in lines.parts else curve

        outline = candidate.outline.map_curves(use_start)
        return self._refine(candidate, outline, settings.RESTART_REACHES)

    def _fit_start_pose(self, start: PartPoints) -> Similarity:
        """Match the start's centroid and RMS radius, and take the angle that fits it best."""
        prior = self._model.prior
        whole = prior.to_outline(prior.mean)
        mean = whole.points[np.isin(whole.parts, start.parts)]  # of the parts that the start has
        # Each part counts for as much as it does in the mean.
        weights = np.bincount(whole.parts)[start.parts] / np.bincount(start.parts)[start.parts]
        centre = np.average(start.points, weights=weights)
        size = np.sqrt(np.average(np.abs(start.points - centre) ** 2, weights=weights))
        radius = choose_mean_radius(prior.mean, prior.parts)
        scale = size / radius * whole.points.std() / mean.std()

        angles = self._model.detector.pose_prior.search_angles()
        angles = np.add.outer(angles, np.radians(settings.START_ANGLE_OFFSETS)).ravel()
        r = scale * np.exp(1j * angles)
        t = centre - r * (mean.mean() - whole.points.mean())
        posed_means = np.outer(r, mean) + t[:, None]
        distances = spatial.KDTree(to_points(start.points)).query(to_points(posed_means))[0]
        best = (distances**2).sum(axis=1).argmin()
        return Similarity(r[best], t[best])

    # Passing through pins

    def _correct(self, pins: PartPoints) -> _Correction:
        """The best of the proposal and a few distinct rivals, once each is drawn to the pins."""
        chosen = [self._proposal]
        for candidate in self._rank_for_pins(pins):
            if len(chosen) > settings.RIVALS:
                break
            if all(one.distance_to(candidate) > settings.SAME_OUTLINE_DISTANCE for one in chosen):
                chosen.append(candidate)
        corrections = [self._draw_to_pins(candidate, pins) for candidate in chosen]
        return max(corrections, key=lambda correction: correction.score)

    def _draw_to_pins(self, candidate: _Candidate, pins: PartPoints) -> _Correction:
        assigned = candidate.assign_parts(pins)
        bent = candidate.refiner.bend_to_pins(candidate.outline, assigned)
        corrected = self._refine(candidate, bent, settings.PINNED_REACHES, assigned)
        # Any candidate can be bent to the pins, but a wrong one then has an unlikely shape.
        deformation = measure_deformation(self._model.prior, corrected.outline)
        cost = settings.DEFORMATION_WEIGHT * deformation
        miss = candidate.distance_to_points(pins)
        cost += settings.CORRECTED_MISS_WEIGHT * len(pins.points) * miss
        # A pin on the edge between two neighbours more often means the one that was proposed.
        distance = min(corrected.distance_to(self._proposal), settings.OTHER_OBJECT_DISTANCE)
        cost += settings.LEAVING_WEIGHT * distance
        score = self._score(corrected) - cost
        return _Correction(corrected, score, PartPoints(pins.points, assigned.parts))

    def _rank_for_pins(self, pins: PartPoints) -> list[_Candidate]:
        """Sort the candidates by how well they suit the pins. If none is near, fit new ones."""
        count = len(pins.points)

        def score(candidate: _Candidate) -> float:
            miss = candidate.distance_to_points(pins)
            return self._score(candidate) - settings.PIN_MISS_WEIGHT * count * miss

        candidates = list(self._candidates)
        best = max(candidates, key=score)
        if best.distance_to_points(pins) > settings.FAR_PIN_DISTANCE / count**0.5:
            # The user may mean another object altogether, or this one at another pose.
            bent = best.refiner.bend_to_pins(best.outline, best.assign_parts(pins))
            poses = self._find_detections_near(pins.points)
            poses.append(self._model.prior.fit_pose(best.to_pixels(bent)))
            candidates += [self._fit_at(pose) for pose in poses]
        return sorted(candidates, key=score, reverse=True)

    def _find_detections_near(self, pins: Complexes) -> list[Similarity]:
        """The best detections whose mean shape passes near the pins."""
        detections = self._detections
        some_pins = pins[:: len(pins) // settings.PIN_DETECTION_POINTS + 1]
        in_mean_frame = (some_pins - detections.t[:, None]) / detections.r[:, None]
        mean = spatial.KDTree(to_points(self._model.prior.mean))
        misses = mean.query(to_points(in_mean_frame))[0] / settings.RADIUS
        scores = detections.scores - settings.PIN_DETECTION_WEIGHT * (misses**2).sum(axis=1)
        return replace(detections, scores=scores).suppress_non_maxima(
            settings.PIN_DETECTIONS, settings.CANDIDATE_SPACING
        )
