"""Register 2-D contours, model their shape and compare groups, without landmarks.

The names in this namespace are the public API; every submodule is private. They are listed in
``__init__.pyi`` and load on first use, so that importing the package stays quick.
"""

import lazy_loader

__version__ = "0.1.0"
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
