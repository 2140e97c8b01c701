"""Where to put ambulance stations, and how many vehicles each needs.

The names in `__init__.pyi`, `emsgeo.models` and `emsgeo.queueing` are the public interface. Each
is imported on first use, so that `import emsgeo` costs nothing.
"""

import lazy_loader

__version__ = "0.4.0"

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
