"""The contours of the objects in one slice.

The slice is segmented, its connected components are found, and the border of each is followed.
"""

from collections import Counter, defaultdict, deque
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass, field, replace
from enum import Enum
from functools import partial

import numpy as np

from ...core.arrays import Floats, Indices, Mask
from ...core.data.contour import CLASS_ATTRIBUTE, Contour
from ...core.data.specimen import PART_ATTRIBUTE
from ...core.errors import ContourError
from ...core.notices import Remedy, locate_error, make_error
from ...images.label_images import ImageValues, MappedImage, looks_like_labels, values_and_areas
from ...images.stack import ImageSlice
from ..polylines import arc_lengths, remove_repeated_points, smooth_polyline
from .background import VOID_LABEL, find_frame_interior, has_void_label
from .label_parts import LabelPart, find_label_parts
from .objects import find_components, follow_outer_border
from .options import ExtractionOptions, Label
from .segmentation import Segmentation, SegmentationRule, segment

MAX_DROPPED_SHARE = 0.25  # of a cut object's outline, before dropping it is worth a warning
MAX_CROPPED_CONTACT = 0.9  # an object that holds more of the image's border is not a cropped one
# A smooth curve that is tangent to a side of n pixels touches at most this times sqrt(n) of them.
TANGENT_CONTACT_FACTOR = 3.0
WHITE_VALUES = (255, 65535)


class Assumption(Enum):
    """A decision that extraction made by itself. The value is the kind of its notice."""

    FRAME = "frame-ignored"
    VOID = "void-label"
    LONGEST_PIECE = "outline-in-pieces"
    CROPPED = "tight-crop"
    ENCLOSED = "enclosed-label"


@dataclass
class SliceContours:
    """The result for one slice. `present_labels` is filled only if labels or parts are wanted."""

    title: str
    contours: list[Contour] = field(default_factory=list)
    assumptions: set[Assumption] = field(default_factory=set)
    present_labels: set[Label] = field(default_factory=set)


@dataclass(frozen=True)
class _Outline:
    points: Floats
    closed: bool
    is_cut: bool
    label: int | None = None
    part: str = ""


def extract_slice(image: ImageSlice, options: ExtractionOptions) -> SliceContours:
    """One contour for each object, by label and then from the top of the image down."""
    return _SliceExtractor(image, options).extract()


class _SliceExtractor:
    """The steps for one slice, which all note their assumptions in one result."""

    def __init__(self, image: ImageSlice, options: ExtractionOptions) -> None:
        self._image, self._options = image, options
        self._label_names = image.label_names or {}
        self._rule = _make_rule(image, options)
        self._result = SliceContours(image.title)

    def extract(self) -> SliceContours:
        try:
            segmentation, corner = self._segment_inside_frame()
            if self._options.parts:
                self._check_has_labels(segmentation)
        except ContourError as error:
            raise locate_error(error, self._image.title or "the image") from None

        if self._options.parts:
            outlines = deque(self._find_part_outlines(segmentation))
        else:
            found = self._find_outlines(segmentation, self._rule.labels)
            outlines = deque(sorted(found, key=lambda outline: outline.label or 0))
        self._add_contours(outlines, corner)

        present = self._result.present_labels
        if self._options.labels and not segmentation.are_labels:  # they were joined into a mask
            present.update(values_and_areas(self._image.pixels)[0].astype(int).tolist())
        present.update([name for label, name in self._label_names.items() if label in present])
        return self._result

    def _segment_inside_frame(self) -> tuple[Segmentation, Indices]:
        """Segment what lies inside the image's frame, if it has one, and give that box's corner."""
        pixels, rule = self._image.pixels, self._rule
        whole = segment(pixels, rule)
        if rule.kind != "labels" and rule.labels is None:
            # Small numbers on 0 are labels, so their margin is background however narrow it is.
            is_picture = not whole.are_labels or whole.background != 0
            is_picture = is_picture or pixels.max() in WHITE_VALUES
            may_be_background = is_picture and rule.dark is None
            box = find_frame_interior(whole.regions, whole.background, may_be_background)
            if box is not None:
                self._result.assumptions.add(Assumption.FRAME)
                return segment(pixels[box], rule), np.array([side.start for side in box])
        return whole, np.zeros(2, dtype=np.intp)

    def _check_has_labels(self, segmentation: Segmentation) -> None:
        if not segmentation.are_labels:
            raise ContourError("a colour image has no numbered labels to use as parts")
        may_be_grey = self._options.kind == "auto" and self._image.label_names is None
        if may_be_grey and not looks_like_labels(segmentation.regions):
            raise make_error(
                "grey-image-has-no-parts",
                "this seems to be a grey image, which has no parts",
                Remedy("kind", "labels", "if it is a label image"),
            )

    def _find_part_outlines(self, segmentation: Segmentation) -> Iterator[_Outline]:
        """The outlines of each part in turn."""
        regions, selected = segmentation.regions, self._options.selected_parts
        present = [int(label) for label in values_and_areas(regions)[0] if label != 0]
        self._result.present_labels.update(present)
        is_chosen = bool(selected or self._options.labels)
        if VOID_LABEL in present[1:] and not is_chosen and has_void_label(regions, 0):
            self._result.assumptions.add(Assumption.VOID)
            present.remove(VOID_LABEL)
        parts = find_label_parts(regions, present, selected, self._label_names)
        if self._rule.labels is not None:
            parts = [part for part in parts if not set(part.own).isdisjoint(self._rule.labels)]

        # The parts that are just one label need only one pass over the image for all of them.
        single_labels = [part.own[0] for part in parts if len(part.covered) == 1]
        by_label = defaultdict(list)
        if single_labels:
            for outline in self._find_outlines(segmentation, single_labels):
                by_label[outline.label].append(outline)
        for part in parts:
            outlines: Iterable[_Outline] = by_label[part.own[0]]
            if len(part.covered) > 1:
                union = MappedImage(regions, partial(np.isin, test_elements=part.covered))
                accepts = partial(self._belongs_to_part, regions, part)
                outlines = self._find_outlines(Segmentation(union), None, accepts)
            for outline in outlines:
                yield replace(outline, label=part.own[0], part=part.name)

    def _belongs_to_part(self, regions: ImageValues, part: LabelPart, edge: Indices) -> bool:
        """Whether an object has the part's own label on its edge: a bare nucleus is no cell."""
        is_own = np.isin(regions[tuple(edge.T)], part.own)
        if part.has_enclosed and is_own.any() and not is_own.all():
            self._result.assumptions.add(Assumption.ENCLOSED)
        return bool(is_own.any())

    def _find_outlines(
        self,
        segmentation: Segmentation,
        labels: Collection[int] | None,
        accepts: Callable[[Indices], bool] = lambda edge: True,
    ) -> Iterator[_Outline]:
        """The outlines of the objects with these labels, or of all, whose edge pixels pass."""
        regions, background = segmentation.regions, segmentation.background
        objects = find_components(regions, background)
        wanted = objects.areas >= self._options.min_size
        object_labels: list[int | None] = [None] * len(wanted)
        if segmentation.are_labels:
            values = regions[tuple(objects.first_pixels.T)]
            object_labels = [int(value) for value in values.tolist()]
            distinct = {label for label in object_labels if label is not None}
            if labels is not None:
                self._result.present_labels.update(distinct)
                wanted &= np.isin(values, list(labels))
            elif VOID_LABEL in distinct and has_void_label(regions, background):
                self._result.assumptions.add(Assumption.VOID)
                wanted &= values != VOID_LABEL

        candidates = np.flatnonzero(wanted)
        if self._options.largest:
            candidates = candidates[np.argsort(-objects.areas[candidates], kind="stable")]
        finished_groups = set()
        for index in candidates:
            # Each chosen label has its own largest object. Otherwise all the objects compete.
            group = None if labels is None else object_labels[index]
            if group in finished_groups:
                continue
            box = objects.boxes[index]
            inside, outside = follow_outer_border(regions, objects.first_pixels[index], box)
            if not accepts(inside):
                continue
            fills_image = box.tolist() == [0, 0, *regions.shape]
            if outline := self._build_outline(inside, outside, fills_image, segmentation):
                yield replace(outline, label=object_labels[index])
                if self._options.largest:
                    finished_groups.add(group)

    def _build_outline(
        self, inside: Indices, outside: Indices, fills_image: bool, segmentation: Segmentation
    ) -> _Outline | None:
        """The line between pairs of pixels, with the rule for the image's border applied."""
        shape, border = segmentation.regions.shape, self._options.border
        on_border = np.asarray(((outside < 0) | (outside >= shape)).any(axis=1))
        contact = np.count_nonzero(on_border)
        is_cropped = fills_image and contact <= MAX_CROPPED_CONTACT * 2 * sum(shape)
        is_cut = bool(contact and not is_cropped)
        may_be_cut = is_cropped and contact > TANGENT_CONTACT_FACTOR * 2 * np.sqrt(shape).sum()
        if (is_cut or may_be_cut) and border == "drop":
            return None

        points = _interpolate_crossings(inside, outside, on_border, segmentation)
        closed = border == "close" or not is_cut
        kept_share = 1.0
        if not closed:
            points, kept_share = _longest_piece(points, on_border)
        points = remove_repeated_points(points, closed)
        if len(points) < 3:
            return None
        if kept_share < 1 - MAX_DROPPED_SHARE:
            self._result.assumptions.add(Assumption.LONGEST_PIECE)
        if may_be_cut and border != "close":
            self._result.assumptions.add(Assumption.CROPPED)
        return _Outline(smooth_polyline(points, self._options.smoothing, closed), closed, is_cut)

    def _add_contours(self, outlines: deque[_Outline], corner: Indices) -> None:
        """Turn the outlines into contours, and drop each so that its points are not held twice."""
        image = self._image
        pixel_size, units = None, ""
        if image.calibration:
            pixel_size, units = image.calibration.pixel_size, image.calibration.units
        of_whole = replace(image.provenance, units=units, pixel_size=pixel_size)
        of_cut = replace(of_whole, cut_by_border=True)
        for name in self._name_outlines(outlines):
            outline = outlines.popleft()
            attributes = {
                CLASS_ATTRIBUTE: self._label_names.get(outline.label or 0) or None,
                PART_ATTRIBUTE: outline.part or None,
            }
            contour = Contour(
                (outline.points + corner) * (pixel_size or 1),
                outline.closed,
                name,
                slice=image.slice,
                label=outline.label,
                units=units,
                pixel_size=pixel_size,
                attributes=attributes,
                provenance=of_cut if outline.is_cut else of_whole,
            )
            self._result.contours.append(contour)

    def _name_outlines(self, outlines: Iterable[_Outline]) -> list[str]:
        """Distinct names that say no more than is needed to tell the objects apart."""
        keys = [one.part or self._label_names.get(one.label or 0) or one.label for one in outlines]
        totals = Counter(keys)
        options = self._options
        with_numbers = len(totals) > 1 or options.kind == "labels" or len(options.labels) > 1
        seen: Counter[Label | None] = Counter()
        names = []
        for key in keys:
            seen[key] += 1
            words = [self._image.title] if self._image.title else []
            if isinstance(key, str):
                words.append(key)
            elif key is not None and with_numbers:
                words.append(f"label {key}")
            if totals[key] > 1 or not words:
                words.append(f"object {seen[key]}")
            names.append(" ".join(words))
        return names


def _make_rule(image: ImageSlice, options: ExtractionOptions) -> SegmentationRule:
    """How to segment a slice, from the options and from what its file says about its values."""
    kind, dark, labels = options.kind, options.dark, None
    is_undecided = kind == "auto" and options.level is None
    if options.parts or (is_undecided and image.label_names is not None):
        kind = "labels"
    if image.inverted and dark is not None:
        dark = not dark
    if options.labels:
        named = [n for n, name in (image.label_names or {}).items() if name in options.labels]
        labels = (*(label for label in options.labels if isinstance(label, int)), *named)
    return SegmentationRule(kind, options.level, dark, labels)


def _interpolate_crossings(
    inside: Indices, outside: Indices, on_border: Mask, segmentation: Segmentation
) -> Floats:
    """Where the outline passes between each pair of pixels.

    That is halfway, or in a grey image where linear interpolation gives the level, as in marching
    squares.
    """
    fraction = np.full(len(inside), 0.5)
    if segmentation.grey is not None:
        inner = segmentation.grey[tuple(inside[~on_border].T)].astype(float)
        outer = segmentation.grey[tuple(outside[~on_border].T)].astype(float)
        crossing = (segmentation.level - inner) / (outer - inner)
        fraction[~on_border] = np.where(np.isfinite(outer), crossing.clip(0, 1), 0.5)
    points: Floats = inside + fraction[:, None] * (outside - inside)
    return points


def _longest_piece(ring: Floats, on_border: Mask) -> tuple[Floats, float]:
    """The longest stretch of a ring that is off the image's border, and its share of them all."""
    # Start on the border, so that no stretch wraps round, and the changes come in pairs.
    order = np.roll(np.arange(len(ring)), -on_border.argmax())
    ring, on_border = ring[order], on_border[order]
    starts, stops = np.flatnonzero(np.diff(np.r_[on_border, True])).reshape(-1, 2).T + 1
    if not len(starts):
        return ring[:0], 1.0
    arc = arc_lengths(ring)
    lengths = arc[stops - 1] - arc[starts]
    longest = np.argmax(lengths)
    return ring[starts[longest] : stops[longest]], float(lengths[longest] / (lengths.sum() or 1))
