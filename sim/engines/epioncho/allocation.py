"""The arrays of a village in which nobody lives yet."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from onchotheory.epioncho.parameters import CLASSES, EpionchoParameters
from sim.engines.epioncho import state as s
from sim.engines.epioncho.establishment import established
from sim.engines.kernels.chains import CHAINS
from sim.engines.kernels.handles import Packed
from sim.engines.kernels.lane_chance import new_lane_stream
from sim.engines.kernels.vectors import LANES

_WORMS_EACH = 8 * CLASSES  # room comes in steps of so many worms a person
_LARGEST_KEPT = 2**19  # worms


class Sizes(NamedTuple):
    """The sizes of a village's arrays."""

    people: int
    worms: int
    moult_ticks: int
    past_steps: int


def sizes_of(p: EpionchoParameters, people: int, setting: s.Setting) -> Sizes:
    """The sizes of a village's arrays, with room for the worms of its founders."""
    # Establishment saturates, so the mean burden is below that of the mean exposure.
    biology = setting.biology.view(np.recarray)[0]
    years = setting.past.stages[:, -1:].sum() * s.PAST_STEP + p.maturation_days / 365
    founded = 2 * established(biology.past_potential, biology) * years
    worms = people * _WORMS_EACH * (1 + int(founded / _WORMS_EACH))
    return Sizes(people, worms, 2 * p.moult_delay_days, int(p.max_age / s.PAST_STEP) + 1)


def _empty(sizes: Sizes) -> Packed[s.State]:
    n, padded = sizes.people, -(-sizes.people // LANES) * LANES
    calendar, people = np.zeros(1, s.CALENDAR), np.zeros(n, s.HOST)
    calendar["step"], calendar["free"] = 2, s.NO_WORM
    calendar["first_dosed"] = calendar["last_dosed"] = s.NEVER
    # Places are alike, so the first ones can be those of the never treated.
    people["exclusion"] = (np.arange(n) + 1e-9) / n
    shapes = {"mf": (padded // LANES, CLASSES, LANES), "fed_on": (sizes.moult_ticks, padded)}
    columns = {
        name: np.zeros(shapes.get(name, padded), np.float32)
        for name in s.State._fields[s.State._fields.index("exposure") : -2]
    }
    state = s.State(
        calendar,
        np.zeros((3, 4), np.uint64),
        people,
        worms=np.zeros(sizes.worms, s.WORM),
        due=np.zeros((s.RING, CHAINS), np.int32),
        count_due=np.zeros(s.RING, np.int32),
        variates=s.Variates(new_lane_stream(), *np.zeros((2, s.DRAWN_AHEAD), np.float32)),
        next_life_event=np.full(padded, s.NEVER, np.int32),
        age_weight=np.zeros((2, n)),
        exposure_factor=np.zeros(n),
        bitten=np.zeros(padded + LANES, np.uint32),
        history=np.zeros(sizes.past_steps),
        **columns,
    )
    return Packed(state)


_kept = lru_cache(maxsize=8)(_empty)


def empty_village(sizes: Sizes) -> Packed[s.State]:
    """A new state. Copying a kept one is quicker than making it, except when it is large."""
    return _kept(sizes).copy() if sizes.worms <= _LARGEST_KEPT else _empty(sizes)
