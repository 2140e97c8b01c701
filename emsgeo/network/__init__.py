"""Roads: reading and downloading them, snapping points to them, and routing on them."""

import lazy_loader

# So that asking for the settings does not import the GIS libraries.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
