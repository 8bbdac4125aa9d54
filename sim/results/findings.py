"""Moved to `summary`."""

from sim.results.summary import summarise as summarise
