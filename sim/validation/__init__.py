"""Comparisons of the simulations with theory and with published numbers.

The reports show them and the tests assert them, so both see the same checks.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
