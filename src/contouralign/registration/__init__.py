"""Registration of pairs and groups, by the paper's method or the default one.

pairwise, groupwise  the public calls `register` and `register_group`
options, results     what they take and return
screening, findings  the checks of the shapes, and all the notices
alignment            what the calls and the methods pass to each other
paper, robust/       the two methods
mending              corrections of one shape's alignment in a group
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
