"""A scenario's drugs and imports, read from its own words and not from the engines' schedule."""

from types import SimpleNamespace

from sim.scenario.dates import month_of


def drug_of(scenario, plan):
    """A block's drug: the model's parameters, then the drug's own, then a variant's."""
    name = plan.drug or "ivermectin"
    variant = scenario.drugs.get(name, {"based_on": name})
    prefix, effects = f"{variant['based_on']}_", dict(vars(scenario.biology))
    effects |= {key.removeprefix(prefix): x for key, x in effects.items() if key.startswith(prefix)}
    effects |= {key.removeprefix(prefix): x for key, x in variant.items()}
    return SimpleNamespace(**effects)


def of_age(plan, age):
    return (age >= (5 if plan.min_age is None else plan.min_age)) & (age < (plan.max_age or 999))


def imported(scenario, village, month):
    """L3 a year from outside, in a month counted from the year 0."""
    return sum(
        period.larvae_per_year
        for period in scenario.imports
        if (period.start is None or month_of(period.start) <= month)
        and (period.end is None or month < month_of(period.end))
        and (period.villages is None or scenario.names[village] in period.villages)
    )
