"""The arrays that hold one village, and the constants that drive it.

Time is counted in ticks of half a day. A step is two ticks, or one from the first dose of
moxidectin on, so delays keep their length and no burn-in depends on the drug that follows it.
"""

from typing import NamedTuple

import numpy as np

from onchotheory.epioncho.parameters import CLASSES, DAYS_A_YEAR
from sim.engines.kernels.attendance import PERSON

TICKS_A_YEAR, TICKS_A_MONTH = 2 * DAYS_A_YEAR, DAYS_A_YEAR // 6
# Early in the burn-in nothing changes quickly, so the passes over people take longer steps. Worms
# and people keep their daily events. The last five years, which outlast any mf, are stepped daily.
LONG_STEP, LONG_STEPS_END = 16, -16 * 229  # ticks
NEVER = 2**30  # a tick
NO_WORM = -1
ALMOST = 1 - 1e-12  # keeps the logarithm of a certain event finite
PAST_STEP = 0.25  # years
RING = 2048  # ticks in the calendar of worm events
DRAWN_AHEAD = 128  # worms whose variates are drawn at one time; a multiple of the lanes

# A worm's stage. Below MALE it is a female's age class, plus FERTILE if she is.
FERTILE, MALE, LARVA, GONE = CLASSES, 2 * CLASSES, 2 * CLASSES + 1, 2 * CLASSES + 2
BLINDNESS = 3  # its place after the three lasting skin conditions
EPILEPSY = 3  # its place in `onset`
LONG_AGO = -30_000  # a month

WORM = np.dtype(
    [
        ("host", "u4"),
        ("due", "i4"),  # the tick of the step that holds its next event
        ("next", "i4"),  # another worm in the same tick of the calendar, or in the free list
        ("generation", "u2"),  # that of its host; once they differ, the host has died
        ("stage", "u1"),
        ("becomes", "u1"),
    ]
)

HOST = np.dtype(
    [
        *PERSON,
        ("generation", "u2"),  # of the people who have held this place
        ("fast_reverter", "?"),
        ("had_both_sexes", "?"),
        ("epilepsy", "?"),
        ("skin", "u1", (3,)),  # atrophy, hanging groin, depigmentation
        ("drug", "u1"),  # of the latest dose
        ("dosed", "i4"),  # its tick, or NEVER
        ("dies", "i4"),
        ("epilepsy_trial", "i4"),
        ("blind_from", "i4"),
        ("onset", "i2", (4,)),  # the month in which each skin condition began, and epilepsy
        ("larvae", "i4"),  # waiting to become adults
        ("males", "i4"),
        ("females", "i4"),
        ("fertile", "i4"),
        ("output", "f8"),  # mf per mg a year from the fertile females, if there is a male
    ],
    align=True,
)

CALENDAR = np.dtype(
    [
        ("month", "i8"),
        ("tick", "i8"),
        ("step", "i8"),  # ticks
        ("next_round", "i8"),
        ("first_dosed", "i8"),  # the month of the village's first dose, or NEVER
        ("last_dosed", "i8"),
        ("ever_lived", "i8"),
        ("worms", "i8"),  # records in use
        ("worms_used", "i8"),  # the most that ever were
        ("free", "i8"),  # the start of the free list
        ("l2", "f8"),  # per fly
        ("l3", "f8"),
        ("morbidity_clocks", "f8", (4,)),
        ("potential", "f8", (12,)),  # L3 per person in each of the last months
        ("founded", "?"),
        ("extinct", "?"),
    ],
    align=True,
)


class Variates(NamedTuple):
    """Draws for the next events of the females who have one in this step."""

    stream: np.ndarray  # a stream of lanes
    wait: np.ndarray  # float32 (DRAWN_AHEAD,), exponential
    choice: np.ndarray  # float32 (DRAWN_AHEAD,), uniform


class State(NamedTuple):
    """One village in one replicate. The float32 arrays are padded with people who get no bites."""

    calendar: np.ndarray  # CALENDAR (1,)
    streams: np.ndarray  # uint64 (3, 4)
    people: np.ndarray  # HOST
    worms: np.ndarray  # WORM
    due: np.ndarray  # int32 (RING, CHAINS), for each tick the starts of its chains along `next`
    count_due: np.ndarray  # int32 (RING,); a tick's worms are dealt to its chains in turn
    variates: Variates
    next_life_event: np.ndarray  # int32, each person's death or trial for epilepsy
    age_weight: np.ndarray  # float64 (sex, people): exp(-slope * age) times a constant, or 0
    exposure_factor: np.ndarray  # float64
    exposure: np.ndarray  # float32, with mean 1
    susceptibility: np.ndarray  # float32, multiplies the larvae that establish
    clock: np.ndarray  # float32, expected larvae still to establish before the next one does
    births: np.ndarray  # float32, mf per mg a year
    mf: np.ndarray  # float32 (groups, classes, people of a group), per mg
    density: np.ndarray  # float32, its sum over classes
    dosed: np.ndarray  # float32, the tick of their latest dose
    mf_offset: np.ndarray  # float32, of that dose's drug; 0 for those who have had none
    mf_exponent: np.ndarray  # float32
    mf_staying: np.ndarray  # float32, scratch: the drug's factor on the mf that stay in a class
    mf_entering: np.ndarray  # float32, scratch: and on those that enter one
    fed_on: np.ndarray  # float32 (ticks of delay, people), a ring: density times exposure
    l1: np.ndarray  # float32, per fly
    converting: np.ndarray  # float32, 1 if their worms would make them seropositive
    staying: np.ndarray  # float32, 1 if their worms keep them so
    seropositive: np.ndarray  # float32, 0 or 1
    bitten: np.ndarray  # uint32, scratch
    history: np.ndarray  # float64, scratch: one founder's new worms a year, in each past step


# What can happen to a female in one step, by her stage.
TRIALS = np.dtype(
    [
        ("wait", "f8"),  # steps to her next event, per unit of an exponential draw
        ("dies", "f8"),  # the share of those events that are her death
        ("leaves", "f8"),  # the share that are her death or her ageing
        ("death", "f8"),  # the chance of death in a step
    ]
)


# The share of a class of mf that is left after a step, and what it gains from the one below.
MF_STEP = np.dtype([("stays", "f4"), ("enters", "f4")])


class FemaleHistory(NamedTuple):
    """What a female leaves in each `PAST_STEP` of her adult life, for a start from equilibrium."""

    stages: np.ndarray  # float64 (steps, stages): the chance that she is alive, up to each stage
    mf: np.ndarray  # float64 (steps,), her mean mf per mg, if she is mated
    mf_by_class: np.ndarray  # float64, the steady state of one mf born a year


class Setting(NamedTuple):
    """Constants, shared by all replicates. An axis of `steps` is indexed by ticks a step less 1."""

    biology: np.ndarray  # one record; `constants.py` lists its fields
    trials: np.ndarray  # TRIALS (steps, stages)
    male_trials: np.ndarray  # TRIALS (steps, classes)
    male_lifetime: np.ndarray  # (steps, entries): lifetime tables, in steps from maturity
    fecundity: np.ndarray  # float64 by stage
    mf_steps: np.ndarray  # MF_STEP (steps and then the long step, classes), without a drug
    pausing: np.ndarray  # float64 (steps, drugs, steps since the dose): minus the hazard to come
    drugs: np.ndarray  # a record for each, with the fields of a `Drug`
    morbidity: np.ndarray  # float64 (4,), the highest hazard of each lasting condition, per tick
    past: FemaleHistory
