"""Finite-element results: read a mesh with its stress, and write fields for ParaView."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
