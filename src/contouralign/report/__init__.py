"""Self-contained web pages about a group and its model, and about a comparison."""

from .cards import occluded_shares
from .page import render_comparison, render_report

__all__ = ["occluded_shares", "render_comparison", "render_report"]
