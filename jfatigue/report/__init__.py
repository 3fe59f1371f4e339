"""Chapters, figures and the HTML page, from the numbers that the lower layers compute.

The stub beside this file lists what the `plot` and `save` methods of those layers' results call,
loaded on first use.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
