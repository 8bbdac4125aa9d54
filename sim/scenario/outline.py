"""A scenario's fields, with its model's defaults filled in on request."""

from functools import cached_property
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from onchotheory.allowed import Between, OneOf
from sim.errors import InputError
from sim.scenario.fields import YEAR, Flag, Section, Word, checked
from sim.scenario.models import MODEL_NAMES, Model, model_named
from sim.scenario.sections import (
    Mixing,
    Surveys,
    Treatment,
    VectorControl,
    Village,
)

FORMAT = 1
MAX_YEARS = 1000
SHORT_BURN_IN = 50

Matrix = tuple[tuple[Annotated[float, checked(Between())], ...], ...]


class Outline(Section):
    """What a `Scenario` says, before its parts are checked against each other."""

    format: Annotated[int, checked(OneOf(FORMAT))] = FORMAT
    model: Annotated[str, checked(Word(*MODEL_NAMES))] = "onchosim"
    start: Annotated[int, checked(YEAR)] = 2000
    end: Annotated[int, checked(YEAR)] = 2030
    burn_in: Annotated[int, checked(Between(0, MAX_YEARS, whole=True))] | None = None
    equilibrium_start: Flag = False
    villages: tuple[Village, ...]
    treatment: tuple[Treatment, ...] = ()
    vector_control: tuple[VectorControl, ...] = ()
    surveys: Surveys = Surveys()
    parameters: dict[str, Any] = Field(default={})
    human_movement: Matrix | None = None
    fly_movement: Matrix | None = None
    movement_concentration: Annotated[float, checked(Between(0.1, 1e6))] = 10.0
    mixing: Mixing | None = None

    @model_validator(mode="before")
    @classmethod
    def _thirty_years_by_default(cls, fields: dict[str, Any]) -> dict[str, Any]:
        start = fields.get("start")
        return {"end": start + 30, **fields} if isinstance(start, int | float) else fields

    @model_validator(mode="after")
    def _settled(self) -> Self:
        if not self.start <= self.end <= self.start + MAX_YEARS:
            allowed = f"from start ({self.start}) to {MAX_YEARS} years later"
            raise InputError(f"must be {allowed}, got {self.end}.", ("end",))
        # Keep checked, plain copies of the values, whatever the caller later does with theirs.
        values = {name: getattr(self.biology, name) for name in self.parameters}
        object.__setattr__(self, "parameters", values)
        return self

    @property
    def rules(self) -> Model:
        """The defaults and limits of the scenario's model."""
        return model_named(self.model)

    @cached_property
    def biology(self) -> Any:
        """The frozen parameters that drive both the theory and the simulation."""
        try:
            return (
                self.rules.preset.replace(**self.parameters)
                if self.parameters
                else self.rules.preset
            )
        except ValueError as error:
            name = str(error).split()[0].strip("'").partition("[")[0]
            raise InputError(str(error).removeprefix(f"{name} "), ("parameters", name)) from None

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
    def burn_in_years(self) -> int:
        """The years simulated before `start`."""
        usual = SHORT_BURN_IN if self.equilibrium_start else self.rules.burn_in
        return usual if self.burn_in is None else self.burn_in

    def targets(self, event: Treatment | VectorControl) -> list[int]:
        """The numbers of the villages that a treatment or vector control is aimed at."""
        return [i for i, name in enumerate(self.names) if name in (event.villages or [name])]

    def to_dict(self) -> dict[str, Any]:
        """The scenario as plain lists and dictionaries, leaving out defaults but the first four."""
        basics = {"format": FORMAT, "model": self.model, "start": self.start, "end": self.end}
        return basics | super().to_dict()
