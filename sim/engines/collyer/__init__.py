"""The stochastic worm model of Collyer and Anderson 2021 (doi:10.1098/rsif.2021.0200), section 4.1.

It is exact in time: every infection and every worm's death is an event of Gillespie's algorithm.
"""
