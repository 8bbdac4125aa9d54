"""What `project_map` returns."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from onchotheory.allowed import OneOf, nearest_hint
from onchotheory.display import Tabular
from sim.errors import InputError, require
from sim.files import StrPath
from sim.results import netcdf, ntd
from sim.results.folder import writing_to
from sim.results.measures import survey_of
from sim.results.success import Success, values_of
from sim.scenario.code import Code
from sim.scenario.scenario import Scenario
from sim.version import package_version

FORMAT = 1
_LEVELS = {"q05": 0.05, "q50": 0.5, "q95": 0.95}
_BY = OneOf("district", "country")


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class MapProjection(Tabular):
    """Every district of a map, from before control to the last year.

    Attributes
    ----------
    data : xarray.Dataset
        `mf_prevalence`, `eliminated` and the template's own measures, by plan, district, draw and
        time. The first time is before any control. The coordinate `run` is a draw's row in `runs`.
    districts : pandas.DataFrame
        Each one's `country` and `population`; the map's quantiles beside the fitted ones; its
        `effective_size`; the share of its map that is `out_of_reach` of the prior; and the share of
        draws that would have `lost_untreated` the infection by the last year.
    runs : pandas.DataFrame
        The values of the uncertain keys in each run. Run i is replicate i of `seed`.
    scenario : Scenario
        The template.
    plans_from : int
        The first year that is assumed, and not recorded.
    warnings : tuple of str
    """

    data: xr.Dataset
    districts: pd.DataFrame
    runs: pd.DataFrame
    scenario: Scenario
    plans_from: int
    seed: int
    warnings: tuple[str, ...] = ()
    package_version: str = field(default_factory=package_version)

    def _weighted(self, data: xr.Dataset, which: Any = slice(None)) -> xr.Dataset:
        """The mean of some districts, by population if that is given."""
        people = xr.DataArray(self.districts["population"].fillna(1).to_numpy(), dims="district")
        share = (people[which] / people[which].sum()).astype(np.float32)
        return data.isel(district=which).map(lambda x: xr.dot(x, share).assign_attrs(x.attrs))

    def _by(self, by: str, data: xr.Dataset) -> xr.Dataset:
        if require("by", by, _BY) == "district":
            return data
        members = self.districts.groupby("country").indices
        means = [self._weighted(data.drop_vars("run"), x) for x in members.values()]
        return xr.concat(means, pd.Index(list(members), name="country")).transpose("plan", ...)

    @property
    def countries(self) -> xr.Dataset:
        """`data` by country: the mean of its districts, by population where that is given."""
        return self._by("country", self.data)

    def probability(
        self,
        definition: str = "mf_prevalence < 0.01",
        year: int | None = None,
        by: str = "district",
    ) -> pd.DataFrame:
        """Find the chance of a success under each plan.

        Parameters
        ----------
        definition : str
            'eliminated', or a threshold on a measure.
        year : int, optional
            By default, the last.
        by : {'district', 'country'}
            A country's chance is the mean of its districts', by population where that is given.

        Returns
        -------
        pandas.DataFrame
            By district or country, with a column for each plan.
        """
        survey = self.data.isel(time=survey_of(self.data, year))
        success = Success.of(definition, [*survey.data_vars])
        met = survey[success.measure].copy(data=1.0 * success.met_by(survey[success.measure]))
        return self._by(by, met.to_dataset(name="met"))["met"].mean("draw").T.to_pandas()

    def summary(self, measure: str = "mf_prevalence", by: str = "district") -> pd.DataFrame:
        """Summarise a measure over the draws.

        Parameters
        ----------
        measure : str
            One of the measures that were kept.
        by : {'district', 'country'}
            What a row stands for.

        Returns
        -------
        pandas.DataFrame
            By plan, district or country, and year: `mean`, `q05`, `q50` and `q95`.
        """
        values = self._by(by, values_of(self.data, measure).to_dataset(name="x"))["x"]
        ends = values.quantile([*_LEVELS.values()], "draw").assign_coords(quantile=list(_LEVELS))
        table = xr.merge([values.mean("draw").rename("mean"), ends.to_dataset("quantile")])
        return table.rename(time="year").to_dataframe(["plan", by, "year"])

    def plot(self, place: str | None = None, measure: str = "mf_prevalence", ax: Any = None) -> Any:
        """Draw each plan's course in a district, in a country or in all, and return the axes.

        Parameters
        ----------
        place : str, optional
            A district or a country. By default, all.
        measure : str
            The name of a measure.
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, a new figure.

        Returns
        -------
        matplotlib.axes.Axes
        """
        from onchotheory import plotting
        from sim.results import figures

        table, ax = self.districts, plotting.axes_or_new(ax)
        which = (table.index == place) | (table["country"] == place) | (place is None)
        if not which.any():
            hint = nearest_hint(place, [*table.index, *table["country"]])
            raise InputError(f"place: {place!r:.80} is neither a district nor a country. {hint}")
        values = values_of(self.data, measure).drop_vars("run").to_dataset(name=measure)
        means = self._weighted(values, which.to_numpy())[measure].rename(draw="replicate")
        ax.axvspan(self.plans_from, self.scenario.end, color="#F0F0F0", zorder=0, label="Assumed")
        for plan in means["plan"].to_numpy():
            figures.fan(ax, means.sel(plan=plan), 0.9, str(plan))
        figures.legend(ax, f"Mean and central 90% of {means.sizes['replicate']} draws")
        ax.set_title(plotting.literal(place or f"All {len(table):,} districts"), loc="left")
        return ax

    def plot_fit(self, ax: Any = None) -> Any:
        """Draw the fitted quantiles of every district against the map's, and return the axes."""
        from onchotheory import plotting

        ax = plotting.axes_or_new(ax)
        for level in (10, 50, 90):
            pair = (self.districts[f"{x}_q{level}"] for x in ("map", "fitted"))
            ax.plot(*pair, ".", markersize=4, label=f"{level}% quantile")
        ax.axline((0, 0), slope=1, color=plotting.GREY, linewidth=1, zorder=1)
        ax.set(xlabel="The map's prevalence before control", ylabel="That of the draws")
        plotting.as_percent(ax.xaxis)
        plotting.as_percent(ax.yaxis)
        ax.legend()
        return ax

    def export_ntd(self, folder: StrPath, *, layout: str = "flat") -> list[Path]:
        """Write the NTD Modelling Consortium's table for each district and plan.

        Parameters
        ----------
        folder : path
            Where the tables are written.
        layout : {'flat', 'endgame'}
            As for `Result.export_ntd`.

        Returns
        -------
        list of pathlib.Path
        """
        people = self.districts["population"].fillna(self.scenario.populations[0]).to_numpy()
        data = self.data.rename(district="village", draw="replicate").drop_vars("run")
        data["population"] = xr.DataArray(people, dims="village").broadcast_like(
            data["mf_prevalence"]
        )
        model, paths = ntd.require_prevalence(self.scenario), []
        with writing_to(folder, ()):
            for plan in data["plan"].to_numpy():
                paths += ntd.write_tables(data.sel(plan=plan), model, folder, str(plan), layout)
        return list(dict.fromkeys(paths))

    def save(self, path: StrPath) -> None:
        """Write everything to one netCDF file."""
        about = {name: getattr(self, name) for name in ("plans_from", "seed", "package_version")}
        about |= {
            "format_version": FORMAT,
            "mapped": self.scenario.to_yaml(),
            "warnings": json.dumps(self.warnings),
        }
        groups = {
            "": self.data.assign_attrs(about),
            "districts": netcdf.table_to_group(self.districts),
        }
        netcdf.write(path, groups | {"runs": netcdf.draws_to_group(self.runs)})

    @classmethod
    def load(cls, path: StrPath, code: Code = None) -> Self:
        """Read a file written by `save` or `oncho map`. `code` is as for `Result.load`."""
        groups = netcdf.read(path, holding="mapped", newest=FORMAT)
        data, about = groups[""].drop_attrs(deep=False), groups[""].attrs
        runs = pd.RangeIndex(groups["runs"]["key 0"].size, name="run")
        return cls(
            data=data,
            districts=netcdf.group_to_table(groups["districts"]).set_axis(
                data.get_index("district")
            ),
            runs=netcdf.group_to_draws(groups["runs"], runs),
            scenario=Scenario._read(about["mapped"], f"the scenario in {path}", code),
            plans_from=int(about["plans_from"]),
            seed=int(about["seed"]),
            warnings=tuple(json.loads(about["warnings"])),
            package_version=about["package_version"],
        )

    def _title(self) -> str:
        weighted = "by population" if self.districts["population"].notna().all() else "equally"
        return (
            f"Mean mf prevalence in {len(self.districts):,} districts, weighted {weighted}. "
            f"The plans are assumed from {self.plans_from} on."
        )

    def _header(self) -> Sequence[str]:
        plans = (f"{self.scenario.end}, {x}" for x in self.data["plan"].to_numpy())
        return ("country", "districts", str(self.scenario.start), *plans)

    def _rows(self) -> Sequence[Sequence[object]]:
        ends = self._by("country", self.data[["mf_prevalence"]].isel(time=[0, -1]))
        means, counts = ends["mf_prevalence"].mean("draw"), self.districts["country"].value_counts()
        return [
            (name, int(counts[name]), *(f"{x:.1%}" for x in (each[0, 0], *each[:, 1])))
            for name, each in zip(
                means["country"].to_numpy(), means.transpose("country", ...).to_numpy(), strict=True
            )
        ]
