"""The mass treatments of a WORMSIM input file, as blocks of rounds and the drugs that they give."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from sim.scenario.dates import date_of
from sim.scenario.wormsim import biology
from sim.scenario.wormsim.biology import Fields
from sim.scenario.wormsim.elements import WHOLE, Element

PARKED = 12 * 50  # an event this many months after the last survey was never meant to happen
_PARTICIPATION = ("compliance-index", "by-age", "random")
_AGES = np.arange(200)

Table = list[list[float]]  # rows of [up to age, men, women]


class MassTreatments(NamedTuple):
    """All the treatment in a file."""

    blocks: list[Fields]
    parameters: Fields  # the first drug's effects, and the compliance table
    drugs: dict[str, Fields]  # the later drugs, where they differ
    rounds: list[Element]
    left_out: list[str]  # a sentence for each treatment that is not in the blocks


def _effects(part: Element) -> Fields:
    effects = part.one("treatment.effects")
    surviving = biology.constant(effects.one("fraction.mf.surviving"))
    return {
        "malabsorption": part.one("compliance").within("fraction.malabsorption", 0, 1, default=0),
        "fecundity_reduction": effects.within("permanent.reduction.mf-production", 0, 1),
        "recovery_months": round(12 * effects.number("period.of.recovery"), 9),
        "recovery_shape": effects.number("shape.parameter.recovery.function"),
        "worms_killed": effects.within("fraction.killed", 0, 1),
        "mf_killed": round(1 - surviving, 12),
    }


def _by_age(table: Table) -> np.ndarray:
    """The compliance of men and women at each year of age. The last row has no upper end."""
    rows = np.array(table, float)
    return rows[np.minimum(np.searchsorted(rows[:, 0], _AGES, "right"), len(rows) - 1), 1:]


def _reached(table: Table) -> np.ndarray:
    """Whether each age lies between the youngest and the oldest that a table treats."""
    treated = _by_age(table).sum(axis=1) > 0
    return np.logical_or.accumulate(treated) & np.logical_or.accumulate(treated[::-1])[::-1]


def _joined(shared: Table, table: Table) -> Table | None:
    """One table that serves for both, with each one's own range of ages; or none.

    Only the ratios in a table matter, as eq. 27 scales it to the coverage.
    """
    ours, theirs, both = _by_age(shared), _by_age(table), _reached(shared) & _reached(table)
    if ours[both].any() and theirs[both].any():
        theirs *= ours[both].sum() / theirs[both].sum()
    if not np.allclose(ours[both], theirs[both], rtol=1e-9, atol=0):
        return None
    if (both == _reached(table)).all():
        return shared
    joined = np.where(_reached(shared)[:, None], ours, theirs)
    joined = (joined / max(joined.max(), 1)).round(12)
    edges = [*np.flatnonzero(np.diff(joined, axis=0).any(axis=1)), _AGES[-1]]
    return [[int(age) + 1, *joined[age].tolist()] for age in edges]


def _participants(compliance: Element) -> tuple[Fields, Table]:
    """Who takes part, as the fields of a block, and the table if it is used."""
    if compliance.flag("test.first", "false"):
        compliance.refuse(
            'test.first="true"',
            "the Java program treats as if it were false. Remove it, and for a test give the "
            "converted scenario's block `only_if`",
        )
    kind = _PARTICIPATION[compliance.expect("compliance.model", 0, 1, 2, default=0)]
    table = [
        [row.within("age.limit", 0, 200)]
        + [row.within(f"{sex}.compliance", 0, 1) for sex in ("male", "female")]
        for row in compliance.all("age.and.sex.specific.compliance")
    ]
    if kind == "random":
        return {"participation": kind, "min_age": 0}, []
    limits = [row[0] for row in table]
    if not table or limits != sorted({*map(int, limits)}) or not _reached(table).any():
        compliance.refuse(WHOLE, "its age limits must be whole and rise, and treat someone")
        return {}, []
    youngest, oldest = _AGES[_reached(table)][[0, -1]].tolist()
    ages = {
        "min_age": None if youngest == 5 else youngest,
        "max_age": None if oldest == _AGES[-1] else oldest + 1,
    }
    return {"participation": kind, **ages}, table


def _timing(months: Sequence[int]) -> Fields:
    gaps = {later - earlier for earlier, later in pairwise(months)} or {12}
    if len(gaps) == 1 and (gap := gaps.pop()) in (1, 2, 3, 4, 6, 12):
        return {"start": date_of(months[0]), "rounds": len(months), "per_year": 12 // gap}
    return {"dates": [*map(date_of, months)]}


def _blocks(rounds: Sequence[Element]) -> list[Fields]:
    """One block for each share that is excluded."""
    by_exclusion, blocks = defaultdict(list), []
    for x in rounds:
        excluded = x.within("fraction.excluded", 0, 1, default=0)
        by_exclusion[excluded].append((x.month(), x.within("coverage", 0, 1)))
    for excluded, given in by_exclusion.items():
        months, coverages = zip(*sorted(given), strict=True)
        coverage = coverages[0] if len(set(coverages)) == 1 else list(coverages)
        blocks.append({**_timing(months), "coverage": coverage, "never_treated": excluded})
    return blocks


def _rounds(part: Element, last: int) -> list[Element]:
    """The rounds of a file that give anything to anyone."""
    rounds = []
    for x in part.one("treatment.rounds").all("treatment.round"):
        if x.month() < last + PARKED and x.number("coverage") != 0:
            rounds.append(x)
        else:
            x.waive()
    if not rounds:
        part.waive()
    return rounds


def _effect_shape(variability: Element) -> float | None:
    kind = variability.kind("dist.nr", biology.CONSTANT, biology.WEIBULL)
    variability.expect("mean", 1, default=1)
    if kind == biology.WEIBULL:
        return biology.uncut(variability, kind)[2]
    biology.constant(variability)
    return None


def _refuse_shared_months(rounds: Sequence[Element], last: int) -> None:
    taken: dict[int, Element] = {}
    for x in rounds:
        if x.month() < last and (other := taken.setdefault(x.month(), x)) is not x:
            x.refuse(f"in the month of line {other.line}", "a village has one round a month")


def mass_treatments(element: Element, last: int) -> MassTreatments:
    """Read <mass.treatments>, for a file whose last survey is in month `last`."""
    found = MassTreatments([], {}, {}, [], [])
    shared: Table = []
    shape = _effect_shape(element.one("treatment.effect.variability"))
    parts = [(part, _rounds(part, last)) for part in element.all("mass.treatment")]
    late = [bool(rounds) and min(map(Element.month, rounds)) >= last for _, rounds in parts]
    for i in sorted((i for i, (_, rounds) in enumerate(parts) if rounds), key=late.__getitem__):
        part, rounds = parts[i]
        fields, table = _participants(part.one("compliance"))
        joined = _joined(shared, table) if shared and table else shared or table
        if joined is None and late[i]:
            part.waive()
            found.left_out.append(
                f"line {part.line}: this <mass.treatment> is left out. It has its own compliance "
                "table, and acts only after the last survey."
            )
            continue
        if joined is None:
            part.refuse(
                "with its own compliance table",
                "tables may differ only in their scale, and in their youngest and oldest ages",
            )
        shared, effects = joined or shared, _effects(part)
        if not found.parameters:
            found.parameters.update(effects, drug_effect_shape=shape)
        if changes := {name: x for name, x in effects.items() if x != found.parameters[name]}:
            fields["drug"] = f"treatment-{i + 1}"
            found.drugs[fields["drug"]] = {"based_on": "ivermectin", **changes}
        found.blocks.extend(block | fields for block in _blocks(rounds))
        found.rounds.extend(rounds)
    if shared:
        found.parameters["compliance"] = shared
    _refuse_shared_months(found.rounds, last)
    return found
