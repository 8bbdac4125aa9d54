"""A result's plots, over time and by age."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from onchotheory.allowed import OneOf
from sim.errors import require
from sim.results.findings import Findings
from sim.results.measures import survey_of
from sim.results.people import SEXES
from sim.running.keywords import explains_keywords

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _of_sex(by_age: xr.Dataset, measure: str, sex: str | None) -> xr.DataArray:
    """A measure in one sex, or in both together."""
    if sex is not None:
        return by_age[measure].sel(sex=sex)
    if measure == "population":
        return by_age[measure].sum("sex")
    return by_age[measure].weighted(by_age["population"]).mean("sex").rename(measure)


def _joined(*words: object) -> str:
    return ", ".join(str(word) for word in words if word is not None)


class Plotted(Findings):
    """Findings that draw themselves."""

    def _labels(self, village: str | None, label: str | None) -> dict[str, str]:
        """The villages to draw, each with its entry in the legend."""
        names = self.scenario.names
        names = names if village is None else [require("village", village, OneOf(*names))]
        if len(names) == 1 and label is not None:
            return {names[0]: label}
        return {name: _joined(label, name) for name in names}

    @explains_keywords
    def plot(
        self,
        measure: str = "mf_prevalence",
        *,
        village: str | None = None,
        band: float = 0.9,
        marks: bool = True,
        ax: Axes | None = None,
        **line: Any,
    ) -> Axes:
        """Each village's mean over time, in a band that holds a central share of the replicates.

        `marks` shows the rounds and the periods of vector control along the top.
        """
        from onchotheory.plotting import axes_or_new
        from sim.results import figures

        require("measure", measure, OneOf(*self.data.data_vars))
        labels, ax, colours = self._labels(village, line.pop("label", None)), axes_or_new(ax), {}
        for name, label in labels.items():
            drawn = figures.fan(ax, self.data[measure].sel(village=name), band, label, **line)
            colours[name] = drawn.get_color()
        if marks:
            figures.mark_programme(ax, self.scenario, colours)
        return ax

    @explains_keywords
    def plot_by_age(
        self,
        measure: str = "mf_prevalence",
        *,
        year: float | None = None,
        village: str | None = None,
        by_sex: bool = True,
        band: float = 0.9,
        ax: Axes | None = None,
        **line: Any,
    ) -> Axes:
        """The mean in each age group at one survey (the last), for each village and sex.

        The scenario needs `surveys: {by_age: true}`.
        """
        from onchotheory.plotting import axes_or_new
        from sim.results import figures

        require("measure", measure, OneOf(*self.by_age.data_vars))
        survey = self.by_age.isel(time=survey_of(self.by_age, year))
        edges, when = np.array(self.scenario.surveys.age_groups), f"{float(survey['time']):g}"
        labels, ax = self._labels(village, line.pop("label", None)), axes_or_new(ax)
        ages = (edges[:-1] + edges[1:]) / 2
        for name, label in labels.items():
            for sex in SEXES if by_sex else [None]:
                values = _of_sex(survey.sel(village=name), measure, sex)
                figures.age_profile(ax, values, ages, band, _joined(label, sex, when), **line)
        return ax
