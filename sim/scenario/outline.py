"""A scenario's fields, with its model's defaults filled in on request.

`Scenario` adds the checks, the biting rates and the burn-in. Those are computed from an `Outline`,
which is a class apart so that their modules need not import the one that imports them.
"""

from functools import cached_property
from types import SimpleNamespace
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, model_validator

from onchotheory.allowed import Between, OneOf
from onchotheory.parameter_set import ParameterSet
from sim.errors import InputError
from sim.scenario.code import Missing, checked_measures, checked_model, checked_processes, written
from sim.scenario.drugs import checked_variants, drugs_of
from sim.scenario.fields import ONE_OR_MORE, Word, Year, about, checked
from sim.scenario.models import MODEL_NAMES, model_named
from sim.scenario.models.own import rules_without_code
from sim.scenario.models.rules import Rules
from sim.scenario.section import Section, hint_for
from sim.scenario.sections import (
    Imports,
    Mixing,
    Period,
    Surveys,
    Treatment,
    VectorControl,
    Village,
)
from sim.scenario.uncertain import checked_uncertain

FORMAT = 1
MAX_YEARS = 1000
SHORT_BURN_IN = 50

Matrix = tuple[tuple[Annotated[float, checked(Between())], ...], ...]


def _model_and_changes(given: ParameterSet, model: Any) -> dict[str, Any]:
    """The theory's parameters as changes to a model's: the model named, or else the nearest."""
    changes = {
        name: {key: x for key, x in vars(given).items() if x != getattr(preset, key)}
        for name in MODEL_NAMES
        if type(preset := model_named(name).preset) is type(given)
    }
    try:
        name = Word(*changes).check("", model or min(changes, key=lambda x: len(changes[x])))
    except ValueError:
        fitting = " or ".join(map(repr, changes))
        problem = f"are {type(given).__name__}, which need model {fitting}, got {model!r:.80}."
        raise InputError(problem, ("parameters",)) from None
    return {"model": name, "parameters": changes[name]}


def rules_of(model: Any) -> Rules:
    """The rules of a model, given by its name or as a class."""
    return model_named(model) if isinstance(model, str) else model._rules()


class Outline(Section):
    """What a `Scenario` says, before its parts are checked against each other."""

    format: Annotated[int, checked(OneOf(FORMAT))] = about(FORMAT, "number", "Of the file format.")
    model: Annotated[Any, BeforeValidator(checked_model)] = about(
        "onchosim",
        "name or class",
        f"{', '.join(map(repr, MODEL_NAMES))}, or a subclass of `Model`.",
    )
    start: Year = about(2000, "year", "The burn-in ends, and the surveys begin, in its January.")
    end: Year = about(2030, "year", "Its January has the last survey.", shown="30 years later")
    burn_in: Annotated[int, checked(Between(0, MAX_YEARS, whole=True))] | None = about(
        None, "years", "Simulated before `start`.", shown="200 in ONCHOSIM, 80 in EPIONCHO-IBM"
    )
    equilibrium_start: Annotated[Any, checked(Word(False, True, "auto"))] = about(
        False,
        "true, false or 'auto'",
        "A short burn-in from the theory's state; 'auto' where that is safe.",
    )
    villages: Annotated[tuple[Village, ...], ONE_OR_MORE] = about(
        ..., "list of Village", "The communities and their flies."
    )
    drugs: dict[Any, Any] = about(
        {},
        "dictionary",
        "Named variants, as {'strong': {'based_on': 'ivermectin', 'worms_killed': 0.9}}.",
    )
    treatment: Annotated[tuple[Treatment, ...], ONE_OR_MORE] = about(
        (), "list of Treatment", "Blocks of rounds."
    )
    vector_control: Annotated[tuple[VectorControl, ...], ONE_OR_MORE] = about(
        (), "list of VectorControl", "Periods of fewer bites."
    )
    imports: Annotated[tuple[Imports, ...], ONE_OR_MORE] = about(
        (), "list of Imports", "Larvae from flies infected elsewhere."
    )
    surveys: Surveys = about(
        Surveys(), "Surveys", "When, and in what detail.", shown="each January"
    )
    parameters: dict[str, Any] = about(
        {},
        "dictionary or preset",
        "Changes to the values in `biology`, or all of them as one object.",
    )
    human_movement: Matrix | None = about(
        None, "rows of fractions", "For each home village, the shares of time spent in each."
    )
    fly_movement: Matrix | None = about(
        None, "rows of fractions", "For each village, where its flies take their larvae."
    )
    movement_concentration: Annotated[float, checked(Between(0.1, 1e6))] = about(
        10.0, "number", "Of people's time shares. Higher is more alike."
    )
    mixing: Mixing | None = about(None, "Mixing", "Separate flies for the most exposed.")
    measures: Annotated[Any, BeforeValidator(checked_measures)] = about(
        {}, "dictionary", "Your own, by name: each a function from a village's people to a number."
    )
    processes: Annotated[Any, BeforeValidator(checked_processes)] = about(
        (), "list of Process", "Your own, which act on people every so many months."
    )
    uncertain: Annotated[Any, BeforeValidator(checked_uncertain)] = about(
        {},
        "dictionary or DataFrame",
        "A distribution for each of some keys, or a table of joint draws, for the replicates.",
    )

    @model_validator(mode="before")
    @classmethod
    def _from_parameter_set(cls, fields: Any) -> Any:
        if isinstance(fields, dict) and isinstance(fields.get("parameters"), ParameterSet):
            return fields | _model_and_changes(fields["parameters"], fields.get("model"))
        return fields

    @model_validator(mode="after")
    def _settled(self) -> Self:
        if "end" not in self.model_fields_set:
            object.__setattr__(self, "end", self.start + 30)
        if not self.start <= self.end <= self.start + MAX_YEARS:
            allowed = f"from start ({self.start}) to {MAX_YEARS} years later"
            raise InputError(f"must be {allowed}, got {self.end}.", ("end",))
        if isinstance(self.model, Missing):  # so its parameters and drugs cannot be checked
            return self
        # Keep checked, plain copies of the values, whatever the caller later does with theirs.
        values = {name: getattr(self.biology, name) for name in self.parameters}
        object.__setattr__(self, "parameters", values)
        object.__setattr__(self, "drugs", checked_variants(self.drugs, self.rules, self.biology))
        return self

    @property
    def rules(self) -> Rules:
        """The defaults and limits of the scenario's model."""
        if isinstance(self.model, Missing):
            return rules_without_code(block.drug for block in self.treatment)
        return rules_of(self.model)

    @property
    def model_name(self) -> str:
        """The name of the model, or of its class."""
        return getattr(self.model, "__name__", str(self.model))

    @cached_property
    def biology(self) -> Any:
        """The frozen parameters that drive both the theory and the simulation."""
        if isinstance(self.model, Missing):
            return SimpleNamespace(**self.parameters)
        known = vars(self.rules.preset)
        for name in self.parameters.keys() - known:
            hint = hint_for(name, known, here="parameters")
            raise InputError(
                f"is not a parameter of {self.model_name!r}. {hint}", ("parameters", name)
            )
        try:
            return (
                self.rules.preset.replace(**self.parameters)
                if self.parameters
                else self.rules.preset
            )
        except ValueError as error:
            name = str(error).split()[0].strip("'").partition("[")[0]
            raise InputError(str(error).removeprefix(f"{name} "), ("parameters", name)) from None

    @cached_property
    def drug_table(self) -> dict[str, Any]:
        """The effects of each drug that a block can choose, the model's own first."""
        return drugs_of(
            {} if isinstance(self.model, Missing) else self.drugs, self.rules, self.biology
        )

    @property
    def standing_imports(self) -> list[float]:
        """The L3 a year that reach each village through the burn-in."""
        always = [x for x in self.imports if x.start is None]
        return [
            sum((x.larvae_per_year for x in always if name in (x.villages or [name])), 0.0)
            for name in self.names
        ]

    @property
    def names(self) -> list[str]:
        """The villages' names; one without a name is called by its number."""
        return [village.name or f"Village {i + 1}" for i, village in enumerate(self.villages)]

    @property
    def populations(self) -> list[int]:
        """Each village's nominal size."""
        return [village.population or self.rules.population for village in self.villages]

    @property
    def exposure_shapes(self) -> list[float]:
        """Each village's exposure shape."""
        return [village.exposure_shape or self.rules.exposure_shape for village in self.villages]

    @property
    def longest_burn_in(self) -> int:
        """The years of burn-in, unless `auto` finds that fewer will do."""
        usual = SHORT_BURN_IN if self.equilibrium_start is True else self.rules.burn_in
        return usual if self.burn_in is None else self.burn_in

    def targets(self, event: Treatment | Period) -> list[int]:
        """The numbers of the villages that a block or a period is aimed at."""
        return [i for i, name in enumerate(self.names) if name in (event.villages or [name])]

    def plain_fields(self) -> dict[str, Any]:
        """The fields that hold no code and no distribution, leaving out defaults."""
        apart = {"model", "measures", "processes", "uncertain"}
        given = self.model_dump(mode="json", exclude_defaults=True, exclude=apart)
        return {"start": self.start, "end": self.end} | given

    def to_dict(self) -> dict[str, Any]:
        """The scenario as plain lists and dictionaries, in which your own code is only named."""
        own = {
            "measures": {name: written(x) for name, x in self.measures.items()},
            "processes": [*map(written, self.processes)],
            "uncertain": {key: x.to_dict() for key, x in self.uncertain.items()},
        }
        basics = {"format": FORMAT, "model": written(self.model)}
        return basics | self.plain_fields() | {name: x for name, x in own.items() if x}
