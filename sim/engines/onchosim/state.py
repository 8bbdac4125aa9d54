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

WORM = np.dtype(
    [
        ("host", "u4"),
        ("older", "i4"),  # serial number of the host's previous worm of this sex
        ("dies_with", "i4"),  # serial number of another worm that dies in the same month
        ("arrived", "i2"),  # month
        ("dies", "i2"),  # the first month in which it is no longer counted
        ("inseminated", "i2"),  # month; up to date only while her host is watched
        ("dosed", "i2"),  # month of the latest dose that paused her output
        ("pause", "f4"),  # months from it to her recovery; negative if that is sudden (set 2)
        ("fecundity", "f4"),  # what is left of it after all doses
        ("dispersal", "f4"),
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
        ("ever_patent", "?"),
        ("ever_infected", "?"),
        ("drug", "u1"),  # of the latest dose that began a recovery curve
        ("mated_since", "i4"),  # month from which every female has been inseminated when due
        ("newest", "i4", (2,)),  # by sex, the serial number that starts a chain along `older`
        ("dosed", "i4"),  # month of the latest dose
        ("shared_until", "i4"),  # the last month in which one recovery curve serves all females
        ("recovered", "i4"),  # month by which every female has recovered
        ("recovery_scale", "f8"),  # of that one curve
    ],
    align=True,
)

CALENDAR = np.dtype(
    [("month", "i8"), ("next_round", "i8"), ("watched", "i8"), ("extinct", "?")], align=True
)


class Hosts(NamedTuple):
    """People, by place. An empty place has no exposure and no worms."""

    people: np.ndarray  # HOST (places,)
    born: np.ndarray  # int32, first month counted; NEVER for an empty place
    dies: np.ndarray  # int32, first month no longer counted
    adult_exposure: np.ndarray  # float32, sex factor times exposure index
    contribution: np.ndarray  # float32 (2, places): to flies as an adult, and its rise per month
    bite_shares: np.ndarray  # float32 (links, places), of their bites, by their village's links
    clock: np.ndarray  # float32, expected worms still to come before the next one does
    worms: np.ndarray  # int32, living, of any sex and age
    patent: np.ndarray  # int32 (sex, places)
    level: np.ndarray  # float32 (2, places), this month's mf output if all were mated
    slope: np.ndarray  # float32 (2, places), its change per month
    realised: np.ndarray  # float32, the share of `level` that is produced if there is a male
    followed_output: np.ndarray  # float32 (2, places), the output of hosts who are followed
    past_output: np.ndarray  # float32 (mf lifespan, 2, places), a ring of months
    load: np.ndarray  # float32 (2, places), the effective load el(t), in worms
    barren: np.ndarray  # float32 (2, places), months since their worms last produced mf
    lifetime_load: np.ndarray  # float32, elc of eq. 24
    blindness_threshold: np.ndarray  # float32; out of reach once they are blind
    watched: np.ndarray  # int32, the places of those being watched
    girls_born: np.ndarray  # int32 (villages, months), a ring: living women by month of birth
    women_past: np.ndarray  # int64 (villages, rows), living women past each age of `fertility`
    vacant: np.ndarray  # int32, in each village's block a stack of the places that it has emptied
    vacancies: np.ndarray  # int64 (villages,), the height of that stack
    places_used: np.ndarray  # int64 (villages,), how much of its block each has ever filled


class Worms(NamedTuple):
    """Every worm of the last `horizon` months. Serial number n is at `ring[sex, n % size]`."""

    ring: np.ndarray  # WORM (sex, size), the size a power of 2
    next_serial: np.ndarray  # int64 (sex,)
    first_of_month: np.ndarray  # int32 (sex, months), a ring: the first serial number to arrive
    last_to_die: np.ndarray  # int32 (months,), a ring: the latest death of the females arriving
    dying: np.ndarray  # int32 (sex, months, CHAINS), a ring: the starts of chains along `dies_with`
    count_dying: np.ndarray  # uint32 (sex, months), of the worms dealt to those chains in turn


class Flies(NamedTuple):
    """Fly populations: one for each village, or two under assortative mixing."""

    bites: np.ndarray  # float64, per person with exposure 1, this month
    larvae: np.ndarray  # float64, L3 released per bite
    imported: np.ndarray  # float64, L3 from elsewhere for that person, this month
    meals: np.ndarray  # float64 (2, populations): the exposure that they feed on, and its uptake
    potential: np.ndarray  # float64 (12, villages), a ring: L3 per person with exposure 1


class State(NamedTuple):
    """One replicate. Copying every array copies its future."""

    calendar: np.ndarray  # CALENDAR (1,)
    streams: np.ndarray  # uint64 (3, 4)
    hosts: Hosts
    worms: Worms
    flies: Flies


class Scratch(NamedTuple):
    """Values that do not outlive a month."""

    exposure: np.ndarray  # float32 (places,)
    contribution: np.ndarray  # float32 (places,), where it differs from exposure
    uptake: np.ndarray  # float32 (places,), times the contribution
    bitten: np.ndarray  # uint32 (places,), those whose clock has run out
    census: np.ndarray  # EXAMINED (places,)


VILLAGE = np.dtype(
    [
        ("first", "i8"),  # its block of places
        ("room", "i8"),
        ("thin_above", "f8"),
        ("biting_rate", "f8"),
        ("exposure_shape", "f8"),
        ("female_exposure_shape", "f8"),
        ("seeding_force", "f8"),  # worms a year at exposure 1
        ("links", "i8"),  # how many fly populations bite its people
    ]
)


class Setting(NamedTuple):
    """Constants, shared by all replicates."""

    biology: np.ndarray  # one record; `constants.py` lists its fields
    villages: np.ndarray  # VILLAGE
    linked_flies: np.ndarray  # int64 (villages, links), fly populations
    time_weights: np.ndarray  # float64 (villages, links), Dirichlet parameters
    high_risk: np.ndarray  # float64 (villages, 2, knots): exposure index, and share of bites
    fly_movement: np.ndarray  # float64 (villages, villages), or empty
    season: np.ndarray  # float64 (12,), share of the year's bites
    fertility: np.ndarray  # float64 (rows, 2): an age in months, and the change in births a month
    output: np.ndarray  # float32 (counts since arrival, 2): R(a) of eq. 5, and its monthly change
    drugs: np.ndarray  # a record for each; `constants.py` lists its fields
    recovery: np.ndarray  # float64 (drugs, months since a dose): them to the recovery's power
    human_lifetime: np.ndarray  # a lifetime table
    worm_lifetime: np.ndarray  # a lifetime table
    compliance: np.ndarray  # float64 (rows, 3)
    killed: np.ndarray  # float64 (drugs, sex, slices), of set 2's beta distributions
