"""ONCHOSIM (Coffeng et al. 2014, doi:10.1371/journal.pone.0115886, Text S1), one month at a time.

Start with `step.py`, which lists the processes in order. Equation numbers are those of S1.
"""
