"""Contours as the specimens of a TPS file."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby
from typing import BinaryIO

import numpy as np

from ....core.arrays import Floats
from ....core.data.annotations import CURVE
from ....core.data.contour import Contour
from ....core.data.details import details_to_json
from ....core.data.specimen import PART, SPECIMEN
from ...support import notes
from ...support.pixels import in_pixels, landmarks_in_pixels
from ...support.text import encode
from .specimens import MISSING, names_of

_MAX_NUMBER = 9999  # landmarks named by numbers up to this keep their places


def write(file: BinaryIO, contours: Sequence[Contour]) -> None:
    ambiguous = _ambiguous_marks(contours)
    specimens = list(_specimens(contours, ambiguous))
    order = _landmark_order([whole for whole, _ in specimens])
    numbered = order == [str(number + 1) for number in range(len(order))]
    ids = [whole.name and (_one_line(whole.name) or "_") for whole, _ in specimens]
    images = [_one_line(whole.provenance.current.image) for whole, _ in specimens]
    names = names_of(ids, images)
    for (whole, curves), id_, image, name in zip(specimens, ids, images, names, strict=True):
        marks = dict(zip(whole.landmarks, _rows(whole, landmarks_in_pixels(whole)), strict=True))
        lines = [f"LM={len(order)}", *(marks.get(key, "-1 -1") for key in order)]
        for closed, block in groupby(curves, lambda curve: curve.closed):
            alike = list(block)
            lines.append(f"{'OUTLINES' if closed else 'CURVES'}={len(alike)}")
            for curve in alike:
                lines += [f"POINTS={len(curve)}", *_rows(curve, in_pixels(curve))]
        extra: dict[str, object] = {"names": order} if whole.landmarks and not numbered else {}
        if _are_parts(curves):
            note = notes.line(extra | {"parts": _parts_note(curves, name, image, ambiguous)})
        else:
            note = _note(whole, name, image, extra)
        fields = {
            "IMAGE": image,
            "ID": id_,
            "SCALE": _square_size(whole),
            "COMMENT": note and f"{notes.KEY} {note}",
        }
        lines += [f"{key}={value}" for key, value in fields.items() if value]
        file.write(encode("\r\n".join(lines) + "\r\n"))  # tpsDig is a Windows program


def cautions(contours: Sequence[Contour]) -> Iterator[str]:
    if any(contour.pixel_size and not _square_size(contour) for contour in contours):
        yield "TPS has no SCALE for pixels that are not square: other programs will see pixels"


def _specimens(
    contours: Sequence[Contour], ambiguous: set[str]
) -> Iterator[tuple[Contour, list[Contour]]]:
    """What each specimen's curves share, and the curves. Those of one specimen come together."""
    for name, group in groupby(contours, lambda contour: contour.attributes.get(SPECIMEN)):
        curves = list(group)
        if _are_parts(curves):
            marks = {
                key: c.landmarks[own] for c in curves for key, own in _marks(c, ambiguous).items()
            }
            yield replace(curves[0], name=str(name), landmarks=marks), curves
            continue
        shared = [_shared(curve, str(name), number) for number, curve in enumerate(curves, 1)]
        details = [one and details_to_json(one) for one in shared]
        whole = shared[0]
        if whole and len(curves) > 1 and details.count(details[0]) == len(curves):
            yield whole, curves
        else:
            yield from ((curve, [curve]) for curve in curves)


def _are_parts(curves: list[Contour]) -> bool:
    """Whether they are the parts of one specimen, in the pixels of one image."""
    parts = {curve.attributes.get(PART) for curve in curves if SPECIMEN in curve.attributes}
    frames = {(c.pixel_size, c.provenance.current.image_height) for c in curves}
    return len(parts - {None}) == len(curves) and len(frames) == 1


def _ambiguous_marks(contours: Sequence[Contour]) -> set[str]:
    """The names of landmarks that different parts have."""
    owners = {(name, c.attributes.get(PART)) for c in contours for name in c.landmarks}
    return {name for name, count in Counter(name for name, _ in owners).items() if count > 1}


def _marks(part: Contour, ambiguous: set[str]) -> dict[str, str]:
    """A part's landmarks, by their names in the specimen's one list."""
    prefix = f"{part.attributes[PART]}/"
    return {prefix * (name in ambiguous) + name: name for name in part.landmarks}


def _shared(curve: Contour, name: str, number: int) -> Contour | None:
    """The curve without what the reader gives to a specimen's curve of this number, if it is so."""
    found = curve.name, curve.label, curve.attributes.get(CURVE), curve.hidden, _one_line(name)
    if found != (f"{name} curve {number}", number, number, (), name):
        return None
    rest = {k: value for k, value in curve.attributes.items() if k not in (SPECIMEN, CURVE)}
    return replace(curve, name=name, closed=False, label=None, attributes=rest)


def _landmark_order(contours: Sequence[Contour]) -> list[str]:
    """TPS knows a landmark by its place, so every specimen lists them all."""
    names = list(dict.fromkeys(name for contour in contours for name in contour.landmarks))
    numbers = [str(number + 1) for number in range(_MAX_NUMBER if names else 0)]
    return numbers[: max(map(int, names), default=0)] if set(names) <= set(numbers) else names


def _parts_note(parts: list[Contour], name: str, image: str, ambiguous: set[str]) -> list[str]:
    shown = [f"{name} curve {n + 1}" for n in range(len(parts))] if parts[1:] else [name]
    return [
        _note(part, own, image, {"marks": _marks(part, ambiguous)})
        for part, own in zip(parts, shown, strict=True)
    ]


def _note(contour: Contour, name: str, image: str, extra: dict[str, object]) -> str:
    provenance = contour.provenance.current
    held = ["landmarks", *["image"] * (image == provenance.image)]
    if not contour.name:  # bare points get a bare file
        held.append("image_height")
    if image and not provenance.image_height and contour.points[:, 0].min() >= 0:
        extra["y"] = "-row"  # it lies on its image, and a reader that finds that must not move it
    return notes.note_for(contour, name, held=held, extra=extra)


def _rows(contour: Contour, points: Floats) -> list[str]:
    rows, x = points.T
    y = (contour.provenance.current.image_height or 1) - 1 - rows
    y = np.where((x == MISSING[0]) & (y == MISSING[1]), y + 1e-12, y)  # real, and not missing
    return [f"{a} {b}" for a, b in zip(x.tolist(), y.tolist(), strict=True)]


def _square_size(contour: Contour) -> float | None:
    height, width = contour.pixel_size or (None, None)
    return width if height == width else None


def _one_line(text: str) -> str:
    return " ".join(encode(text).decode().replace("\x1a", " ").split())
