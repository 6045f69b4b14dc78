"""Least-CO2 truck routes and speeds on real hills. Start with `pgeco.connect()`."""

import lazy_loader

# The names of __init__.pyi load on first use, so that `pgeco --help` need not import the database driver.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
