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
    if scenario.processes or scenario.rules.is_own:  # which may use any
        return set(scenario.drug_table)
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


def _unread_parameters(scenario: Scenario) -> dict[str, str]:
    """The parameters, apart from the drugs', that this scenario never reads, with the reasons."""
    if scenario.rules.is_own:
        return {}
    unread, blocks = scenario.biology._switched_off(), scenario.treatment
    kinds = {block.participation or scenario.rules.participation for block in blocks}
    if not blocks:
        return unread | dict.fromkeys(
            ("never_treated", "compliance", "efficacy"), "no one is treated"
        )
    if all(block.never_treated is not None for block in blocks):
        unread["never_treated"] = "every block of treatment has its own never_treated"
    if not kinds & {"compliance-index", "by-age"}:
        unread["compliance"] = "no block has participation 'compliance-index' or 'by-age'"
    return unread


def _unused_parameters(scenarios: Sequence[Scenario]) -> Iterator[str]:
    """A sentence for each parameter that is read by none of the scenarios that give it."""
    unread = [_unread_parameters(scenario) for scenario in scenarios]
    for key in dict.fromkeys(key for scenario in scenarios for key in scenario.parameters):
        reasons = [
            x.get(key) for x, s in zip(unread, scenarios, strict=True) if key in s.parameters
        ]
        if all(reasons):
            yield f"parameters.{key}: has no effect, because {reasons[0]}."
    concentrated = [x for x in scenarios if "movement_concentration" in x.plain_fields()]
    if concentrated and not any(x.human_movement for x in concentrated):
        yield "movement_concentration: has no effect without human_movement."


def _solved_with_other_biology(scenario: Scenario) -> Iterator[str]:
    if scenario.rules.is_own and any(x.mf_prevalence is not None for x in scenario.villages):
        yield (
            "mf_prevalence: the biting rate is solved for with the published biology, and not with "
            f"what {scenario.model_name} changes. Give annual_biting_rate, or check the start."
        )


def unused_settings(scenarios: Sequence[Scenario]) -> list[str]:
    """A sentence for each unused setting of scenarios that are run together.

    A drug or parameter that any of them reads is in use, as plans share one list of each.
    """
    chosen = {name for scenario in scenarios for name in _chosen_drugs(scenario)}
    found = (
        x
        for each in scenarios
        for x in (
            *_late_events(each),
            *_unused_drug_keys(each, chosen),
            *_solved_with_other_biology(each),
        )
    )
    return list(dict.fromkeys([*found, *_unused_parameters(scenarios)]))
