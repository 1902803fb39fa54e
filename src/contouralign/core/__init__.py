"""What every other part builds on. Nothing here imports another part, napari or Qt.

data/      contours, specimens, poses and provenance
geometry/  polylines, similarity fits, dynamic time warping and metrics
runtime/   compiling kernels, and spreading work over cores
arrays, units            array types, complex points, and units of length and time
errors, notices, text    what the user is told, and how it is written
options, names           declaring options, and matching names
files, archive           writing files safely, and the container of stored files
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
