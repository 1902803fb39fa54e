"""A study: a set of contours, the user's decisions about them, and the results.

The shell and the widgets both work through it.

- `study`: the study itself, and each step that can be taken with it.
- `options`, `entries`, `view_state`: the records that it is made of.
- `changes`: whether results are out of date, and which contour an edited one was.
- `summaries`, `mixtures`: what to tell the user about a result.
- `outline_positions`: positions along contours, and their hidden and occluded stretches.
- `study_file`, `packing`: saving and loading.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
