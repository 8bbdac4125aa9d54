"""How many rounds it takes before the infection cannot return, and at what coverage any do.

More infection in the past never means less in the future. So once treatment has stopped, a force of
infection that has stayed below the breakpoint's for a worm's life will die out, and one that has
stayed above it will recover. More rounds never do harm either, so bisection finds the fewest.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

from onchotheory.programme.course import Course
from onchotheory.programme.schedule import Interventions, VillageRound

MAX_YEARS = 200  # of rounds; a plan that needs more counts as never enough
_STRIDE_YEARS = 8  # between tries at stopping, each of which costs some decades of the course
_STALLED = 0.97  # at a slower fall in 12 years, transmission would outlast MAX_YEARS
_COVERAGE_STEPS = 200  # half points
# In mean lives of a worm: when nearly all that met a dose have died, and when their young have too.
_DOSED_GONE, _YOUNG_GONE = 1.6, 3


class Campaign(NamedTuple):
    """Rounds that could go on for ever, on top of everything else that is done."""

    others: Interventions
    months: tuple[int, ...]  # in which they are due, rising, for MAX_YEARS
    rounds: tuple[VillageRound, ...]  # in each village that they reach
    regular_from: int  # the month from which their spacing and coverage stay the same

    def first(self, count: float) -> Interventions:
        """The whole programme, if the rounds stop after `count` of their months.

        Part of a month's rounds are those at that part of their coverage.
        """
        parts = {month: min(count - i, 1) for i, month in enumerate(self.months) if i < count}
        given = (x._replace(coverage=x.coverage * parts.get(x.month, 0)) for x in self.rounds)
        return self.others.adding(x for x in given if x.coverage > 0)

    def at(self, coverage: float) -> "Campaign":
        """The same rounds at another coverage."""
        return self._replace(rounds=tuple(x._replace(coverage=coverage) for x in self.rounds))


def dies_out(villages: Course, interventions: Interventions) -> bool:
    """Whether a programme ends with the infection lost, or at the low state that imports hold."""
    villages, imported = villages.copy(), interventions.imported[-1]
    settled = max(villages.month, interventions.settled_from)
    life = max(math.ceil(villages.worm_years), 2)
    for years in range(life, 5 * MAX_YEARS, 2):
        villages.advance(interventions, settled + 12 * years)
        recent = villages.yearly_potentials(life)
        # Dosed worms can recover late, so the hopeful verdict waits until nearly all have died.
        # Against the trend, either verdict waits for the next generation too.
        falling, certain = (recent[-1] <= recent[-2]).all(), years >= _YOUNG_GONE * life
        may_die = certain or (falling and years >= _DOSED_GONE * life)
        if may_die and not villages.recovers_from(recent.max(axis=0), imported):
            return True
        if (certain or not falling) and villages.recovers_from(recent.min(axis=0), imported):
            return False
    return False


class _Enough(NamedTuple):
    too_few: int  # -1 if none has been tried
    villages: Course  # as they are at the month of the first round that too few leave out
    enough: int


def _some_enough(at_rest: Callable[[Interventions], Course], campaign: Campaign) -> _Enough | None:
    """Treat on, and try stopping now and then once there is hope."""
    endless, months = campaign.first(len(campaign.months)), campaign.months
    villages, imported = at_rest(endless), endless.imported[-1]
    if villages.recovers_from(0 * villages.potentials[-1], imported):
        return None
    villages.advance(endless, months[0])
    too_few, kept = -1, villages.copy()
    steady_from = max(months[0], campaign.others.settled_from, campaign.regular_from)
    cycle = math.lcm(months[-1] - months[-2], 12) // 12  # years, after which the rounds repeat
    span = cycle * math.ceil(12 / cycle)  # whole cycles, of at least 12 years, which are compared
    for count, month in enumerate(months):
        if month < villages.month + 12 * _STRIDE_YEARS and count < len(months) - 1:
            continue
        villages.advance(endless, month)
        stalled = count == len(months) - 1
        if month - steady_from >= 12 * (2 * span + _DOSED_GONE * villages.worm_years):
            before, since = villages.yearly_potentials(2 * span).reshape(2, -1).sum(axis=1)
            stalled |= since >= _STALLED ** (span / 12) * before
        if stalled or not villages.recovers_from(villages.yearly_potentials(1)[0], imported):
            if dies_out(villages, campaign.first(count)):
                return _Enough(too_few, kept, count)
            if stalled:
                break
            too_few, kept = count, villages.copy()
    return None


def rounds_to_breakpoint(at_rest: Callable[[Interventions], Course], campaign: Campaign) -> float:
    """The fewest rounds after which the infection dies out: infinite if no number is enough."""
    found = _some_enough(at_rest, campaign)
    if found is None:
        return math.inf
    too_few, kept, enough = found
    endless = campaign.first(enough)
    while enough - too_few > 1:
        count, villages = (too_few + enough + 1) // 2, kept.copy()
        count -= count == enough
        villages.advance(endless, campaign.months[count])
        if dies_out(villages, campaign.first(count)):
            enough = count
        else:
            too_few, kept = count, villages
    return enough


def lowest_coverage(
    at_rest: Callable[[Interventions], Course], campaign: Campaign, tried: Callable[[], object]
) -> float:
    """The lowest coverage, in half points, at which some number of rounds is enough.

    It is infinite if even full coverage is not. `tried` is called after each of up to 8 trials.
    """
    too_low, enough = -1, _COVERAGE_STEPS + 1
    while enough - too_low > 1:
        middle = (too_low + enough) // 2
        if _some_enough(at_rest, campaign.at(middle / _COVERAGE_STEPS)) is None:
            too_low = middle
        else:
            enough = middle
        tried()
    return enough / _COVERAGE_STEPS if enough <= _COVERAGE_STEPS else math.inf
