"""The outlines of the objects in one slice."""

from collections import Counter, defaultdict, deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import astuple, dataclass, field, replace
from enum import Enum, auto
from functools import partial

import numpy as np

from ...core.arrays import Floats, Indices, Mask
from ...core.data.contour import CLASS_ATTRIBUTE, Contour
from ...core.data.specimen import PART_ATTRIBUTE
from ...core.errors import ContourError
from ...images.label_images import ImageValues, MappedImage, looks_like_labels, values_and_areas
from ...images.stack import ImageSlice, Pixels
from ..polylines import arc_lengths, remove_repeated_points, smooth_polyline
from .background import VOID_LABEL, find_frame_interior, has_void_label
from .label_parts import LabelPart, find_label_parts
from .objects import find_components, follow_outer_border
from .options import ExtractionOptions
from .segmentation import Segmentation, segment

MAX_DROPPED_SHARE = 0.25  # of a cut object's outline off the border, before that is worth a warning
MAX_CROPPED_CONTACT = 0.9  # what holds more of the image's border than this is no cropped object
WHITE_VALUES = (255, 65535)
TANGENT_CONTACT_FACTOR = (
    3.0  # a curve grazes a side of n pixels along at most this times the root of n
)


class Assumption(Enum):
    """What tracing decided that the user should hear of."""

    FRAME = auto()
    VOID = auto()
    PIECES = auto()
    CROP = auto()
    RING = auto()


@dataclass
class SliceContours:
    """What one slice gave."""

    title: str
    contours: list[Contour] = field(default_factory=list)
    doubts: set[Assumption] = field(default_factory=set)
    labels: set[int | str] = field(default_factory=set)  # all that it has, if some were chosen


@dataclass(frozen=True)
class _Outline:
    points: Floats
    closed: bool
    label: int | None
    cut: bool
    part: str = ""


def extract_slice(image: ImageSlice, options: ExtractionOptions) -> SliceContours:
    """One contour for each object, by label and then from the top of the image down."""
    traced, names = SliceContours(image.title), image.label_names or {}
    wants_numbers = options.kind == "labels" or len(options.labels) > 1
    may_be_grey = options.kind == "auto" and image.label_names is None
    options = _adapt_options(options, image)
    try:
        segmentation, corner = _segment_inside_frame(image.pixels, options, traced)
        if options.parts:
            _check_labels(segmentation, may_be_grey)
    except ContourError as error:
        raise ContourError(f"{image.title or 'the image'}: {error}") from None
    if options.parts:
        outlines = deque(_find_part_outlines(segmentation, options, names, traced))
    else:
        outlines = deque(
            sorted(_find_outlines(segmentation, options, traced), key=lambda one: one.label or 0)
        )
    if options.labels and not segmentation.are_labels:
        traced.labels.update(values_and_areas(image.pixels)[0].astype(int).tolist())
    traced.labels.update([names[n] for n in names if n in traced.labels])
    size, units = astuple(image.calibration) if image.calibration else (None, "")
    whole = replace(image.provenance, units=units, pixel_size=size)
    cut = replace(whole, cut_by_border=True)
    for name in list(_name_outlines(image.title, outlines, names, wants_numbers)):
        outline = outlines.popleft()  # or every point would be in memory twice
        label_name = names.get(outline.label or 0)
        contour = Contour(
            (outline.points + corner) * (size or 1),
            outline.closed,
            name,
            slice=image.slice,
            label=outline.label,
            units=units,
            pixel_size=size,
            attributes={CLASS_ATTRIBUTE: label_name or None, PART_ATTRIBUTE: outline.part or None},
            provenance=cut if outline.cut else whole,
        )
        traced.contours.append(contour)
    return traced


def _adapt_options(options: ExtractionOptions, image: ImageSlice) -> ExtractionOptions:
    """The options, with what the slice's file says of its values."""
    if image.inverted and options.dark is not None:
        options = replace(options, dark=not options.dark)
    if options.parts:
        options = replace(options, kind="labels")
    if image.label_names is None:
        return options
    named = [label for label, name in image.label_names.items() if name in options.labels]
    is_open = options.kind == "auto" and options.level is None
    kind = "labels" if is_open else options.kind
    return replace(options, kind=kind, labels=(*options.labels, *named))


def _segment_inside_frame(
    pixels: Pixels, options: ExtractionOptions, traced: SliceContours
) -> tuple[Segmentation, Indices]:
    """The segmentation of what lies inside the image's frame, if it has one, and its corner."""
    found = segment(pixels, options)
    if options.kind != "labels" and not options.labels:
        # Small numbers on 0 are no picture, so their margin is ground however narrow it is.
        is_picture = not found.are_labels or found.ground != 0 or pixels.max() in WHITE_VALUES
        box = find_frame_interior(found.regions, found.ground, is_picture and options.dark is None)
        if box is not None:
            traced.doubts.add(Assumption.FRAME)
            return segment(pixels[box], options), np.array([side.start for side in box])
    return found, np.zeros(2, dtype=np.intp)


def _name_outlines(
    title: str, outlines: Iterable[_Outline], label_names: Mapping[int, str], wants_numbers: bool
) -> Iterator[str]:
    """Distinct names that say no more than is needed to tell the objects apart."""
    kinds = [one.part or label_names.get(one.label or 0) or one.label for one in outlines]
    pieces = Counter(kinds)
    seen: Counter[int | str | None] = Counter()
    for kind in kinds:
        seen[kind] += 1
        words = [title] if title else []
        if isinstance(kind, str):
            words.append(kind)
        elif kind is not None and (len(pieces) > 1 or wants_numbers):
            words.append(f"label {kind}")
        if pieces[kind] > 1 or not words:
            words.append(f"object {seen[kind]}")
        yield " ".join(words)


def _check_labels(segmentation: Segmentation, may_be_grey: bool) -> None:
    if not segmentation.are_labels:
        raise ContourError("it is in colour, so it has no numbered labels to be its parts")
    if may_be_grey and not looks_like_labels(segmentation.regions):
        raise ContourError(
            'it seems to be a grey image, which has no parts; if it is not, say kind="labels"'
        )


def _find_part_outlines(
    segmentation: Segmentation,
    options: ExtractionOptions,
    names: Mapping[int, str],
    traced: SliceContours,
) -> Iterator[_Outline]:
    """The outlines of each part in turn."""
    regions, chosen = segmentation.regions, options.chosen_parts
    present = [int(label) for label in values_and_areas(regions)[0] if label != 0]
    traced.labels.update(present)
    if VOID_LABEL in present[1:] and not (chosen or options.labels) and has_void_label(regions, 0):
        traced.doubts.add(Assumption.VOID)
        present.remove(VOID_LABEL)
    parts = find_label_parts(regions, present, chosen, names)
    parts = [part for part in parts if not options.labels or {*part.own} & {*options.labels}]
    by_label = defaultdict(list)
    if plain := tuple(part.own[0] for part in parts if len(part.covered) == 1):  # in one pass
        for one in _find_outlines(segmentation, replace(options, parts=None, labels=plain), traced):
            by_label[one.label].append(one)
    for part in parts:
        found: Iterable[_Outline] = by_label[part.own[0]]
        if len(part.covered) > 1:
            joined = Segmentation(
                MappedImage(regions, partial(np.isin, test_elements=part.covered))
            )
            check = partial(_is_of_part, regions, part, traced)
            found = _find_outlines(joined, replace(options, labels=()), traced, check)
        yield from (replace(one, label=part.own[0], part=part.name) for one in found)


def _is_of_part(regions: ImageValues, part: LabelPart, traced: SliceContours, rim: Indices) -> bool:
    """A nucleus with no cytoplasm round it is no cell."""
    own = np.isin(regions[tuple(rim.T)], part.own)
    if part.guessed and own.any() and not own.all():
        traced.doubts.add(Assumption.RING)
    return bool(own.any())


def _find_outlines(
    segmentation: Segmentation,
    options: ExtractionOptions,
    traced: SliceContours,
    accepts: Callable[[Indices], bool] = lambda rim: True,
) -> Iterator[_Outline]:
    regions = segmentation.regions
    objects = find_components(regions, segmentation.ground)
    wanted = objects.areas >= options.min_size
    labels: list[int | None] = [None] * len(wanted)
    if segmentation.are_labels:
        values = regions[tuple(objects.firsts.T)]
        labels = list(map(int, values.tolist()))
        if options.labels:
            traced.labels.update(map(int, values.tolist()))
            wanted &= np.isin(values, options.label_numbers)
        elif (
            VOID_LABEL in labels
            and len(set(labels)) > 1
            and has_void_label(regions, segmentation.ground)
        ):
            traced.doubts.add(Assumption.VOID)
            wanted &= values != VOID_LABEL
    chosen = np.flatnonzero(wanted)
    if options.largest:
        chosen = chosen[np.argsort(-objects.areas[chosen], kind="stable")]
    done = set()
    for index in chosen:
        rivals = labels[index] if options.labels else None  # each chosen label has its largest
        if rivals in done:
            continue
        ring = follow_outer_border(regions, objects.firsts[index], objects.boxes[index])
        if not accepts(ring[0]):
            continue
        fills = objects.boxes[index].tolist() == [0, 0, *regions.shape]
        if outline := _build_outline(*ring, fills, segmentation, options, traced):
            yield replace(outline, label=labels[index])
            if options.largest:
                done.add(rivals)


def _build_outline(
    inside: Indices,
    outside: Indices,
    fills_image: bool,
    segmentation: Segmentation,
    options: ExtractionOptions,
    traced: SliceContours,
) -> _Outline | None:
    shape = segmentation.regions.shape
    on_border = np.asarray(((outside < 0) | (outside >= shape)).any(axis=1))
    contact = np.count_nonzero(on_border)
    is_cropped = fills_image and contact <= MAX_CROPPED_CONTACT * 2 * sum(shape)
    cut = bool(contact and not is_cropped)
    may_be_cut = is_cropped and contact > TANGENT_CONTACT_FACTOR * 2 * np.sqrt(shape).sum()
    if (cut or may_be_cut) and options.border == "drop":
        return None
    points = _interpolate_crossings(inside, outside, on_border, segmentation)
    closed = options.border == "close" or not cut
    kept = 1.0
    if not closed:
        points, kept = _longest_piece(points, on_border)
    points = remove_repeated_points(points, closed)
    if len(points) < 3:
        return None
    if kept < 1 - MAX_DROPPED_SHARE:
        traced.doubts.add(Assumption.PIECES)
    if may_be_cut and options.border != "close":
        traced.doubts.add(Assumption.CROP)
    return _Outline(smooth_polyline(points, options.smoothing, closed), closed, None, cut)


def _interpolate_crossings(
    inside: Indices, outside: Indices, on_border: Mask, segmentation: Segmentation
) -> Floats:
    """Where the outline passes between each pair: halfway, unless grey values say better."""
    share = np.full(len(inside), 0.5)
    if (grey := segmentation.grey) is not None:
        near, far = (grey[tuple(ends[~on_border].T)].astype(float) for ends in (inside, outside))
        between = (segmentation.level - near) / (far - near)
        share[~on_border] = np.where(np.isfinite(far), between.clip(0, 1), 0.5)
    points: Floats = inside + share[:, None] * (outside - inside)
    return points


def _longest_piece(ring: Floats, on_border: Mask) -> tuple[Floats, float]:
    """The longest stretch of a ring that is off the image's border, and its share of them all."""
    order = np.roll(np.arange(len(ring)), -on_border.argmax())
    ring, on_border = ring[order], on_border[order]
    starts, stops = np.flatnonzero(np.diff(np.r_[on_border, True])).reshape(-1, 2).T + 1
    if not len(starts):
        return ring[:0], 1.0
    arc = arc_lengths(ring)
    lengths = arc[stops - 1] - arc[starts]
    longest = np.argmax(lengths)
    return ring[starts[longest] : stops[longest]], float(lengths[longest] / (lengths.sum() or 1))
