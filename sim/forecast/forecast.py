"""A finished forecast, with everything needed to make it again, and the call that makes one."""

import dataclasses
import datetime
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from onchotheory.allowed import OneOf, OrNone, nearest_hint
from onchotheory.display import Tabular
from sim.errors import InputError, require, warn
from sim.files import StrPath, replacing, write_csv
from sim.forecast import storage
from sim.forecast.advice.doubts import SERIOUS
from sim.forecast.advice.instruction import district_rows, with_the_model_to_follow
from sim.forecast.advice.next_step import situations_in
from sim.forecast.advice.regimens import last_year_of
from sim.forecast.advice.years import TARGET, advice_from
from sim.forecast.model.evidence import Evidence
from sim.forecast.model.unknowns import UNKNOWNS
from sim.forecast.options import OF_THE_FIT, OF_THE_PLANS, takes
from sim.forecast.page.render import as_html
from sim.forecast.page.years import budget_in_words
from sim.forecast.records import Records, VillageRecord
from sim.forecast.settings import Problem, Settings, problems_of, scenario_of
from sim.forecast.steps import forecasts_of
from sim.plans.required import PROBABILITY
from sim.results.folder import writing_to
from sim.results.ntd import require_prevalence, write_tables
from sim.results.success import goal_in_words
from sim.results.summary import summarise
from sim.running.execution import Execution
from sim.running.keywords import explains_keywords
from sim.tables import Remark, Source
from sim.version import package_version

_YEARS_AHEAD = 10  # of the last record, which are reported by default
_OUTDATED = "This forecast was made by an earlier method, whose advice could be too hopeful."
_NEIGHBOURS = (
    "All of this assumes that the places from which flies and people come are treated too. Beside "
    "an untreated one, no number of years is enough."
)


@dataclass(frozen=True, repr=False, eq=False)
class Forecast(Tabular):
    """Each village's fitted past and its future, and what each district should do next.

    Attributes
    ----------
    data : xarray.Dataset
        Equally weighted runs under the recorded treatments and no more, by replicate, village and
        January, with the draw behind each. A replicate is one joint draw of all the villages, so a
        total over them has the right spread.
    fit : pandas.DataFrame
        For each village, the effective sample size, the fitted values and any warning.
    plans : pandas.DataFrame
        The probability of elimination by village, plan and stopping year.
    district_plans : pandas.DataFrame
        The same for all of a district's villages together, and the chance of passing WHO's surveys.
    surveys : pandas.DataFrame
        Each survey that was fitted, with quantiles of the share that the fit would have it find.
    doubts : pandas.DataFrame
        Each warning by itself, as serious or slight, with its `code`.
    under_plans : pandas.DataFrame
        The mf prevalence in each January while each plan goes on.
    other : Forecast or None
        With `model="both"`, that of EPIONCHO-IBM. All the above are then ONCHOSIM's.
    """

    records: Records
    settings: Settings
    data: xr.Dataset
    fit: pd.DataFrame
    plans: pd.DataFrame
    package_version: str = field(default_factory=package_version)
    doubts: pd.DataFrame = field(kw_only=True)
    under_plans: pd.DataFrame = field(kw_only=True)
    district_plans: pd.DataFrame = field(kw_only=True)
    surveys: pd.DataFrame = field(kw_only=True)
    other: Self | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        self.data.attrs.setdefault("method", storage.FORMAT)
        self.data.attrs.update(
            storage.provenance(self.records, self.settings, self.package_version)
        )

    @classmethod
    def _of(cls, problems: list[Problem], execution: Execution) -> Self:
        found = zip(problems, forecasts_of(problems, execution), strict=True)
        first, *others = [cls(*problem, **contents._asdict()) for problem, contents in found]
        return dataclasses.replace(first, other=others[0]) if others else first

    @explains_keywords
    def rerun(self, **where: Any) -> "Forecast":
        """Make it again from the records and settings that it carries."""
        if self._is_outdated:
            warn(
                f"{_OUTDATED} It is rerun by the corrected one, with its stored records and "
                "ranges, so the numbers will differ."
            )
        planning = self.settings.planning._replace(as_in_format_1=False)
        problems = [Problem(x.records, x.settings._replace(planning=planning)) for x in self._each]
        return self._of(problems, Execution(**where))

    @property
    def _is_outdated(self) -> bool:
        return self.data.attrs["method"] < storage.SOUND_FROM

    @property
    def _each(self) -> list[Self]:
        """Each model's forecast."""
        return [self] if self.other is None else [self, self.other]

    @property
    def draws(self) -> pd.DataFrame:
        """Equally weighted draws of the unknowns, with a row for each village and replicate."""
        names = [name for name in UNKNOWNS if name in self.data.coords]
        return self.data.reset_coords()[names].to_dataframe(["village", "replicate"])

    @property
    def left_out(self) -> pd.DataFrame:
        """Each row of the files that was left out or changed, with the reason."""
        return pd.DataFrame(self.records.remarks, columns=list(Remark._fields))

    @property
    def districts(self) -> pd.DataFrame:
        """The next step, its reason and instruction, and the years, by district, model and plan.

        `follow` marks each district's row to act on. `survey_from` is the first year in which WHO's
        surveys have an even chance of passing, and `survey_year` the first with 80%. `years` gives
        all of a district's villages a 90% chance together, and `years_median` an even one. They
        are infinite past the horizon.
        """
        return with_the_model_to_follow([row for x in self._each for row in x._district_rows()])

    def _district_rows(self) -> Iterator[dict[str, Any]]:
        situations = situations_in(Evidence.of(self.records))
        district_of = {name: district for district, x in situations.items() for name in x.villages}
        by_year = dict(iter(self.district_plans.groupby("district")))
        starts, fits = (
            dict(iter(x.groupby(x["village"].map(district_of))))
            for x in (self.plans.drop_duplicates(["village", "plan"]), self.fit)
        )
        for district, situation in situations.items():
            for row in district_rows(
                situation, by_year[district], starts[district], fits[district]
            ):
                yield {"district": district, "model": self.settings.prior.model} | row

    def summary(self) -> pd.DataFrame:
        """Mean, spread and quantiles of each measure in each January."""
        return summarise(self.data)

    def advice(self, probability: float = TARGET) -> pd.DataFrame:
        """The further years of treatment needed and their range, by model, village and plan.

        They are read as `Duration` reads them, and are infinite where the horizon is too short.
        `years_median` gives an even chance. `survey_first` marks an untreated village that is
        probably free, and needs no years.
        """
        require("probability", probability, PROBABILITY)
        about = ["village", "district", "severity"]
        tables = [
            x.fit[about]
            .merge(advice_from(x.plans, probability))
            .assign(model=x.settings.prior.model)
            for x in self._each
        ]
        table = pd.concat(tables, ignore_index=True)
        first = ["district", "village", "model"]
        last = ["severity", "years_median"]
        return table[[*first, *table.columns.drop([*first, *last]), *last]]

    def stopping_years(self, probability: float = TARGET) -> pd.DataFrame:
        """The first year without treatment that gives this probability, by village and plan.

        It is missing where the horizon is too short. `advice` has the range of each.
        """
        advice = advice_from(self.plans, require("probability", probability, PROBABILITY))
        years = advice.set_index(["village", "plan"])["stopping_year"].replace(np.inf, np.nan)
        return years.unstack(sort=False).astype("Int64")

    def _cautions(self) -> list[str]:
        """The cautions that hold for every village.

        Some depend on the day on which they are read.
        """
        start, end = self.plans["stopping_year"].min(), last_year_of(self.records.villages)
        cautions = []
        if self._is_outdated:
            cautions.append(f"{_OUTDATED} Rerun it.")
        if start < datetime.date.today().year:
            cautions.append(
                f"The plans start in {start}, which is past: the years hold only if the plan was "
                "followed since. Add the later records, or set a later start."
            )
        if start > end + 1:
            cautions.append(f"No treatment is assumed between the last record ({end}) and {start}.")
        return cautions

    def _village(self, name: str | None) -> VillageRecord:
        villages = {village.name: village for village in self.records.villages}
        if name is not None and name not in list(villages):
            raise InputError(f"{name!r:.80} is not a village. {nearest_hint(name, villages)}")
        return villages[name or next(iter(villages))]

    def plot(
        self,
        village: str | None = None,
        *,
        ax: Any = None,
        band: float = 0.9,
        plan: str | None = "as before",
    ) -> Any:
        """Draw a village's surveys over its fitted prevalence, and then its course under a plan.

        With `plan=None` it shows the recorded treatments and no more, as `data` has them.

        Parameters
        ----------
        village : str, optional
            By default, the first.
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, a new figure.
        band : float
            The share of the replicates that the band holds.
        plan : str or None
            The plan's name.

        Returns
        -------
        matplotlib.axes.Axes
        """
        from onchotheory import plotting
        from sim.forecast.figures import draw_course, draw_record
        from sim.results.figures import fan

        record, ax = self._village(village), plotting.axes_or_new(ax)
        require("plan", plan, OrNone(OneOf(*self.plans["plan"].unique())))
        fitted = self.data["mf_prevalence"].sel(village=record.name)
        course = self.under_plans.query("village == @record.name and plan == @plan")
        draw_record(ax, record, self.settings.until)
        if len(course):
            plans = self.plans.query("village == @record.name and plan == @plan")
            draw_course(ax, course, advice_from(plans, TARGET)["stopping_year"].item())
            fitted = fitted.sel(time=slice(course["year"].min()))
        fan(ax, fitted, band, "Fitted", color=plotting.BLUE)
        ax.set_ylim(0, max(1.08 * ax.get_ylim()[1], 0.1))
        return ax

    def plot_plans(self, village: str | None = None, *, ax: Any = None) -> Any:
        """A village's probability of elimination by stopping year, with 95% intervals."""
        from onchotheory import plotting
        from sim.forecast.figures import draw_plans

        plans = self.plans[self.plans["village"] == self._village(village).name]
        draw_plans(ax := plotting.axes_or_new(ax), plans, goal_in_words(self.settings.definition))
        return ax

    def save(self, path: StrPath) -> None:
        """Write everything to one netCDF file."""
        storage.write(path, self._each)

    def write(self, folder: StrPath) -> None:
        """Write report.html, results.nc and the tables. A second model's go in a folder inside."""
        tables = {
            "districts": self.districts.replace(np.inf, np.nan),
            "stopping-years": self.advice().replace(np.inf, np.nan),
            "summary": self.summary(),
            "plans": self.plans,
            "fit": self.fit,
            "fitted-surveys": self.surveys,
            "left-out": self.left_out,
        }
        with writing_to(folder) as root:
            self.save(root / "results.nc")
            with replacing(root / "report.html") as (page,):
                page.write_text(as_html(self), encoding="utf-8")
            for name, table in tables.items():
                write_csv(table, root / f"{name}.csv")
            if self.other is not None:
                self.other.write(Path(root, self.other.settings.prior.model))

    @classmethod
    def load(cls, path: StrPath) -> Self:
        """Read the file of `save` or of `oncho project`, from this release or an earlier one."""
        first, *others = storage.read(path)
        return cls(**first, other=cls(**others[0]) if others else None)

    def export_ntd(
        self,
        folder: StrPath,
        scenario: str = "recorded",
        *,
        layout: str = "flat",
        units: Mapping[str, str] | None = None,
    ) -> list[Path]:
        """Write the NTD Modelling Consortium's table for each village, or for each unit.

        Villages of an ESPEN file are in their own units, unless `units` says otherwise.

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
        if layout == "endgame" and isinstance(units, Mapping | None):
            known = {x.name: x.unit_code for x in self.records.villages if x.unit_code}
            units = {**known, **(units or {})}
        return write_tables(
            self.data,
            require_prevalence(scenario_of(self.settings)),
            folder,
            scenario,
            layout,
            units,
        )

    def __repr__(self) -> str:
        return f"{_NextSteps(self.districts)!r}\n\n{super().__repr__()}\n{_NEIGHBOURS}"

    def _repr_html_(self) -> str:
        return (
            _NextSteps(self.districts)._repr_html_()
            + super()._repr_html_()
            + f"<p>{_NEIGHBOURS}</p>"
        )

    def _title(self) -> str:
        models = " and ".join(x.settings.prior.model for x in self._each)
        goal = goal_in_words(self.settings.definition)
        return f"{models}: years to budget for an even chance / a 90% chance (its range) of {goal}"

    def _header(self) -> Sequence[str]:
        model = ["model"] if self.other is not None else []
        return ("village", *model, "from", *self.plans["plan"].unique(), "warning")

    def _rows(self) -> Sequence[Sequence[object]]:
        worst = {
            (x.village, each.settings.prior.model): ("SERIOUS: " if x.severity == SERIOUS else "")
            + x.brief
            for each in self._each
            for x in each.doubts.drop_duplicates("village").itertuples()
        }
        order = {village.name: i for i, village in enumerate(self.records.villages)}
        advice = self.advice().sort_values("village", key=lambda x: x.map(order), kind="stable")
        return [
            (
                *key[: len(self._each)],
                int(plans["plan_start"].iloc[0]),
                *map(budget_in_words, plans.itertuples()),
                worst.get(key, ""),
            )
            for key, plans in advice.groupby(["village", "model"], sort=False)
        ]


@dataclass(repr=False)
class _NextSteps(Tabular):
    """The head of a forecast's display."""

    districts: pd.DataFrame

    def __repr__(self) -> str:
        said = (f"{name}: {step}\n    {what}\n    {why}" for name, step, what, why in self._rows())
        return "\n  ".join([self._title(), *said])

    def _title(self) -> str:
        return "What to do next"

    def _header(self) -> Sequence[str]:
        return ("district", "next step", "instruction", "why")

    def _rows(self) -> Sequence[Sequence[object]]:
        followed = self.districts[self.districts["follow"]]
        return followed[["district", "next_step", "instruction", "reason"]].to_numpy().tolist()


@explains_keywords
@takes([*OF_THE_FIT, *OF_THE_PLANS])
def project(
    surveys: Source,
    treatments: Source | Sequence[Source],
    until: int | None = None,
    *,
    vector_control: Source | None = None,
    flies: Source | None = None,
    missing_coverage: float | None = None,
    ignore_columns: Sequence[str] = (),
    **options: Any,
) -> Forecast:
    """Fit each surveyed village, allowing that its record is not what happened, and forecast it.

    docs/forecasts.md has the model, and the default of each prior.

    Parameters
    ----------
    surveys, treatments, vector_control, flies : path, DataFrame, or the result of `read_table`
        The programme's records. `docs/input-files.md` has their columns.
    until : int
        The last January reported; by default 10 years after the last record.
    missing_coverage : float
        For the years that an ESPEN file lacks. They are never filled in without it.
    ignore_columns : list of headings
        Columns to set aside.
    **where
        As for `run`.

    Returns
    -------
    Forecast
        Each village's fit and future, and each district's next step.

    Examples
    --------
    >>> import pandas as pd, sim
    >>> counts = {"year": [2000, 2008], "examined": 200, "positive": [150, 60]}
    >>> surveys = pd.DataFrame({"village": "Riverside", **counts})
    >>> rounds = pd.DataFrame({"village": "Riverside", "year": range(2000, 2008), "coverage": 0.65})
    >>> forecast = sim.project(surveys, rounds, draws=20, replicates=5, max_years=2)
    >>> forecast.data["village"].item()
    'Riverside'
    """
    problems, execution = problems_of(
        surveys=surveys,
        treatments=treatments,
        vector_control=vector_control,
        flies=flies,
        missing_coverage=missing_coverage,
        ignore_columns=ignore_columns,
        until=until,
        **options,
    )
    usual = max(village.last_record for village in problems[0].records.villages) + _YEARS_AHEAD
    problems = [
        Problem(x, settings._replace(until=settings.until or usual)) for x, settings in problems
    ]
    return Forecast._of(problems, execution)
