"""A scenario as `onchotheory` sees it: groups of very large villages, each with its programme."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

import onchotheory as ot
from onchotheory.programme.breakpoint import MAX_YEARS, Campaign
from onchotheory.programme.course import Course
from onchotheory.programme.schedule import Interventions, VillageRound
from sim.errors import InputError, warn
from sim.scenario import programme as programmes
from sim.scenario.biting_rates import connected_region, onchocerciasis_of
from sim.scenario.choices import PARTICIPATION
from sim.scenario.scenario import Scenario
from sim.scenario.schedule import Schedule, schedule_of

MAX_CONNECTED = 12
_LEAST_MALE_POTENTIAL = 5


def refuse_what_theory_lacks(scenario: Scenario) -> None:
    """Raise an `InputError` that names the first thing which the theory cannot represent."""
    if scenario.rules.is_own:
        problem = f"the theory cannot follow your own class {scenario.model_name}. Simulate it."
        raise InputError(problem, ("model",))
    if scenario.rules.onchocerciasis is None:
        problem = (
            f"must be ONCHOSIM or EPIONCHO-IBM for a course in time, got {scenario.model!r}. "
            "That model's theory is in onchotheory.BreakpointModel."
        )
        raise InputError(problem, ("model",))
    for i, process in enumerate(scenario.processes):
        problem = f"the theory has no individuals, so it cannot follow {process!r}. Simulate it."
        raise InputError(problem, ("processes", i))
    if scenario.uncertain:
        problem = (
            f"the theory follows one value of {', '.join(scenario.uncertain)}. For the scenario's "
            "own values, use scenario.replace(uncertain=None)."
        )
        raise InputError(problem, ("uncertain",))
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


def _years_to_settle(programme: programmes.Programme) -> int:
    """The years from the first varied round until all else has ended."""
    scenario = programme.scenario
    first, last = 12 * scenario.start, 12 * scenario.end
    ends = [x.span(first, last)[1] for x in (*scenario.vector_control, *scenario.imports)]
    for i, block in enumerate(scenario.treatment):
        ends += [
            month + 1 for month, _ in block.timetable(first, last) if i not in programme.varied
        ]
    if (end := max(ends, default=first)) > first + 24 * MAX_YEARS:
        raise InputError(
            f"A breakpoint needs all other blocks, vector control and imports to end within "
            f"{2 * MAX_YEARS} years of the start, but one lasts until {end // 12}."
        )
    return max(end - first - programme.first_month, 0) // 12 + 1


class VillageGroup(NamedTuple):
    """Villages of a scenario that share flies or people."""

    scenario: Scenario
    villages: list[int]  # their numbers there; a round knows a village by its place in this list

    def likeness(self) -> str:
        """The same for groups that differ only in name and size, and so have one course."""
        scenario, first = self.scenario, self.villages[0]
        parts: list[Any] = [*scenario.treatment, *scenario.vector_control, *scenario.imports]
        village = scenario.villages[first].replace(name=None, population=None)
        return repr((village.to_dict(), [first in scenario.targets(x) for x in parts]))

    def _rounds(self, scenario: Scenario, rounds: np.ndarray) -> list[VillageRound]:
        """The rounds of a schedule that reach these villages."""
        drugs = list(scenario.drug_table.values())
        return [
            VillageRound(
                int(x["month"]),
                self.villages.index(x["village"]),
                float(x["coverage"]),
                drugs[x["drug"]],
                PARTICIPATION[x["participation"]],
                correlation=float(x["correlation"]),
                never_treated=float(x["never_treated"]),
                min_age=float(x["min_age"]),
                max_age=float(x["max_age"]),
                of_eligible=bool(x["of_eligible"]),
            )
            for x in rounds[np.isin(rounds["village"], self.villages)]
        ]

    def interventions(self, scenario: Scenario, schedule: Schedule) -> Interventions:
        """What a scenario's schedule does here. After it, only imports without dates go on."""
        lasting = np.zeros(len(scenario.villages))
        for imports in scenario.imports:
            if imports.start is None and imports.end is None:
                lasting[scenario.targets(imports)] += imports.larvae_per_year
        biting = np.pad(schedule.biting[:, self.villages], [(0, 1), (0, 0)], constant_values=1)
        imported = np.vstack([schedule.imported[:, self.villages], lasting[self.villages]])
        return Interventions(tuple(self._rounds(scenario, schedule.rounds)), biting, imported)

    def campaign(self, programme: programmes.Programme) -> Campaign:
        """A programme's varied rounds, for as long as they may be needed, and all the rest."""
        scenario, first = self.scenario, 12 * self.scenario.start
        fixed = programme.stopped_after(0, _years_to_settle(programme))
        longest = programme.stopped_after(MAX_YEARS + 1, 0)
        rounds, regular_from = list[VillageRound](), 0
        for block in (longest.treatment[i] for i in programme.varied):
            # The schedule has no round at zero coverage, though such a round counts here.
            once = block.replace(start=None, rounds=1, dates=None, coverage=1)
            alone = scenario.replace(treatment=once, end=scenario.start + 1)
            pattern = self._rounds(alone, schedule_of(alone).rounds)
            dates = [(month - first, x) for month, x in block.timetable(first, first)]
            rounds += [x._replace(month=m, coverage=c) for m, c in dates for x in pattern]
            changes = [month for month, coverage in dates if coverage != dates[-1][1]]
            regular_from = max([regular_from, *changes, *(month for month, _ in dates[:1])])
        # Where no varied round comes, the years pass all the same.
        idle = range(programme.first_month, programme.first_month + 12 * MAX_YEARS + 1, 12)
        months = tuple(sorted({x.month for x in rounds})) or tuple(idle)
        others = self.interventions(fixed, schedule_of(fixed))
        return Campaign(others, months, tuple(rounds), regular_from)

    def at_rest(self, programme: Interventions, resolution: float, surveyed: bool = True) -> Course:
        """The villages as the burn-in leaves them, with rows that suit a programme."""
        course = onchocerciasis_of(self.scenario, "a course in time").course
        return course(self.scenario, self.villages, programme, resolution, surveyed)


def groups_of(scenario: Scenario) -> list[VillageGroup]:
    """The scenario's villages, in the groups that must be followed together."""
    everyone = list(range(len(scenario.villages)))
    if scenario.human_movement or scenario.fly_movement:
        return [VillageGroup(scenario, everyone)]
    return [VillageGroup(scenario, [v]) for v in everyone]


def dealing_of(scenario: Scenario) -> list[Any]:
    """All that decides which rows of people there are, and their chances of each dose."""
    schedule, p = schedule_of(scenario), scenario.biology
    found = [scenario.model, [getattr(p, x, None) for x in ("compliance", "life_table", "max_age")]]
    for group in groups_of(scenario):
        rounds = group.interventions(scenario, schedule).rounds
        found.append([x._replace(drug=getattr(x.drug, "malabsorption", 0)) for x in rounds])
    return found


def region_of(scenario: Scenario) -> "ot.Region":
    """The large-village limit of an ONCHOSIM scenario's villages, before any control.

    It has the imports that act through the burn-in. `theory_of` follows the villages in time.

    Parameters
    ----------
    scenario : Scenario
        The villages, and what is done in them.

    Returns
    -------
    onchotheory.Region
        The villages and their connections, without their biting rates.

    Examples
    --------
    >>> import sim
    >>> village = sim.Scenario(villages={"annual_biting_rate": 12_000}, end=2010)
    >>> region = sim.region_of(village)
    >>> region.equilibrium(village.biting_rates).mf_prevalence.round(2)
    array([0.76])
    """
    region = connected_region(scenario)
    left_out = [key for key in ("treatment", "vector_control") if getattr(scenario, key)]
    if any(x.start is not None or x.end is not None for x in scenario.imports):
        left_out.append("dates of imports")
    if left_out:
        warn(
            f"region_of gives the equilibrium before any control, and ignores the scenario's "
            f"{' and '.join(left_out)}. Use theory_of for the course in time."
        )
    return region
