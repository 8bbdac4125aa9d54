"""The two models in plain numpy, with a method for each biological process.

Override one in a subclass to change the biology. They share none of it with the fast engines, and
the tests compare the two.
"""

from sim.reference.epioncho import Epioncho
from sim.reference.onchosim import Onchosim

__all__ = ["Epioncho", "Onchosim"]
