"""One self-contained web page about a group and its model."""

from .page import render_report

__all__ = ["render_report"]
