"""A whole scenario, and its file."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Annotated, Any, Self

import yaml
from pydantic import Field, model_validator

from onchotheory.allowed import Between, OneOf
from onchotheory.display import show
from sim.errors import InputError
from sim.exchange.wormsim import scenario_fields
from sim.files import StrPath, decode, read_bytes, replacing
from sim.models import MODEL_NAMES, Model, model_named
from sim.scenario.consistency import check_consistency
from sim.scenario.fields import YEAR, Flag, Section, Word, checked, in_a_line
from sim.scenario.sections import (
    Mixing,
    Surveys,
    Treatment,
    VectorControl,
    Village,
)
from sim.scenario.yaml_text import parse_yaml

FORMAT = 1
MAX_YEARS = 1000
SHORT_BURN_IN = 50
MAX_FILE_MEGABYTES = 1

_PLANS = ("start", "end", "burn_in", "treatment", "vector_control", "surveys")
_solved: dict[str, list[float]] = {}

Matrix = tuple[tuple[Annotated[float, checked(Between())], ...], ...]


class Scenario(Section):
    """Villages, their treatment and their surveys. `docs/scenarios.md` describes each field.

    >>> Scenario(villages=[{"name": "Riverside", "annual_biting_rate": 18_078}]).end
    2030
    """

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
    def _consistent(self) -> Self:
        if not self.start <= self.end <= self.start + MAX_YEARS:
            allowed = f"from start ({self.start}) to {MAX_YEARS} years later"
            raise InputError(f"must be {allowed}, got {self.end}.", ("end",))
        # Keep checked, plain copies of the values, whatever the caller later does with theirs.
        values = {name: getattr(self.biology, name) for name in self.parameters}
        object.__setattr__(self, "parameters", values)
        check_consistency(self)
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

    @cached_property
    def biting_rates(self) -> list[float]:
        """Each village's annual biting rate, solved for where it gives a prevalence."""
        if all(village.mf_prevalence is None for village in self.villages):
            return [village.annual_biting_rate or 0.0 for village in self.villages]
        # Solving can take seconds, and plans for the same villages need not repeat it.
        key = repr([item for item in self.to_dict().items() if item[0] not in _PLANS])
        if key not in _solved:
            if len(_solved) > 1000:
                _solved.clear()
            _solved[key] = self.rules.biting_rates(self)
        return list(_solved[key])

    def solve_villages_apart(self, solve: Callable[[float, float], float]) -> list[float]:
        """Biting rates, from a function of a lone village's prevalence and exposure shape."""
        rates = []
        for i, (village, shape) in enumerate(zip(self.villages, self.exposure_shapes, strict=True)):
            try:
                given = village.mf_prevalence
                rates.append(
                    village.annual_biting_rate or 0.0 if given is None else solve(given, shape)
                )
            except ValueError as error:
                problem = str(error).removeprefix("mf_prevalence ")
                raise InputError(problem, ("villages", i, "mf_prevalence")) from None
        return rates

    def targets(self, event: Treatment | VectorControl) -> list[int]:
        """The numbers of the villages that a treatment or vector control is aimed at."""
        return [i for i, name in enumerate(self.names) if name in (event.villages or [name])]

    @classmethod
    def load(cls, path: StrPath) -> Self:
        """Read a scenario's YAML file, or a WORMSIM input file. An error names the place."""
        text, _ = decode(read_bytes(path, MAX_FILE_MEGABYTES), path)
        if not text.lstrip().startswith("<"):
            return cls.from_yaml(text, str(path))
        fields = scenario_fields(text, str(path))
        try:
            return cls(**fields)
        except InputError as error:
            raise InputError(f"{path}, as a scenario: {error}") from None

    @classmethod
    def from_yaml(cls, text: str, source: str = "scenario") -> Self:
        """Read a scenario from the text of a file."""
        fields, lines = parse_yaml(text, source)
        if not isinstance(fields, dict):
            raise InputError(f"{source}: must be `key: value` lines, with at least `villages`.")
        try:
            return cls(**fields)
        except InputError as error:
            places = [error.place[:n] for n in range(len(error.place), -1, -1)]
            line = next(lines[place] for place in places if place in lines)
            raise InputError(f"{source}, line {line}: {error}") from None

    def to_dict(self) -> dict[str, Any]:
        """The scenario as plain lists and dictionaries, leaving out defaults but the first four."""
        basics = {"format": FORMAT, "model": self.model, "start": self.start, "end": self.end}
        return basics | super().to_dict()

    def to_yaml(self) -> str:
        """The text of a scenario file."""
        return yaml.safe_dump(
            self.to_dict(), sort_keys=False, allow_unicode=True, default_flow_style=None, width=100
        )

    def save(self, path: StrPath) -> None:
        """Write a scenario file."""
        with replacing(path) as (draft,):
            draft.write_text(self.to_yaml(), encoding="utf-8")

    def _rows(self) -> Sequence[Sequence[object]]:
        rows: list[tuple[str, object]] = []
        for key, value in list(self.to_dict().items())[1:]:
            listed = key in ("villages", "treatment", "vector_control")
            for i, item in enumerate(value if listed else [value]):
                rows.append(
                    ("" if i else key, in_a_line(item) if isinstance(item, dict) else show(item))
                )
        return rows
