"""The arrays that hold one replicate, and the constants that drive it.

People keep their place in the arrays for life, and each village has a block of places. Worms of
each sex lie in a ring in order of arrival, so those reaching any given age are side by side.
"""

from typing import NamedTuple

import numpy as np

from sim.engines.kernels.attendance import PERSON

FEMALE, MALE = 0, 1  # rows of the arrays that are kept by worm sex
PLAIN, DISPERSED = 0, 1  # rows of the arrays kept both without and with dispersal (eqs. 8 and 9)
NEVER = 30_000  # a month later than any simulation's last
NO_WORM = -1
DRAWN_AHEAD = 256  # worms whose variates are drawn at one time; a power of 2

_WORM = [
    ("host", "u4"),
    ("older", "i4"),  # serial number of the host's previous worm of this sex
    ("arrived", "i2"),  # month
    ("dies", "i2"),  # the first month in which it is no longer counted
]
MALE_WORM = np.dtype(_WORM, align=True)
FEMALE_WORM = np.dtype(
    [
        *_WORM,
        ("dies_with", "i4"),  # serial number of another female who dies in the same month
        ("fecundity", "f4"),  # what is left of it after all doses
        ("dispersal", "f4"),
        ("inseminated", "i2"),  # month; up to date only while her host is followed
        ("dosed", "i2"),  # month of the latest dose that began a recovery curve (set 1)
        ("congested_until", "i2"),  # the month in which her output resumes (set 2)
        ("drug", "u1"),  # whose shape that curve has
        ("pause", "f4"),  # its length in months
    ],
    align=True,
)

# What is needed only at a person's own events. The monthly passes use the arrays of `Hosts`.
HOST = np.dtype(
    [
        *PERSON,
        ("watched", "?"),  # whether their output needs a look each month
        ("followed", "?"),  # whether that look is at each female in turn
        ("blind", "?"),
        ("drug", "u1"),  # whose recovery curve serves all their females
        ("village", "i4"),
        ("dosed", "i4"),  # month of the latest dose
        ("shared_until", "i4"),  # the last month in which one recovery curve serves all females
        ("recovered", "i4"),  # month by which every female has recovered
        ("blinded", "i4"),  # the month in which they went blind
        ("life_lost", "i4"),  # the months by which that shortens their life
        ("recovery_scale", "f8"),  # of that one curve
    ],
    align=True,
)

CALENDAR = np.dtype(
    [("month", "i8"), ("next_round", "i8"), ("watched", "i8"), ("founded", "?"), ("extinct", "?")],
    align=True,
)


class Hosts(NamedTuple):
    """People, by place. An empty place has no exposure and no worms."""

    people: np.ndarray  # HOST (places,)
    born: np.ndarray  # int32, first month counted; NEVER for an empty place
    dies: np.ndarray  # int32, first month no longer counted
    adult_exposure: np.ndarray  # float32, sex factor times exposure index
    susceptibility: np.ndarray  # float32, multiplies the worms that establish
    contribution: np.ndarray  # float32 (2, places): to flies as an adult, and its rise per month
    bite_shares: np.ndarray  # float32 (links, places), of their bites, by their village's links
    clock: np.ndarray  # float32, expected worms still to come before the next one does
    newest: np.ndarray  # int32 (sex, places), the serial number that starts a chain along `older`
    females: np.ndarray  # int32, living and patent
    had_female: np.ndarray  # uint8, whether one ever became patent
    male_until: np.ndarray  # int32, the month in which their last patent male dies, or died
    served: np.ndarray  # int32, so many females are known to have males enough until January
    mated_since: np.ndarray  # int32, month from which every female has been inseminated when due
    level: np.ndarray  # float32 (2, places), this month's mf output if all were mated
    slope: np.ndarray  # float32 (2, places), its change per month
    realised: np.ndarray  # float32, the share of `level` that is produced if there is a male
    followed_output: np.ndarray  # float32 (2, places), the output of hosts who are followed
    past_output: np.ndarray  # float32 (mf lifespan, 2, places), a ring of months
    last_output: np.ndarray  # int32, the latest month in which their worms produced mf
    last_trigger: np.ndarray  # int32, the same for Ov16's trigger; kept only if antibodies wane
    load: np.ndarray  # float32 (2, places), the effective load el(t), in worms
    lifetime_load: np.ndarray  # float32, elc of eq. 24
    blindness_threshold: np.ndarray  # float32; out of reach once they are blind
    watched: np.ndarray  # int32, the places of those being watched
    girls_born: np.ndarray  # int32 (villages, months), a ring: living women by month of birth
    women_past: np.ndarray  # int64 (villages, rows), living women past each age of `fertility`
    vacant: np.ndarray  # int32, in each village's block a stack of the places that it has emptied
    vacancies: np.ndarray  # int64 (villages,), the height of that stack
    places_used: np.ndarray  # int64 (villages,), how much of its block each has ever filled
    ever_lived: np.ndarray  # int64 (1,), which is the next person's id


class Variates(NamedTuple):
    """Draws for the worms that are next to arrive, each at its serial number's place."""

    stream: np.ndarray  # a stream of lanes
    wait: np.ndarray  # float32, on the host's clock, for the worm after this one
    male: np.ndarray  # uint32, 0 or 1
    lifetime: np.ndarray  # int32 (sex, DRAWN_AHEAD), in months
    dispersal: np.ndarray  # float32


class Worms(NamedTuple):
    """Every worm of the last `horizon` months. Serial number n is at `n % size` in its ring."""

    females: np.ndarray  # FEMALE_WORM, the size a power of 2
    males: np.ndarray  # MALE_WORM, of the same size
    next_serial: np.ndarray  # int64 (sex,)
    first_of_month: np.ndarray  # int32 (sex, months), a ring: the first serial number to arrive
    last_to_die: np.ndarray  # int32 (months,), a ring: the latest death of the females arriving
    dying: np.ndarray  # int32 (months, CHAINS), a ring: the starts of chains along `dies_with`
    count_dying: np.ndarray  # int32 (months,), of the females dealt to those chains in turn


class Flies(NamedTuple):
    """Fly populations: one for each village, or two under assortative mixing."""

    bites: np.ndarray  # float64, per person with exposure 1, this month
    larvae: np.ndarray  # float64, L3 released per bite
    imported: np.ndarray  # float64, L3 from elsewhere for that person, this month
    meals: np.ndarray  # float64 (2, populations): the exposure that they feed on, and its uptake
    potential: np.ndarray  # float64 (12, villages), a ring: L3 per person with exposure 1


class Scratch(NamedTuple):
    """Values that do not outlive a month."""

    exposure: np.ndarray  # float32 (places,)
    uptake: np.ndarray  # float32 (places,), times the contribution
    bitten: np.ndarray  # uint32 (places + LANES,), those whose clock has run out
    snip_stream: np.ndarray  # a stream of lanes
    mf_count: np.ndarray  # int32 (places,), over all of a person's snips
    census: np.ndarray  # EXAMINED (places,)


class State(NamedTuple):
    """One replicate. Copying every array copies its future."""

    calendar: np.ndarray  # CALENDAR (1,)
    streams: np.ndarray  # uint64 (3, 4)
    hosts: Hosts
    worms: Worms
    variates: Variates
    flies: Flies
    scratch: Scratch


VILLAGE = np.dtype(
    [
        ("first", "i8"),  # its block of places
        ("room", "i8"),
        ("thin_above", "f8"),
        ("biting_rate", "f8"),
        ("exposure_shape", "f8"),
        ("female_exposure_shape", "f8"),
        ("links", "i8"),  # how many fly populations bite its people
    ]
)

# People of one sex and age group, or with a negative `width` of both sexes and the stable ages.
FOUNDERS = np.dtype(
    [("village", "i8"), ("count", "i8"), ("male", "?"), ("youngest", "f8"), ("width", "f8")],
    align=True,
)


class Beginning(NamedTuple):
    """How a replicate is founded and infected."""

    founders: np.ndarray  # FOUNDERS
    stable_ages: np.ndarray  # float64, the share of people up to each month of age
    dead_by: np.ndarray  # float64, the share of those born who have died by each month of age
    seeding_force: np.ndarray  # float64 (populations,), worms a month at exposure 1
    # float64 (2, ages) for a start from equilibrium, or else empty. For one worm a month: the
    # patent males at each age, and the lifetime load that the worms acquired so far will leave.
    past: np.ndarray


class Setting(NamedTuple):
    """Constants, shared by all replicates."""

    biology: np.ndarray  # one record; `constants.py` lists its fields
    villages: np.ndarray  # VILLAGE
    beginning: Beginning
    linked_flies: np.ndarray  # int64 (villages, links), fly populations
    time_weights: np.ndarray  # float64 (villages, links), Dirichlet parameters
    high_risk: np.ndarray  # float64 (villages, 2, knots): exposure index, and share of bites
    fly_movement: np.ndarray  # float64 (villages, villages), or empty
    season: np.ndarray  # float64 (12,), share of the year's bites
    fertility_ages: np.ndarray  # int64, the months of age at which the birth rate changes
    fertility: np.ndarray  # float64, each of those changes, in births a month
    output: np.ndarray  # float32 (counts since arrival, 3): R(a) of eq. 5, as a level and a slope
    drugs: np.ndarray  # a record for each; `constants.py` lists its fields
    recovery: np.ndarray  # float64 (drugs, months since a dose): them to the recovery's power
    human_lifetime: np.ndarray  # a lifetime table
    compliance: np.ndarray  # float64 (rows, 3)
    killed: np.ndarray  # float64 (drugs, sex, slices), of set 2's beta distributions
