"""MERGED: write one docstring.

Proposals drawn on their images, side by side, with the least confident first.

A tracer's proposals: the contours, a table of their confidences, and a contact sheet.
"""

import bisect
import math
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib import font_manager
from PIL import Image, ImageDraw, ImageFont

from ...core.data.specimen import part_slices, parts_of
from ...core.files import atomic_write, stage_files
from ...images.stack import ImageSlice
from ...io.registry import CONTOUR_FORMATS
from ...io.tables.spreadsheet import write_csv
from ...outlining.tracer.batches import least_confident_part, undo_inversion
from ...outlining.tracer.pyramid import validate_image
from ...outlining.tracer.tracer import Proposal
from .outline_files import export_contours

TILE, CAPTION, COLUMNS, MAX_TILES = 240, 22, 6, 120
CONTEXT = 1.7  # a tile's side over the outline's
OUTLINE, OTHER_PARTS, PAPER, INK = "#ffb000", "#56b4e9", "#202020", "#f0f0f0"
_OVERSAMPLING = 2  # Pillow does not smooth its lines


class ContactSheet:
    """Keeps a small picture of each of the worst proposals so far."""

    def __init__(self) -> None:
        self._tiles: list[tuple[float, Image.Image]] = []
        self._font = ImageFont.truetype(font_manager.findfont("DejaVu Sans"), 12)

    def add(self, image: ImageSlice, proposal: Proposal) -> None:
        rank = bisect.bisect(self._tiles, proposal.confidence, key=lambda tile: tile[0])
        if rank < MAX_TILES:
            tile = Image.new("RGB", (TILE, TILE + CAPTION), PAPER)
            tile.paste(_draw_tile(image, proposal))
            caption = self._caption(f"{proposal.confidence:.2f}  ", image.title)
            ImageDraw.Draw(tile).text((4, TILE + 3), caption, INK, self._font)
            self._tiles.insert(rank, (proposal.confidence, tile))
            del self._tiles[MAX_TILES:]

    def save(self, path: Path) -> None:
        """As a PNG."""
        columns, width, height = min(COLUMNS, len(self._tiles)), TILE + 4, TILE + CAPTION
        rows = math.ceil(len(self._tiles) / columns)
        sheet = Image.new("RGB", (columns * width + 4, rows * height + 4), PAPER)
        for index, (_, tile) in enumerate(self._tiles):
            sheet.paste(tile, (index % columns * width + 4, index // columns * height + 4))
        with atomic_write(path) as file:
            sheet.save(file, "png")

    def _caption(self, figure: str, name: str) -> str:
        """A long name loses its start, since its end tells it from the others."""
        name = "".join(letter if letter.isprintable() else "?" for letter in name)
        while self._font.getlength(figure + name) > TILE - 8:
            name = "…" + name[2:]
        return figure + name


def _draw_tile(image: ImageSlice, proposal: Proposal) -> Image.Image:
    contour, pixels = proposal.contour, validate_image(undo_inversion(image), image.title)
    points = contour.points / (contour.pixel_size or 1)
    size = np.array(pixels.shape[:2])
    sides = np.minimum(math.ceil(CONTEXT * np.ptp(points, axis=0).max()) + 2, size)
    first = ((points.min(axis=0) + points.max(axis=0) - sides) / 2).round().clip(0, size - sides)
    (top, left), (bottom, right) = first.astype(int), (first + sides).astype(int)
    crop = pixels[top:bottom, left:right].astype(np.float32)
    known = crop[np.isfinite(crop)]
    dark, bright = np.percentile(known, [0.5, 99.5]) if known.size else (0, 0)
    crop = np.nan_to_num((crop - dark) / (bright - dark or 1)).clip(0, 1) * 255
    colours = crop[..., np.arange(3) % crop.shape[2]].astype(np.uint8)
    zoom = TILE * _OVERSAMPLING / sides.max()
    width, height = np.maximum(sides[::-1] * zoom, 1).round().astype(int).tolist()
    picture = Image.fromarray(colours).resize((width, height), Image.Resampling.BILINEAR)
    lines, weakest = (points + 0.5 - first)[:, ::-1] * zoom, least_confident_part(proposal)
    # The part that the confidence speaks of lies on top.
    for name, rows in sorted(part_slices(contour).items(), key=lambda part: part[0] == weakest):
        line = np.vstack([lines[rows], lines[rows][: int(parts_of(contour)[name].closed)]])
        colour = OUTLINE if name == weakest else OTHER_PARTS
        ImageDraw.Draw(picture).line(line.ravel().tolist(), colour, 3, "curve")
    return picture.reduce(_OVERSAMPLING)


class ProposalFiles(NamedTuple):
    """They lie in one folder."""

    contours: Path
    confidences: Path
    sheet: Path


def proposal_files(output: Path, format: str | None) -> ProposalFiles:
    """In a folder; or, if `output` is the contours' file, beside that and named after it."""
    if output.is_dir() or not output.suffix:
        entry = CONTOUR_FORMATS[format or "csv"]
        names = (
            "traced" + entry.suffixes[0] * entry.holds_many,
            "confidences.csv",
            "contact_sheet.png",
        )
        return ProposalFiles(*(output / name for name in names))
    names = output.name, f"{output.stem}_confidences.csv", f"{output.stem}_contact_sheet.png"
    return ProposalFiles(*map(output.with_name, names))


def sort_by_confidence(proposals: Sequence[Proposal]) -> list[tuple[int, Proposal]]:
    """Each with its index."""
    return sorted(enumerate(proposals), key=lambda pair: pair[1].confidence)


def export_proposals(
    files: ProposalFiles, proposals: Sequence[Proposal], sheet: ContactSheet, format: str | None
) -> None:
    """Write all three, or none."""
    with stage_files(files.contours.parent, record="proposals", several=True) as stage:
        contours = [proposal.contour for proposal in proposals]
        export_contours(stage / files.contours.name, contours, format, None)
        rows = (
            [
                index,
                one.contour.name,
                " ".join(map(str, one.contour.slice)),
                one.confidence,
                *one.part_confidences.values(),
            ]
            for index, one in sort_by_confidence(proposals)
        )
        of_parts = [f"confidence_{part}" for part in proposals[0].part_confidences]
        header = ["contour", "name", "slice", "confidence", *of_parts]
        write_csv(stage / files.confidences.name, header, rows)
        sheet.save(stage / files.sheet.name)
