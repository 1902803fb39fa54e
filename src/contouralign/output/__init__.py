"""The pictures of a model and of a comparison, drawn once for the explorer, the report and files.

They use matplotlib's objects and never pyplot, so a worker can draw them beside napari's own plots.
"""
