"""What `run` returns. It is here, above `results` and `theory`, because it can run itself again."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from onchotheory.allowed import OneOf
from onchotheory.display import Tabular
from sim.errors import InputError, require
from sim.files import StrPath
from sim.results import netcdf
from sim.results.delivery import coverage_table, shortfall_in
from sim.results.measures import survey_of
from sim.results.ntd import require_prevalence, write_tables
from sim.results.people import in_ages
from sim.results.sensitivity import Sensitivity, sensitivity_of
from sim.results.success import values_of
from sim.results.summary import summarise
from sim.running.execution import Execution
from sim.running.gathering import PROCESS_DOSES, RunTables, gather
from sim.running.keywords import explains_keywords
from sim.scenario.code import Code
from sim.scenario.scenario import Scenario
from sim.version import package_version

# matplotlib and the theory are imported on first use, which keeps a plain run quick to start.
if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from sim.theory.theory import Theory

FORMAT = 3


def _measure_in_theory(theory: xr.Dataset, measure: str) -> xr.DataArray:
    if measure not in theory:
        given = ", ".join(map(str, theory))
        raise InputError(f"The theory of a very large village has no {measure}. It gives {given}.")
    return theory[measure]


@dataclass(frozen=True, repr=False, eq=False)
class Result(Tabular):
    """The surveys of a run, with everything needed to run it again.

    Attributes
    ----------
    data : xarray.Dataset
        Each measure by replicate, village and time.
    delivery : xarray.Dataset
        The coverage of each round in each replicate.
    draws : pandas.DataFrame
        A row for each replicate, with its value of each uncertain key.
    process_doses : pandas.DataFrame
        The doses that your own processes gave, by replicate, year and drug.
    """

    scenario: Scenario
    seed: int
    data: xr.Dataset
    delivery: xr.Dataset
    _by_age: xr.Dataset | None = None
    _people: pd.DataFrame | None = None
    package_version: str = field(default_factory=package_version)
    draws: pd.DataFrame = field(default_factory=pd.DataFrame, kw_only=True)
    process_doses: pd.DataFrame = field(
        default_factory=lambda: pd.DataFrame(np.zeros(0, PROCESS_DOSES)), kw_only=True
    )

    @classmethod
    def _of(cls, scenario: Scenario, seed: int, tables: RunTables) -> Self:
        return cls(
            scenario, seed, *tables[:4], draws=tables.draws, process_doses=tables.process_doses
        )

    def __post_init__(self) -> None:
        self.data.attrs.update(self.provenance)

    @property
    def provenance(self) -> dict[str, Any]:
        """What is needed to repeat the run, besides the numbers of its replicates."""
        return {
            "format_version": FORMAT,
            "package_version": self.package_version,
            "seed": self.seed,
            "scenario": self.scenario.to_yaml(),
        }

    @property
    def by_age(self) -> xr.Dataset:
        """Measures by replicate, village, time, sex and age group."""
        if self._by_age is None:
            raise InputError("Results by age need `surveys: {by_age: true}` in the scenario.")
        return self._by_age

    def in_ages(self, youngest: float, below: float) -> xr.Dataset:
        """The measures of `by_age` for both sexes together, in a range of ages such as 5 to 15.

        Both ages must be edges of the scenario's `surveys.age_groups`.

        Parameters
        ----------
        youngest : float
            The first age, in years.
        below : float
            The first age after the range.

        Returns
        -------
        xarray.Dataset
            Each measure by replicate, village and time.
        """
        return in_ages(self.by_age, self.scenario.surveys.age_groups, youngest, below)

    @property
    def people(self) -> pd.DataFrame:
        """Each person's worms and snips in each survey."""
        if self._people is None:
            raise InputError("A table of people needs `surveys: {people: true}` in the scenario.")
        return self._people

    @property
    def infected_at_start(self) -> xr.DataArray:
        """Whether any village of each replicate still had a worm when the burn-in ended."""
        return (self.data["eliminated"].sel(time=self.scenario.start, drop=True) == 0).any(
            "village"
        )

    @property
    def lost_in_burn_in(self) -> float:
        """The share of replicates that had lost the infection before the start."""
        return 1 - float(self.infected_at_start.mean())

    def summary(self) -> pd.DataFrame:
        """Mean, spread and quantiles over all replicates, even those without infection."""
        return summarise(self.data)

    def sensitivity(
        self,
        measure: str = "mf_prevalence",
        *,
        year: float | None = None,
        village: str | None = None,
    ) -> Sensitivity:
        """How much a measure depends on each uncertain key.

        Parameters
        ----------
        measure : str
            Any measure, or a threshold on one such as 'mf_prevalence < 0.01'.
        year : float, default that of the last survey
            When the measure is read.
        village : str, default the mean of all
            Where the measure is read.

        Returns
        -------
        pandas.DataFrame
            By key: `prcc` and `variance_share`, each with the ends of its 95% interval. It has a
            `plot()`, and its `chance` is the share of the variance that no key explains alone.

        Examples
        --------
        >>> import sim
        >>> rates = {"annual_biting_rate": {"distribution": "uniform", "low": 12e3, "high": 4e4}}
        >>> scenario = sim.Scenario(villages={"annual_biting_rate": 2e4}, uncertain=rates, end=2000)
        >>> bool(sim.run(scenario, 30).sensitivity("cmfl")["prcc"].item() > 0.9)
        True
        """
        values = values_of(self.data.isel(time=survey_of(self.data, year)), measure)
        if village is not None:
            values = values.sel(village=[require("village", village, OneOf(*self.scenario.names))])
        label = f"{values.attrs.get('long_name', measure)} in {float(values['time']):g}"
        return sensitivity_of(self.draws, values.mean("village").to_numpy(), label)

    def coverage(self) -> pd.DataFrame:
        """Each round's coverage: asked for, within reach, and delivered on average.

        `treated` is the share dosed. It is below `delivered` only where a test decides.
        """
        return coverage_table(self.delivery)

    def coverage_shortfall(self) -> str | None:
        """A sentence on the rounds whose coverage could not be reached, if there are any."""
        return shortfall_in(self.coverage())

    @explains_keywords
    def plot(
        self,
        measure: str = "mf_prevalence",
        *,
        village: str | None = None,
        band: float = 0.9,
        theory: bool = False,
        marks: bool = True,
        ax: Axes | None = None,
        **line: Any,
    ) -> Axes:
        """Each village's mean over time, in a band that holds a central share of the replicates.

        `theory` adds the course in a very large village, as `theory_of` gives it, and the
        theory's own band for as long as that holds. `marks` shows the rounds and the periods of
        vector control along the top.

        Parameters
        ----------
        measure : str
            The name of a measure.
        village : str, optional
            One village's name. By default, all.
        band : float
            The share of the replicates that the band holds.
        theory : bool
            Whether to draw the theory too.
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
        from sim.results import plots

        values = self.data[require("measure", measure, OneOf(*self.data.data_vars))]
        expected = _measure_in_theory(self._theory.data, measure) if theory else None
        ends = self._theory._band(measure, band) if theory and band else None
        options = {"village": village, "band": band, "marks": marks, "ax": ax, **line}
        return plots.over_time(self.scenario, values, expected, ends, **options)

    @explains_keywords
    def plot_by_age(
        self,
        measure: str = "mf_prevalence",
        *,
        year: float | None = None,
        village: str | None = None,
        by_sex: bool = True,
        band: float = 0.9,
        theory: bool = False,
        ax: Axes | None = None,
        **line: Any,
    ) -> Axes:
        """The mean in each age group at one survey (the last), for each village and sex.

        The scenario needs `surveys: {by_age: true}`.

        Parameters
        ----------
        measure : str
            The name of a measure.
        year : float, optional
            The year of a survey. By default, the last.
        village : str, optional
            One village's name. By default, all.
        by_sex : bool
            Whether to draw each sex apart.
        band : float
            The share of the replicates that the band holds.
        theory : bool
            Whether to draw the theory too.
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, a new figure.
        **line
            Properties of a matplotlib line.

        Returns
        -------
        matplotlib.axes.Axes
        """
        from sim.results import plots

        require("measure", measure, OneOf(*self.by_age.data_vars))
        when = {"time": survey_of(self.by_age, year)}
        expected = _measure_in_theory(self._theory.by_age, measure).isel(when) if theory else None
        options = {"village": village, "by_sex": by_sex, "band": band, "ax": ax, **line}
        return plots.by_age(self.scenario, self.by_age.isel(when), measure, expected, **options)

    @cached_property
    def _theory(self) -> Theory:
        from sim.theory.theory import TheoryOfARun

        return TheoryOfARun(self.scenario)

    @explains_keywords
    def rerun(self, **where: Any) -> Result:
        """Run the same replicates again, from the scenario and the seed alone."""
        numbers = self.data["replicate"].to_numpy().tolist()
        (tables,) = gather([self.scenario], numbers, self.seed, Execution(**where))
        return Result._of(self.scenario, self.seed, tables)

    def save(self, path: StrPath) -> None:
        """Write everything to one netCDF file."""
        groups = {"": self.data, "delivery": self.delivery, "by_age": self._by_age}
        tables = {"people": self._people, "process_doses": self.process_doses}
        groups |= {
            name: netcdf.table_to_group(x) for name, x in tables.items() if x is not None and len(x)
        }
        groups["draws"] = netcdf.draws_to_group(self.draws)
        netcdf.write(path, {name: x for name, x in groups.items() if x is not None})

    @classmethod
    def load(cls, path: StrPath, code: Code = None) -> Self:
        """Read a file written by `save`, `oncho run` or an earlier release.

        It opens without your own functions and classes, and names them. To `rerun` it, give them as
        `code`, as for `Scenario.load`.

        Parameters
        ----------
        path : path
            The file.
        code : path or dict, optional
            A Python file to run, or a dictionary, with the functions and classes that are
            named.

        Returns
        -------
        Result
        """
        groups = netcdf.read(path, holding="scenario", newest=FORMAT)
        about = groups[""].attrs
        scenario = Scenario._read(about["scenario"], f"the scenario in {path}", code)
        people, delivery = groups.get("people"), groups["delivery"]
        if about["format_version"] == 1:  # which had no test-and-treat
            delivery["treated"] = delivery["delivered"]
        return cls(
            scenario,
            int(about["seed"]),
            groups[""],
            delivery,
            groups.get("by_age"),
            None if people is None else netcdf.group_to_table(people, village=scenario.names),
            about["package_version"],
            draws=netcdf.group_to_draws(groups.get("draws"), groups[""].indexes["replicate"]),
            **{x: netcdf.group_to_table(groups[x]) for x in ["process_doses"] if x in groups},
        )

    def export_ntd(
        self,
        folder: StrPath,
        scenario: str = "scenario",
        *,
        layout: str = "flat",
        units: Mapping[str, str] | None = None,
    ) -> list[Path]:
        """Write the NTD Modelling Consortium's table for each village, and give the files.

        With `layout="endgame"` they lie as its endgame-postprocessing reads them, by implementation
        unit. `units` gives each village's, as in `{"Riverside": "UGA49706"}`.

        Parameters
        ----------
        folder : path
            Where to write.
        scenario : str
            The scenario's name, for the files' names.
        layout : {'flat', 'endgame'}
            One folder, or the folders that the consortium's post-processing reads.
        units : dict, optional
            The code of each village's implementation unit.

        Returns
        -------
        list of pathlib.Path
            The files written.
        """
        return write_tables(
            self.data, require_prevalence(self.scenario), folder, scenario, layout, units
        )

    def _title(self) -> str:
        return (
            f"{self.scenario.model_name}: {self.data.sizes['replicate']:,} replicate(s), "
            f"seed {self.seed}; {self.lost_in_burn_in:.1%} lost the infection in the burn-in"
        )

    def _header(self) -> Sequence[str]:
        first, last = self.data["time"].to_numpy()[[0, -1]]
        return ("village", "measure", f"mean in {first:g}", f"mean in {last:g}")

    def _rows(self) -> Sequence[Sequence[object]]:
        ends = self.data.isel(time=[0, -1]).mean("replicate")
        shown = dict.fromkeys(
            [
                *list(ends.data_vars)[:3],
                *self.scenario.rules.measures,
                *self.scenario.measures,
                "eliminated",
            ]
        )
        return [
            (name, measure, *ends[measure].sel(village=name).to_numpy().round(4).tolist())
            for name in self.scenario.names
            for measure in shown
        ]
