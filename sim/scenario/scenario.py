"""A whole scenario, and its file."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, ClassVar, Self

import yaml
from pydantic import model_validator

from onchotheory.display import show
from sim.errors import InputError, Place
from sim.files import StrPath, decode, read_bytes, replacing
from sim.scenario.biting_rates import biting_rates_of
from sim.scenario.burn_in import short_burn_in
from sim.scenario.code import Code, Missing, names_in, with_code
from sim.scenario.consistency import check_consistency
from sim.scenario.digest import digest
from sim.scenario.keys import fields_of, placed
from sim.scenario.outline import Outline
from sim.scenario.wormsim.reader import scenario_fields
from sim.scenario.yaml_text import parse_yaml

MAX_FILE_MEGABYTES = 4  # which holds the largest table of draws


def _in_a_line(fields: dict[str, Any]) -> str:
    return ", ".join(f"{key}: {value}" for key, value in fields.items())


class Scenario(Outline):
    """Villages, their treatment and their surveys. `docs/scenarios.md` has more on each field.

    >>> Scenario(villages=[{"name": "Riverside", "annual_biting_rate": 18_078}]).end
    2030
    """

    _place: ClassVar[str] = ""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not isinstance(self.model, Missing):
            check_consistency(self)
            _ = self.biting_rates  # refuses a prevalence that no biting rate sustains
        if not any(isinstance(x, Missing) for x in (self.model, *self.processes)):
            _ = self.uncertain_places
        return self

    @cached_property
    def uncertain_places(self) -> dict[Place, str]:
        """The uncertain key that sets each place."""
        fields = fields_of(self) if self.uncertain else {}
        for key, x in self.uncertain.items():
            try:
                places = placed({key: x.at}, fields)
                if {place[0] for place in places} & {"measures", "uncertain", "format"}:
                    raise InputError("cannot be uncertain.")
            except InputError as error:
                raise InputError(error.problem, ("uncertain", key)) from None
        return placed({key: x.at for key, x in self.uncertain.items()}, fields)

    def identity(self) -> dict[str, Any]:
        """All that decides a run: `to_dict`, and a digest of any code that it only names."""
        code = None if isinstance(self.model, str) else self.model, self.measures, self.processes
        return self.to_dict() | ({"code": digest(code)} if any(code) else {})

    def unchecked(self, **changes: Any) -> Self:
        """A quick `replace`, for values that are known to be right. It can set `drug_table` too."""
        other = self.model_copy()
        for name in vars(self).keys() - type(self).model_fields.keys() - {"biology", "drug_table"}:
            del vars(other)[name]
        vars(other).update(changes)
        return other

    @cached_property
    def biting_rates(self) -> list[float]:
        """Each village's annual biting rate, solved for where it gives a prevalence."""
        return biting_rates_of(self)

    @cached_property
    def _short_burn_in(self) -> int | None:
        return short_burn_in(self) if self.equilibrium_start == "auto" else None

    @property
    def starts_from_theory(self) -> bool:
        """Whether the burn-in begins at the theory's steady state."""
        return self.equilibrium_start is True or self._short_burn_in is not None

    @property
    def burn_in_years(self) -> int:
        """The years simulated before `start`."""
        return self.longest_burn_in if self._short_burn_in is None else self._short_burn_in

    @classmethod
    def load(cls, path: StrPath, code: Code = None) -> Self:
        """Read a YAML or WORMSIM file.

        `code` is a Python file to run, or a dictionary, with the functions and classes it names.
        """
        text, _ = decode(read_bytes(path, MAX_FILE_MEGABYTES), path)
        if not text.lstrip().startswith("<"):
            return cls.from_yaml(text, str(path), code)
        fields = scenario_fields(text, str(path))
        try:
            return cls(**fields)
        except InputError as error:
            raise InputError(f"{path}, as a scenario: {error}") from None

    @classmethod
    def from_yaml(cls, text: str, source: str = "scenario", code: Code = None) -> Self:
        """Read a scenario from the text of a file. `code` is as for `load`."""
        return cls._read(text, source, code, stored=False)

    @classmethod
    def _read(cls, text: str, source: str, code: Code, stored: bool = True) -> Self:
        """Read a scenario from YAML.

        One that is `stored` with a result opens even without its code.
        """
        (fields, lines), names = parse_yaml(text, source), names_in(code)
        if not isinstance(fields, dict):
            raise InputError(f"{source}: must be `key: value` lines, with at least `villages`.")
        try:
            return cls(**with_code(fields, names, stored))
        except InputError as error:
            places = [error.place[:n] for n in range(len(error.place), -1, -1)]
            line = next(lines[place] for place in places if place in lines)
            raise InputError(f"{source}, line {line}: {error}") from None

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
            value = self.uncertain if key == "uncertain" else value
            value = self.model_name if key == "model" else value
            listed = key in ("villages", "treatment", "vector_control", "imports")
            for i, item in enumerate(value if listed else [value]):
                rows.append(
                    ("" if i else key, _in_a_line(item) if isinstance(item, dict) else show(item))
                )
        return rows
