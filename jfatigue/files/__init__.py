"""Everything that reads or writes a file.

The stub beside this file lists what the `save` methods of lower layers call, loaded on first use.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
