"""Bayesian assessment of a hunted seal population. The names in `__all__` are the public API."""

import lazy_loader

from ipm.core.version import VERSION as __version__

# __init__.pyi lists the names. Each loads on first use, so `ipm --help` need not wait for SciPy.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
