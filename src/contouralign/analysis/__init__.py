"""Analyses of a shape model, and what they are built from.

registry       the list of analyses, and what each declares for the shell, the explorer and reports
answers        a result in the form that those show: sentences, tables, mean shapes and pictures
variables      attributes, size and time, as groups or as numbers
pictures       pictures that can be drawn in any theme, and their files
colouring      dots and legends that are coloured by a variable
outline_paths  shapes as lines to draw
statistics/    linear models, permutation tests and classification
comparison/    the analysis behind `compare`
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
