"""A programme's tables joined, so that each village has one history."""

import copy
import functools
import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, is_dataclass
from typing import Any, NamedTuple, Self

from onchotheory.allowed import FRACTION, OrNone
from sim.errors import InputError, require
from sim.forecast.model.forecasting import onchocerciasis_named
from sim.scenario.models import model_named
from sim.tables import (
    FlySurvey,
    Joined,
    Reading,
    Remark,
    Site,
    Source,
    Survey,
    by_reason,
    fields_of,
    join_tables,
    read_tables,
)
from sim.unpacking import Unpackable


class Round(Unpackable):
    """One round of mass treatment."""

    month: int  # from January of year 0
    coverage: float
    drug: str
    _: KW_ONLY
    coverage_of: str = "population"  # or "eligible"
    dated: bool = True  # if not, its month is nominal, and it follows the surveys of its year


History = tuple[Round, ...]


class Control(NamedTuple):
    """Vector control in these years and those between, with its reduction in biting if given."""

    first_year: int
    last_year: int
    reduction: float | None


class VillageRecord(Unpackable):
    """All that is known of one village."""

    name: str  # as typed, with a district or position if it has a namesake
    surveys: tuple[Survey, ...]
    history: History
    last_record: int  # the last year with a survey, flies or a treatment record
    last_years_rounds: int  # in the last year with any
    has_treatment_record: bool
    _: KW_ONLY
    district: str = ""
    latitude: float | None = None
    longitude: float | None = None
    vector_control: tuple[Control, ...] = ()
    warnings: tuple[str, ...] = ()  # doubts about its records
    unit_code: str = ""  # ESPEN's country and unit, such as ETH18894
    typed_name: str = ""  # where that is not its `name`
    flies: tuple[FlySurvey, ...] = ()
    stands_for_district: bool = False  # one that was surveyed only as a whole
    last_treatment_record: int | None = None  # the last year with a row, even one of no treatment

    @property
    def village(self) -> str:
        """The village's name as typed, which a village of another district may share."""
        return self.typed_name or self.name


def years_of_control(village: VillageRecord, until: int) -> int:
    """The years with a round or with vector control, up to the end of this one."""
    controlled = (x for first, last, _ in village.vector_control for x in range(first, last + 1))
    return sum(year <= until for year in {*controlled, *(x.month // 12 for x in village.history)})


def treated_years_from(village: VillageRecord, month: int) -> int:
    """The years with a round in this month or later. Months count from year 0."""
    return len({x.month // 12 for x in village.history if x.month >= month})


class Records(Unpackable):
    """The villages to forecast, and an account of how the files became them."""

    villages: list[VillageRecord]
    remarks: list[Remark]
    notes: list[str]
    _: KW_ONLY
    district_surveys: tuple[Survey, ...] = ()  # each of all the villages that share its `district`
    district_flies: tuple[FlySurvey, ...] = ()
    warnings: tuple[str, ...] = ()  # serious ones, about the files as a whole

    def account(self) -> list[str]:
        """The notes, which name the unused columns, and the rows left out or changed, by reason."""
        rows = (f"{file}: {count}, {why}." for file, count, why in by_reason(self.remarks))
        return [*self.notes, *rows]

    def to_dict(self) -> dict[str, Any]:
        """The records in a form that JSON can hold.

        Every field is named, so that nothing depends on their order.
        """
        return _named(self)

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> Self:
        """Restore what `to_dict` gave, in this release or an earlier one."""
        return cls(
            [VillageRecord(**_restored(x)) for x in stored["villages"]],
            [Remark(**x) for x in stored["remarks"]],
            list(stored["notes"]),
            **_restored({name: x for name, x in stored.items() if name not in cls._fields}),
        )


# The fields that hold tuples, and the record that each item is.
_ITEMS: dict[str, type] = {
    **dict.fromkeys(["surveys", "district_surveys"], Survey),
    **dict.fromkeys(["flies", "district_flies"], FlySurvey),
    "history": Round,
    "vector_control": Control,
}


def _restored(fields: dict[str, Any]) -> dict[str, Any]:
    def items(name: str) -> tuple[Any, ...]:
        return tuple(_ITEMS[name](**x) if name in _ITEMS else x for x in fields[name])

    return fields | {name: items(name) for name, x in fields.items() if isinstance(x, list)}


def _named(value: Any) -> Any:
    if is_dataclass(value) or hasattr(value, "_asdict"):
        return {name: _named(x) for name, x in fields_of(value).items()}
    return [*map(_named, value)] if isinstance(value, list | tuple) else value


@functools.cache
def eligible_share(model: str) -> float:
    """The share of a population that is old enough to be treated."""
    rules = model_named(model)
    return 1 - onchocerciasis_named(model).share_younger(rules.preset, rules.min_age)


def highest_coverage(model: str) -> float:
    """The share of a population that is old enough to be treated, and ever is."""
    preset: Any = model_named(model).preset
    return math.floor(1000 * eligible_share(model) * (1 - preset.never_treated)) / 1000


def cap_coverage(reading: Reading, model: str) -> Reading:
    """A copy in which no coverage is above what the model can reach. Each change is listed."""
    capped, most = copy.copy(reading), highest_coverage(model)
    if reading.holds != "treatments":
        return capped
    capped.records, capped.remarks, listed = list(reading.records), [], set()
    for remark in reading.remarks:  # a row that was capped at 100% is still listed only once
        if remark.reason.startswith("more than everyone"):
            remark = remark._replace(reason=remark.reason.removesuffix("100%") + f"{most:.1%}")
            listed.add(remark.row)
        capped.remarks.append(remark)
    for i, (record, row) in enumerate(zip(reading.records, reading.rows, strict=True)):
        if record.coverage > most and record.coverage_of == "population":
            capped.records[i] = record._replace(coverage=most)
            if record.coverage != 1 or row not in listed:
                change = f"{record.coverage:.1%} becomes {most:.1%}"
                capped.remark(row, f"more than can be treated in {model}: {change}", "capped")
    capped.remarks = list(dict.fromkeys(capped.remarks))
    return capped


def _history(site: Site) -> History:
    """Undated rounds start in January whenever the surveys were, so that like records are alike."""
    history: dict[int, Round] = {}
    for x, dated in site.treated:
        first = 12 * x.year + x.month - 1
        for month in range(first, first + 12, 12 // x.rounds) if x.coverage > 0 else ():
            while month in history:  # a late round of its own, on one of its district's
                month += 1
            history[month] = Round(
                month, x.coverage, x.drug, coverage_of=x.coverage_of, dated=dated
            )
    return tuple(history[month] for month in sorted(history))


def _village(name: str, site: Site) -> VillageRecord:
    given = [x for x, _ in site.treated if x.coverage > 0]
    last_treated = max((x.year for x in given), default=None)
    latitude, longitude = site.place.position or (None, None)
    return VillageRecord(
        name,
        tuple(site.surveys),
        _history(site),
        max(*site.years, site.last_treatment_record),
        sum(x.rounds for x in given if x.year == last_treated),
        bool(site.treated),
        district=site.district,
        latitude=latitude,
        longitude=longitude,
        vector_control=tuple(Control(*x) for x in site.controlled),
        warnings=tuple(site.warnings),
        unit_code=site.unit_code,
        typed_name="" if site.place.village == name else site.place.village,
        flies=tuple(site.flies),
        last_treatment_record=site.last_treatment_record or None,
        stands_for_district=not site.place.village,
    )


def _refuse_other_drugs(joined: Joined, model: str) -> None:
    drugs = model_named(model).drugs
    wrong = [
        f"{x.reading.source}, row {x.row}: drug must be {' or '.join(drugs)} under {model}, got "
        f"{x.record.drug}."
        for x in joined.used
        if x.reading.holds == "treatments" and x.record.drug not in drugs
    ]
    if wrong:
        raise InputError("\n".join(dict.fromkeys(wrong)))


def read_records(
    surveys: Source,
    treatments: Source | Sequence[Source],
    vector_control: Source | None = None,
    flies: Source | None = None,
    *,
    model: str = "onchosim",
    missing_coverage: float | None = None,
    **reading: Any,
) -> Records:
    """Match each surveyed village with its flies, treatments and vector control.

    Each table is a path, a DataFrame or a `Reading`; `reading` is for `read_tables`. The model
    decides only the highest coverage, and the drugs that are allowed.
    """
    assumed = require("missing_coverage", missing_coverage, OrNone(FRACTION))
    tables = read_tables(surveys, treatments, vector_control, flies, **reading)
    tables = tables._replace(treatments=[cap_coverage(x, model) for x in tables.treatments])
    joined = join_tables(tables, assumed, highest_coverage(model))
    _refuse_other_drugs(joined, model)
    return Records(
        [_village(name, site) for name, site in joined.sites.items()],
        joined.remarks,
        joined.notes,
        district_surveys=joined.district_surveys,
        district_flies=joined.district_flies,
        warnings=tuple(joined.warnings),
    )
