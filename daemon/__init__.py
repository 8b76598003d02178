"""The engine that composes feeds and filters, and the service around it.

The names listed in `__init__.pyi` are public. Submodules are private and may change.
"""

import lazy_loader

# Lazy, so that `volstream --help` does not wait for numba.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
