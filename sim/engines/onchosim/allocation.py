"""The arrays of a replicate in which nobody lives yet."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from sim.engines.kernels.chains import CHAINS
from sim.engines.kernels.handles import Packed
from sim.engines.kernels.lane_chance import new_lane_stream
from sim.engines.kernels.tally import EXAMINED
from sim.engines.kernels.vectors import LANES
from sim.engines.onchosim import state as s
from sim.engines.onchosim.blindness import OUT_OF_REACH

_LARGEST_KEPT = 2**17  # worms in a ring


class Sizes(NamedTuple):
    """The sizes of the state's arrays. Those of rings are powers of 2."""

    places: int
    villages: int
    fly_populations: int
    links: int
    fertility_rows: int
    mf_months: int
    human_months: int
    worm_months: int
    ring: int


def _empty_hosts(sizes: Sizes) -> s.Hosts:
    n, villages, people = sizes.places, sizes.villages, np.zeros(sizes.places, s.HOST)
    people["recovered"] = -s.NEVER
    return s.Hosts(
        people=people,
        born=np.full(n, s.NEVER, np.int32),
        dies=np.full(n, s.NEVER, np.int32),
        adult_exposure=np.zeros(n, np.float32),
        susceptibility=np.ones(n, np.float32),
        contribution=np.zeros((2, n), np.float32),
        bite_shares=np.zeros((sizes.links, n), np.float32),
        clock=np.ones(n, np.float32),
        newest=np.full((2, n), s.NO_WORM, np.int32),
        females=np.zeros(n, np.int32),
        had_female=np.zeros(n, np.uint8),
        male_until=np.full(n, -s.NEVER, np.int32),
        served=np.full(n, 0, np.int32),
        mated_since=np.full(n, s.NEVER, np.int32),
        level=np.zeros((2, n), np.float32),
        slope=np.zeros((2, n), np.float32),
        realised=np.ones(n, np.float32),
        followed_output=np.zeros((2, n), np.float32),
        past_output=np.zeros((sizes.mf_months, 2, n), np.float32),
        last_output=np.full(n, -s.NEVER, np.int32),
        last_trigger=np.full(n, -s.NEVER, np.int32),
        load=np.zeros((2, n), np.float32),
        lifetime_load=np.zeros(n, np.float32),
        blindness_threshold=np.full(n, OUT_OF_REACH, np.float32),
        watched=np.zeros(n, np.int32),
        girls_born=np.zeros((villages, sizes.human_months), np.int32),
        women_past=np.zeros((villages, sizes.fertility_rows), np.int64),
        vacant=np.zeros(n, np.int32),
        vacancies=np.zeros(villages, np.int64),
        places_used=np.zeros(villages, np.int64),
        ever_lived=np.zeros(1, np.int64),
    )


def _empty(sizes: Sizes) -> Packed[s.State]:
    n, villages, populations = sizes.places, sizes.villages, sizes.fly_populations
    calendar, ahead = np.zeros(1, s.CALENDAR), s.DRAWN_AHEAD
    worms = s.Worms(
        females=np.zeros(sizes.ring, s.FEMALE_WORM),
        males=np.zeros(sizes.ring, s.MALE_WORM),
        next_serial=np.zeros(2, np.int64),
        first_of_month=np.zeros((2, sizes.worm_months), np.int32),
        last_to_die=np.full(sizes.worm_months, -s.NEVER, np.int32),
        dying=np.zeros((sizes.worm_months, CHAINS), np.int32),
        count_dying=np.zeros(sizes.worm_months, np.int32),
    )
    variates = s.Variates(
        stream=new_lane_stream(),
        wait=np.zeros(ahead, np.float32),
        male=np.zeros(ahead, np.uint32),
        lifetime=np.zeros((2, ahead), np.int32),
        dispersal=np.zeros(ahead, np.float32),
    )
    flies = s.Flies(
        bites=np.zeros(populations),
        larvae=np.zeros(populations),
        imported=np.zeros(populations),
        meals=np.zeros((2, populations)),
        potential=np.zeros((12, villages)),
    )
    scratch = s.Scratch(
        exposure=np.zeros(n, np.float32),
        uptake=np.zeros(n, np.float32),
        bitten=np.zeros(n + LANES, np.uint32),
        snip_stream=new_lane_stream(),
        mf_count=np.zeros(n, np.int32),
        census=np.zeros(n, np.dtype(EXAMINED, align=True)),
    )
    streams = np.zeros((3, 4), np.uint64)
    return Packed(s.State(calendar, streams, _empty_hosts(sizes), worms, variates, flies, scratch))


_kept = lru_cache(maxsize=8)(_empty)


def empty_state(sizes: Sizes) -> Packed[s.State]:
    """A new state. Copying a kept one is quicker than making it, except when it is large."""
    return _kept(sizes).copy() if sizes.ring <= _LARGEST_KEPT else _empty(sizes)
