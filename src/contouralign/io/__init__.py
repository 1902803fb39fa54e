"""Contours, attributes and landmarks, to and from other tools' files.

contour_reader, contour_writer   the public calls, for a file or a folder
registry, format_names           the list of formats
formats/                         a module for each format
tables/                          reading a table of any kind, and finding the outlines in it
attributes/, landmark_table      joining a user's tables to shapes
image_pairing                    the image that each outline was drawn on
input_paths, subfolders          what a path stands for
plausibility                     signs that points are not one outline in order
support/                         what several formats share
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
