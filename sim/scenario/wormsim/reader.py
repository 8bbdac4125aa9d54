"""An input file of Erasmus MC's Java program, WORMSIM 2.58Ap27, as a scenario.

Every element and attribute is honoured, refused by name, or waived here with the reason why it
cannot change a result.
"""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import onchotheory as ot
from sim.errors import InputError, warn
from sim.scenario.dates import date_of
from sim.scenario.wormsim import biology, periods
from sim.scenario.wormsim.biology import Fields
from sim.scenario.wormsim.elements import WHOLE, Element, Refusals, parse_xml
from sim.scenario.wormsim.periods import Spell
from sim.scenario.wormsim.treatment import mass_treatments

Hours = Sequence[tuple[Element, float]]  # events, with their delays in hours


def _surveys(element: Element) -> tuple[list[int], list[int], Hours]:
    """The months of the periodic surveys and of the extra ones, and the hour of each."""
    periodic: list[int] = []
    dated = [survey for part in element.all("extra.surveys") for survey in part.all("survey")]
    extra = [*map(Element.month, dated)]
    for part in element.all("periodic.surveys"):
        start, stop, interval = part.one("start"), part.one("stop"), part.one("interval")
        gap = 12 * interval.number("years", 0) + interval.number("months", 0)
        if not (isinstance(gap, int) and gap > 0):
            interval.refuse(WHOLE, "it must be a whole number of months above 0")
            gap = 12
        # A survey falls hours before its month begins, so one at the stop month is still held.
        held = start.number("delay", -5) <= stop.number("delay", -5)
        periodic += range(start.month(), stop.month() + held, gap)
        dated.append(start)
    if not periodic + extra:
        element.refuse("without a survey", "it needs at least one")
        extra = [12 * 2000]
    return periodic, extra, [(x, x.number("delay", -5)) for x in dated]


def _refuse_other_mechanisms(root: Element, last: int) -> None:
    exposure = root.one("exposure.and.contribution")
    for kind in ("exposure.interventions", "contribution.interventions"):
        for moment in exposure.one(kind).all("moment"):
            if moment.month() < last and moment.number("effectivity") != 0:
                moment.refuse(f"in <{kind}>", "its effectivity must be 0")
            moment.waive()
    exposure.one("compliance").waive()  # it serves only those interventions
    for kind in ("anti.L3.immunity", "anti.Worm.immunity"):
        root.one(kind).expect("gamma", 0)
        root.one(kind).waive()  # at no strength, the rest does nothing


def _check_order(*stages: tuple[str, Hours]) -> None:
    """The delays, in hours, set the order of a month's events. Only one order is simulated here."""
    known = ((name, [x for x in hours if x[0].readable or x[0].children]) for name, hours in stages)
    filled = [stage for stage in known if stage[1]]
    for (name, earlier), (_, later) in pairwise(filled):
        element, hour = min(later, key=lambda pair: pair[1])
        if hour <= (latest := max(hour for _, hour in earlier)):
            element.refuse(
                f"with a delay of {hour:g}", f"it must come after {name}, whose delay is {latest:g}"
            )


def _changed(parameters: Fields, refusals: Refusals) -> dict[str, Any]:
    """The parameters that differ from the `onchosim` preset. Each impossible one is refused."""
    preset, usable = ot.preset(), dict(parameters)
    while True:
        try:
            given = preset.replace(**usable)
        except ValueError as error:
            name = str(error).partition(" ")[0]
            refusals.add(f"as a parameter, {error}")
            if name not in usable:
                return {}
            del usable[name]
        else:
            values = {name: getattr(given, name) for name in usable}
            return {name: x for name, x in values.items() if x != getattr(preset, name)}


def _changes_of(forces: list[Spell], seeded: int) -> list[int]:
    """The months that must lie inside the scenario, for its imports to follow the file's.

    Imports that follow the seeding at once can run through the burn-in, so only their end counts.
    """
    months = [spell.start for spell in forces]
    if forces and forces[0].start <= seeded and not forces[0].value.exclusive:
        return months[1:] + ([forces[0].end - 1] if forces[0].end else [])
    return months


def _root(text: str, source: str) -> Element:
    root = parse_xml(text, source)
    if root.name != "wormsim.inputfile":
        problem = f"must be a <wormsim.inputfile>, got <{root.name}>."
        raise InputError(f"{source}, line {root.line}: {problem}")
    if (model := root.text("model")) != "onchosim":
        root.refuse(f'model="{model[:40]}"', "it must be onchosim")
    root.waive("xmlns:xsi", "xsi:noNamespaceSchemaLocation")
    return root


def _imports(forces: list[Spell], start: int, success_ratio: float) -> list[Fields]:
    """The imports of larvae that give each outside force of infection.

    One from before the start acts through the burn-in.
    """
    return [
        spell.dates()
        | ({"start": None} if spell.start < 12 * start else {})
        | {"larvae_per_year": round(spell.value.worms / success_ratio, 9)}
        for spell in forces
        if spell.value.worms
    ]


def scenario_fields(text: str, source: str) -> Fields:
    """The fields of the scenario that a WORMSIM file describes."""
    # The calendar: `first` and `last` are the months of the burn-in's start and the last survey.
    root = _root(text, source)
    simulation, people, worm, exposure = map(
        root.one, ("simulation", "demography", "worm", "exposure.and.contribution")
    )
    first = 12 * int(simulation.within("start.year", 1700, 2200, default=1875))
    surveillance = simulation.one("surveillance")
    # These shape only the program's own output tables.
    simulation.one("standard.population").waive()
    surveillance.waive("skin-snip.categories")
    # Newborns carry nothing and thinning is random, so it is no matter when in a month they come.
    for name in ("fertility.table", "the.reaper"):
        people.one(name).number("delay", 0)
    periodic, extra, survey_hours = _surveys(surveillance)
    ages = [row.number("age.limit") for row in surveillance.one("age.classes").all("age.class")]
    last, monthly_hour = max(periodic + extra), worm.number("monthly.event.delay", -1)
    lag = int(monthly_hour <= 0)
    _refuse_other_mechanisms(root, last)

    # Each part of the file. Refusals pile up, and are raised together once all has been read.
    demography, village = biology.demography(people)
    bites, village["exposure_shape"] = biology.exposure(exposure)
    flies, village["annual_biting_rate"] = biology.fly(root.one("fly"), lag)
    treatment = mass_treatments(root.one("mass.treatments"), last)
    control = periods.vector_control(root.one("vector.control"), first, last, lag)
    seeding, forces = periods.external_force(exposure.one("external.foi"), first, last, lag)
    parameters = demography | bites | flies | treatment.parameters | seeding
    parameters |= biology.worm(worm) | biology.blindness(root.one("blindness"))
    parameters["snips"] = surveillance.number("nr.skin-snips")
    _check_order(
        ("surveys", survey_hours),
        ("treatment", [(x, x.number("delay", -4)) for x in treatment.rounds]),
        ("the monthly event", [(worm, monthly_hour)]),
    )
    root.finish()
    changed = {} if root.refusals.malformed else _changed(parameters, root.refusals)
    root.refusals.raise_any()
    for sentence in treatment.left_out:
        warn(f"{source}, {sentence}")

    # The scenario starts in the year of the first survey or change. All before that is burn-in.
    events = [*map(Element.month, treatment.rounds), *(spell.start for spell in control)]
    events += _changes_of(forces, first + lag + seeding["seeding_months"])
    start = min([min(periodic or extra), *events]) // 12
    # An exclusive force is imports into a village whose own flies are gone.
    control += [spell._replace(value=1) for spell in forces if spell.value.exclusive]
    return {
        "start": start,
        "end": math.ceil(last / 12),
        "burn_in": start - first // 12,
        "villages": [village],
        "drugs": treatment.drugs,
        "treatment": treatment.blocks,
        "vector_control": [spell.dates() | {"reduction": spell.value} for spell in control],
        "imports": _imports(forces, start, flies["success_ratio"]),
        "surveys": {
            "dates": [date_of(x) for x in sorted({*periodic, *extra}) if x % 12 or x < 12 * start],
            "age_groups": [0, *ages],
        },
        "parameters": changed,
    }
