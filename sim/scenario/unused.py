"""The settings of a valid scenario that can have no effect, and so are warned of."""

from collections.abc import Iterator, Sequence

from sim.scenario.dates import date_of, month_of
from sim.scenario.drugs import drug_parameters, parameters_read_by, unread_keys
from sim.scenario.scenario import Scenario


def _late_events(scenario: Scenario) -> Iterator[str]:
    """A sentence for each event that comes too late to show in any survey."""
    first, last = 12 * scenario.start, 12 * scenario.end
    too_late = f"after the last survey (January {scenario.end}), and will have no effect"
    for i, block in enumerate(scenario.treatment):
        months = [month for month, _ in block.timetable(first, last)]
        late = [month for month in months if month >= last]
        if late:
            yield f"treatment[{i}]: {len(late)} round(s) from {date_of(min(late))} fall {too_late}."
        elif not months and block.start is not None and month_of(block.start) >= last:
            yield f"treatment[{i}]: starts in {block.start}, {too_late}."
    for kind in ("vector_control", "imports"):
        for i, period in enumerate(getattr(scenario, kind)):
            standing = kind == "imports" and period.start is None
            if (start := period.span(first, last)[0]) >= last and not standing:
                yield f"{kind}[{i}]: starts in {date_of(start)}, {too_late}."
    for date in scenario.surveys.dates:
        if month_of(date) > last:
            yield f"surveys.dates: {date} is after the end ({scenario.end}), and is left out."


def _chosen_drugs(scenario: Scenario) -> set[str]:
    return {block.drug or next(iter(scenario.rules.drugs)) for block in scenario.treatment}


def _unused_drug_keys(scenario: Scenario, chosen: set[str]) -> Iterator[str]:
    rules, variants = scenario.rules, scenario.drugs
    chosen = chosen & scenario.drug_table.keys()
    read = {key for name in chosen for key in parameters_read_by(name, variants, rules)}
    given = f"the chosen drugs ({', '.join(sorted(chosen))})" if chosen else "any round"
    for key in scenario.parameters:
        if key in drug_parameters(rules) - read:
            readers = " or ".join(
                name for name, keys in rules.drugs.items() if key in keys.values()
            )
            yield f"parameters.{key}: has no effect on {given}. Only {readers} reads it."
    for name, variant in variants.items():
        if name not in chosen:
            yield f"drugs.{name}: no block of treatment chooses it, so it has no effect."
        for key in unread_keys(variant, rules):
            yield f"drugs.{name}.{key}: is not read by {variant['based_on']}, and has no effect."


def unused_settings(scenarios: Sequence[Scenario]) -> list[str]:
    """A sentence for each unused setting of scenarios that are run together.

    A drug that any of them chooses is in use, as plans share one list of drugs.
    """
    chosen = {name for scenario in scenarios for name in _chosen_drugs(scenario)}
    found = (
        x for each in scenarios for x in (*_late_events(each), *_unused_drug_keys(each, chosen))
    )
    return list(dict.fromkeys(found))
