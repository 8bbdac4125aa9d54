"""EPIONCHO-IBM (Hamley et al. 2019, doi:10.1371/journal.pntd.0007557), one day at a time.

Start with `step.py`, which lists the processes in order.
"""
