"""Advancing one replicate, and the record of what it shows."""

from functools import cache

import numpy as np

from sim.engines.interface import NO_EARLY_END, Engine, Simulation
from sim.running.threads import stop_if_interrupted
from sim.scenario.schedule import BURDEN, DELIVERY, Record, Schedule


def seeds_of(seed: int, replicate: int) -> np.random.SeedSequence:
    """A replicate's randomness, which depends on nothing else."""
    return np.random.SeedSequence(seed, spawn_key=(replicate,))


def blank_record(engine: Engine, schedule: Schedule) -> Record:
    """Room for what one replicate observes."""
    shape = schedule.surveys.size, schedule.biting.shape[1]
    return Record(
        np.zeros(shape, engine.survey_fields),
        np.zeros(schedule.rounds.size, DELIVERY),
        np.zeros((*shape, len(schedule.age_bands)), engine.tally_fields),
        np.zeros((*shape, schedule.disability_weights.size), BURDEN),
    )


@cache
def _bytes_of(size: int) -> np.dtype:
    return np.dtype(f"V{size}")


def copy_records(target: np.ndarray, source: np.ndarray) -> None:
    """`target[:] = source` for records, which numpy would copy field by field."""
    if target.size:
        whole = _bytes_of(target.itemsize)
        target.view(whole)[...] = source.view(whole)


def advance(
    engine: Engine,
    simulation: Simulation,
    schedule: Schedule,
    until: int,
    record: Record,
    early_end: np.ndarray = NO_EARLY_END,
) -> bool:
    """`Simulation.advance`, in pieces short enough to interrupt."""
    while True:
        stop_if_interrupted()
        goal = min(until, simulation.month + engine.months_per_call)
        settled = simulation.advance(schedule, goal, record, early_end)
        if settled or goal == until:
            return settled


def survey_at(engine: Engine, simulation: Simulation, schedule: Schedule, month: int) -> np.ndarray:
    """Run to a month, and give each village's measures then."""
    schedule = schedule._replace(surveys=np.array([month]))
    record = blank_record(engine, schedule)
    advance(engine, simulation, schedule, month, record)
    return record.surveys[0]
