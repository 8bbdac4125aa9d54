"""Moved to `unused`."""

from sim.scenario.unused import unused_settings

reservations = unused_settings
