"""The mathematics of EPIONCHO-IBM (Hamley et al. 2019, doi:10.1371/journal.pntd.0007557)."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
