"""Image files and arrays as stacks of slices, with their axes and calibration.

stack         `ImageStack`, which every reader returns, and its slices.
image_files   Finding and opening files and folders, through the readers in `formats`.
axes          Arrays as stacks, and their channels.
anatomy       Medical volumes as stacks, in the standard anatomical views.
collection    All the stacks of a file or folder as one, for a viewer.
label_images  Telling label images from pictures.
limits        The sizes that are refused.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
