"""What a run found, with everything needed to run it again."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from onchotheory.display import Tabular
from sim.errors import InputError
from sim.files import StrPath
from sim.results import netcdf
from sim.results.delivery import shortfall_in
from sim.results.ntd import write_tables
from sim.scenario.scenario import Scenario
from sim.version import package_version

FORMAT = 2


def summarise(data: xr.Dataset) -> pd.DataFrame:
    """A row for each village, survey and measure, over the replicates in which it is defined."""
    tables = []
    years = data["time"].to_numpy()
    years = years.astype(int) if (years % 1 == 0).all() else years
    index = pd.MultiIndex.from_product(
        [data["village"].to_numpy(), years], names=["village", "year"]
    )
    for measure, array in data.data_vars.items():
        values = array.to_numpy().reshape(len(array), -1)
        quantile = np.nanquantile if np.isnan(values).any() else np.quantile
        with warnings.catch_warnings(category=RuntimeWarning, action="ignore"):  # too few values
            columns = {"mean": np.nanmean(values, 0), "sd": np.nanstd(values, 0, ddof=1)}
            columns |= zip(
                ("q05", "q50", "q95"), quantile(values, [0.05, 0.5, 0.95], 0), strict=True
            )
        counted = np.isfinite(values).sum(0)
        tables.append(pd.DataFrame({"measure": measure, **columns, "replicates": counted}, index))
    order = np.arange(len(tables) * len(index)).reshape(len(tables), -1).T.ravel()
    return pd.concat(tables).iloc[order].reset_index()


@dataclass(frozen=True, repr=False, eq=False)
class Findings(Tabular):
    """What a `Result` holds and stores."""

    scenario: Scenario
    seed: int
    data: xr.Dataset
    delivery: xr.Dataset
    _by_age: xr.Dataset | None = None
    _people: pd.DataFrame | None = None
    package_version: str = field(default_factory=package_version)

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

    @property
    def people(self) -> pd.DataFrame:
        """Each person's worms and snips in each survey."""
        if self._people is None:
            raise InputError("A table of people needs `surveys: {people: true}` in the scenario.")
        return self._people

    @property
    def infected_at_start(self) -> xr.DataArray:
        """For each replicate, whether any village still had a worm when the burn-in ended."""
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

    def coverage(self) -> pd.DataFrame:
        """Each round's coverage: asked for, within reach, and delivered on average.

        `treated` is the share dosed. It is below `delivered` only where a test decides.
        """
        columns = {x: self.delivery.variables[x].to_numpy() for x in ("village", "year", "asked")}
        for name in ("reachable", "delivered", "treated"):
            columns[name] = self.delivery.variables[name].mean("replicate").to_numpy()
        return pd.DataFrame(columns).rename_axis("round")

    def coverage_shortfall(self) -> str | None:
        """A sentence on the rounds whose coverage could not be reached, if there are any."""
        return shortfall_in(self.coverage())

    def save(self, path: StrPath) -> None:
        """Write everything to one netCDF file."""
        groups = {"": self.data, "delivery": self.delivery, "by_age": self._by_age}
        if self._people is not None:
            groups["people"] = netcdf.table_to_group(self._people)
        netcdf.write(path, {name: x for name, x in groups.items() if x is not None})

    @classmethod
    def load(cls, path: StrPath) -> Self:
        """Read a file written by `save`, `oncho run` or an earlier release."""
        groups = netcdf.read(path, holding="scenario", newest=FORMAT)
        about = groups[""].attrs
        scenario = Scenario.from_yaml(about["scenario"], f"the scenario in {path}")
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
        """
        return write_tables(self.data, self.scenario.model, folder, scenario, layout, units)

    def _title(self) -> str:
        return (
            f"{self.scenario.model}: {self.data.sizes['replicate']:,} replicate(s), "
            f"seed {self.seed}; {self.lost_in_burn_in:.1%} lost the infection in the burn-in"
        )

    def _header(self) -> Sequence[str]:
        first, last = self.data["time"].to_numpy()[[0, -1]]
        return ("village", "measure", f"mean in {first:g}", f"mean in {last:g}")

    def _rows(self) -> Sequence[Sequence[object]]:
        ends = self.data.isel(time=[0, -1]).mean("replicate")
        shown = dict.fromkeys([*list(ends.data_vars)[:3], "eliminated"])
        return [
            (name, measure, *ends[measure].sel(village=name).to_numpy().round(4).tolist())
            for name in self.scenario.names
            for measure in shown
        ]
