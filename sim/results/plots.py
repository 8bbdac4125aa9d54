"""Plots of replicates over time and by age. `figures` has the lines and marks that they use."""

import itertools
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from onchotheory.allowed import OneOf
from onchotheory.plotting import axes_or_new
from sim.errors import require
from sim.results import figures
from sim.results.people import SEXES
from sim.scenario.scenario import Scenario


def _of_sex(values: xr.DataArray, people: xr.DataArray, sex: str | None) -> xr.DataArray:
    """A measure in one sex, or in both together."""
    if sex is not None:
        return values.sel(sex=sex)
    if values.name == "population":
        return values.sum("sex")
    return values.weighted(people).mean("sex").rename(values.name)


def _joined(*words: object) -> str:
    return ", ".join(str(word) for word in words if word is not None)


def _labels(scenario: Scenario, village: str | None, label: str | None) -> dict[str, str]:
    """The villages to draw, each with its entry in the legend."""
    names = scenario.names
    names = names if village is None else [require("village", village, OneOf(*names))]
    if len(names) == 1 and label is not None:
        return {names[0]: label}
    return {name: _joined(label, name) for name in names}


def over_time(
    scenario: Scenario,
    values: xr.DataArray,
    expected: xr.DataArray | None,
    ends: xr.DataArray | None,
    *,
    village: str | None,
    band: float,
    marks: bool,
    ax: Axes | None,
    **line: Any,
) -> Axes:
    """Draw a measure over time.

    `values` is by replicate, village and time, and the theory's `expected` by the last two.

    `ends` are those of the theory's band.
    """
    labels = _labels(scenario, village, line.pop("label", None))
    ax, colours = axes_or_new(ax), {}
    for name, label in labels.items():
        drawn = figures.fan(ax, values.sel(village=name), band, label, **line)
        colours[name] = drawn.get_color()
        if expected is not None:
            figures.theory_over(drawn, expected.sel(village=name))
        for end in () if ends is None else ends.sel(village=name):
            figures.theory_over(drawn, end, "Theory's band")
    if marks:
        figures.mark_programme(ax, scenario, colours)
    return ax


def by_age(
    scenario: Scenario,
    survey: xr.Dataset,
    measure: str,
    expected: xr.DataArray | None,
    *,
    village: str | None,
    by_sex: bool,
    band: float,
    ax: Axes | None,
    **line: Any,
) -> Axes:
    """Draw a measure by age.

    `survey` is by replicate, village, sex and age group, and `expected` by the last three.
    """
    labels = _labels(scenario, village, line.pop("label", None))
    ax, edges = axes_or_new(ax), np.array(scenario.surveys.age_groups)
    ages, date = (edges[:-1] + edges[1:]) / 2, f"{float(survey['time']):g}"
    for (name, label), sex in itertools.product(labels.items(), SEXES if by_sex else [None]):
        found, people = (survey[x].sel(village=name) for x in (measure, "population"))
        values, text = _of_sex(found, people, sex), _joined(label, sex, date)
        drawn = figures.age_profile(ax, values, ages, band, text, **line)
        if expected is not None:
            weights = people.sum("replicate")
            figures.theory_over(drawn, _of_sex(expected.sel(village=name), weights, sex))
    return ax
