"""A scenario as `onchotheory` sees it: groups of very large villages, each with its programme."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

import onchotheory as ot
from onchotheory.programme.breakpoint import MAX_YEARS, Campaign
from onchotheory.programme.course import Course
from onchotheory.programme.schedule import Programme, Round
from sim.errors import InputError
from sim.scenario.biting_rates import connected_region, standing_state
from sim.scenario.scenario import Scenario
from sim.scenario.sections import Imports, Treatment, VectorControl

MAX_CONNECTED = 12
_LEAST_MALE_POTENTIAL = 5


def refuse_what_theory_lacks(scenario: Scenario) -> None:
    """Raise an `InputError` that names the first thing which the theory cannot represent."""
    if scenario.rules.family not in ("onchosim", "epioncho"):
        problem = (
            f"must be ONCHOSIM or EPIONCHO-IBM for a course in time, got {scenario.model!r}. "
            "That model's theory is in onchotheory.BreakpointModel."
        )
        raise InputError(problem, ("model",))
    for i, block in enumerate(scenario.treatment):
        if block.only_if:
            problem = (
                f"the theory cannot represent test-and-treat ({block.only_if!r}), as who is "
                "treated then depends on their own worms. Simulate it."
            )
            raise InputError(problem, ("treatment", i, "only_if"))
    potential = getattr(scenario.biology, "male_potential", None)
    if potential is not None and potential < _LEAST_MALE_POTENTIAL:
        problem = (
            f"must be none or at least {_LEAST_MALE_POTENTIAL} for the theory, in which one male "
            f"serves every female, got {potential:g}."
        )
        raise InputError(problem, ("parameters", "male_potential"))
    key = "human_movement" if scenario.human_movement else "fly_movement"
    if getattr(scenario, key) and len(scenario.villages) > MAX_CONNECTED:
        problem = (
            f"the theory can follow at most {MAX_CONNECTED} connected villages, "
            f"got {len(scenario.villages)}."
        )
        raise InputError(problem, (key,))


def unsettled_starts(scenario: Scenario) -> Iterator[str]:
    """A sentence for each setting under which a simulation would not start at rest."""
    starts = "The theory starts at the equilibrium, and so will differ from a simulation."
    if scenario.equilibrium_start is True:
        return
    if scenario.burn_in is not None and scenario.burn_in < 50:
        yield f"burn_in: {scenario.burn_in} years do not bring a village to rest. {starts}"
    for key in ("seeding_force", "seeding_months"):
        if scenario.parameters.get(key) == 0:
            yield f"parameters.{key}: the burn-in starts with no infection. {starts}"


class VillageGroup(NamedTuple):
    """Villages of a scenario that share flies or people."""

    scenario: Scenario
    villages: list[int]  # their numbers there; a round knows a village by its place in this list

    def _pattern(self, block: Treatment) -> list[Round]:
        """A block's round in each village that it reaches, with no date or coverage yet."""
        scenario, rules = self.scenario, self.scenario.rules
        kind, excluded = block.participation or rules.participation, block.never_treated
        if block.correlation in (0, 1):
            kind = "systematic" if block.correlation else "random"
        each = Round(
            0,
            0,
            0.0,
            scenario.drug_table[block.drug or next(iter(scenario.drug_table))],
            kind,
            correlation=block.correlation or 0.0,
            never_treated=scenario.biology.never_treated if excluded is None else excluded,
            min_age=rules.min_age if block.min_age is None else block.min_age,
            max_age=np.inf if block.max_age is None else block.max_age,
            of_eligible=block.coverage_of == "eligible",
        )
        targets = scenario.targets(block)
        return [each._replace(village=i) for i, v in enumerate(self.villages) if v in targets]

    def programme(self, blocks: slice = slice(None)) -> Programme:
        """What has no end stops at the scenario's, but for imports that have always come."""
        scenario = self.scenario
        first, last = 12 * scenario.start, 12 * scenario.end
        periods = (*scenario.vector_control, *scenario.imports)
        months = max([last, *(x.span(first, last)[1] for x in periods)]) - first + 1
        biting, imported = (
            np.ones((months, len(scenario.villages))),
            np.zeros((months, len(scenario.villages))),
        )
        for period in periods:
            start, end = period.span(first, last)
            lasts = isinstance(period, Imports) and period.start is None and period.end is None
            where = slice(start - first, None if lasts else end - first), scenario.targets(period)
            if period.end is None and start >= last and not lasts:
                continue
            if isinstance(period, VectorControl):
                biting[where] *= 1 - period.reduction
            elif isinstance(period, Imports):
                imported[where] += period.larvae_per_year
        rounds = (
            each._replace(month=month - first, coverage=coverage)
            for block in scenario.treatment[blocks]
            for each in self._pattern(block)
            for month, coverage in block.timetable(first, last)
            if coverage > 0
        )
        return Programme(tuple(rounds), biting[:, self.villages], imported[:, self.villages])

    def campaign(self) -> Campaign:
        """The last block, going on after its own rounds at its last spacing and coverage."""
        block, first = self.scenario.treatment[-1], 12 * self.scenario.start
        start, gap = block.first_month(first), 12 // block.per_year
        listed = block.dates is not None or isinstance(block.coverage, tuple)
        dates = sorted(block.timetable(first, first)) if listed else [(start, block.coverage)]
        if not dates:
            place = "treatment", len(self.scenario.treatment) - 1
            raise InputError("lists no round, so there is none to go on from.", place)
        month, coverage = dates[-1]
        gap = max(month - dates[-2][0], 1) if block.dates and len(dates) > 1 else gap
        dates += [
            (x, coverage)
            for x in range(month + gap, max(start + 12 * MAX_YEARS, month + gap) + 1, gap)
        ]
        timetable = tuple((month - first, coverage) for month, coverage in dates)
        others = self.programme(slice(-1))
        if others.settled_from > 24 * MAX_YEARS:
            ends = self.scenario.start + others.settled_from // 12
            raise InputError(
                f"A breakpoint needs all earlier blocks, vector control and imports to end within "
                f"{2 * MAX_YEARS} years of the start, but one lasts until {ends}."
            )
        return Campaign(others, timetable, tuple(self._pattern(block)))

    def at_rest(self, programme: Programme, resolution: float, surveyed: bool = True) -> Course:
        """The villages as the burn-in leaves them, with rows that suit a programme."""
        scenario, first = self.scenario, self.villages[0]
        state, p = standing_state(scenario), scenario.biology
        rates, shape = state.biting_rates[self.villages], scenario.exposure_shapes[first]
        imported = scenario.standing_imports[first]
        if scenario.rules.family == "epioncho":
            from onchotheory.epioncho.course import EpionchoCourse

            at_rest = float(rates[0]), float(state.potential[first]), imported
            return EpionchoCourse(p, shape, at_rest, programme, resolution, surveyed)

        from onchotheory.onchosim.course import OnchosimCourse

        if len(self.villages) == len(scenario.villages):
            region = connected_region(scenario)
        else:
            mixing = scenario.mixing.curve if scenario.mixing else None
            region = ot.Region([1], shape, mixing=mixing, parameters=p, imported_larvae=imported)
        larvae = state.larvae_per_bite[self.villages]
        return OnchosimCourse(region, rates, larvae, programme, resolution)


def groups_of(scenario: Scenario) -> list[VillageGroup]:
    """The scenario's villages, in the groups that must be followed together."""
    everyone = list(range(len(scenario.villages)))
    if scenario.human_movement or scenario.fly_movement:
        return [VillageGroup(scenario, everyone)]
    return [VillageGroup(scenario, [v]) for v in everyone]
