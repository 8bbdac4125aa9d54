"""A month in the lives of worms and microfilariae, as linear maps.

Age and fertility change independently, and a dose acts alike on every age. So a month is one map of
the age classes, which is the same for everyone, and one of fertility and of the mf's survival,
which depends only on the latest dose and the months since.

With Q the generator of the age classes, the first is exp(Q / 12). For the second, t years after a
dose, a female and her mf x follow

    idle -> fertile   at the rate fertility_gain
    fertile -> idle   at the rate fertility_loss + pausing_rate * exp(-pausing_decay * t)
    dx/dt = (1 if she is fertile) - ((t + mf_offset) ** -mf_exponent + a natural death rate) * x.

These are stepped between the `MOMENTS`, with each rate constant in a step. The natural rate is 0
for the means, whose deaths are in Q, and one over the mf's mean life for the second moments.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import linalg, special

from onchotheory.epioncho import life_cycle
from onchotheory.epioncho.drugs import Drug
from onchotheory.epioncho.life_cycle import Array
from onchotheory.epioncho.parameters import CLASSES, EpionchoParameters

#: Moments within a month, which crowd at its start, when a dose acts fastest.
MOMENTS = np.linspace(0, 1, 25) ** 2


class Ageing(NamedTuple):
    """Age classes, in the few coordinates that reproduce what is read from them."""

    month: Array  # (coordinates, coordinates)
    entering: Array  # at the end of a month, of those who entered evenly through it
    totals: Array  # (readings, MOMENTS, coordinates)


def _ageing(generator: Array, readings: Array) -> Ageing:
    """Balanced truncation (Moore 1981), which halves the work for errors of 1e-5.

    It keeps the combinations of age classes that are both most filled by newcomers and most seen
    in the `readings`. The `sizes` are their Hankel singular values, which bound the error.
    """
    within = linalg.expm(generator * MOMENTS[:, None, None] / 12)
    month, entering = within[-1], np.trapezoid(within[:, :, 0], MOMENTS, axis=0)
    roots = []
    for step, start in ((month, entering[:, None]), (month.T, readings.T)):
        sizes, axes = linalg.eigh(linalg.solve_discrete_lyapunov(step, start @ start.T))
        roots.append(axes * np.sqrt(np.maximum(sizes, 0)))
    left, sizes, right = linalg.svd(roots[1].T @ roots[0])
    kept = sizes > 3e-6 * sizes[0]
    down = (roots[1] @ left[:, kept] / np.sqrt(sizes[kept])).T
    up = roots[0] @ right[kept].T / np.sqrt(sizes[kept])
    parts = down @ month @ up, down @ entering, np.moveaxis(readings @ within @ up, 1, 0)
    return Ageing(*(np.ascontiguousarray(part, np.float32) for part in parts))


@lru_cache(maxsize=16)
def ageing_of(p: EpionchoParameters) -> tuple[Ageing, Ageing]:
    """The monthly ageing of worms and of mf.

    Worms are read as their number and their yearly fecundity, and mf as their number.
    """
    ones = np.ones(CLASSES)
    worms = _ageing(life_cycle.worm_generator(p), np.array([ones, life_cycle.fecundities(p)]))
    return worms, _ageing(life_cycle.mf_generator(p), ones[None])


class AfterDose(NamedTuple):
    """The effects of a dose, by months since it (the last axis).

    States are non-fertile, then fertile.
    """

    spared: Array  # (MOMENTS, months): of the mf that were there at the month's start
    fresh: Array  # (MOMENTS, states, months): years of fertility whose mf the drug has spared
    fertile: Array  # (states, months): the chance of being fertile at the month's end
    # (6, 6, months): of females in each state, their mf and their squares, if mf died at one rate.
    moments: Array


def _through_month(killing: Array, pausing: Array, p: EpionchoParameters, dying: float) -> Array:
    """The maps of `AfterDose.moments` at each moment, from the drug's hazards between them."""
    # The even rows are of idle females and the odd of fertile: their number, mf and squared mf.
    state, maps = np.repeat(np.eye(6)[..., None], killing.shape[1], axis=2), []
    for years, killed, paused in zip(np.diff(MOMENTS) / 12, killing, pausing, strict=True):
        maps.append(state.copy())
        gain, loss = p.fertility_gain * years, p.fertility_loss * years + paused
        switched = (gain * state[::2] - loss * state[1::2]) * special.exprel(-gain - loss)
        females, mf = state[1] + switched[0] / 2, state[3].copy()
        state[::2] -= switched
        state[1::2] += switched
        kept, made = (
            np.exp(-killed - dying * years),
            years * special.exprel(-killed - dying * years),
        )
        state[2:4] *= kept
        state[4:] *= kept**2
        state[3] += made * females
        state[5] += made * (2 * kept * mf + made * females)
    return np.array([*maps, state])


@lru_cache(maxsize=32)
def after_dose(p: EpionchoParameters, drug: Drug | None) -> AfterDose:
    """The effects of a drug in each month of a lifetime. With no drug, one month stands for all."""
    if drug is None:
        killing = pausing = np.zeros((MOMENTS.size - 1, 1))
    else:
        years = np.add.outer(MOMENTS, np.arange(12 * math.ceil(p.max_age) + 24)) / 12
        killing = np.diff(special.boxcox(years + drug.mf_offset, 1 - drug.mf_exponent), axis=0)
        pausing = -np.diff(np.exp(-drug.pausing_decay * years), axis=0)
        pausing *= drug.pausing_rate / drug.pausing_decay
    maps = _through_month(killing, pausing, p, 0)
    moments = _through_month(killing, pausing, p, 1 / life_cycle.mf_lifespan(p))[-1]
    parts = maps[:, 2, 2] + maps[:, 3, 2], maps[:, 2, :2] + maps[:, 3, :2], maps[-1, 1, :2], moments
    return AfterDose(*(part.astype(np.float32) for part in parts))
