"""Embedded notes: the fields of a contour that a format has no place for.

A note is one line of ASCII, written like the query of a URL ("label=3&units=mm"). It goes into
the format's comment or free properties, which other tools ignore.
"""

import json
import re
from collections.abc import Container, Mapping
from dataclasses import replace
from typing import Any
from urllib.parse import parse_qsl, quote_plus

import numpy as np

from ...core.data.contour import Contour, transform_contour, validate_attributes
from ...core.data.provenance import (
    UNKNOWN_PROVENANCE,
    Provenance,
    provenance_from_json,
    provenance_to_json,
)
from ...core.errors import ContourError
from .coordinates import StackPosition
from .plaintext import quote
from .source import SourceFile

NOTE_KEY = "contouralign"
_as_json = json.JSONEncoder(separators=(",", ":")).encode
_SAFE_CHARACTERS = "[]{}:,/"
_NEEDS_NO_ESCAPE = re.compile(rf"[-.\w{re.escape(_SAFE_CHARACTERS)}]*", re.ASCII)
_SOURCE_PREFIX = "source."  # before the fields of a registered contour's own provenance
_CALIBRATION = ("units", "pixel_size")
_MARKS: tuple[tuple[str, Any], ...] = (("landmarks", {}), ("hidden", []))


def format_note(
    contour: Contour,
    name: str,
    position: StackPosition | None = None,
    *,
    units: str = "",
    native: Container[str] = (),
    extra: Mapping[str, Any] | None = None,
) -> str:
    """The note for a contour that the file itself gives this `name`, `position` and `units`.

    `native` lists fields that the format stores itself. `extra` adds or replaces fields.
    """
    current = _provenance_fields(contour.provenance.current)
    fields: dict[str, Any] = {}
    if contour.name and contour.name != name:
        fields |= {"name": contour.name, "shown": name}
    if contour.slice and "slice" not in native:
        fields |= {"slice": _join_numbers(contour.slice), "at": _join_numbers(position or ())}
    fields["label"] = contour.label
    if contour.units != units:
        fields["units"] = contour.units
    if contour.pixel_size:
        fields["pixel_size"] = _join_numbers(tuple(map(float, contour.pixel_size)))
    fields |= {key: value for key, value in current.items() if key not in _CALIBRATION}
    if contour.provenance.registered_to:
        own = _provenance_fields(replace(contour.provenance, registered_to=None))
        fields |= {"registered": True} | {_SOURCE_PREFIX + key: value for key, value in own.items()}
    fields |= {key: getattr(contour, key) for key in ("landmarks", "hidden", "attributes")}
    fields = {key: value for key, value in fields.items() if key not in native} | {**(extra or {})}
    if fields.get("landmarks") or fields.get("hidden"):
        fields["start"] = contour.points[0].tolist()
    return format_note_fields(fields)


def format_note_fields(fields: dict[str, Any]) -> str:
    """Fields as a note: text as it is, other values as JSON, and empty ones left out."""
    texts = {
        key: value if isinstance(value, str) else _as_json(value)
        for key, value in fields.items()
        if value not in (None, {}, (), [])
    }
    return "&".join(f"{key}={_escape(text)}" for key, text in texts.items())


class EmbeddedNote:
    """A note as it was read. Whatever the other tool has changed since takes precedence."""

    def __init__(self, text: str = "") -> None:
        self.text = text
        self.fields = dict(parse_qsl(text, keep_blank_values=True)) if text else {}

    def __contains__(self, key: str) -> bool:
        return key in self.fields

    def _damage_error(self) -> ContourError:
        return ContourError(f"the {NOTE_KEY} note {quote(self.text)} is damaged")

    def value(self, key: str, default: Any) -> Any:
        """A field that holds JSON of the type of `default`."""
        if key not in self.fields:
            return default
        try:
            value = json.loads(self.fields[key])
        except (ValueError, RecursionError):
            raise self._damage_error() from None
        if not isinstance(value, type(default)):
            raise self._damage_error()
        return value

    def landmark_names(self, count: int) -> list[str] | None:
        """The names of `count` landmarks, unless some have been added or removed since."""
        names = self.value("names", [])
        return list(map(str, names)) if len(names) == count else None

    def provenance(self) -> Provenance:
        """What the note says of the coordinates that the file is in."""
        try:
            return provenance_from_json(self._provenance(""))
        except ValueError:
            raise self._damage_error() from None

    def apply(
        self,
        source: SourceFile,
        contour: Contour,
        position: StackPosition | None = None,
        *,
        in_pixels: bool = True,
    ) -> Contour:
        """Add the note's fields to a contour as the file has it: in pixels, or else in units."""
        if not self.fields:
            return contour
        try:
            changes = self._changes(contour, position)
            size = changes["pixel_size"] if in_pixels else None
            contour = transform_contour(contour, lambda points: points * (size or 1), **changes)
            start = self.value("start", [])
            shift = np.abs(contour.points[:1] - start).max(initial=0) if start else 0
        except (KeyError, TypeError, ValueError, OverflowError):
            raise self._damage_error() from None
        if shift > 0.01 * max(contour.pixel_size or [1]):
            source.report(
                "moved-outline",
                "an outline was moved in another program, but its landmarks and hidden stretches "
                "were not; check their positions",
            )
        return contour

    def _changes(self, contour: Contour, position: StackPosition | None) -> dict[str, Any]:
        fields = self.fields
        known = provenance_to_json(contour.provenance)
        in_place = fields.get("at") == _join_numbers(position or ())
        if in_place:  # the file's letters are for its own indices, and not for the note's
            known.pop("axes", None)
        known |= self._provenance("")
        if "pixel_size" in fields:
            known["pixel_size"] = fields["pixel_size"].split()
        provenance = provenance_from_json(known)
        changes: dict[str, Any] = {"units": provenance.units, "pixel_size": provenance.pixel_size}
        if "registered" in fields:
            own = provenance_from_json(self._provenance(_SOURCE_PREFIX))
            provenance = replace(own, registered_to=provenance)
        if fields.get("shown") == contour.name:
            changes["name"] = fields["name"]
        if in_place:
            changes["slice"] = tuple(map(int, fields["slice"].split()))
        elif "at" in fields:  # it has been moved to another plane
            provenance = replace(provenance, axes=contour.provenance.axes)
        if "label" in fields:
            changes["label"] = int(fields["label"])
        changes |= {key: self.value(key, empty) for key, empty in _MARKS if key in fields}
        attributes = validate_attributes(self.value("attributes", {}), "it")
        return changes | {
            "attributes": attributes | {**contour.attributes},
            "provenance": provenance,
        }

    def _provenance(self, prefix: str) -> dict[str, Any]:
        values = {}
        for name, default in vars(UNKNOWN_PROVENANCE).items():
            key = prefix + name
            if key in self.fields and key != "pixel_size" and name != "registered_to":
                text = self.fields[key]
                values[name] = text if isinstance(default, str) else _parse_json(text)
        return values


def _provenance_fields(provenance: Provenance) -> dict[str, Any]:
    """All fields but the file that the contour was read from, which the new file replaces."""
    return {key: value for key, value in provenance_to_json(provenance).items() if key != "file"}


def _escape(text: str) -> str:
    return (
        text
        if _NEEDS_NO_ESCAPE.fullmatch(text)
        else quote_plus(text, _SAFE_CHARACTERS, errors="backslashreplace")
    )


def _parse_json(text: str) -> Any:
    try:
        return json.loads(text)
    except RecursionError:
        raise ValueError(text) from None


def _join_numbers(numbers: tuple[float, ...]) -> str:
    return " ".join(map(str, numbers))
