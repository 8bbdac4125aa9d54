"""The base of a model of one's own."""

import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar

import numpy as np
from scipy import special

from onchotheory.parameter_set import ParameterSet
from sim.engines.readable.table import Table
from sim.errors import InputError
from sim.scenario.choices import PARTICIPATION
from sim.scenario.code import checked_measures
from sim.scenario.models.own import preset_with
from sim.scenario.models.rules import CONNECTIONS, Later, Rules
from sim.scenario.scenario import Scenario
from sim.scenario.schedule import Schedule

ENGINE = Later("sim.engines.readable.engine:ReadableEngine")
#: What a model may say that it reads, and the key of a scenario that each is.
_MAY_READ = {
    **{x: f"villages.{x}" for x in ("r0", "annual_biting_rate", "exposure_shape")},
    **{x: x for x in ("vector_control", "imports")},
}
_NEVER_READ = (
    *("villages.mf_prevalence", "villages.founders", "treatment.only_if", "equilibrium_start"),
    *("drugs", *CONNECTIONS),
)


class Model:
    """Base of a model of one village, written from nothing. Give the class as a scenario's `model`.

    A subclass defines `start`, `step` and `dose`. The base class chooses who takes part in each
    round, and does the surveys, the branching and all else. `docs/your-own-model.md` has more.

    Attributes
    ----------
    parameters : dict
        Each parameter's default. A scenario, a grid or `uncertain` can change them.
    drugs : list of str
        The names of its drugs. The first is the default.
    measures : dict
        Functions of the people, as a scenario's `measures`.
    reads : list of str
        Which it uses of 'r0', 'annual_biting_rate', 'exposure_shape', 'vector_control' and
        'imports'. A scenario that gives another is refused.
    population, exposure_shape, burn_in, min_age
        Defaults for a scenario.
    p, village, rng, people, month
        In a replicate: the parameters; the `Village`, with its defaults filled in; the random
        generator; the table of people; and the months since the scenario's start.
    contact, imported : array, by village
        This month's share of contact that vector control leaves, and the yearly imports.

    Examples
    --------
    >>> import numpy as np, sim
    >>> class Worms(sim.Model):
    ...     parameters = {"arrivals": 0.5}
    ...     def start(self):
    ...         self.add_people(worms=np.zeros(self.village.population, int))
    ...     def step(self):
    ...         new = self.rng.poisson(self.p.arrivals * self.people.susceptibility)
    ...         self.people.worms = self.rng.binomial(self.people.worms, 0.9) + new
    ...     def dose(self, who, drug):
    ...         self.people.worms[who] = 0
    >>> scenario = sim.Scenario(model=Worms, villages={"population": 50}, burn_in=5, end=2001)
    >>> sim.run(scenario, 2).data["eliminated"].max().item()
    0.0
    """

    parameters: ClassVar[Mapping[str, Any]] = {}
    drugs: ClassVar[Sequence[str]] = ("drug",)
    measures: ClassVar[Mapping[str, Callable[[Any], float]]] = {}
    reads: ClassVar[Sequence[str]] = ()
    population: ClassVar[int] = 500
    exposure_shape: ClassVar[float] = 1.0
    burn_in: ClassVar[int] = 50
    min_age: ClassVar[float] = 0

    def __init__(self, scenario: Scenario, rng: np.random.Generator, copies: int = 1) -> None:
        """`copies` of the scenario's villages advance together, and never meet."""
        self.scenario, self.p, self.rng, self.copies = scenario, scenario.biology, rng, copies
        defaults = {
            "population": scenario.populations[0],
            "exposure_shape": scenario.exposure_shapes[0],
        }
        self.village = scenario.villages[0].model_copy(update=defaults)
        self.villages, self.month = len(scenario.villages), -12 * scenario.burn_in_years
        self.contact, self.imported = np.ones(self.villages), np.array(scenario.standing_imports)
        self.people, self._ever_lived = Table(), 0
        self.start()

    def start(self) -> None:
        """Make the first people, with `add_people`, and whatever else the model keeps."""
        raise NotImplementedError("a model needs a `start` method")

    def step(self) -> None:
        """Live through one month. Multiply each person's new worms by their `susceptibility`."""
        raise NotImplementedError("a model needs a `step` method")

    def dose(self, who: np.ndarray, drug: Any) -> None:
        """Give a drug, by its name, to the people for whom `who` is true."""
        raise NotImplementedError("a model that is treated needs a `dose` method")

    def examine(self, rng: np.random.Generator) -> dict[str, np.ndarray]:
        """The columns of people that a survey finds; by default those of the table.

        Draw any test's chance from this `rng`, and change nothing, so that a survey leaves the
        future as it was.
        """
        hidden = ("home", "willingness", "exclusion")
        return {
            name: x for name, x in vars(self.people).items() if x.ndim == 1 and name not in hidden
        }

    def survey(self, found: Mapping[str, np.ndarray]) -> dict[str, Any]:
        """The measures of the village as a whole, given what `examine` found.

        They must include `eliminated`. By default that is whether the column `worms` is all 0.
        """
        return {
            "population": self.by_village(1),
            "eliminated": self.by_village(found["worms"]) == 0,
        }

    def add_people(self, **columns: Any) -> None:
        """Add people, given an array for each of the model's own columns.

        A column `age`, in years, lets treatment and results go by age, and `male` by sex.
        """
        count = len(next(iter(columns.values())))
        self.people.add(
            **self._newcomers(count) | {name: np.asarray(x) for name, x in columns.items()}
        )

    def _newcomers(self, count: int) -> dict[str, np.ndarray]:
        self._ever_lived += count
        return {
            "home": np.zeros(count, int),  # their village, counted through the copies
            "id": np.arange(self._ever_lived - count, self._ever_lived),
            "rounds_attended": np.zeros(count, int),
            "susceptibility": np.ones(count),
            "drug_response": np.ones(count),
            "excluded": np.zeros(count, bool),
            "willingness": self.rng.random(count),  # a lifelong rank in taking part
            "exclusion": self.rng.random(count),  # never treated, if below the round's share
        }

    @property
    def year(self) -> float:
        """The date, such as 2005.5 for July 2005."""
        return self.scenario.start + self.month / 12

    def age(self) -> np.ndarray:
        """Each person's age in years. People without an age are all old enough to be treated."""
        return getattr(self.people, "age", np.full(len(self.people), self.min_age))

    def by_village(self, values: Any) -> np.ndarray:
        """The sum over each village's people."""
        values = np.broadcast_to(values, len(self.people))
        return np.bincount(self.people.home, values, self.copies * self.villages)

    def mean(self, values: Any, among: Any = True) -> np.ndarray:
        """The mean over each village's people, or over some of them."""
        with np.errstate(invalid="ignore"):
            return self.by_village(values * among) / self.by_village(among)

    # Mass treatment. `plan` is one round in one village.

    def _relative_compliance(self, plan: Any) -> np.ndarray:
        return np.ones(len(self.people))

    def _wanted(self, plan: Any, counted: np.ndarray) -> np.ndarray:
        """The people to be treated in each village. The others make up for the never treated."""
        return plan["coverage"] * self.by_village(counted)

    def _tests_positive(self, plan: Any) -> Any:
        return True

    def _give_round(self, plan: Any) -> tuple[float, ...]:
        """Give one round in one village, and return its `DELIVERY`."""
        people, age = self.people, self.age()
        here = people.home % self.villages == plan["village"]
        eligible = here & (age >= plan["min_age"]) & (age < plan["max_age"])
        counted = eligible if plan["of_eligible"] else here
        willing = eligible & (people.exclusion >= plan["never_treated"]) & ~people.excluded
        relative, wanted = willing * self._relative_compliance(plan), self._wanted(plan, counted)
        scale = wanted / np.maximum(self.by_village(relative), 1e-9)
        coverage = np.minimum(relative * scale[people.home], 1)
        attends = self.rng.random(age.size) < _personal_chances(plan, coverage, people.willingness)
        treated = attends & self._tests_positive(plan)
        self._give_doses(treated, plan["drug"])
        reachable = plan["coverage"] * coverage.sum() / max(wanted.sum(), 1e-9)
        everyone = max(counted.sum(), 1)
        return attends.sum() / everyone, reachable, treated.sum() / everyone, everyone / here.sum()

    def _give_doses(self, treated: np.ndarray, drug: int) -> None:
        self.people.rounds_attended = self.people.rounds_attended + treated
        works = self.rng.random(treated.size) < self.people.drug_response
        self.dose(treated & works, list(self.scenario.drug_table.values())[drug])

    def _live_month(self, schedule: Schedule, deliveries: np.ndarray) -> None:
        """Live from one month's survey to the next month's."""
        if self.month >= 0:
            self.contact, self.imported = schedule.biting[self.month], schedule.imported[self.month]
            rounds = schedule.rounds
            for i in np.flatnonzero((rounds["month"] == self.month) & (rounds["coverage"] > 0)):
                deliveries[i] = self._give_round(rounds[i])
        self.step()
        self.month += 1

    @classmethod
    def _inherited(cls, name: str) -> dict[str, Any]:
        """A class's parameters or measures, with those of its bases."""
        return {k: x for base in cls.__mro__[::-1] for k, x in vars(base).get(name, {}).items()}

    @classmethod
    @functools.cache
    def _rules(cls) -> Rules:
        for name in set(cls.reads) - _MAY_READ.keys():
            raise InputError(f"{cls.__name__}.reads may list {', '.join(_MAY_READ)}, got {name!r}.")
        return Rules(
            engine=ENGINE,
            preset=preset_with(ParameterSet(), cls._inherited("parameters"), cls.__name__),
            population=cls.population,
            exposure_shape=cls.exposure_shape,
            burn_in=cls.burn_in,
            drugs={name.lower(): {} for name in cls.drugs},
            drug=lambda parameters, name: name,
            min_age=cls.min_age,
            transmission=tuple(x for x in ("r0", "annual_biting_rate") if x in cls.reads),
            measures=checked_measures(cls._inherited("measures")),
            is_own=True,
            refused_keys=(
                *_NEVER_READ,
                *(x for name, x in _MAY_READ.items() if name not in cls.reads),
            ),
            refused_participation=("compliance-index", "by-age"),
            most_villages=1,
        )


def _personal_chances(plan: Any, coverage: np.ndarray, rank: np.ndarray) -> np.ndarray:
    """Spread each group's coverage over its members by their lifelong rank, keeping its mean."""
    kind, r, c = (
        PARTICIPATION[plan["participation"]],
        plan["correlation"],
        coverage.clip(1e-9, 1 - 1e-9),
    )
    if kind == "compliance-index":
        chance = rank ** ((1 - c) / c)  # eq. 28 of S1
    elif kind == "systematic":
        chance = rank >= 1 - c
    elif kind == "correlated":
        chance = special.betaincinv(c * (1 - r) / r, (1 - c) * (1 - r) / r, rank)
    elif kind == "probit":
        chance = special.ndtr((special.ndtri(c) + r**0.5 * special.ndtri(rank)) / (1 - r) ** 0.5)
    else:
        chance = c
    return np.where((coverage > 0) & (coverage < 1), chance, coverage)
