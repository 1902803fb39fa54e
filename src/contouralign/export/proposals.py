"""A tracer's proposals: the contours, a table of their confidences, and a contact sheet."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from ..files.staging import staged
from ..io.registry import FORMATS
from ..io.support.spreadsheet import write_table
from ..report.contact_sheet import ContactSheet
from ..tracing import Proposal
from .contours import export_contours


class ProposalFiles(NamedTuple):
    """They lie in one folder."""

    contours: Path
    confidences: Path
    sheet: Path


def proposal_files(output: Path, format: str | None) -> ProposalFiles:
    """In a folder; or, if `output` is the contours' file, beside that and named after it."""
    if output.is_dir() or not output.suffix:
        entry = FORMATS[format or "csv"]
        names = (
            "traced" + entry.suffixes[0] * entry.holds_many,
            "confidences.csv",
            "contact_sheet.png",
        )
        return ProposalFiles(*(output / name for name in names))
    names = output.name, f"{output.stem}_confidences.csv", f"{output.stem}_contact_sheet.png"
    return ProposalFiles(*map(output.with_name, names))


def worst_first(proposals: Sequence[Proposal]) -> list[tuple[int, Proposal]]:
    """Each with its index."""
    return sorted(enumerate(proposals), key=lambda pair: pair[1].confidence)


def export_proposals(
    files: ProposalFiles, proposals: Sequence[Proposal], sheet: ContactSheet, format: str | None
) -> None:
    """Write all three, or none."""
    with staged(files.contours.parent, record="proposals", several=True) as stage:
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
            for index, one in worst_first(proposals)
        )
        of_parts = [f"confidence_{part}" for part in proposals[0].part_confidences]
        header = ["contour", "name", "slice", "confidence", *of_parts]
        write_table(stage / files.confidences.name, header, rows)
        sheet.save(stage / files.sheet.name)
