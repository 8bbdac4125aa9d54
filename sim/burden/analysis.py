"""`cost_effectiveness`: check the input, simulate the plans, and gather their accounts."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from onchotheory.allowed import Between
from sim.burden.accounts import Accounts, AccountsFamily
from sim.burden.costs import DOSES_OF, Costs, check_costs, prices_of
from sim.burden.outcome import CostEffectiveness
from sim.burden.weights import weights_of
from sim.errors import InputError, require, warn
from sim.plans.comparison import first_year_of
from sim.plans.plan import Plan, with_plans
from sim.results.delivery import CoverageTally, round_labels, warn_of_shortfalls
from sim.running.execution import Execution
from sim.running.families import FamilyReplicates, families_of
from sim.running.keywords import explains_keywords
from sim.running.runner import SEED, refuse_too_large, replicate_numbers
from sim.scenario.scenario import Scenario
from sim.scenario.schedule import schedule_of
from sim.scenario.unused import unused_settings

_AXES = {"dalys": "cause", "person_years": "condition", "new_cases": "lasting", "delivered": "item"}
_BYTES_AN_ACCOUNT = 4000


def _planned_doses(scenario: Scenario, first_year: float) -> set[str]:
    rounds = round_labels(scenario, schedule_of(scenario).rounds)
    return {DOSES_OF + x for x in rounds["drug"][rounds["year"] > first_year - 1e-6]}


def _dataset(
    accounts: list[list[Accounts]], plans: list[str], numbers: Sequence[int]
) -> xr.Dataset:
    data = xr.Dataset(coords={"plan": plans, "replicate": list(numbers)})
    for name, axis in _AXES.items():
        table = pd.DataFrame([getattr(x, name) for plan in accounts for x in plan]).fillna(0.0)
        values = np.reshape(table.to_numpy(float), (len(plans), len(numbers), table.shape[1]))
        data[name] = xr.DataArray(values, {axis: list(table)}, ("plan", "replicate", axis))
    return data


@explains_keywords
def cost_effectiveness(
    scenario: Scenario,
    plans: Mapping[str, Plan],
    costs: Costs,
    *,
    discount: float = 0.03,
    weights: Mapping[str, float] | None = None,
    replicates: int | Sequence[int] = 100,
    seed: int = 1,
    **where: Any,
) -> CostEffectiveness:
    """Find the disease that each plan averts and what it costs, on paired histories.

    Both are summed from when the earliest plan starts to the scenario's `end`, for 1,000 people.
    Disease is counted every month, whatever the scenario's surveys.

    Parameters
    ----------
    scenario : Scenario
        It may be `uncertain`.
    plans : dict
        As for `compare`. The first is the baseline.
    costs : Costs
        The price of everything that the plans deliver.
    discount : float
        The yearly rate for both costs and DALYs.
    weights : dict, optional
        Disability weights that replace ours, by condition. A measure of your own may be given one,
        if it is the share of all people who have some condition.
    replicates, seed, **where
        As for `run`.

    Returns
    -------
    CostEffectiveness

    Examples
    --------
    >>> import sim
    >>> village = sim.Scenario(villages={"annual_biting_rate": 20_000}, end=2030)
    >>> plans = {"nothing": None, "yearly": sim.Treatment(rounds=10, coverage=0.7)}
    >>> costs = sim.Costs(per_dose=1)
    >>> found = sim.cost_effectiveness(village, plans, costs, discount=0, replicates=8)
    >>> float(found.summary()["cost"]["yearly"].round(-3))
    7000.0
    """
    given = with_plans(scenario, plans)
    discount, seed = require("discount", discount, Between(0, 0.5)), require("seed", seed, SEED)
    numbers, execution = replicate_numbers(replicates), Execution(**where)
    refuse_too_large(len(given) * len(numbers) * _BYTES_AN_ACCOUNT)
    first_year, sources = first_year_of(scenario, [*given.values()]), weights_of(scenario, weights)
    if first_year >= scenario.end:
        raise InputError(f"must be after the plans start, in {first_year:g}.", ("end",))
    check_costs(costs, (), scenario.drug_table)
    prices_of(costs, {x for each in given.values() for x in _planned_doses(each, first_year)})
    for message in unused_settings([*given.values()]):
        warn(message)

    values = {name: x.value for name, x in sources.items()}
    weighted = {name: x for name, x in scenario.measures.items() if name in values}
    scenarios = [x.replace(surveys={"per_year": 12}, measures=weighted) for x in given.values()]
    members = families_of(scenarios)
    jobs = [
        AccountsFamily([scenarios[i] for i in x], seed, values, discount, first_year)
        for x in members
    ]
    work = FamilyReplicates(jobs, members, numbers)
    execution.resume([x.identity() for x in scenarios], values, discount, numbers, seed)
    accounts: list[list[Accounts]] = [[] for _ in scenarios]
    coverages = [*map(CoverageTally, scenarios)]
    for plan, _, found in work.outcomes(execution):
        coverages[plan].add(*found.rounds)
        accounts[plan].append(found._replace(rounds=()))
    warn_of_shortfalls(x.table() for x in coverages)

    return CostEffectiveness(
        data=_dataset(accounts, list(given), numbers),
        costs=Costs(),
        weights=pd.DataFrame(sources.values(), pd.Index(list(sources), name="cause")),
        discount=discount,
        years=(first_year, scenario.end),
        draws=work.draws[0],
        scenarios=given,
        seed=seed,
    ).with_costs(costs)
