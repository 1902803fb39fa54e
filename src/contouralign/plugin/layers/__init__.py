"""Conversion between napari's layers and contours or images.

- `frames`: a layer's transform and units. `features`: its table of names, attributes and marks.
- `builders` makes layers from contours, `snapshot` reads them back, and `rewriting` edits them.
- `images` and `slices`: Image and Labels layers.
- `step_layers`: which results are visible. `scene`: the slice and region that the viewer shows.
"""
