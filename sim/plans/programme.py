"""`Programme` is in `sim.scenario.programme`."""

from sim.scenario.programme import Programme as Programme
