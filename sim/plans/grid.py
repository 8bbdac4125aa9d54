"""Runs or required durations over the values of any keys of a scenario."""

import itertools
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, TypeVar

import numpy as np
import xarray as xr

from onchotheory.allowed import OneOf
from sim.errors import InputError, require, warn
from sim.plans.axes import MAX_CELLS, Axis, with_changes
from sim.plans.duration import Duration
from sim.plans.required import DurationOptions, durations_of
from sim.plans.stoppings import DurationsTried
from sim.results import netcdf
from sim.results.success import goal_in_words
from sim.running.execution import Execution
from sim.running.gathering import RunTables, gather
from sim.running.keywords import explains_keywords, with_keywords_of
from sim.running.runner import SEED, replicate_numbers, require_scenario
from sim.scenario.keys import PLAN
from sim.scenario.programme import Programme
from sim.scenario.scenario import Scenario
from sim.version import package_version

Prepared = TypeVar("Prepared")
Vary = Mapping[str, Iterable[Any]]

AS_GIVEN = "as given"


class Grid(xr.Dataset):
    """An xarray Dataset with a dimension for each key that was varied, and a plot of its own.

    If the keys were varied one at a time, its one dimension is `change`, labelled by `key` and
    `value`, and the first is the scenario as given.
    """

    __slots__ = ()

    @explains_keywords
    def plot(  # type: ignore[override]
        self,
        measure: str | None = None,
        *,
        kind: str | None = None,
        year: float | None = None,
        ax: Any = None,
    ) -> Any:
        """Draw the years needed, or the mean of a measure at a survey (the last).

        Parameters
        ----------
        measure : str, default 'mf_prevalence'
            For a grid of runs. A threshold, such as 'mf_prevalence < 0.01', gives its probability.
        kind : 'lines', 'heat map' or 'tornado'
            By default lines for one key, a heat map for two, and a tornado for one at a time. The
            first key runs along the bottom. Villages count as a last key; choose with `sel`.
        """
        from sim.plans.grid_figures import draw

        return draw(self, measure, kind, year, ax)

    def to_netcdf(self, *where: Any, **options: Any) -> Any:
        """Save the grid as xarray does. A slash in a key, which netCDF forbids, is saved as %2F."""
        plain = xr.Dataset(self.data_vars, self.coords, self.attrs)
        return netcdf.with_storable_names(plain).to_netcdf(*where, **options)


class _Combinations:
    """The combinations of values that are tried, and how their answers are laid out."""

    def __init__(self, scenario: Scenario, vary: Vary, one_at_a_time: bool) -> None:
        require_scenario(scenario)
        if not isinstance(vary, Mapping) or not vary:
            raise InputError(
                f"vary must be a dictionary, such as {{'coverage': [0.5, 0.7]}}, got {vary!r:.80}."
            )
        self.scenario, self.axes = scenario, [Axis.of(*item) for item in vary.items()]
        self.one_at_a_time = require("one_at_a_time", one_at_a_time, OneOf(False, True))
        sizes = [len(axis.values) for axis in self.axes]
        if (1 + sum(sizes) if one_at_a_time else math.prod(sizes)) > MAX_CELLS:
            raise InputError(f"A grid can have at most {MAX_CELLS:,} cells. Give fewer values.")
        choices = [[(axis, i) for i in range(len(axis.values))] for axis in self.axes]
        singly = [(), *((choice,) for choice in itertools.chain(*choices))]
        self.choices = singly if one_at_a_time else [*itertools.product(*choices)]

    def prepared(self, prepare: Callable[[Scenario, bool], Prepared]) -> list[Prepared]:
        """Call `prepare` with each cell's scenario and whether it has a plan.

        An error names the cell.
        """
        cells = []
        for chosen in self.choices:
            changes = {axis.key: axis.values[i] for axis, i in chosen}
            try:
                cells.append(prepare(with_changes(self.scenario, changes), PLAN in changes))
            except InputError as error:
                raise InputError(f"With {_in_words(chosen)}: {error}") from None
        return cells

    def laid_out(self, answers: Sequence[xr.Dataset], **about: Any) -> Grid:
        """One object from the answer of each cell. What a cell lacks is NaN."""
        cells = xr.concat(
            answers, "change", data_vars="all", coords="different", compat="equals", join="outer"
        )
        about |= {"package_version": package_version(), "scenario": self.scenario.to_yaml()}
        if self.one_at_a_time:
            only = [(axis.key, str(axis.labels[i])) for ((axis, i),) in self.choices[1:]]
            keys, values = zip((AS_GIVEN, ""), *only, strict=True)
            cells = cells.assign_coords(
                change=[*map(_in_words, self.choices)],
                key=("change", [*keys]),
                value=("change", [*values]),
            )
            return Grid(cells.data_vars, cells.coords, about)
        labels = {axis.key: axis.labels for axis in self.axes}
        sizes = {key: len(x) for key, x in labels.items()}

        def unfolded(arrays: Mapping[Any, xr.DataArray]) -> dict[Any, xr.Variable]:
            variables = {name: array.variable for name, array in arrays.items()}
            return {
                name: x.unstack(change=sizes).transpose(*sizes, ...) if "change" in x.dims else x
                for name, x in variables.items()
            }

        # A key keeps its name, even where a measure has the same one, as `population` does.
        found = {f"{x}_found" if x in labels else x: y for x, y in cells.data_vars.items()}
        return Grid(unfolded(found), unfolded(cells.coords) | labels, about)


def _in_words(chosen: Sequence[tuple[Axis, int]]) -> str:
    return ", ".join(f"{axis.key} = {axis.labels[i]}" for axis, i in chosen) or AS_GIVEN


def _without_people(scenario: Scenario, _: bool) -> Scenario:
    if not scenario.surveys.people:
        return scenario
    return scenario.replace(surveys=scenario.surveys.replace(people=False))


def _measures_of(tables: RunTables) -> xr.Dataset:
    if tables.by_age is None:
        return tables.data
    return tables.data.assign({f"{name}_by_age": x for name, x in tables.by_age.items()})


@explains_keywords
def grid(
    scenario: Scenario,
    vary: Vary,
    replicates: int | Sequence[int] = 100,
    seed: int = 1,
    *,
    one_at_a_time: bool = False,
    **where: Any,
) -> Grid:
    """`run` for every combination of values: each measure by key, replicate, village and time.

    Cells that differ only in their plans share their burn-in, and each is exactly its own `run`.

    Parameters
    ----------
    scenario : Scenario
        The villages, and what is done in them.
    vary : dict
        For each key, a list of values or a dictionary of named ones. A key is any of a scenario's:
        'coverage', 'annual_biting_rate', 'worm_lifespan' or 'model'. Where that could mean several,
        write 'treatment[1].coverage', 'villages[Riverside].population', 'drugs.NAME.worms_killed',
        or 'treatment.coverage' for every block. The values of 'plan' are added as in `compare`.
    replicates, seed, **where
        As for `run`.
    one_at_a_time : bool
        Change each key alone, beside the scenario as given, for a tornado plot.

    Returns
    -------
    Grid
        An xarray Dataset with a dimension for each key.

    Examples
    --------
    >>> import sim
    >>> village = sim.Scenario(villages={"annual_biting_rate": 12_000}, end=2010)
    >>> sim.grid(village, {"worm_lifespan": [9, 11]}, replicates=2)["cmfl"].dims
    ('worm_lifespan', 'replicate', 'village', 'time')
    """
    cells, execution = _Combinations(scenario, vary, one_at_a_time), Execution(**where)
    if scenario.surveys.people:
        warn("surveys.people: a grid keeps no table of people. Use sweep for that.")
    scenarios = cells.prepared(_without_people)
    numbers, seed = replicate_numbers(replicates), require("seed", seed, SEED)
    found = gather(scenarios, numbers, seed, execution)
    return cells.laid_out([*map(_measures_of, found)], seed=seed)


def _numbers_of(duration: Duration) -> xr.Dataset:
    in_years = {
        "years": (duration.years if duration.reached else np.nan, "Years of treatment needed"),
        "estimate": (duration.estimate, "Years at which the target is met"),
        "low": (duration.interval[0], "Lower end of the interval"),
        "high": (duration.interval[1], "Upper end of the interval"),
        "first_year": (duration.first_year, "Start of the treatment"),
    }
    numbers = {x: ((), np.float64(y), {"long_name": label}) for x, (y, label) in in_years.items()}
    counts = {"replicates": len(duration.outcomes), "lost_before": duration.lost_before}
    curve = {"probability": ("duration", duration.curve["probability"].to_numpy())}
    return xr.Dataset(numbers | counts | curve, {"duration": duration.durations})


def _warn_of_repeats(
    cells: _Combinations, programmes: Sequence[Programme], trial: DurationsTried
) -> None:
    """Warn of a key that changes nothing, as `rounds` does when the duration is sought."""
    seen: dict[str, str] = {}
    for chosen, programme in zip(cells.choices, programmes, strict=True):
        extended = programme.stopped_after(trial.years[-1], trial.follow_up)
        keys = [axis.key for axis, _ in chosen]
        earlier = seen.setdefault(repr((keys, extended.to_dict())), _in_words(chosen))
        if earlier != _in_words(chosen):
            warn(
                f"The cells ({earlier}) and ({_in_words(chosen)}) ask the same question: a "
                "required duration sets the length of the varied treatment, and its own surveys."
            )
            return


@explains_keywords
@with_keywords_of(DurationOptions.of)
def duration_grid(
    scenario: Scenario,
    vary: Vary,
    probability: float = 0.9,
    *,
    one_at_a_time: bool = False,
    **options: Any,
) -> Grid:
    """`required_duration` for every combination of values, which are given as for `grid`.

    It holds `years` (NaN where the target is not reached), `estimate` with its interval from `low`
    to `high` (infinite there), the `probability` after each `duration`, `first_year`, the
    `replicates` counted, and the share `lost_before` treatment began.

    Parameters
    ----------
    scenario : Scenario
        The villages, and what is done in them.
    vary : dict
        The values of each key, as for `grid`.
    probability : float
        The target, among replicates that are infected when the treatment starts.
    one_at_a_time : bool
        As for `grid`.
    definition : str
        'eliminated', 'mf_free', 'no_patent_female', or a threshold such as 'mf_prevalence <
        0.01'.
    villages : list of str, optional
        The villages in each of which it must hold. By default, all.
    follow_up : int
        Years from stopping to the survey that decides.
    max_years : int
        The longest treatment tried.
    every : int
        Years between the durations tried.
    confidence : float
        The level of the interval, such as 0.95.
    replicates : int or sequence of int
        As for `run`.
    seed : int
        Fixes all randomness.
    **where
        As for `run`.

    Returns
    -------
    Grid
        An xarray Dataset with a dimension for each key.

    Examples
    --------
    >>> import sim
    >>> village = sim.Scenario(villages={"annual_biting_rate": 12_000}, end=2010)
    >>> treated, vary = village.replace(treatment={}), {"coverage": [0.5, 0.7]}
    >>> years = sim.duration_grid(treated, vary, replicates=10)["years"]
    >>> bool(years.sel(coverage=0.5) > years.sel(coverage=0.7))
    True
    """
    cells = _Combinations(scenario, vary, one_at_a_time)
    question, execution = DurationOptions.of(probability, **options)

    def programme(cell: Scenario, has_plan: bool) -> Programme:
        past = len(scenario.treatment) if has_plan else 0
        return Programme.of(cell, past if len(cell.treatment) > past else 0)

    programmes = cells.prepared(programme)
    _warn_of_repeats(cells, programmes, question.trial)
    found = durations_of(programmes, question, execution)
    return cells.laid_out(
        [*map(_numbers_of, found)],
        goal=goal_in_words(found[0].definition, found[0].villages),
        target=question.probability,
        definition=found[0].definition,
        follow_up=found[0].follow_up,
        confidence=question.confidence,
        seed=question.seed,
    )
