"""Analyses of a shape model, and what they are built from.

registry        the list of analyses, and what each declares for the shell, the explorer and reports
answers         a result in the form that those show: sentences, tables, mean shapes and pictures
variables       attributes, size, time and measurements, as groups or as numbers
formulas        terms and interactions of variables, in R's syntax
sample_notices  what was dropped, and measurements that do not compare
seeds           the checks of a random analysis's arguments
pictures        pictures that can be drawn in any theme, and their files
colouring       dots and legends that are coloured by a variable
outline_paths   shapes as lines to draw
value_plots     a number by group, or against another number
grids           deformation grids
statistics/     linear models, permutation tests, classification and clustering

The analyses themselves are comparison/, measuring and clustering.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
