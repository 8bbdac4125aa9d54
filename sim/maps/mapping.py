"""`project_map`: read the tables, fit the baselines, and follow each history."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from onchotheory.allowed import Between
from onchotheory.blas import one_blas_thread
from sim.errors import InputError, require, warn
from sim.inference.prior import Prior
from sim.maps import histories
from sim.maps.baselines import Baselines, read_baselines
from sim.maps.histories import AS_BEFORE, History, Records, some_of
from sim.maps.library import NEAR, Picks, Sampling, fit
from sim.maps.projection import MapProjection
from sim.maps.tree import Tree
from sim.plans.plan import Plan
from sim.results.measures import attributes_of
from sim.running.execution import Execution
from sim.running.keywords import explains_keywords
from sim.running.runner import MAX_REPLICATES, SEED, refuse_too_large, require_scenario
from sim.scenario.biting_rates import onchocerciasis_of
from sim.scenario.draws import rows_of
from sim.scenario.scenario import Scenario
from sim.scenario.unused import unused_settings

_CONSORTIUM = {"model": "epioncho-ibm", "villages": {"annual_biting_rate": 1000, "population": 400}}
_FROM_THE_TABLES = ("treatment", "vector_control", "start", "end", "model", "surveys")
_LEVELS = {"q10": 0.1, "q50": 0.5, "q90": 0.9}
_MOST_LOST, _MOST_MISSED = 0.1, 0.1  # of a district's draws


def _template(given: Scenario, first_year: int, until: int) -> Scenario:
    """The village that every district is a draw of, with no control and a survey each January."""
    prior, fields = onchocerciasis_of(given, "a map").map_prior, dict[str, Any]()
    if len(given.villages) != 1:
        raise InputError(f"scenario: must have one village, got {len(given.villages)}.")
    for place, key in given.uncertain_places.items():
        if place[0] in _FROM_THE_TABLES or place[-1] == "never_treated":
            raise InputError(
                "cannot be uncertain in a map, whose runs share it.", ("uncertain", key)
            )
    if not given.uncertain:
        village = given.villages[0].replace(mf_prevalence=None, annual_biting_rate=1000)
        fields = {"uncertain": prior, "villages": village}
        if any(key.startswith("imports") for key in prior) and not given.imports:
            fields["imports"] = {"larvae_per_year": 1}
    usual = Scenario(**_CONSORTIUM)
    start = first_year if given.start == usual.start else min(given.start, first_year)
    used = {"start": start, "end": until, "surveys": usual.surveys}
    for key, value in used.items():
        if getattr(given, key) not in (getattr(usual, key), value):
            warn(f"scenario: `{key}` is not used. A map has each January of {start} to {until}.")
    return given.replace(start=start, end=until, treatment=None, surveys=None, **fields)


def _follow(
    tree: Tree, runs: pd.DataFrame, picks: np.ndarray, history_of: np.ndarray, execution: Execution
) -> tuple[np.ndarray, np.ndarray]:
    """Follow each run under the histories that need it. `history_of` is by plan and district.

    Returns the measures of each pair of run and history, and the pair by plan, district and draw.
    """
    pairs, where = np.unique(picks * len(tree.years) + history_of[..., None], return_inverse=True)
    numbers, needed = np.divmod(pairs, len(tree.years))
    used, first = np.unique(numbers, return_index=True)
    lists = (x.tolist() for x in np.split(needed, first[1:]))
    tasks = list(zip(used.tolist(), rows_of(runs.iloc[used]), lists, strict=True))
    return np.concatenate([*execution.map(tree, tasks, "run")]), where.reshape(-1, *picks.shape)


def _districts(baselines: Baselines, picks: Picks, lost: np.ndarray) -> pd.DataFrame:
    levels = np.array([*_LEVELS.values()])
    fitted = np.quantile(picks.found, levels, axis=1, method="hazen")
    table = baselines.districts.copy()
    for name, of_map, of_draws in zip(_LEVELS, baselines.at(levels).T, fitted, strict=True):
        table[f"map_{name}"], table[f"fitted_{name}"] = of_map, of_draws
    return table.assign(
        effective_size=picks.effective_size, out_of_reach=picks.missed, lost_untreated=lost
    )


def _doubts(table: pd.DataFrame, sampling: Sampling, until: int) -> list[str]:
    doubts = {
        f"have over {_MOST_MISSED:.0%} of their map more than {100 * NEAR:g} points from any run. "
        "Widen the prior": table["out_of_reach"] > _MOST_MISSED,
        f"have too few runs in effect, under {sampling.effective_size:g}. Raise max_runs, or widen "
        "the prior": table["effective_size"] < sampling.effective_size,
        f"have over {_MOST_LOST:.0%} of draws in which the infection would have died out untreated "
        f"by {until}, so their success is not all due to control": table["lost_untreated"]
        > _MOST_LOST,
    }
    return [
        f"{which.sum():,} district(s) {what}: {some_of(list(table.index[which]))}."
        for what, which in doubts.items()
        if which.any()
    ]


@explains_keywords
@one_blas_thread()
def project_map(
    baselines: Any,
    treatments: Any,
    vector_control: Any = None,
    scenario: Scenario | None = None,
    plans: Mapping[str, Plan | str] | None = None,
    until: int = 2030,
    draws: int = 200,
    seed: int = 1,
    *,
    effective_size: float | None = None,
    first_runs: int = 1000,
    max_runs: int = 8000,
    **where: Any,
) -> MapProjection:
    """Fit every district of a map to its prevalence before control, and project it.

    Parameters
    ----------
    baselines : path or DataFrame
        `district`, and then samples (`draw_0`, ...) or quantiles (`q025`, `q50`, ...) of the mf
        prevalence before control, as fractions. It may have `country` and `population`.
    treatments, vector_control : path, DataFrame or result of `read_table`
        As for `project`, by district.
    scenario : Scenario, optional
        A template of one village. Its `uncertain` is the prior, and its treatment says who takes
        part. The default is 400 people in EPIONCHO-IBM, with the NTD Modelling Consortium's prior.
    plans : dict, optional
        As for `compare`. Each begins in the year after the record of treatments ends. A plan may be
        'as before', which repeats each district's rounds of the record's last year, and is the
        default.
    until : int
        The last January.
    draws : int
        For each district.
    seed : int
        The same seed gives the same projection.
    effective_size : float, optional
        The runs in effect that are enough for a district. By default, half of `draws`.
    first_runs, max_runs : int
        As for `calibrate`.
    **where
        As for `run`.

    Returns
    -------
    MapProjection

    Examples
    --------
    >>> import pandas as pd, sim
    >>> baselines = pd.DataFrame({"district": ["Hill"], "q10": 0.6, "q90": 0.8})
    >>> rounds = pd.DataFrame({"district": "Hill", "year": range(2020, 2025), "coverage": 0.65})
    >>> found = sim.project_map(baselines, rounds, draws=10, first_runs=60, max_runs=60)
    >>> found.probability("mf_prevalence < 0.01", year=2030).loc["Hill"].to_dict()
    {'as before': 0.0}
    """
    given = Scenario(**_CONSORTIUM, equilibrium_start="auto") if scenario is None else scenario
    require_scenario(given)
    draws, count = (
        require("draws", draws, Between(2, 2000, whole=True)),
        Between(2, MAX_REPLICATES, whole=True),
    )
    most, execution = require("max_runs", max_runs, count), Execution(**where)
    sampling = Sampling(
        draws,
        require(
            "effective_size",
            draws / 2 if effective_size is None else effective_size,
            Between(1, draws),
        ),
        min(require("first_runs", first_runs, count), most),
        most,
        require("seed", seed, SEED),
    )
    the_map = read_baselines(baselines)
    records = Records.of(list(the_map.districts.index), treatments, vector_control)
    until = require(
        "until", until, Between(records.first_year + 1, records.first_year + 200, whole=True)
    )
    participation, template = (
        histories.participation_of(given),
        _template(given, records.first_year, until),
    )
    parts = histories.planned(
        {AS_BEFORE: AS_BEFORE} if plans is None else plans, records.plans_from, participation
    )
    measures, years = (
        ["mf_prevalence", "eliminated", *template.measures],
        range(template.start, until + 1),
    )
    refuse_too_large(4 * len(measures) * len(parts) * len(records.histories) * draws * len(years))
    for message in unused_settings([template]):
        warn(message)

    # Each distinct history under each plan, and lastly no control at all.
    distinct = {x: i for i, x in enumerate(dict.fromkeys(records.histories))}
    cases = [*((x, plan) for plan in parts.values() for x in distinct), (History((), ()), {})]
    scenarios = [
        histories.scenario_of(template, *x, records.plans_from, participation) for x in cases
    ]
    history_of = np.add.outer(
        len(distinct) * np.arange(len(parts) + 1), [distinct[x] for x in records.histories]
    )
    history_of[-1] = len(cases) - 1
    tree = Tree(template, scenarios, measures, sampling.seed)

    execution.resume(
        template.identity(),
        the_map[1:],
        tree.years,
        [x.identity() for x in scenarios],
        history_of,
        sampling,
    )
    library, picks = fit(template, the_map, sampling, execution)
    runs = Prior(template.uncertain).draws_at(library.scores).rename_axis("run")
    # In the order of the strata, a country's draws would be low or high in all districts at once.
    chosen = np.random.default_rng([sampling.seed, 2]).permuted(picks.runs, axis=1)
    shown, pairs = _follow(tree, runs, chosen, history_of, execution)

    coords = {
        "plan": list(parts),
        "district": list(the_map.districts.index),
        "draw": range(draws),
        "time": years,
    }
    data = {
        x: (tuple(coords), shown[..., i][pairs[:-1]], attributes_of(x))
        for i, x in enumerate(measures)
    }
    table = _districts(the_map, picks, shown[pairs[-1], -1, 1].mean(axis=1, dtype=float))
    for message in (doubts := _doubts(table, sampling, until)):
        warn(message)
    return MapProjection(
        data=xr.Dataset(data, coords).assign_coords(run=(("district", "draw"), chosen)),
        districts=table,
        runs=runs,
        scenario=template,
        plans_from=records.plans_from,
        seed=sampling.seed,
        warnings=(*records.warnings, *doubts),
    )
