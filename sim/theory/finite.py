"""A scenario's villages at their own sizes: the spread between replicates, and their fate."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from onchotheory.finite import elimination
from onchotheory.finite.lives import Biology
from onchotheory.finite.noise import LinearNoise, MeanCourse, TooLongError
from onchotheory.programme.course import Course
from onchotheory.programme.schedule import Interventions
from sim.errors import InputError
from sim.scenario.biting_rates import onchocerciasis_of
from sim.scenario.programme import Programme
from sim.scenario.schedule import schedule_of
from sim.theory.villages import VillageGroup

_MOST_YEARS = 100  # of rounds


def _biology(group: VillageGroup) -> Biology:
    scenario = group.scenario
    for key in ("mixing", "human_movement", "fly_movement"):
        if getattr(scenario, key):
            problem = "the theory of a finite village is for one that is closed and well mixed."
            raise InputError(f"{problem} Simulate it.", (key,))
    lives = onchocerciasis_of(scenario, "a finite village").lives
    return lives(scenario.biology, scenario.exposure_shapes[group.villages[0]])


def _mean_course(
    group: VillageGroup, village: Course, programme: Interventions, end: int
) -> MeanCourse:
    """Advance a village to a month, and give its whole course."""
    village.advance(programme, end)
    village.yearly_potentials(1)  # which brings `potentials` up to date
    potentials = np.ravel(village.potentials[-end - 12 :])
    imported = programme.imported[np.arange(end).clip(max=len(programme.imported) - 1), 0] / 12
    at_rest = potentials[:12].mean(), group.scenario.standing_imports[group.villages[0]] / 12
    return MeanCourse(at_rest, potentials[12:], imported, programme.rounds)


def variations(group: VillageGroup, resolution: float) -> Iterator[dict[str, float]]:
    """Each measure's SD between replicates over its mean, for each survey of a village."""
    biology, scenario = _biology(group), group.scenario
    schedule, people = schedule_of(scenario), scenario.populations[group.villages[0]]
    programme, months = group.interventions(scenario, schedule), schedule.surveys.tolist()
    village = group.at_rest(programme, resolution / 2, surveyed=False)
    try:
        noise = LinearNoise(
            biology, _mean_course(group, village, programme, months[-1]), resolution
        )
    except TooLongError as error:
        raise InputError(str(error), ("end",)) from None
    for found in noise.follow(months):
        found["cmfl"] = found.pop("log_count")
        yield {name: x.variation(people * biology.size_factor) for name, x in found.items()}


def rounds_needed(
    group: VillageGroup,
    programme: Programme,
    follow_up: int,
    resolution: float,
    tried: Callable[[], object],
) -> elimination.RoundsNeeded:
    """The distribution of the varied rounds that one village needs."""
    biology, campaign = _biology(group), group.campaign(programme)
    if campaign.others.imported[-1].any():
        problem = "go on for ever, so the theory has no chance of elimination. Give them an end."
        raise InputError(problem, ("imports",))
    months = campaign.months
    most = int(np.searchsorted(months, months[0] + 12 * _MOST_YEARS))
    endless = campaign.first(most)
    kept = {0: group.at_rest(endless, resolution / 2, surveyed=False)}  # by the rounds given

    def stopped(count: float, after: int) -> MeanCourse:
        whole = math.floor(count)
        village = kept[max(x for x in kept if x <= whole)].copy()
        village.advance(endless, months[whole])
        kept[whole] = village.copy()
        stop = round(np.interp(count, np.arange(len(months)), months))
        tried()
        return _mean_course(group, village, campaign.first(count), stop + after)

    people = group.scenario.populations[group.villages[0]]
    try:
        return elimination.rounds_needed(biology, stopped, people, follow_up, most, resolution)
    except TooLongError as error:
        raise InputError(str(error), ("treatment",)) from None
