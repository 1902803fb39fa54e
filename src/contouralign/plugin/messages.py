"""The library's advice, in the words of the widgets' controls."""

from ..core.text import format_sentence
from ..study.summaries import Remedies, Summary

REMEDIES = Remedies(
    labels="Choose 'Parts: From the labels', tick 'A model for each label', or choose one label in "
    "Extract contours",
    specks="Extract again with 'Largest object only', or with a greater 'Smallest size'",
)
_CONTROLS = {
    "mirror=True": "'Allow mirroring'",
    "parts=True": "'Labels are parts' in Extract contours",
    "occlusion=True": "'Leave out occluded stretches'",
    'ends="matched"': "'Ends: Matched'",
    'ends="free"': "'Ends: Free'",
    'orientation="given"': "'Orientation: As given'",
    'orientation="any"': "'Orientation: Any'",
    'orientation="sequence"': "'Orientation: A sequence'",
}


def format_summary(summary: Summary) -> str:
    """A summary as a widget shows it."""
    text = "\n".join(
        [" ".join(summary.facts), *(f"⚠ {format_sentence(one)}" for one in summary.cautions)]
    ).strip()
    return reworded(text)


def reworded(text: str) -> str:
    """A text with the controls' names in place of the library's arguments."""
    for argument, name in _CONTROLS.items():
        text = text.replace(argument, name).replace(argument.replace('"', "'"), name)
    return text
