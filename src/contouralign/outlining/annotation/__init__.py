"""Outlining a stack slice by slice: drawing, proposals, corrections and their undoing."""
