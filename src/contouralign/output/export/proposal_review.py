"""A tracer's proposals for review: the contours, their confidences, and a contact sheet."""

import bisect
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib import font_manager
from numpy.typing import NDArray
from PIL import Image, ImageDraw, ImageFont

from ...core.data.specimen import part_slices, parts_of
from ...core.files import atomic_write, stage_files
from ...images.stack import ImageSlice
from ...io.contour_writer import names_folder
from ...io.registry import CONTOUR_FORMATS
from ...io.tables.spreadsheet import write_csv
from ...outlining.tracer.batches import least_confident_part, undo_inversion
from ...outlining.tracer.pyramid import validate_image
from ...outlining.tracer.tracer import Proposal
from .outline_files import export_contours

TILE_SIZE = 240
CAPTION_HEIGHT = 22
TILE_GAP = 4
MAX_COLUMNS = 6
MAX_TILES = 120
CROP_FACTOR = 1.7  # the side of the cropped image, relative to that of the outline
OUTLINE_COLOUR = "#ffb000"
OTHER_PARTS_COLOUR = "#56b4e9"
BACKGROUND_COLOUR = "#202020"
TEXT_COLOUR = "#f0f0f0"
_OVERSAMPLING = 2  # Pillow does not smooth its lines


class ContactSheet:
    """Small pictures of the least confident proposals so far, with the worst first."""

    def __init__(self) -> None:
        self._tiles: list[tuple[float, Image.Image]] = []
        self._font = ImageFont.truetype(font_manager.findfont("DejaVu Sans"), 12)

    def add(self, image: ImageSlice, proposal: Proposal) -> None:
        rank = bisect.bisect(self._tiles, proposal.confidence, key=lambda tile: tile[0])
        if rank < MAX_TILES:
            tile = Image.new("RGB", (TILE_SIZE, TILE_SIZE + CAPTION_HEIGHT), BACKGROUND_COLOUR)
            tile.paste(_draw_tile(image, proposal))
            caption = self._fit_caption(f"{proposal.confidence:.2f}  ", image.title)
            ImageDraw.Draw(tile).text((4, TILE_SIZE + 3), caption, TEXT_COLOUR, self._font)
            self._tiles.insert(rank, (proposal.confidence, tile))
            del self._tiles[MAX_TILES:]

    def save(self, path: Path) -> None:
        """Write the sheet as a PNG file."""
        columns = min(MAX_COLUMNS, len(self._tiles))
        rows = math.ceil(len(self._tiles) / columns)
        width, height = TILE_SIZE + TILE_GAP, TILE_SIZE + CAPTION_HEIGHT
        sheet = Image.new(
            "RGB", (columns * width + TILE_GAP, rows * height + TILE_GAP), BACKGROUND_COLOUR
        )
        for index, (_, tile) in enumerate(self._tiles):
            row, column = divmod(index, columns)
            sheet.paste(tile, (column * width + TILE_GAP, row * height + TILE_GAP))
        with atomic_write(path) as file:
            sheet.save(file, "png")

    def _fit_caption(self, prefix: str, name: str) -> str:
        """A long name loses its start, since names usually differ at their ends."""
        name = "".join(letter if letter.isprintable() else "?" for letter in name)
        while self._font.getlength(prefix + name) > TILE_SIZE - 8:
            name = "…" + name[2:]
        return prefix + name


def _draw_tile(image: ImageSlice, proposal: Proposal) -> Image.Image:
    """The image around a proposal, with the proposal drawn on it."""
    contour, pixels = proposal.contour, validate_image(undo_inversion(image), image.title)
    points = contour.points / (contour.pixel_size or 1)
    size = np.array(pixels.shape[:2])
    sides = np.minimum(math.ceil(CROP_FACTOR * np.ptp(points, axis=0).max()) + 2, size)
    corner = ((points.min(axis=0) + points.max(axis=0) - sides) / 2).round().clip(0, size - sides)
    (top, left), (bottom, right) = corner.astype(int), (corner + sides).astype(int)
    zoom = TILE_SIZE * _OVERSAMPLING / sides.max()
    width, height = np.maximum(sides[::-1] * zoom, 1).round().astype(int).tolist()
    picture = Image.fromarray(_stretch_to_rgb(pixels[top:bottom, left:right]))
    picture = picture.resize((width, height), Image.Resampling.BILINEAR)

    vertices = (points + 0.5 - corner)[:, ::-1] * zoom
    weakest = least_confident_part(proposal)
    # The confidence is that of the weakest part, so that part is drawn last.
    for name, rows in sorted(part_slices(contour).items(), key=lambda part: part[0] == weakest):
        line = vertices[rows]
        if parts_of(contour)[name].closed:
            line = np.vstack([line, line[:1]])
        colour = OUTLINE_COLOUR if name == weakest else OTHER_PARTS_COLOUR
        ImageDraw.Draw(picture).line(line.ravel().tolist(), colour, 3, "curve")
    return picture.reduce(_OVERSAMPLING)


def _stretch_to_rgb(pixels: NDArray[Any]) -> NDArray[np.uint8]:
    """(H, W, C) pixels as 8-bit RGB, with their contrast stretched between two percentiles."""
    values = pixels.astype(np.float32)
    finite = values[np.isfinite(values)]
    dark, bright = np.percentile(finite, [0.5, 99.5]) if finite.size else (0, 0)
    values = np.nan_to_num((values - dark) / (bright - dark or 1)).clip(0, 1) * 255
    channels = np.arange(3) % values.shape[2]  # a grey image repeats its one channel
    return np.asarray(values[..., channels], np.uint8)


class ProposalFiles(NamedTuple):
    """The paths of the three files, which are in one folder."""

    contours: Path
    confidences: Path
    sheet: Path


def proposal_files(output: Path, format: str | None) -> ProposalFiles:
    """The files in the folder `output`. If that is a file, the others are named after it."""
    if names_folder(output):
        entry = CONTOUR_FORMATS[format or "csv"]
        contours = f"traced{entry.suffixes[0]}" if entry.holds_many else "traced"
        names = contours, "confidences.csv", "contact_sheet.png"
        return ProposalFiles(*(output / name for name in names))
    names = output.name, f"{output.stem}_confidences.csv", f"{output.stem}_contact_sheet.png"
    return ProposalFiles(*map(output.with_name, names))


def sort_by_confidence(proposals: Sequence[Proposal]) -> list[tuple[int, Proposal]]:
    """The proposals with their indices, the least confident first."""
    return sorted(enumerate(proposals), key=lambda pair: pair[1].confidence)


def export_proposals(
    files: ProposalFiles, proposals: Sequence[Proposal], sheet: ContactSheet, format: str | None
) -> None:
    """Write all three files, or none if one fails."""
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
        part_headings = [f"confidence_{part}" for part in proposals[0].part_confidences]
        header = ["contour", "name", "slice", "confidence", *part_headings]
        write_csv(stage / files.confidences.name, header, rows)
        sheet.save(stage / files.sheet.name)
