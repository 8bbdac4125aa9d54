"""What the theory says of a scenario."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, Protocol, runtime_checkable

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special
from tqdm import tqdm

from onchotheory.allowed import Between, OneOf
from onchotheory.blas import one_blas_thread
from onchotheory.display import Tabular
from onchotheory.programme import breakpoint as search
from onchotheory.programme.course import Census
from onchotheory.progress import progress_bar
from sim.errors import InputError, require, warn
from sim.results.measures import FRACTION, attributes_of
from sim.results.people import SEXES, TALLIED, age_group_names
from sim.results.summary import summarise
from sim.scenario.ages import age_range
from sim.scenario.catch import catch_shares, refuse_catch_out_of_season
from sim.scenario.programme import Programme
from sim.scenario.scenario import Scenario
from sim.scenario.schedule import schedule_of
from sim.scenario.unused import unused_settings
from sim.theory.villages import (
    VillageGroup,
    dealing_of,
    groups_of,
    refuse_what_theory_lacks,
    unsettled_starts,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from onchotheory.finite.elimination import RoundsNeeded
    from sim.theory.spread import Spread

_BY_AGE = list(TALLIED)
_COUNTS_TRIED = 50
_SEROLOGY = ("share_of_people", "seropositive", "mf_prevalence")
_FINER_BY_AGE = 3  # an age group has only a few of the rows


def _serology(low: float, high: float, census: Census) -> tuple[float, float, float]:
    """`_SEROLOGY`, between two ages."""
    found = census.serology(low, high)
    return found.share_of_people, found.seropositive, census.mean("mf_prevalence", low, high)


def _likely_counts(mean: np.ndarray, people: int) -> np.ndarray:
    """Rows of equally likely counts among a number of people.

    A survey's rule depends on the count.
    """
    scores = special.ndtri((np.arange(_COUNTS_TRIED)[:, None] + 0.5) / _COUNTS_TRIED)
    return np.maximum(mean + scores * np.sqrt(mean * np.maximum(1 - mean / people, 0)), 0)


@runtime_checkable
class _SurveyDesign(Protocol):
    """What is used here of a `StopSurvey`, whose folder comes after this one."""

    @property
    def ages(self) -> str: ...

    @property
    def flies(self) -> int: ...

    def chance_of_passing(
        self, seroprevalence: Any, infective_flies: Any, *, infected_share: Any, zone_children: Any
    ) -> np.ndarray: ...


@contextmanager
def _working(total: int | None, unit: str, progress: bool) -> Iterator[tqdm]:
    """A progress bar. The matrices are small, so further threads for them would only spin."""
    with (
        one_blas_thread(),
        progress_bar(shown=progress, total=total, unit=f" {unit}s") as bar,
    ):
        yield bar


@dataclass(frozen=True, repr=False, eq=False)
class Theory(Tabular):
    """A scenario's mean course, and how finite villages depart from it. `theory_of` makes one."""

    scenario: Scenario
    resolution: float = 1.0
    progress: bool = True
    # The rows that took each round, by resolution and village. `nearby` shares them.
    _deals: dict[Any, Any] = field(default_factory=dict, kw_only=True)

    def __post_init__(self) -> None:
        scenario = self.scenario
        if not isinstance(scenario, Scenario):
            kind = type(scenario).__name__
            raise InputError(f"scenario must be a Scenario (see Scenario.load), got a {kind}.")
        refuse_what_theory_lacks(scenario)
        resolution = require("resolution", self.resolution, Between(0.1, 16))
        object.__setattr__(self, "resolution", resolution)
        for message in (*self._unused(), *unsettled_starts(scenario)):
            warn(message)

    def _unused(self) -> list[str]:
        unused = unused_settings([self.scenario])
        unused += [
            f"measures.{x}: the theory has no individuals to measure."
            for x in self.scenario.measures
        ]
        if self.scenario.surveys.people:
            unused.append(
                "surveys.people: the theory has no individuals, and so gives no table of people."
            )
        return unused

    def _surveyed(self, resolution: float, read: Any) -> tuple[dict[str, Any], list[list[Any]]]:
        """The coordinates, and what `read` finds in the census of each village and survey."""
        scenario, schedule = self.scenario, schedule_of(self.scenario)
        months, groups, short = schedule.surveys, groups_of(scenario), []
        found: list[list[Any]] = []
        known: dict[str, list[list[Any]]] = {}  # a zone often has many like villages
        with _working(len(groups) * months.size, "survey", self.progress) as bar:
            for group in groups:
                if (key := group.likeness()) in known:
                    bar.update(months.size)
                else:
                    programme, surveys = group.interventions(scenario, schedule), []
                    villages = group.at_rest(programme, resolution)
                    deals = self._deals.setdefault((resolution, *group.villages), {})
                    for month in months:
                        given = villages.advance(programme, month, deals)
                        short += [x for x in given if x[1] < x[0].coverage - 0.005]
                        surveys.append([read(census) for census in villages.census()])
                        bar.update()
                    known[key] = [*map(list, zip(*surveys, strict=True))]
                found += known[key]
        if short and resolution == self.resolution:
            plan, reachable = max(short, key=lambda x: x[0].coverage - x[1])
            year, dates = scenario.start + plan.month / 12, len({x[0].month for x in short})
            warn(
                f"The coverage asked for cannot be reached on {dates} date(s), as too few "
                f"people can be treated. The largest gap is in {year:g}: "
                f"{plan.coverage:.1%} asked for, and {reachable:.1%} within reach."
            )
        return {"village": scenario.names, "time": scenario.start + months / 12}, found

    @cached_property
    def data(self) -> xr.Dataset:
        """The measures of a `Result` that have a limit, by village and time."""
        coords, found = self._surveyed(self.resolution, Census.measures)
        measures = {
            name: (tuple(coords), [[x[name] for x in row] for row in found], attributes_of(name))
            for name in found[0][0]
        }
        data = xr.Dataset(measures, coords, {"scenario": self.scenario.to_yaml()})
        return data.assign_coords(annual_biting_rate=("village", self.scenario.biting_rates))

    @cached_property
    def _spread(self) -> Spread:
        from sim.theory import finite, spread

        groups = groups_of(self.scenario)
        found: list[dict[str, float]] = []
        with _working(len(groups) * self.data["time"].size, "survey", self.progress) as bar:
            for group in groups:
                for survey in finite.variations(group, self.resolution):
                    found.append(survey)
                    bar.update()
        return spread.Spread(self.data, found)

    @cached_property
    def sd(self) -> xr.Dataset:
        """The standard deviation between replicates, for villages of the scenario's sizes.

        It is by village and time, for the prevalences, the loads of mf, the worms and the
        transmission potential. It warns from when the spread is too wide for its linear method.
        """
        self._spread.warn_where_rough()
        return self._spread.sd

    def _band(self, measure: str, share: float) -> xr.DataArray | None:
        """The band to draw, if the theory has one for this scenario and measure."""
        try:
            return self._spread.band(measure, share)
        except (InputError, KeyError):
            return None

    def nearby(self, scenario: Scenario) -> Theory:
        """Follow a similar scenario, with each round given to the same people as in this one.

        A theory's course jumps by about half a per cent when a small change makes it deal the
        rounds to other people. Courses from this method are smooth in the biting rate, the biology
        and the drug, so they suit derivatives and fitting.

        Parameters
        ----------
        scenario : Scenario
            With the same model, villages and rounds, and the same chance that a dose is absorbed.

        Returns
        -------
        Theory

        Examples
        --------
        >>> import sim
        >>> base = sim.Scenario(villages={"annual_biting_rate": 18e3}, treatment={}, end=2005)
        >>> theory = sim.theory_of(base)
        >>> higher = theory.nearby(base.replace(villages={"annual_biting_rate": 18_018}))
        >>> bool((higher.data["cmfl"] > theory.data["cmfl"]).all())
        True
        """
        theory, _ = replace(self, scenario=scenario), self.data
        if dealing_of(scenario) != dealing_of(self.scenario):
            raise InputError(
                "nearby needs the same model, villages, rounds, coverages and participation. For a "
                "slope in coverage, use theory_of with steps of at least 5 points."
            )
        return theory

    @cached_property
    def by_age(self) -> xr.Dataset:
        """Measures by village, time, sex and the scenario's age groups, computed on request."""
        edges = self.scenario.surveys.age_groups
        coords, found = self._surveyed(
            _FINER_BY_AGE * self.resolution,
            lambda census: [census.by_age(name, edges) for name in _BY_AGE],
        )
        coords |= {"sex": list(SEXES), "age_group": age_group_names(edges)}
        arrays = zip(_BY_AGE, np.moveaxis(np.array(found), 2, 0), strict=True)
        return xr.Dataset({name: (tuple(coords), x) for name, x in arrays}, coords)

    @cached_property
    def _serologies(self) -> dict[tuple[float, float], xr.Dataset]:
        """The results of `serology` so far, by range of ages."""
        return {}

    def serology(self, ages: str = "5-9") -> xr.Dataset:
        """True Ov16 prevalence in a range of completed years, by village and time.

        `seropositive` is the share with antibodies, before any test's error, and
        `mf_prevalence` the share with a positive snip. `share_of_people` is the share of the
        village that is of those ages.
        """
        if (bounds := age_range(ages)) not in self._serologies:
            finer = _FINER_BY_AGE * self.resolution
            coords, found = self._surveyed(finer, partial(_serology, *bounds))
            arrays = zip(_SEROLOGY, np.moveaxis(np.array(found), 2, 0), strict=True)
            variables = {name: (tuple(coords), x) for name, x in arrays}
            self._serologies[bounds] = xr.Dataset(variables, coords)
        return self._serologies[bounds]

    def chance_of_passing(self, survey: _SurveyDesign) -> xr.DataArray:
        """The chance that a `StopSurvey` of all the villages passes, at each time.

        The prevalences are those of very large villages, and the number of children is binomial.
        So this holds the survey's own chance, and not that of transmission in a small zone.
        """
        if not isinstance(survey, _SurveyDesign):
            raise InputError(f"survey must be a StopSurvey, got {survey!r:.80}.")
        scenario, schedule = self.scenario, schedule_of(self.scenario)
        if survey.flies:
            refuse_catch_out_of_season(scenario, schedule.surveys)
        shares = self.serology(survey.ages).fillna(0)
        children = shares["share_of_people"] * xr.DataArray(scenario.populations, dims="village")
        seropositive, infected = (
            (children * shares[name]).sum("village") for name in ("seropositive", "mf_prevalence")
        )
        children = children.sum("village")
        catch = catch_shares(scenario, schedule, schedule.surveys).T
        chance = survey.chance_of_passing(
            (seropositive / children).fillna(0).clip(0, 1),
            (self.data["infective_flies"] * catch).sum("village").clip(0, 1),
            infected_share=(infected / seropositive).fillna(1).clip(0, 1),
            zone_children=_likely_counts(children.to_numpy(), sum(scenario.populations)),
        ).mean(axis=0)
        about = {"long_name": "Chance of passing", "units": FRACTION}
        return xr.DataArray(chance, children.coords, name="chance_of_passing", attrs=about)

    def summary(self) -> pd.DataFrame:
        """The table of `Result.summary`, with the theory as its `mean` and no spread."""
        table = summarise(self.data.expand_dims("replicate"))
        return table.assign(q05=np.nan, q50=np.nan, q95=np.nan, replicates=0)

    def _varied(self, village: str | None) -> tuple[Programme, list[VillageGroup]]:
        """The treatment that goes on, and the groups that must lose the infection."""
        scenario, programme = self.scenario, Programme.of(self.scenario, listed=True)
        judged = {v for i in programme.varied for v in scenario.targets(scenario.treatment[i])}
        if village is not None:
            judged = {scenario.names.index(require("village", village, OneOf(*scenario.names)))}
        groups = [group for group in groups_of(scenario) if judged & set(group.villages)]
        for sentence in programme.closing_warnings():
            warn(sentence)
        return programme, groups

    def _warn_of_lasting_imports(self, groups: list[VillageGroup]) -> None:
        scenario, reached = self.scenario, {v for group in groups for v in group.villages}
        for i, imports in enumerate(scenario.imports):
            felt = imports.larvae_per_year > 0 and reached & set(scenario.targets(imports))
            if felt and imports.end is None and imports.start is None:
                warn(
                    f"imports[{i}]: go on for ever, so the infection cannot die out. The "
                    "breakpoint then leads to a low stable state, if they leave one."
                )

    def rounds_to_breakpoint(self, village: str | None = None) -> float:
        """The fewest rounds after which the infection dies out.

        It is a whole number, counted from the first varied round, or infinite if 200 years of
        rounds are not enough. The treatment that is varied, and what becomes of everything else,
        are as in `required_duration`. A block with `dates` or listed coverages goes on at its last
        spacing and coverage. With imports that go on for ever, the count is of the rounds that
        leave the village in its low stable state, and it is infinite if there is no such state
        apart from the endemic one.

        The infection must die out in every village that the varied blocks treat, or in the one
        named, and in all that are connected to those.
        """
        (programme, groups), most = self._varied(village), 0.0
        self._warn_of_lasting_imports(groups)
        with _working(len(groups), "village", self.progress) as bar:
            for group in groups:
                at_rest = partial(group.at_rest, resolution=self.resolution, surveyed=False)
                if most < math.inf:
                    campaign = group.campaign(programme)
                    most = max(search.rounds_to_breakpoint(at_rest, campaign), most)
                bar.update()
        return int(most) if most < math.inf else most

    @cached_property
    def _known_needs(self) -> dict[Any, RoundsNeeded]:
        return {}

    def _needs(self, village: str | None, follow_up: int) -> list[RoundsNeeded]:
        """The distribution of the rounds needed, in each village that must lose the infection."""
        from sim.theory import finite

        follow_up = require("follow_up", follow_up, Between(20, 500, whole=True))
        (programme, groups), needs = self._varied(village), []
        with _working(None, "course", self.progress) as bar:
            for group in groups:
                if (key := (follow_up, *group.villages)) not in self._known_needs:
                    self._known_needs[key] = finite.rounds_needed(
                        group, programme, follow_up, self.resolution, bar.update
                    )
                needs.append(self._known_needs[key])
                for doubt in needs[-1].doubts():
                    warn(f"{self.scenario.names[group.villages[0]]}: {doubt}")
        return needs

    def elimination_probability(
        self, rounds: Iterable[int] = range(41), *, village: str | None = None, follow_up: int = 50
    ) -> xr.DataArray:
        """The chance that villages of the scenario's sizes have no worm left, against the rounds.

        Parameters
        ----------
        rounds : list or range of int
            Numbers of the rounds that `required_duration` would vary.
        village : str, optional
            The one that must lose the infection. By default, all that those rounds treat must.
        follow_up : int
            Years from stopping to judging, at least 20.

        Returns
        -------
        xarray.DataArray
            By `rounds`.

        Examples
        --------
        >>> import sim
        >>> village = {"annual_biting_rate": 10_500, "population": 400}
        >>> theory = sim.theory_of(sim.Scenario(villages=village, treatment={"coverage": 0.65}))
        >>> theory.elimination_probability([4, 12]).to_numpy().round(1)
        array([0., 1.])
        """
        listed = list(rounds) if isinstance(rounds, Iterable) else [rounds]
        counts = [require("rounds", x, Between(0, 10_000, whole=True)) for x in listed]
        chance = np.prod([x.chance(counts) for x in self._needs(village, follow_up)], axis=0)
        about = {"long_name": "Probability of elimination", "units": FRACTION}
        return xr.DataArray(chance, {"rounds": counts}, name="elimination_probability", attrs=about)

    def rounds_needed(
        self, probability: float = 0.9, *, village: str | None = None, follow_up: int = 50
    ) -> float:
        """The fewest rounds that give a chance of elimination, in villages of the scenario's sizes.

        Parameters
        ----------
        probability : float
            The chance of elimination to reach.
        village, follow_up
            As for `elimination_probability`.

        Returns
        -------
        float
            A whole number, or infinity if no number is enough.

        Examples
        --------
        >>> import sim
        >>> village = {"annual_biting_rate": 10_500, "population": 400}
        >>> theory = sim.theory_of(sim.Scenario(villages=village, treatment={"coverage": 0.65}))
        >>> theory.rounds_needed(0.9)
        10
        """
        target = require("probability", probability, Between(0, 1, open_low=True, open_high=True))
        chances = self.elimination_probability(range(2001), village=village, follow_up=follow_up)
        return int(np.argmax(chances.to_numpy() >= target)) if chances[-1] >= target else math.inf

    def lowest_coverage(self, village: str | None = None) -> float:
        """The coverage of the varied treatment below which no number of rounds is enough.

        It is rounded up to half a point, and is infinite if even full coverage is not enough.
        Rounds and villages are as in `rounds_to_breakpoint`.
        """
        (programme, groups), lowest = self._varied(village), 0.0
        self._warn_of_lasting_imports(groups)
        with _working(8 * len(groups), "trial", self.progress) as bar:
            for group in groups:
                at_rest = partial(group.at_rest, resolution=self.resolution / 2, surveyed=False)
                campaign = group.campaign(programme)
                lowest = max(lowest, search.lowest_coverage(at_rest, campaign, bar.update))
        return lowest

    def plot(
        self,
        measure: str = "mf_prevalence",
        *,
        village: str | None = None,
        marks: bool = True,
        ax: Axes | None = None,
        **line: Any,
    ) -> Axes:
        """Each village's course. `marks` shows the rounds and vector control along the top.

        Parameters
        ----------
        measure : str
            The name of a measure.
        village : str, optional
            One village's name. By default, all.
        marks : bool
            Whether to mark the rounds and the vector control along the top.
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, a new figure.
        **line
            Properties of a matplotlib line.

        Returns
        -------
        matplotlib.axes.Axes
        """
        from onchotheory.plotting import axes_or_new, literal
        from sim.results import figures

        values, names = (
            self.data[require("measure", measure, OneOf(*self.data))],
            self.scenario.names,
        )
        names = names if village is None else [require("village", village, OneOf(*names))]
        ax, label, colours = axes_or_new(ax), line.pop("label", "Theory"), {}
        for name in names:
            text = literal(label if len(names) == 1 else f"{label}, {name}")
            (drawn,) = ax.plot(values["time"], values.sel(village=name), label=text, **line)
            colours[name] = drawn.get_color()
        figures.label_measure(ax, measure)
        figures.legend(ax)
        if marks:
            figures.mark_programme(ax, self.scenario, colours)
        return ax

    def _title(self) -> str:
        return f"{self.scenario.model_name}: the theory of very large villages"

    def _header(self) -> Sequence[str]:
        return ("village", "measure", *(f"in {x:g}" for x in self.data["time"].to_numpy()[[0, -1]]))

    def _rows(self) -> Sequence[Sequence[object]]:
        ends = self.data.isel(time=[0, -1])
        return [
            (name, measure, *ends[measure].sel(village=name).to_numpy().round(4).tolist())
            for name in self.scenario.names
            for measure in list(ends.data_vars)[:3]
        ]


class TheoryOfARun(Theory):
    """The theory of a scenario whose run has already warned of its unused settings."""

    def _unused(self) -> list[str]:
        return []


def theory_of(scenario: Scenario, *, resolution: float = 1.0, progress: bool = True) -> Theory:
    """The same scenario in very large villages, computed without simulation.

    Parameters
    ----------
    scenario : Scenario
        Of ONCHOSIM or EPIONCHO-IBM. Test-and-treat is refused.
    resolution : float
        Multiplies the number of treatment histories that are followed, and so the time taken.
    progress : bool
        Whether long work shows a bar.

    Returns
    -------
    Theory
        The mean course, the spread between villages and the chance of elimination.

    Examples
    --------
    >>> village = {"annual_biting_rate": 18_078}
    >>> theory = theory_of(Scenario(villages=[village], treatment=[{"rounds": 8}], end=2008))
    >>> theory.data["mf_prevalence"].sel(time=[2000, 2008]).to_numpy().round(2)
    array([[0.88, 0.58]])
    """
    theory = Theory(scenario, resolution, progress)
    _ = theory.data
    return theory
