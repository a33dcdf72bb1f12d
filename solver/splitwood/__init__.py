"""Traffic engineering with a proven worst-case link utilisation.

The names in `__init__.pyi` are the public API. They load on first use, so importing the package is instant
and a controller never loads the solver.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
