"""A whole scenario, and the checks that need more than one of its parts."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Annotated, Any, Self

import numpy as np
import yaml
from pydantic import Field, model_validator

from onchotheory.allowed import Between, OneOf, nearest_hint
from onchotheory.display import show
from sim.errors import InputError, Place
from sim.files import StrPath, decode, read_bytes, replacing
from sim.models import MODEL_NAMES, Model, model_named
from sim.scenario.fields import YEAR, Fraction, Section, Word, checked, date_of, in_a_line, month_of
from sim.scenario.sections import (
    MAX_POPULATION,
    Mixing,
    Surveys,
    Treatment,
    VectorControl,
    Village,
)
from sim.scenario.yaml_text import parse_yaml

FORMAT = 1
MAX_YEARS = 1000
MAX_VILLAGES = 200
MAX_FILE_MEGABYTES = 1

Matrix = tuple[tuple[Fraction, ...], ...]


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
        self._check_villages()
        self._check_rounds()
        self._check_other_dates()
        for name in ("human_movement", "fly_movement"):
            self._check_movement(name)
        self.rules.check(self)
        _ = self.biting_rates  # refuses a prevalence that no biting rate sustains
        return self

    @property
    def rules(self) -> Model:
        """The defaults and limits of the scenario's model."""
        return model_named(self.model)

    @cached_property
    def biology(self) -> Any:
        """The frozen parameters that drive both the theory and the simulation."""
        try:
            return self.rules.preset.replace(**self.parameters)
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
        return self.rules.burn_in if self.burn_in is None else self.burn_in

    @cached_property
    def biting_rates(self) -> list[float]:
        """Each village's annual biting rate, solved for where it gives a prevalence."""
        given = [village.annual_biting_rate for village in self.villages]
        return self.rules.solve_biting_rates(self) if None in given else [x or 0.0 for x in given]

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

    def _check_villages(self) -> None:
        if not 1 <= len(self.villages) <= MAX_VILLAGES:
            problem = f"must list 1 to {MAX_VILLAGES} villages, got {len(self.villages)}."
            raise InputError(problem, ("villages",))
        if sum(self.populations) > MAX_POPULATION:
            problem = (
                f"must hold at most {MAX_POPULATION} people in all, got {sum(self.populations)}."
            )
            raise InputError(problem, ("villages",))
        names = self.names
        _refuse_repeats(names, ("villages",))
        for kind in ("treatment", "vector_control"):
            for i, event in enumerate(getattr(self, kind)):
                _refuse_repeats(event.villages or (), (kind, i, "villages"))
                for name in event.villages or ():
                    if name not in names:
                        problem = f"{name!r} is not a village. {nearest_hint(name, names)}"
                        raise InputError(problem, (kind, i, "villages"))

    def _refuse_early(self, month: int, place: Place) -> None:
        if month < 12 * self.start:
            problem = (
                f"must not be before the scenario's start ({self.start}), got {date_of(month)}."
            )
            raise InputError(problem, place)

    def _check_rounds(self) -> None:
        first, last = 12 * self.start, 12 * self.end
        taken = np.full((last - first, len(self.villages)), -1)
        for i, block in enumerate(self.treatment):
            place, targets = (
                ("treatment", i, "dates" if block.dates else "start"),
                self.targets(block),
            )
            if block.drug not in (None, *self.rules.drugs):
                allowed = " or ".join(map(repr, self.rules.drugs))
                problem = f"must be {allowed} under model {self.model!r}, got {block.drug!r}."
                raise InputError(problem, ("treatment", i, "drug"))
            for month, coverage in block.timetable(first, last):
                self._refuse_early(month, place)
                if month >= last or coverage == 0:
                    continue
                if (other := taken[month - first, targets].max()) >= 0:
                    raise InputError(
                        f"has a round in {date_of(month)}, when treatment[{other}] already treats "
                        "that village. A village can have one round a month.",
                        place,
                    )
                taken[month - first, targets] = i

    def _check_other_dates(self) -> None:
        for i, control in enumerate(self.vector_control):
            start, end = control.span(12 * self.start, 12 * self.end)
            self._refuse_early(start, ("vector_control", i, "start"))
            if end <= start:
                problem = f"must be after its start ({date_of(start)}), got {control.end}."
                raise InputError(problem, ("vector_control", i, "end"))
        for date in self.surveys.dates:
            self._refuse_early(month_of(date), ("surveys", "dates"))

    def _check_movement(self, name: str) -> None:
        matrix, count = getattr(self, name), len(self.villages)
        if matrix is not None and len(matrix) != count:
            problem = f"must have a row for each of the {count} villages, got {len(matrix)}."
            raise InputError(problem, (name,))
        for i, row in enumerate(matrix or ()):
            which = f"row {i + 1} ({self.names[i]})"
            if len(row) != count:
                raise InputError(f"{which} must have {count} entries, got {len(row)}.", (name, i))
            if abs(sum(row) - 1) > 1e-6:
                raise InputError(f"{which} must sum to 1, got {sum(row):.7g}.", (name, i))

    @classmethod
    def load(cls, path: StrPath) -> Self:
        """Read a scenario file. An error names the file and the line."""
        text, _ = decode(read_bytes(path, MAX_FILE_MEGABYTES), path)
        return cls.from_yaml(text, str(path))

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


def _refuse_repeats(names: Sequence[str], place: Place) -> None:
    for i, name in enumerate(names):
        if name in names[:i]:
            raise InputError(f"the name {name!r} is repeated; each must differ.", (*place, i))
