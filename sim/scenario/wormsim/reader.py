"""An input file of Erasmus MC's Java program, WORMSIM 2.58Ap27, as a scenario.

Every element and attribute is honoured, refused by name, or waived here with the reason why it
cannot change a result.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import onchotheory as ot
from sim.errors import InputError
from sim.scenario.dates import date_of
from sim.scenario.wormsim import biology
from sim.scenario.wormsim.biology import Fields
from sim.scenario.wormsim.elements import Element, parse_xml

_PARKED = 12 * 50  # an event this many months after the last survey was never meant to happen
_PARTICIPATION = ("compliance-index", "by-age", "random")


def _month(element: Element) -> int:
    year, month = element.number("year"), element.expect("month", *range(13), default=0)
    if not (isinstance(year, int) and 1700 <= year <= 2200):
        raise element.refusal(f'year="{year:g}"', "it must be a whole number from 1700 to 2200")
    return 12 * year + month


def _surveys(element: Element) -> tuple[list[int], list[int], list[tuple[Element, float]]]:
    """The months of the periodic surveys and of the extra ones, and the hour of each."""
    periodic: list[int] = []
    dated = [survey for part in element.all("extra.surveys") for survey in part.all("survey")]
    extra = [*map(_month, dated)]
    for part in element.all("periodic.surveys"):
        start, stop, interval = part.one("start"), part.one("stop"), part.one("interval")
        gap = 12 * interval.number("years", 0) + interval.number("months", 0)
        if not (isinstance(gap, int) and gap > 0):
            raise interval.refusal("as given", "it must be a whole number of months above 0")
        # A survey falls hours before its month begins, so one at the stop month is still held.
        held = start.number("delay", -5) <= stop.number("delay", -5)
        periodic += range(_month(start), _month(stop) + held, gap)
        dated.append(start)
    if not periodic + extra:
        raise element.refusal("without a survey", "it needs at least one")
    return periodic, extra, [(x, x.number("delay", -5)) for x in dated]


def _seeding(element: Element, first: int) -> Fields:
    starts = element.all("start")
    if (
        len(starts) != 2
        or _month(starts[0]) != first
        or not starts[0].flag("exclusive")
        or starts[1].flag("exclusive")
    ):
        raise element.refusal(
            "as given",
            "it must have an exclusive <start> in January of start.year, and one that ends it",
        )
    starts[1].expect("foi", 0)
    return {"seeding_force": starts[0].number("foi"), "seeding_months": _month(starts[1]) - first}


def _refuse_other_mechanisms(root: Element, last: int) -> None:
    exposure = root.one("exposure.and.contribution")
    for kind in ("exposure.interventions", "contribution.interventions"):
        for moment in exposure.one(kind).all("moment"):
            if _month(moment) < last and moment.number("effectivity") != 0:
                raise moment.refusal(f"in <{kind}>", "its effectivity must be 0")
            moment.waive()
    exposure.one("compliance").waive()  # it serves only those interventions
    for kind in ("anti.L3.immunity", "anti.Worm.immunity"):
        root.one(kind).expect("gamma", 0)
        root.one(kind).waive()  # at no strength, the rest does nothing


def _drug(part: Element) -> tuple[Fields, Fields]:
    """The parameters of one <mass.treatment>, and the fields of its rounds."""
    compliance, effects = part.one("compliance"), part.one("treatment.effects")
    if compliance.flag("test.first", "false"):
        raise compliance.refusal('test.first="true"', "everyone is treated without a test")
    kind = _PARTICIPATION[compliance.expect("compliance.model", 0, 1, 2, default=0)]
    table = [
        [row.number(name) for name in ("age.limit", "male.compliance", "female.compliance")]
        for row in compliance.all("age.and.sex.specific.compliance")
    ]
    parameters = {
        "malabsorption": compliance.number("fraction.malabsorption", 0),
        "fecundity_reduction": effects.number("permanent.reduction.mf-production"),
        "recovery_months": round(12 * effects.number("period.of.recovery"), 9),
        "recovery_shape": effects.number("shape.parameter.recovery.function"),
        "worms_killed": effects.number("fraction.killed"),
        "mf_killed": round(1 - biology.constant(effects.one("fraction.mf.surviving")), 12),
    }
    if kind == "random":
        return parameters, {"participation": kind, "min_age": 0}
    youngest = table[0][0] if table and table[0][1:] == [0, 0] else 0
    return parameters | {"compliance": table}, {
        "participation": kind,
        "min_age": None if youngest == 5 else youngest,
    }


def _treatment(
    element: Element, last: int
) -> tuple[Fields, list[Fields], list[tuple[Element, float]]]:
    """The drug's parameters, the blocks of rounds, and the hour of each round."""
    variability = element.one("treatment.effect.variability")
    variability.expect("mean", 1, default=1)
    varies = variability.expect("dist.nr", biology.CONSTANT, biology.WEIBULL) == biology.WEIBULL
    parameters = {"drug_effect_shape": biology.weibull(variability)[1] if varies else None}
    if not varies:
        biology.constant(variability)
    blocks, hours = [], []
    for part in element.all("mass.treatment"):
        by_exclusion = defaultdict(list)
        for x in part.one("treatment.rounds").all("treatment.round"):
            if _month(x) < last + _PARKED and x.number("coverage") != 0:
                by_exclusion[x.number("fraction.excluded", 0)].append(
                    (_month(x), x.number("coverage"))
                )
                hours.append((x, x.number("delay", -4)))
            else:
                x.waive()
        if not by_exclusion:
            part.waive()  # a drug that is never given
            continue
        own, fields = _drug(part)
        for name, value in own.items():
            if parameters.setdefault(name, value) != value:
                raise part.refusal(
                    f"with its own {name}",
                    "all treatments must share their effects and compliance table",
                )
        for excluded, rounds in by_exclusion.items():
            months, coverages = zip(*sorted(rounds), strict=True)
            coverage = coverages[0] if len(set(coverages)) == 1 else list(coverages)
            blocks.append(
                {**_timing(months), "coverage": coverage, "never_treated": excluded, **fields}
            )
    return parameters, blocks, hours


def _timing(months: Sequence[int]) -> Fields:
    gaps = {later - earlier for earlier, later in pairwise(months)} or {12}
    if len(gaps) == 1 and (gap := gaps.pop()) in (1, 2, 3, 4, 6, 12):
        return {"start": date_of(months[0]), "rounds": len(months), "per_year": 12 // gap}
    return {"dates": [*map(date_of, months)]}


def _vector_control(
    element: Element, last: int
) -> tuple[list[Fields], list[tuple[Element, float]]]:
    """Periods of control, and the hour of each change."""
    moments = sorted(element.all("moment"), key=_month)
    ends = [*map(_month, moments[1:]), None]
    periods, hours = [], []
    for moment, end in zip(moments, ends, strict=False):
        start, reduction = _month(moment), moment.number("effectivity")
        if start < last:
            hours.append((moment, moment.number("delay", 0)))
        moment.waive()  # the program does not use a moment's fraction.excluded
        if reduction and start < last + _PARKED and start != end:
            periods.append(
                {"start": date_of(start), "end": end and date_of(end), "reduction": reduction}
            )
    return periods, hours


def _check_order(*stages: tuple[str, Sequence[tuple[Element, float]]]) -> None:
    """The delays, in hours, set the order of a month's events. Only one order is simulated here."""
    filled = [stage for stage in stages if stage[1]]
    for (name, earlier), (_, later) in pairwise(filled):
        element, hour = min(later, key=lambda pair: pair[1])
        if hour <= (latest := max(hour for _, hour in earlier)):
            raise element.refusal(
                f"with a delay of {hour:g}", f"it must come after {name}, whose delay is {latest:g}"
            )


def scenario_fields(text: str, source: str) -> Fields:
    """The fields of the scenario that a WORMSIM file describes."""
    root = parse_xml(text, source)
    if root.name != "wormsim.inputfile":
        raise InputError(f"{root.place}: must be a <wormsim.inputfile>, got <{root.name}>.")
    if (model := root.text("model")) != "onchosim":
        raise root.refusal(f'model="{model}"', "it must be onchosim")
    root.waive("xmlns:xsi", "xsi:noNamespaceSchemaLocation")
    simulation = root.one("simulation")
    first, surveillance = 12 * simulation.number("start.year", 1875), simulation.one("surveillance")
    # These shape only the program's own output tables.
    simulation.one("standard.population").waive()
    surveillance.waive("skin-snip.categories")
    periodic, extra, survey_hours = _surveys(surveillance)
    last = max(periodic + extra)
    _refuse_other_mechanisms(root, last)

    people, worm, exposure = (
        root.one("demography"),
        root.one("worm"),
        root.one("exposure.and.contribution"),
    )
    demography, village = biology.demography(people)
    bites, village["exposure_shape"] = biology.exposure(exposure)
    flies, village["annual_biting_rate"] = biology.fly(root.one("fly"))
    drug, treatment, round_hours = _treatment(root.one("mass.treatments"), last)
    control, control_hours = _vector_control(root.one("vector.control"), last)
    parameters = (
        demography
        | bites
        | flies
        | drug
        | biology.worm(worm)
        | biology.blindness(root.one("blindness"))
    )
    parameters |= _seeding(exposure.one("external.foi"), first) | {
        "snips": surveillance.number("nr.skin-snips")
    }

    births, reaper = people.one("fertility.table"), people.one("the.reaper")
    monthly = ("the monthly event", [(worm, worm.number("monthly.event.delay", -1))])
    _check_order(
        ("births", [(births, births.number("delay", -3))]),
        ("surveys", survey_hours),
        ("treatment", round_hours),
        monthly,
    )
    _check_order(("vector control", control_hours), monthly)
    _check_order(("thinning", [(reaper, reaper.number("delay", -2))]), monthly)
    ages = [
        0,
        *(row.number("age.limit") for row in surveillance.one("age.classes").all("age.class")),
    ]
    root.finish()

    events = [_month(x) for x, _ in round_hours] + [
        _month(x) for x, _ in control_hours if x.number("effectivity")
    ]
    start = min([min(periodic or extra), *events]) // 12
    return {
        "start": start,
        "end": math.ceil(last / 12),
        "burn_in": start - first // 12,
        "villages": [village],
        "treatment": treatment,
        "vector_control": control,
        "surveys": {
            "dates": [date_of(x) for x in sorted({*periodic, *extra}) if x % 12 or x < 12 * start],
            "age_groups": ages,
        },
        "parameters": _changed(parameters, source),
    }


def _changed(parameters: Fields, source: str) -> dict[str, Any]:
    """Only those that differ from the `onchosim` preset."""
    preset = ot.preset()
    try:
        given = preset.replace(**parameters)
    except ValueError as error:
        raise InputError(f"{source}: {error}") from None
    return {
        name: getattr(given, name)
        for name in parameters
        if getattr(given, name) != getattr(preset, name)
    }
