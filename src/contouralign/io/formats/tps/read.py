"""A TPS file's specimens as contours."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ....core.arrays import Floats
from ....core.data.annotations import CURVE, Attribute
from ....core.data.contour import Contour
from ....core.data.provenance import Provenance
from ....core.data.specimen import SPECIMEN
from ...support import notes
from ...support.image_sizes import size_beside
from ...support.numbers import parse_plain, typed
from ...support.outlines import ends_meet, without_repeat
from ...support.source import NoContoursError, Source
from ...support.text import at_line, quoted
from .specimens import Specimen, names_of, specimens_in


def read(source: Source) -> list[Contour]:
    specimens = specimens_in(source)
    if not specimens:
        raise NoContoursError("there is no line 'LM=', which opens each specimen of a TPS file")
    if any(specimen.curves for specimen in specimens):
        source.skip("specimen| without a curve", sum(not s.curves for s in specimens))
    else:
        source.remark("there are no curves, so each specimen's landmarks were joined in order")
        for specimen in specimens:
            specimen.curves.append((specimen.landmarks, False))
            specimen.landmarks = replace(specimen.landmarks, value="0", rows=[])
    names = names_of(*([s.value(key) for s in specimens] for key in ("ID", "IMAGE")))
    contours: list[Contour] = []
    for index, (specimen, name) in enumerate(zip(specimens, names, strict=True)):
        contours += _contours(source, specimen, name or source.numbered_name(index, len(specimens)))
    if len({contour.pixel_size is None for contour in contours}) > 1:
        source.remark("only some specimens have a SCALE; the others stay in pixels")
    if not source.for_parts and sum(contour.attributes.get(CURVE) == 2 for contour in contours) > 1:
        source.remark(
            "specimens have several curves, which one mean would pool as if they were alike; "
            "each has its number as its label, so take one label at a time (--label in the shell). "
            "Or take them for the parts of one shape, with parts=True"
        )
    return contours


def _contours(source: Source, specimen: Specimen, name: str) -> Iterator[Contour]:
    marker, _, text = specimen.value("COMMENT").partition(" ")
    whole = notes.Note(text if marker == notes.KEY else "")
    of_parts = _notes_of_parts(source, whole, len(specimen.curves))
    xy = specimen.landmarks.points()
    names = whole.names(len(xy)) or [str(number + 1) for number in range(len(xy))]
    attributes = _variables(specimen)
    if specimen.value("ID") not in ("", name) and "name" not in whole and not of_parts:
        attributes["id"] = int(specimen.value("ID"))
    several = len(specimen.curves) > 1
    numbered = several and not of_parts
    for number, (entry, closed) in enumerate(specimen.curves, 1):
        note = of_parts[number - 1] if of_parts else whole
        provenance = _provenance(source, specimen.value("IMAGE"), note)
        if (scale := _scale(specimen)) and note.fields.get("pixel_size") != f"{scale} {scale}":
            note.fields |= {"pixel_size": f"{scale} {scale}", "units": ""}  # TPS names no units
        marks = dict(zip(names, _on_image(xy, provenance), strict=True))
        if of_parts:
            own = note.value("marks", {})
            others = {key for one in of_parts for key in one.value("marks", {})} - own.keys()
            marks = {  # those that have been added since go to the first part
                str(own.get(key, key)): point
                for key, point in marks.items()
                if key in own or (number == 1 and key not in others and np.isfinite(point).all())
            }
        points = _on_image(entry.points(), provenance)
        points = points[~np.isnan(points[:, 0])]
        source.skip("missing point", entry.count() - len(points))
        contour = Contour(
            without_repeat(points),
            closed or ends_meet(points),
            f"{name} curve {number}" if several else name,
            label=number if numbered else None,
            landmarks=marks,
            attributes=attributes | ({SPECIMEN: name, CURVE: number} if numbered else {}),
            provenance=provenance,
        )
        yield note.completed(source, contour)


def _notes_of_parts(source: Source, whole: notes.Note, n_curves: int) -> list[notes.Note]:
    """A note for each curve, if they were written as parts."""
    texts = whole.value("parts", [])
    if texts and len(texts) != n_curves:
        source.remark("curves have been added or removed, so the names of the parts are lost")
        return []
    return [notes.Note(str(text)) for text in texts]


def _provenance(source: Source, image: str, note: notes.Note) -> Provenance:
    """The image, with the height that turns y over: the caller's, the note's or its own."""
    if source.image_height:
        note.fields.pop("image_height", None)
        return Provenance(image=image, image_height=source.image_height)
    if "image_height" in note or "y" in note:
        return Provenance(image=image, image_height=note.provenance().image_height)
    height, width = size_beside(source, image) or (None, None)
    return Provenance(image=image, image_height=height, image_width=width)


def _on_image(xy: list[tuple[float, float]], provenance: Provenance) -> Floats:
    x, y = np.reshape(xy, (-1, 2)).T
    return np.column_stack([(provenance.image_height or 1) - 1 - y, x])


def _variables(specimen: Specimen) -> dict[str, Attribute]:
    """Those of a line such as "VARIABLES=sex=F, age=3"."""
    pairs = (item.partition("=") for item in specimen.value("VARIABLES").split(","))
    return {key.strip(): typed([text.strip()])[0] for key, _, text in pairs if text.strip()}


def _scale(specimen: Specimen) -> float | None:
    if not specimen.value("SCALE"):
        return None
    entry = specimen.fields["SCALE"]
    scale = parse_plain(entry.value, entry.line)
    if scale <= 0:
        raise at_line(entry.line, f"SCALE must be positive, not {quoted(entry.value)}")
    return scale
