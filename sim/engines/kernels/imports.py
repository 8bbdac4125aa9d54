"""Larvae from flies that were infected elsewhere."""

from sim.engines.kernels.compiling import inlined
from sim.scenario.schedule import Schedule


@inlined
def imported(schedule: Schedule, month: int, village: int) -> float:
    """A village's imported L3 in a month, as a yearly rate."""
    return schedule.imported[month, village] if month >= 0 else schedule.imported_before[village]
