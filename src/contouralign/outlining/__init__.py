"""From images, masks and loose points to contours and specimens.

gathering/   which contours are the parts of one specimen
extract/     contours from masks, grey images, clicks and loose points
tracer/      learning from a few outlined images to outline others
annotation/  outlining a stack by hand, with the tracer's help
polylines    spacing and smoothing, which these share
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
