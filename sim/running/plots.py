"""A result's plots, over time and by age."""

from __future__ import annotations

import itertools
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from onchotheory.allowed import OneOf
from sim.errors import InputError, require, warn
from sim.results.findings import Findings
from sim.results.measures import survey_of
from sim.results.people import SEXES
from sim.running.keywords import explains_keywords

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from sim.theory.findings import Theory


def _of_sex(values: xr.DataArray, people: xr.DataArray, sex: str | None) -> xr.DataArray:
    """A measure in one sex, or in both together."""
    if sex is not None:
        return values.sel(sex=sex)
    if values.name == "population":
        return values.sum("sex")
    return values.weighted(people).mean("sex").rename(values.name)


def _limit(theory: xr.Dataset, measure: str) -> xr.DataArray:
    if measure not in theory:
        given = ", ".join(map(str, theory))
        raise InputError(f"The theory of a very large village has no {measure}. It gives {given}.")
    return theory[measure]


def _joined(*words: object) -> str:
    return ", ".join(str(word) for word in words if word is not None)


class Plotted(Findings):
    """Findings that draw themselves."""

    @cached_property
    def _theory(self) -> Theory:
        # Not `theory_of`, which would repeat the warnings of the run.
        from sim.theory.findings import Theory
        from sim.theory.villages import refuse_what_theory_lacks, unsettled_starts

        refuse_what_theory_lacks(self.scenario)
        for message in unsettled_starts(self.scenario):
            warn(message)
        return Theory(self.scenario)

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
        theory: bool = False,
        marks: bool = True,
        ax: Axes | None = None,
        **line: Any,
    ) -> Axes:
        """Each village's mean over time, in a band that holds a central share of the replicates.

        `theory` adds the course in a very large village, as `theory_of` gives it. `marks` shows the
        rounds and the periods of vector control along the top.
        """
        from onchotheory.plotting import axes_or_new
        from sim.results import figures

        require("measure", measure, OneOf(*self.data.data_vars))
        expected = _limit(self._theory.data, measure) if theory else None
        labels, ax, colours = self._labels(village, line.pop("label", None)), axes_or_new(ax), {}
        for name, label in labels.items():
            drawn = figures.fan(ax, self.data[measure].sel(village=name), band, label, **line)
            colours[name] = drawn.get_color()
            if expected is not None:
                figures.theory_over(drawn, expected.sel(village=name))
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
        theory: bool = False,
        ax: Axes | None = None,
        **line: Any,
    ) -> Axes:
        """The mean in each age group at one survey (the last), for each village and sex.

        The scenario needs `surveys: {by_age: true}`.
        """
        from onchotheory.plotting import axes_or_new
        from sim.results import figures

        require("measure", measure, OneOf(*self.by_age.data_vars))
        when = {"time": survey_of(self.by_age, year)}
        survey, edges = self.by_age.isel(when), np.array(self.scenario.surveys.age_groups)
        expected = _limit(self._theory.by_age, measure).isel(when) if theory else None
        labels, ax = self._labels(village, line.pop("label", None)), axes_or_new(ax)
        ages, date = (edges[:-1] + edges[1:]) / 2, f"{float(survey['time']):g}"
        for (name, label), sex in itertools.product(labels.items(), SEXES if by_sex else [None]):
            found, people = (survey[x].sel(village=name) for x in (measure, "population"))
            values, text = _of_sex(found, people, sex), _joined(label, sex, date)
            drawn = figures.age_profile(ax, values, ages, band, text, **line)
            if expected is not None:
                weights = people.sum("replicate")
                figures.theory_over(drawn, _of_sex(expected.sel(village=name), weights, sex))
        return ax
