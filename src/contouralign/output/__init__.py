"""Results as pictures, web pages and folders of files.

plots    the pictures of a model and of an analysis's answer, and `plot`
report/  the HTML reports
export/  results as folders of files
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
