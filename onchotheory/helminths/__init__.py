"""Worm burdens after mass treatment, and breakpoints.

Equation numbers are those of Collyer and Anderson 2021 (doi:10.1098/rsif.2021.0200), read with
the corrections in `docs/misprints.md`.
"""
